//! From the pieces of a kept graph to the rows that its input gave. The table's owner can write anything into them,
//! checksums included, so nothing is trusted.

use closeness_engine::Buffer;
use closeness_engine::base::{ABSENT, MAX_MAGNITUDE};
use closeness_engine::graph::{Direction, Edge, EdgeList, Edges};
use closeness_engine::kept::{SortedRows, is_length};
use closeness_engine::load::Dictionary;
use closeness_engine::load::Rows;
use closeness_engine::measures::places::Lines;

use super::format::{Header, Part, Pieces};
use super::ids;
use super::table::KeptTable;
use crate::input::edge_rows::EdgeRows;
use crate::input::geometry::Coordinates;
use crate::input::id_kind::{IdKind, can_be_id};
use crate::input::ids::Ids;
use crate::input::names::Names;
use crate::input::reading::Numbered;
use crate::input::snapping::{EdgeLines, Frame};
use crate::postgres::boundary::interruptible;
use crate::postgres::boundary::with_hint;
use crate::postgres::scoped::as_role;
use crate::postgres::text::Encoding;
use crate::postgres::types::Type;
use crate::postgres::{Failure, Result};
use crate::session::Workers;
use closeness_engine::Control;

struct Decoder<'a> {
    workers: &'a Workers,
    table: &'a KeptTable,
    pieces: Pieces,
    encoding: Encoding,
}

/// Those of some ids that a kept graph lacks.
pub struct Unknown<'a> {
    ids: &'a Ids,
    pub chosen: Buffer<u32>,
}

impl<'a> Unknown<'a> {
    /// `found` has the graph's number for each of the ids, or [`ABSENT`].
    pub fn new(workers: &Workers, ids: &'a Ids, found: &[u32]) -> Result<Self> {
        Ok(Unknown {
            ids,
            chosen: Buffer::collect(
                workers.control(),
                (0..ids.len() as u32).filter(|&id| found[id as usize] == ABSENT),
            )?,
        })
    }
}

/// The `further` ids, of nodes and of edges, are numbered too. All ids then have the type of the last of them.
pub fn decode(workers: &Workers, table: &KeptTable, header: &Header, further: [&[Unknown]; 2]) -> Result<Numbered> {
    let control = workers.control();
    let decoder = Decoder {
        workers,
        table,
        pieces: table.pieces(control, header)?,
        encoding: Some(header.encoding.unwrap_or(Encoding::UTF8))
            .filter(|encoding| encoding.is_known())
            .ok_or_else(|| table.damaged("Its encoding is unknown."))?,
    };
    let (ids, nodes) = decoder.ids(Part::Ids, table.id_type, header.ids, header.clean_ids, further[0])?;
    let costs = |part: Part, is_there: bool| is_there.then(|| decoder.numbers(part, f64::from_le_bytes)).transpose();
    let sorted = SortedRows {
        degrees: decoder.numbers(Part::Degrees, u32::from_le_bytes)?,
        targets: decoder.numbers(Part::Targets, u32::from_le_bytes)?,
        costs: costs(Part::Costs, header.has_costs)?,
        reverse_costs: costs(Part::ReverseCosts, header.has_reverse_costs)?,
    };
    let edge_ids = header
        .edge_ids
        .map(|kind| decoder.ids(Part::EdgeIds, table.edge_id_type, kind, Some(false), further[1]))
        .transpose()?;
    let (edge_ids, id_numbers) = edge_ids.unzip();
    let list = (header.lists_edges || edge_ids.is_some())
        .then(|| decoder.edges(&nodes, id_numbers.as_deref().unwrap_or_default(), header.has_costs))
        .transpose()?;
    let lines = header
        .lines
        .zip(list.as_ref())
        .map(|(frame, list)| decoder.lines(frame, list.edges.len()))
        .transpose()?;
    let unsound = decoder.unsound();
    drop(decoder);
    if !workers.run(|| Ok(sorted.are_sound(nodes.len())))? {
        return Err(unsound);
    }
    let labels = ids.labels();
    let mut rows = workers.run(|| sorted.into_rows(control, &nodes, labels.keys(control)?))?;
    rows.repeats = header.repeats();
    let list = list
        .map(|list| {
            if header.lists_edges {
                Ok(list)
            } else {
                workers.run(|| with_other_rows(control, list, &rows))
            }
        })
        .transpose()?;
    let edge_rows = list
        .map(|list| EdgeRows::new(workers, edge_ids, &list, lines))
        .transpose()?;
    Ok(Numbered {
        rows,
        names: Names { ids, parts: None },
        values: Default::default(),
        edge_rows,
        has_unequal_mirrors: header.has_unequal_mirrors,
    })
}

impl Decoder<'_> {
    fn unsound(&self) -> Failure {
        self.table.damaged("Its pieces do not make a graph.")
    }

    /// An enum's label may have been renamed since the ids were written.
    fn unreadable_ids(&self) -> String {
        format!(
            "That is an id in the kept graph {}. Write the graph again with closeness_refresh.",
            self.table.relation.name
        )
    }

    fn numbers<T: bytemuck::Pod + Send, const N: usize>(
        &self,
        part: Part,
        decode: impl Fn([u8; N]) -> T + Send,
    ) -> Result<Buffer<T>> {
        let (control, pieces) = (self.workers.control(), &self.pieces);
        self.workers
            .run(move || pieces.numbers(control, part, decode))?
            .ok_or_else(|| self.unsound())
    }

    /// The ids are numbered anew, because another encoding or collation may order them otherwise. It also returns
    /// the new number of each stored id.
    fn ids(
        &self,
        part: Part,
        of: Type,
        kind: IdKind,
        clean_ids: Option<bool>,
        further: &[Unknown],
    ) -> Result<(Ids, Buffer<u32>)> {
        let control = self.workers.control();
        if IdKind::of(of) != kind || !can_be_id(of) {
            return Err(self
                .table
                .damaged(format!("Its ids are not of the type {}.", of.name())));
        }
        let (dictionary, mut numbers) = (Dictionary::new(control), Buffer::new(control));
        let bytes = self.pieces.joined(control, part)?;
        // Reading a type may run the checks of a domain within it, which the table's owner chose.
        let read = || ids::read(&bytes, of, self.encoding, &dictionary, &mut numbers);
        if !with_hint(&self.unreadable_ids(), || as_role(self.table.relation.owner, read))? {
            return Err(self.unsound());
        }
        let mut others = Buffer::new(control);
        for Unknown { ids, chosen } in further {
            let first = others.len();
            others.resize(first + chosen.len())?;
            dictionary.number(&mut others[first..], |at| Some(ids.labels().get(chosen[at] as usize)))?;
        }
        let columns = &mut [&mut *numbers, &mut *others];
        let labels = self.workers.run(|| dictionary.finish(columns))?;
        let ids = Ids::new(
            self.workers,
            further.last().map_or(of, |unknown| unknown.ids.id_type),
            clean_ids,
            labels,
            columns,
        )?;
        Ok((ids, numbers))
    }

    /// `nodes` and `ids` have the new number of each stored node, and of each stored edge id.
    fn edges(&self, nodes: &[u32], ids: &[u32], has_costs: bool) -> Result<EdgeList> {
        let ends = self.numbers(Part::EdgeEnds, u32::from_le_bytes)?;
        let further = self.numbers(Part::FurtherIds, u32::from_le_bytes)?;
        let costs = self.numbers(Part::EdgeCosts, f64::from_le_bytes)?;
        let along = self.numbers(Part::Along, f64::from_le_bytes)?;
        let is_cost = |&cost: &f64| cost == f64::INFINITY || if has_costs { is_length(cost) } else { cost == 1.0 };
        let count = ids.len() + further.len();
        if ends.len() != 2 * count
            || costs.len() != 2 * count
            || ![0, count].contains(&along.len())
            || !along.iter().all(|along| along.abs() <= MAX_MAGNITUDE)
        {
            return Err(self.unsound());
        }
        let mut list = EdgeList::new(self.workers.control());
        for at in interruptible(count) {
            let ([source, target], costs) = (ends.as_chunks().0[at], costs.as_chunks::<2>().0[at]);
            let edge = match [source, target].map(|end| nodes.get(end as usize)) {
                [Some(&source), Some(&target)] if costs.iter().all(is_cost) => Edge {
                    source,
                    target,
                    there: costs[0].abs(),
                    back: costs[1].abs(),
                },
                _ if source >= Edge::AMBIGUOUS => Edge::marked(source),
                _ => return Err(self.unsound()),
            };
            let id = at.checked_sub(ids.len()).map_or(at, |at| further[at] as usize);
            list.push(edge, ids.get(id).copied().unwrap_or(ABSENT), along.get(at).copied())?;
        }
        Ok(list)
    }

    fn lines(&self, frame: Frame, count: usize) -> Result<EdgeLines> {
        let sizes = self.numbers(Part::LineSizes, u32::from_le_bytes)?;
        let flags = self.numbers(Part::SnapTo, u8::from_le_bytes)?;
        let coordinates = self.numbers(Part::LinePoints, f64::from_le_bytes)?;
        let is_on_earth = frame.coordinates != Coordinates::Plane;
        let mut points = coordinates.as_chunks::<2>().0;
        let mut lines = Lines::new(self.workers.control(), is_on_earth)?;
        if [sizes.len(), flags.len()] != [count; 2]
            || !coordinates.iter().all(|part| part.abs() <= MAX_MAGNITUDE.sqrt())
        {
            return Err(self.unsound());
        }
        for edge in interruptible(count) {
            lines.push(
                points
                    .split_off(..sizes[edge] as usize)
                    .ok_or_else(|| self.unsound())?
                    .iter()
                    .copied(),
                flags[edge] == 1,
            )?;
        }
        Ok(EdgeLines { lines, frame })
    }
}

/// Format 1 lists no edge whose id is NULL or shared. This adds one, without an id, for each way that the list lacks.
fn with_other_rows(control: &Control, list: EdgeList, rows: &Rows) -> closeness_engine::Result<EdgeList> {
    let known = Edges::listed(control, list, Buffer::new(control), rows.node_count(), Direction::Out)?;
    let missing = |row: usize| {
        let [source, target] = rows.ends(row)?;
        let way = |ends: [u32; 2], cost: f64| {
            if cost < 0.0 || known.has_way(ends, cost) {
                f64::INFINITY
            } else {
                cost
            }
        };
        let there = way([source, target], rows.costs.as_ref().map_or(1.0, |costs| costs[row]));
        let back = rows
            .reverse_costs
            .as_ref()
            .map_or(f64::INFINITY, |costs| way([target, source], costs[row]));
        there.min(back).is_finite().then_some(Edge {
            source,
            target,
            there,
            back,
        })
    };
    let others = Buffer::collect(control, (0..rows.row_count()).filter_map(missing))?;
    let mut list = known.into_list();
    others
        .iter()
        .try_for_each(|&edge| list.push(edge, ABSENT, None))
        .map(|()| list)
}
