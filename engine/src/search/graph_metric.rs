//! A planned component as a metric space.

use super::block::Block;
use super::hierarchy::ARC_BYTES;
use super::metric::Metric;
use super::plan::Plan;
use super::single::Pivots;
use super::totals;
use crate::graph::Weights;
use crate::runtime::{Buffer, Control, Result};

/// What the hybrid's bound on memory leaves for a block for each node, beside `ARC_BYTES`.
const NODE_BYTES: usize = 54;
/// With only one block, the hybrid needs this much less for each node.
const SAVED_BYTES: usize = 32;
/// The hybrid copies out the distances between the sources.
const PAIR_BYTES: usize = 8;
/// A row of more sources does not stay in the cache.
const MOST_SOURCES: usize = 256;

impl Plan<'_> {
    fn room(&self) -> usize {
        let room = NODE_BYTES * self.len() + ARC_BYTES[usize::from(self.has_costs())] * self.forward.count();
        room.saturating_sub(self.bytes()[0])
    }
}

/// In a directed component, the entries of nodes that a source does not reach mean nothing.
impl Metric for Plan<'_> {
    fn control(&self) -> &Control {
        self.control
    }

    fn len(&self) -> usize {
        self.forward.len()
    }

    fn weights(&self) -> Weights<'_> {
        self.weights
    }

    fn strata(&self) -> Result<Buffer<u8>> {
        Buffer::from_fn(self.control, self.len(), |node| self.forward.degree_class(node))
    }

    fn has_regions(&self) -> bool {
        !self.is_shallow()
    }

    fn has_cheap_sources(&self) -> bool {
        self.is_contracted()
    }

    fn batch(&self, sources: usize) -> usize {
        if self.fits_one_block(sources) {
            return sources.max(1);
        }
        // The bound is for two threads. Further ones get as much each, if the budget is large.
        let threads = rayon::current_num_threads();
        let room = self.room().max((self.room() * threads / 2).min(self.control.memory_limit() / 8));
        let fewest = if self.is_contracted() { 2 } else { 1 };
        let group = self.bytes_for(self.lanes()) + sources * self.lanes() * PAIR_BYTES;
        let groups = (room / group.max(1)).clamp(fewest, MOST_SOURCES / self.lanes());
        let groups = if groups < 2 * threads && groups > threads { threads } else { groups };
        self.lanes() * if self.is_shallow() { 1 } else { groups }
    }

    fn fits_one_block(&self, sources: usize) -> bool {
        match self.is_shallow() {
            true => sources <= self.lanes(),
            false => sources <= MOST_SOURCES && self.bytes_for(sources) <= self.room() + SAVED_BYTES * self.len(),
        }
    }

    fn bytes_for(&self, sources: usize) -> usize {
        sources.div_ceil(self.lanes()).saturating_mul(self.bytes()[1] * (1 + usize::from(self.is_roundtrip())))
    }

    fn arrange(&self, sources: &mut [u32]) -> Result<()> {
        let order = self.arranged(sources)?;
        sources.iter_mut().zip(&*order).for_each(|(source, arranged)| *source = arranged[0]);
        Ok(())
    }

    fn search(&self, sources: &[u32]) -> Result<Block<'_>> {
        Plan::search(self, sources, self.is_roundtrip())
    }

    fn pivots(&self, sources: &[u32]) -> Result<Option<Pivots>> {
        (!self.is_roundtrip()).then(|| Pivots::search(self.control, self.forward, sources)).transpose()
    }

    fn exact_sums(&self) -> Result<Buffer<f64>> {
        let totals = totals::of_all(self, totals::Length)?;
        Buffer::from_fn(self.control, totals.len(), |node| totals[node].sum)
    }

    fn exact_cost(&self) -> usize {
        Plan::exact_cost(self)
    }

    fn fixed_cost(&self) -> usize {
        Plan::fixed_cost(self)
    }
}
