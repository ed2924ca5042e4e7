//! From the pieces of a kept graph to the rows that its input gave. The table's owner can write anything into them,
//! checksums included, so nothing is trusted.

use closeness_engine::Buffer;
use closeness_engine::kept::{SortedRows, is_length};
use closeness_engine::load::{Dictionary, Repeats};
use closeness_engine::measures::places::Edge;

use super::format::{Header, Merging, Part, Pieces};
use super::ids;
use super::table::KeptTable;
use crate::input::edge_ids::{AMBIGUOUS, EdgeRows, marked};
use crate::input::id_kind::{IdKind, can_be_id};
use crate::input::ids::Ids;
use crate::input::names::Names;
use crate::input::reading::Numbered;
use crate::postgres::boundary::with_hint;
use crate::postgres::scoped::as_role;
use crate::postgres::text::Encoding;
use crate::postgres::types::Type;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

struct Decoder<'a> {
    workers: &'a Workers,
    table: &'a KeptTable,
    pieces: Pieces,
    encoding: Encoding,
}

/// The chosen ones among the `further` ids become nodes too, and all then have their type.
pub fn decode(
    workers: &Workers,
    table: &KeptTable,
    header: &Header,
    further: Option<(&Ids, &[u32])>,
) -> Result<Numbered> {
    let control = workers.control();
    let decoder = Decoder {
        workers,
        table,
        pieces: table.pieces(control, header)?,
        encoding: Some(header.encoding.unwrap_or(Encoding::UTF8))
            .filter(|encoding| encoding.is_known())
            .ok_or_else(|| table.damaged("Its encoding is unknown."))?,
    };
    let (ids, nodes) = decoder.ids(Part::Ids, table.id_type, header.ids, header.clean_ids, further)?;
    let costs = |part: Part, is_there: bool| is_there.then(|| decoder.numbers(part, f64::from_le_bytes)).transpose();
    let sorted = SortedRows {
        degrees: decoder.numbers(Part::Degrees, u32::from_le_bytes)?,
        targets: decoder.numbers(Part::Targets, u32::from_le_bytes)?,
        costs: costs(Part::Costs, header.has_costs)?,
        reverse_costs: costs(Part::ReverseCosts, header.has_reverse_costs)?,
    };
    let edge_rows = header
        .edge_ids
        .map(|kind| decoder.edge_rows(kind, &nodes, header.has_costs))
        .transpose()?;
    let unsound = decoder.unsound();
    drop(decoder);
    if !workers.run(|| Ok(sorted.are_sound(nodes.len())))? {
        return Err(unsound);
    }
    let labels = ids.labels();
    let mut rows = workers.run(|| sorted.into_rows(control, &nodes, labels.keys(control)?))?;
    rows.repeats = match header.repeated {
        Merging::Shortest => Repeats::KeepShortest,
        Merging::AddLengths => Repeats::AddLengths,
        Merging::AddStrengths => Repeats::AddStrengths,
    };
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
        further: Option<(&Ids, &[u32])>,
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
        let mut others = Buffer::zeroed(control, further.map_or(0, |(_, chosen)| chosen.len()))?;
        dictionary.number(&mut others, |at| {
            further.map(|(ids, chosen)| ids.labels().get(chosen[at] as usize))
        })?;
        let columns = &mut [&mut *numbers, &mut *others];
        let labels = self.workers.run(|| dictionary.finish(columns))?;
        let ids = Ids::new(
            self.workers,
            further.map_or(of, |(ids, _)| ids.id_type),
            clean_ids,
            labels,
            columns,
        )?;
        Ok((ids, numbers))
    }

    /// `nodes` has the number of each stored node.
    fn edge_rows(&self, kind: IdKind, nodes: &[u32], has_costs: bool) -> Result<EdgeRows> {
        let (ids, numbers) = self.ids(Part::EdgeIds, self.table.edge_id_type, kind, Some(false), None)?;
        let count = numbers.len();
        let ends = self.numbers(Part::EdgeEnds, u32::from_le_bytes)?;
        let costs = self.numbers(Part::EdgeCosts, f64::from_le_bytes)?;
        let is_cost = |&cost: &f64| cost == f64::INFINITY || if has_costs { is_length(cost) } else { cost == 1.0 };
        if ends.len() != 2 * count || costs.len() != 2 * count {
            return Err(self.unsound());
        }
        let mut edges = Buffer::zeroed(self.workers.control(), ids.len())?;
        for ((&[source, target], costs), &id) in ends.as_chunks().0.iter().zip(costs.as_chunks::<2>().0).zip(&*numbers)
        {
            edges[id as usize] = match [source, target].map(|end| nodes.get(end as usize)) {
                [Some(&source), Some(&target)] if costs.iter().all(is_cost) => Edge {
                    source,
                    target,
                    there: costs[0].abs(),
                    back: costs[1].abs(),
                },
                _ if source >= AMBIGUOUS => marked(source),
                _ => return Err(self.unsound()),
            };
        }
        Ok(EdgeRows { ids, edges })
    }
}
