//! Writes a kept graph into its table. As for any result table, only the rows that differ are written.

use closeness_engine::{Buffer, Phase};
use pgrx::pg_sys;

use super::{constraints, shape};
use crate::input::graph::Loaded;
use crate::kept::format::Pieces;
use crate::kept::image;
use crate::kept::table::{COLUMNS, KeptTable, TYPE_COLUMNS};
use crate::postgres::catalog::{Place, Relation};
use crate::postgres::rows::{Cell, Rows};
use crate::postgres::scoped::as_role;
use crate::postgres::snapshot::{self, Commits};
use crate::postgres::sql::GIVEN;
use crate::postgres::types::Type;
use crate::postgres::{Result, locks, sql};
use crate::session::Workers;
use closeness_engine::graph::Direction;
use closeness_engine::plan::transit;

const COMMENT: &str = "A graph kept by pg_closeness. Pass its name as edges; closeness_refresh reads its input again.";

pub struct KeptGraph {
    pieces: Pieces,
    /// These are the types of the nodes' and the edges' ids. A domain might forbid the NULLs in their columns.
    types: [Type; 2],
    /// This is its own direction, if it suits a transit.
    transit: Option<Direction>,
}

impl KeptGraph {
    pub fn new(workers: &Workers, pieces: Pieces, loaded: &Loaded) -> Result<Self> {
        let edge_ids = loaded
            .edges
            .ids
            .as_ref()
            .map_or(Type::plain(pg_sys::INT8OID), |ids| ids.id_type);
        let types = [loaded.names.ids.id_type, edge_ids].map(Type::without_domains);
        let job = loaded.job(workers, 0);
        let transit = Some(job.graph.direction()).filter(|&direction| direction != Direction::Roundtrip);
        let suits = workers.run(|| transit::suits(&job))?;
        Ok(KeptGraph {
            pieces,
            types,
            transit: transit.filter(|_| suits),
        })
    }

    /// An empty table.
    pub fn create(&self, place: &Place) -> Result<Relation> {
        let pieces = COLUMNS
            .map(|(name, of)| format!("{name} {} NOT NULL", Type::plain(of).qualified_name()))
            .join(", ");
        let [node, edge] = TYPE_COLUMNS;
        let [node_type, edge_type] = [shape::declaration(self.types[0])?, shape::declaration(self.types[1])?];
        let table = shape::create_table(
            place,
            &format!("{pieces}, {node} {node_type}, {edge} {edge_type}, PRIMARY KEY (graph_part, graph_piece)"),
        )?;
        // Compressing the pieces would take longer than all else.
        sql::alter(table.oid, |name| {
            format!("ALTER TABLE {name} ALTER graph_data SET STORAGE EXTERNAL")
        })?;
        sql::alter(table.oid, |name| format!("COMMENT ON TABLE {name} IS '{COMMENT}'"))?;
        Ok(table)
    }

    /// Returns how many rows came, went or changed.
    pub fn update(&self, workers: &Workers, table: &Relation) -> Result<u64> {
        workers.control().begin(Phase::Output, 0);
        locks::for_writing(table.oid);
        constraints::as_table_owner(table, true, || self.follow_types(table))?;
        // Planning its scan runs the functions of its index expressions, which are its owner's.
        let kept = as_role(table.owner, || KeptTable::new(Relation::open(table.oid)?))?;
        let (gone, stays, is_orderly) = as_role(table.owner, || {
            snapshot::with_new(Commits::AsIsolated, || self.compare(workers, &kept))
        })?;
        let mut added = Rows::with_columns(&COLUMNS);
        for (piece, _) in self
            .pieces
            .all()
            .iter()
            .zip(&*stays)
            .filter(|&(_, &stays)| stays == 0 || !is_orderly)
        {
            workers.tick();
            let part = Cell::Text(piece.part_name().as_bytes());
            added.push(&[
                part,
                Cell::Integer(piece.number),
                Cell::Integer(piece.checksum),
                Cell::Text(self.pieces.bytes_of(piece)),
            ]);
        }
        constraints::as_table_owner(table, gone.count > 0, || {
            let filter = format!(
                "USING {GIVEN} WHERE stored.graph_part = {GIVEN}.graph_part AND stored.graph_piece = {GIVEN}.graph_piece"
            );
            let delete = |name: &_| {
                format!(
                    "DELETE FROM ONLY {name} AS stored {}",
                    if is_orderly { &filter } else { "" }
                )
            };
            sql::on_table(table.oid, delete, &[], Some(&gone))?;
            let columns = COLUMNS.map(|(name, _)| name).join(", ");
            sql::on_table(
                table.oid,
                |name| format!("INSERT INTO {name} ({columns}) SELECT * FROM {GIVEN}"),
                &[],
                Some(&added),
            )
            .map(drop)
        })?;
        let is_new = gone.count == 0 && !stays.contains(&1);
        let written = added.count.max(gone.count);
        [gone, added].into_iter().for_each(Rows::discard);
        as_role(table.owner, || {
            snapshot::with_new(Commits::AsIsolated, || {
                image::warm(workers, &kept, self.transit.filter(|_| is_new))
            })
        })
        .map(|()| written)
    }

    /// The keys of the stored pieces that must go, whether each new piece is there already, and whether every stored
    /// row has a key of its own. It compares the bytes, so that a refresh mends any damage.
    fn compare(&self, workers: &Workers, kept: &KeptTable) -> Result<(Rows, Buffer<u8>, bool)> {
        let mut gone = Rows::with_columns(&COLUMNS[..2]);
        let mut stays = Buffer::<u8>::zeroed(workers.control(), self.pieces.all().len())?;
        let mut is_seen = Buffer::<u8>::zeroed(workers.control(), stays.len())?;
        let mut is_orderly = true;
        kept.scan(|stored| {
            let Some(stored) = stored else {
                is_orderly = false;
                return Ok(());
            };
            let found = self.pieces.find(stored.part, stored.number);
            is_orderly &= found.is_none_or(|at| std::mem::replace(&mut is_seen[at], 1) == 0);
            let is_same = |&at: &usize| {
                let new = &self.pieces.all()[at];
                new.checksum == stored.checksum && self.pieces.bytes_of(new) == stored.bytes()
            };
            match found.filter(is_same) {
                Some(at) => stays[at] = 1,
                None => gone.push(&[Cell::Text(stored.part_name().as_bytes()), Cell::Integer(stored.number)]),
            }
            Ok(())
        })?;
        Ok((gone, stays, is_orderly))
    }

    /// The ids have another type only after a change of the input, so readers are rarely blocked.
    fn follow_types(&self, table: &Relation) -> Result<()> {
        for (name, new) in TYPE_COLUMNS.into_iter().zip(self.types) {
            let old = super::keys::column(table, name)?.of;
            if (old.oid, old.modifier, old.collation) != (new.oid, new.modifier, new.collation) {
                let declaration = shape::declaration(new)?;
                sql::alter(table.oid, |table| {
                    format!("ALTER TABLE {table} DROP {name}, ADD {name} {declaration}")
                })?;
            }
        }
        Ok(())
    }
}
