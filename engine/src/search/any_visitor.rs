//! A [`Visitor`] as a trait object, so that each kernel is compiled once and not once for every visitor.
//!
//! A call costs little beside the work on a whole tile or frontier, or beside what a single search spends on a pair.
//! The vectors of the caller do not carry over such a call, so tiles and frontiers choose them anew.

use std::ops::Range;

use super::multi_bfs::NARROW;
use super::visitor::{Frontier, Source, Tile, Visitor};
use crate::runtime::{Lanes, WIDE, vectorized};

pub(super) trait AnyVisitor: Send {
    fn keeps_radius(&self) -> bool;
    fn pair(&mut self, source: Source, node: usize, distance: f64);
    fn first_cluster(&self, sources: &[Source]) -> usize;
    fn wants(&self, nodes: Range<usize>) -> bool;
    fn begin_frontiers(&mut self, sources: &[Source]);
    fn narrow_frontier(&mut self, frontier: Frontier<NARROW>) -> Lanes<NARROW>;
    fn wide_frontier(&mut self, frontier: Frontier<WIDE>) -> Lanes<WIDE>;
    fn begin_tiles(&mut self, sources: &[Source]);
    fn tile(&mut self, tile: Tile);
    fn end_tiles(&mut self, sources: &[Source]);
}

impl<V: Visitor> AnyVisitor for V {
    fn keeps_radius(&self) -> bool {
        V::keeps_radius(self)
    }

    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        V::pair(self, source, node, distance);
    }

    fn first_cluster(&self, sources: &[Source]) -> usize {
        V::first_cluster(self, sources)
    }

    fn wants(&self, nodes: Range<usize>) -> bool {
        V::wants(self, nodes)
    }

    fn begin_frontiers(&mut self, sources: &[Source]) {
        V::begin_frontiers(self, sources);
    }

    fn narrow_frontier(&mut self, frontier: Frontier<NARROW>) -> Lanes<NARROW> {
        vectorized(
            #[inline(always)]
            || self.frontier(frontier),
        )
    }

    fn wide_frontier(&mut self, frontier: Frontier<WIDE>) -> Lanes<WIDE> {
        vectorized(
            #[inline(always)]
            || self.frontier(frontier),
        )
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        V::begin_tiles(self, sources);
    }

    fn tile(&mut self, tile: Tile) {
        vectorized(
            #[inline(always)]
            move || V::tile(self, tile),
        );
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        V::end_tiles(self, sources);
    }
}
