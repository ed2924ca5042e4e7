//! The longest distance that each of some searches finds.

use crate::runtime::{Buffer, Lanes, Octet, Result, flat};
use crate::search::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Frontier, Source, Tile, Visitor};

/// The eccentricities of these distinct nodes, from a search each.
pub(super) fn by_sweep(plan: &Plan, nodes: &[u32]) -> Result<Buffer<f64>> {
    let new_visitor = || {
        Ok(Longest {
            of: Buffer::zeroed(plan.control, nodes.len())?,
            lanes: Vec::new(),
        })
    };
    let mut sweep = Sweep::new(plan, &new_visitor)?;
    sweep.run(nodes, f64::INFINITY)?;
    // Only one visitor sees a source.
    sweep.into_sum(|visitor| visitor.of)
}

struct Longest {
    /// For each source.
    of: Buffer<f64>,
    /// The same for the sources of the current tiles.
    lanes: Vec<Octet>,
}

impl Longest {
    #[inline(always)]
    fn raise(&mut self, source: Source, distance: f64) {
        let longest = &mut self.of[source.index as usize];
        *longest = longest.max(distance);
    }
}

impl Visitor for Longest {
    #[inline(always)]
    fn pair(&mut self, source: Source, _: usize, distance: f64) {
        self.raise(source, distance);
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        let mut active = Lanes([0; W]);
        frontier.for_each(|_, lanes| active |= lanes);
        active.for_each(|lane| self.raise(frontier.sources[lane], frontier.distance));
        Lanes::ALL
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        self.lanes.resize(tile.width, Octet::ZERO);
        for row in tile.rows.chunks_exact(tile.width) {
            for (longest, &distances) in self.lanes.iter_mut().zip(row) {
                *longest = longest.max(distances.where_finite(distances));
            }
        }
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        let lanes = std::mem::take(&mut self.lanes);
        sources
            .iter()
            .zip(flat(&lanes))
            .for_each(|(&source, &longest)| self.raise(source, longest));
    }
}
