//! The rows that a result table should hold.

use closeness_engine::{Buffer, measures};

use crate::input::ids::Ids;
use crate::input::names::Names;
use crate::measures::arguments::MeasureArguments;
use crate::measures::values::{Column, Values};
use crate::postgres::Result;
use crate::postgres::rows::Cell;
use crate::postgres::values::Value;
use crate::session::Workers;

/// The index pages of this many keys fit the cache.
const TILE: usize = 1 << 15;

pub struct Computed {
    pub measure: String,
    pub columns: &'static [Column],
    names: Names,
    values: Values,
    ranks: Buffer<u32>,
    /// Higher ranks are NULL.
    pub last_rank: Option<u32>,
}

impl Computed {
    pub fn new(workers: &Workers, arguments: &MeasureArguments, names: Names, values: Values) -> Result<Self> {
        let control = workers.control();
        let columns = arguments.columns()?;
        let score = |node| values.get(node, &columns[0]);
        let ranks = names.with_starts(|starts| workers.run(|| measures::ranks(control, starts, score)))?;
        Ok(Computed {
            measure: arguments.measure.clone(),
            columns,
            names,
            values,
            ranks,
            last_rank: arguments.score_options()?.rank,
        })
    }

    pub fn len(&self) -> usize {
        self.ranks.len()
    }

    /// The wanted rows in tiles of near keys and near ranks, so that inserting them keeps both indexes in the cache.
    pub fn in_tiles(&self, is_wanted: impl Fn(usize) -> bool) -> impl Iterator<Item = usize> {
        (0..self.len()).step_by(TILE).flat_map(move |first| {
            let mut rows: Vec<_> = (first..self.len().min(first + TILE))
                .filter(|&row| is_wanted(row))
                .collect();
            rows.sort_by_key(|&row| self.ranks[row] as usize / TILE);
            rows
        })
    }

    /// The columns of the key, with their ids.
    pub fn keys(&self) -> Vec<(&'static str, &Ids)> {
        self.names
            .parts
            .iter()
            .map(|(ids, _)| ("part", ids))
            .chain([("node", &self.names.ids)])
            .collect()
    }

    pub fn key_columns(&self) -> Vec<&'static str> {
        self.keys().into_iter().map(|(name, _)| name).collect()
    }

    /// The row's place among the ids of the node, and before that of the part if there is one.
    pub fn key_of(&self, row: usize) -> [usize; 2] {
        self.names
            .parts
            .as_ref()
            .map_or([row; 2], |(_, parts)| [parts.part_of(row), parts.ids[row] as usize])
    }

    /// The row with this key. A value that is no id any more belongs to none.
    pub fn find(&self, key: &[Value]) -> Option<usize> {
        let node = self.names.ids.find(*key.last()?).ok()??;
        let Some((ids, parts)) = &self.names.parts else {
            return Some(node as usize);
        };
        parts.find(ids.find(key[0]).ok()??, node).map(|row| row as usize)
    }

    /// The columns beside the key.
    pub fn written_columns(&self) -> Vec<&'static str> {
        ["rank"]
            .into_iter()
            .chain(self.columns.iter().map(|column| column.name))
            .collect()
    }

    /// Gives a cell for each of [`Computed::written_columns`].
    pub fn cells<'a>(&self, row: usize) -> impl Iterator<Item = Cell<'a>> {
        let rank = Some(self.ranks[row]).filter(|&rank| self.last_rank.is_none_or(|last| rank <= last));
        [rank.map_or(Cell::Null, |rank| Cell::Integer(rank.into()))]
            .into_iter()
            .chain(self.values.cells(row, self.columns))
    }
}
