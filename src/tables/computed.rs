//! The rows that a result table should hold.

use closeness_engine::{Buffer, estimate};

use crate::functions::measure::MeasureArguments;
use crate::functions::scores::{Field, Scores};
use crate::input::{Ids, Names};
use crate::postgres::Result;
use crate::postgres::rows::Cell;
use crate::postgres::values::Value;
use crate::runtime::Workers;

/// The index pages of this many keys fit the cache.
const TILE: usize = 1 << 15;

pub struct Computed {
    pub measure: String,
    pub fields: &'static [Field],
    names: Names,
    scores: Scores,
    ranks: Buffer<u32>,
}

impl Computed {
    pub fn new(workers: &Workers, arguments: &MeasureArguments, names: Names, scores: Scores) -> Result<Self> {
        let (control, closeness) = (workers.control(), |node| scores.get(node, Field::Closeness).unwrap_or(0.0));
        let ranks = names.with_starts(|starts| workers.run(|| estimate::ranks(control, starts, closeness)))?;
        Ok(Computed { measure: arguments.measure.clone(), fields: arguments.fields()?, names, scores, ranks })
    }

    pub fn len(&self) -> usize {
        self.ranks.len()
    }

    /// The wanted rows in tiles of near keys and near ranks, so that inserting them keeps both indexes in the cache.
    pub fn in_tiles(&self, is_wanted: impl Fn(usize) -> bool) -> impl Iterator<Item = usize> {
        (0..self.len()).step_by(TILE).flat_map(move |first| {
            let mut rows: Vec<_> = (first..self.len().min(first + TILE)).filter(|&row| is_wanted(row)).collect();
            rows.sort_by_key(|&row| self.ranks[row] as usize / TILE);
            rows
        })
    }

    /// The columns of the key, with their ids.
    pub fn keys(&self) -> Vec<(&'static str, &Ids)> {
        self.names.parts.iter().map(|(ids, _)| ("part", ids)).chain([("node", &self.names.ids)]).collect()
    }

    pub fn key_columns(&self) -> Vec<&'static str> {
        self.keys().into_iter().map(|(name, _)| name).collect()
    }

    /// The row's place among the ids of the node, and before that of the part if there is one.
    pub fn key_of(&self, row: usize) -> [usize; 2] {
        self.names.parts.as_ref().map_or([row; 2], |(_, parts)| [parts.part_of(row), parts.ids[row] as usize])
    }

    /// The row with this key. A value that is no id any more belongs to none.
    pub fn find(&self, key: &[Value]) -> Option<usize> {
        let node = self.names.ids.find(*key.last()?).ok()??;
        let Some((ids, parts)) = &self.names.parts else { return Some(node as usize) };
        parts.find(ids.find(key[0]).ok()??, node).map(|row| row as usize)
    }

    /// The columns beside the key.
    pub fn written_columns(&self) -> Vec<&'static str> {
        ["rank"].into_iter().chain(self.fields.iter().map(|field| field.name())).collect()
    }

    /// One for each of [`Computed::written_columns`].
    pub fn cells<'a>(&self, row: usize) -> impl Iterator<Item = Cell<'a>> {
        let values = self.fields.iter().map(move |&field| self.scores.get(row, field).into());
        [Cell::Integer(self.ranks[row].into())].into_iter().chain(values)
    }
}
