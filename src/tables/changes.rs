//! How the rows in a result table differ from those that it should hold.

use arrayvec::ArrayVec;
use closeness_engine::Buffer;
use pgrx::pg_sys::{self, Oid};

use super::computed::Computed;
use super::keys::{self, column};
use crate::postgres::Result;
use crate::postgres::catalog::Relation;
use crate::postgres::memory::Memory;
use crate::postgres::rows::{Cell, Rows};
use crate::postgres::scan::Query;
use crate::postgres::snapshot::{self, Commits};
use crate::postgres::values::{Content, Row, Value};
use crate::session::Workers;

/// Threads add the same terms in different orders, and that is no change.
const ROUNDING: f64 = 1e-11;
/// An error bar is the difference of large sums, and rounds more.
const ROUNDING_OF_ERRORS: f64 = 1e-6;
const ROWS_PER_TICK: usize = 1 << 12;

pub struct Changes {
    /// The keys of the rows to delete.
    pub gone: Rows,
    /// The rows to update: their keys, and the written columns.
    pub changed: Rows,
    /// These are the rows to insert.
    pub added: Rows,
    pub rows_before: u64,
    /// The keys whose row comes, goes or differs.
    pub count: u64,
    /// Above every rank, old or new.
    pub rank_limit: i64,
}

type Cells<'a> = ArrayVec<Cell<'a>, 8>;

impl Changes {
    /// Gives the changes to an empty table.
    pub fn all_added(workers: &Workers, table: &Relation, computed: &Computed) -> Result<Self> {
        let mut changes = Self::none(table, computed)?;
        changes.add(workers, table, computed, 0..computed.len())?;
        Ok(changes)
    }

    /// Unless `in_place`, a changed row is deleted and inserted again, which is quicker.
    pub fn find(workers: &Workers, table: &Relation, computed: &Computed, in_place: bool) -> Result<Self> {
        let mut changes = Self::none(table, computed)?;
        let keys = computed.key_columns();
        let names = computed.written_columns();
        let columns: Vec<_> = keys
            .iter()
            .chain(&names)
            .map(|name| column(table, name))
            .collect::<Result<_>>()?;
        let mut stays = Buffer::<u8>::zeroed(workers.control(), computed.len())?;
        let query = Query::of_relation(table, &columns, true)?;
        let mut replaced = 0;
        let mut compare = |row: &Row| {
            changes.rows_before += 1;
            if (changes.rows_before as usize).is_multiple_of(ROWS_PER_TICK) {
                workers.tick();
            }
            if let Some(rank) = row.get(keys.len()).and_then(Value::integer) {
                changes.rank_limit = changes.rank_limit.max(rank.saturating_add(1));
            }
            let key: ArrayVec<_, 2> = (0..keys.len()).map(|index| row.get(index)).collect::<Option<_>>()?;
            let mut cells: Cells = key.iter().copied().map(Cell::Value).collect();
            let found = computed.find(&key);
            let is_current = |new| {
                (0..)
                    .zip(computed.cells(new))
                    .all(|(at, cell)| is_same(row.get(keys.len() + at), cell, names[at]))
            };
            match found {
                Some(new) if is_current(new) => stays[new] = 1,
                Some(new) if in_place => {
                    stays[new] = 1;
                    cells.extend(computed.cells(new));
                    changes.changed.push(&cells);
                }
                _ => {
                    replaced += u64::from(found.is_some());
                    changes.gone.push(&cells);
                }
            }
            Some(())
        };
        snapshot::with_new(Commits::AsIsolated, || {
            query.each_row(|row: &Row| {
                compare(row);
                Ok(())
            })
        })?;
        changes.add(workers, table, computed, computed.in_tiles(|row| stays[row] == 0))?;
        changes.count = changes.gone.count + changes.changed.count + changes.added.count - replaced;
        Ok(changes)
    }

    pub fn discard(self) {
        [self.gone, self.changed, self.added]
            .into_iter()
            .for_each(Rows::discard);
    }

    fn none(table: &Relation, computed: &Computed) -> Result<Self> {
        let keys = computed.key_columns();
        let stored = keys
            .iter()
            .map(|&name| Ok((name, column(table, name)?.of.oid)))
            .collect::<Result<Vec<_>>>()?;
        let new = keys
            .iter()
            .copied()
            .zip(keys::types_to_insert(table, computed)?.into_iter().map(|of| of.oid));
        let with_values = |keys: Vec<(&str, Oid)>| {
            let values = computed.columns.iter().map(|column| (column.name, pg_sys::FLOAT8OID));
            Rows::with_columns(
                &keys
                    .into_iter()
                    .chain([("rank", pg_sys::INT8OID)])
                    .chain(values)
                    .collect::<Vec<_>>(),
            )
        };
        Ok(Changes {
            gone: Rows::with_columns(&stored),
            changed: with_values(stored),
            added: with_values(new.collect()),
            rows_before: 0,
            count: 0,
            rank_limit: computed.len() as i64 + 1,
        })
    }

    fn add(
        &mut self,
        workers: &Workers,
        table: &Relation,
        computed: &Computed,
        rows: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let (keys, types, mut scratch) = (computed.keys(), keys::types_to_insert(table, computed)?, Memory::new());
        for row in rows {
            if (self.added.count as usize).is_multiple_of(ROWS_PER_TICK) {
                workers.tick();
            }
            let key = keys.iter().zip(&types).zip(computed.key_of(row));
            let cells = key
                .map(|(((_, ids), of), place)| ids.cell_as(place, of))
                .chain(computed.cells(row));
            let cells: Cells = scratch.within(|| cells.collect());
            self.added.push(&cells);
            scratch.reset();
        }
        Ok(())
    }
}

fn is_same(stored: Option<Value>, new: Cell, column: &str) -> bool {
    let rounding = if column == "rel_error" {
        ROUNDING_OF_ERRORS
    } else {
        ROUNDING
    };
    match (stored.map(Value::content), new) {
        (None, Cell::Null) => true,
        (Some(Content::Integer(stored)), Cell::Integer(new)) => stored == new,
        (Some(Content::Float(stored)), Cell::Float(new)) => (stored - new).abs() <= rounding * new.abs(),
        _ => false,
    }
}
