//! NOTICEs about input that can be read, but maybe not as it was meant.
//!
//! Names only make a column a suspect. The scan takes a sample of the suspects' values along, and a
//! NOTICE is sent if those bear the suspicion out. Each hint can be pasted into the call.

mod costs;
mod directions;
mod ends;
mod nodes;

use closeness_engine::load::Rows;

pub(super) use costs::check_graph;
pub use nodes::{summing_hint, suspects as suspects_among_nodes};

use super::edges::EdgeColumns;
use super::reading::{Reading, Seen};
use super::sample::Sample;
use super::{Ids, Input};
use crate::postgres::Result;
use crate::postgres::catalog::Column;
use crate::session::Workers;

/// What the checks go by, once the rows are read and their ids numbered.
pub struct Evidence<'a> {
    pub workers: &'a Workers,
    pub(super) reading: &'a Reading<'a>,
    pub(super) seen: &'a Seen,
    pub rows: &'a Rows,
    pub ids: &'a Ids,
}

/// The unused columns of the edges whose values a check will want to see.
pub fn suspects_among_edges<'a>(edges: &EdgeColumns<'a>, input: &Input) -> Vec<&'a Column> {
    let kinds = ends::kind_columns(edges).into_iter().flatten();
    let way_back = directions::suspect(edges, input).map(|suspect| suspect.column);
    kinds.chain(way_back).chain(costs::suspects(edges, input)).collect()
}

impl Evidence<'_> {
    pub fn check(&self) -> Result<()> {
        ends::check(self)?;
        costs::check_unused(self);
        directions::check(self)?;
        nodes::check(self)
    }

    fn edges(&self) -> &EdgeColumns<'_> {
        &self.reading.edges.columns
    }

    /// The source and the target of each row of the edges' sample, unless one is missing.
    fn sampled_ends(&self) -> impl Iterator<Item = Option<[u32; 2]>> {
        let [sources, targets] = self
            .edges()
            .ends
            .columns
            .map(|end| self.nodes_in(&self.seen.edge_sample, end));
        sources.zip(targets).map(|(source, target)| Some([source?, target?]))
    }

    /// The node that each of a column's values in the sample stands for.
    fn nodes_in<'b>(&'b self, sample: &'b Sample, column: &Column) -> impl Iterator<Item = Option<u32>> + use<'b> {
        let of = column.of;
        sample.values(column).map(move |value| self.ids.find_spelt(value?, of))
    }
}
