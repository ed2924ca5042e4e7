//! The rows that a result table should hold.

use closeness_engine::estimate::{Ranked, sort_ranking};
use closeness_engine::{Buffer, Control};

use crate::functions::output::Measured;
use crate::input::Ids;
use crate::postgres::Result;
use crate::postgres::rows::Cell;
use crate::runtime::Workers;

pub struct Computed {
    pub ids: Ids,
    /// The measure's columns, `closeness` first, with their comments.
    pub columns: Vec<(&'static str, String)>,
    ranks: Buffer<u32>,
    /// For each row, a value for each of `columns`. NaN stands for NULL.
    values: Buffer<f64>,
}

impl Computed {
    pub fn new<const N: usize>(
        workers: &Workers,
        ids: Ids,
        scores: &[impl Measured<N> + Sync],
        columns: [(&'static str, &str); N],
    ) -> Result<Self> {
        let control = workers.control();
        let (ranks, values) = workers.run(|| {
            let mut values = Buffer::with_capacity(control, N * scores.len())?;
            for (row, score) in scores.iter().enumerate() {
                control.check_at(row)?;
                values.extend_from_slice(
                    &score.cells().map(|cell| if let Cell::Float(value) = cell { value } else { f64::NAN }),
                )?;
            }
            Ok((ranks(control, scores.len(), |row| values[N * row])?, values))
        })?;
        Ok(Computed { ids, columns: columns.map(|(name, comment)| (name, comment.to_owned())).into(), ranks, values })
    }

    pub fn len(&self) -> usize {
        self.ranks.len()
    }

    /// The columns beside the key.
    pub fn written_columns(&self) -> Vec<&'static str> {
        ["rank"].into_iter().chain(self.columns.iter().map(|&(name, _)| name)).collect()
    }

    /// One for each of [`Computed::written_columns`].
    pub fn cells<'a>(&self, row: usize) -> impl Iterator<Item = Cell<'a>> {
        let values = self.values[row * self.columns.len()..][..self.columns.len()].iter();
        let values = values.map(|&value| if value.is_nan() { Cell::Null } else { Cell::Float(value) });
        [Cell::Integer(self.ranks[row].into())].into_iter().chain(values)
    }
}

fn ranks(control: &Control, count: usize, closeness: impl Fn(usize) -> f64) -> closeness_engine::Result<Buffer<u32>> {
    let mut ranking = Buffer::from_fn(control, count, |row| Ranked { score: closeness(row), node: row as u64 })?;
    sort_ranking(control, &mut ranking)?;
    let mut ranks = Buffer::zeroed(control, count)?;
    (1..).zip(&*ranking).for_each(|(rank, ranked)| ranks[ranked.node as usize] = rank);
    Ok(ranks)
}
