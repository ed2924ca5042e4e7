//! Sums on an undirected graph that look at each pair of nodes only once.
//!
//! A source reads only the nodes of its own cluster and of later ones. A pair with a later cluster counts
//! at both ends, so rows need to descend into only half of the graph on average.

use super::{Term, Total};
use crate::graph::{CLUSTER, Weights};
use crate::runtime::{Buffer, OCTET, Octet, Result};
use crate::search::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Source, Tile, Visitor};

/// The plan must choose rows for `all` the nodes, because their batches and tiles each lie in one cluster.
pub(super) fn of_all(plan: &Plan, all: &[u32], term: impl Term) -> Result<Buffer<Total>> {
    plan.note(|trace| trace.note_step("mirror"));
    let reaches_all = plan.is_connected && term.radius() == f64::INFINITY;
    let new_visitor = || {
        Ok(Mirror {
            weights: plan.weights,
            term,
            reaches_all,
            columns: Vec::new(),
            totals: Buffer::zeroed(plan.control, plan.len())?,
        })
    };
    let mut sweep = Sweep::new(plan, &new_visitor)?;
    sweep.run(all, term.radius())?;
    let mut totals = sweep.into_sum(|visitor| visitor.totals)?;
    if reaches_all {
        for (node, total) in totals.iter_mut().enumerate() {
            total.reach = plan.weights.others(node);
        }
    }
    Ok(totals)
}

struct Mirror<'a, T> {
    weights: Weights<'a>,
    term: T,
    /// If so, the reach is known, and need not be counted.
    reaches_all: bool,
    columns: Vec<Column>,
    totals: Buffer<Total>,
}

/// Eight sources of the batch.
struct Column {
    weights: Octet,
    reach: Octet,
    sum: Octet,
}

fn cluster_of(source: Source) -> usize {
    source.node as usize / CLUSTER
}

impl<T: Term> Visitor for Mirror<'_, T> {
    fn first_cluster(&self, sources: &[Source]) -> usize {
        cluster_of(sources[0])
    }

    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let term = self.term.at(distance);
        if node / CLUSTER >= cluster_of(source) {
            self.totals[source.node as usize].add(self.weights.of(node), term);
        }
        if node / CLUSTER > cluster_of(source) {
            self.totals[node].add(self.weights.of(source.node as usize), term);
        }
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        assert!(
            sources
                .iter()
                .all(|&source| cluster_of(source) == cluster_of(sources[0]))
        );
        let weights = Octet::padded(sources.len(), |lane| self.weights.of(sources[lane].node as usize));
        let column = |weights| Column {
            weights,
            reach: Octet::ZERO,
            sum: Octet::ZERO,
        };
        self.columns = weights.into_iter().map(column).collect();
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        let Mirror {
            weights,
            term,
            reaches_all,
            ..
        } = *self;
        let own_cluster = cluster_of(tile.sources[0]);
        for (node, row) in tile.nodes() {
            let weight = Octet::all(weights.of(node));
            let mut sum = Octet::ZERO;
            for (column, &distances) in self.columns.iter_mut().zip(row) {
                let terms = term.of(distances).where_finite(distances);
                column.sum += weight * terms;
                sum += column.weights * terms;
            }
            let mut total = Total {
                reach: 0.0,
                sum: sum.sum(),
            };
            if !reaches_all {
                let mut reach = Octet::ZERO;
                for (column, &distances) in self.columns.iter_mut().zip(row) {
                    column.reach += weight.where_finite(distances);
                    reach += column.weights.where_finite(distances);
                }
                total.reach = reach.sum();
            }
            if node / CLUSTER > own_cluster {
                self.totals[node].merge(total);
            }
        }
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        for (lane, source) in sources.iter().enumerate() {
            let Column { reach, sum, .. } = self.columns[lane / OCTET];
            self.totals[source.node as usize].merge(Total {
                reach: reach.values()[lane % OCTET],
                sum: sum.values()[lane % OCTET],
            });
        }
    }
}
