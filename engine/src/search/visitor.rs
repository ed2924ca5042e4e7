//! What a sweep shows of its searches.
//!
//! A visitor needs only [`Visitor::pair`]. Its other methods see many pairs at once, in the form that a
//! kernel has them, and may be overridden for speed.

use std::ops::Range;

use crate::base::{LaneCounts, Lanes, OCTET, Octet, WIDE, flat, vectorized};
use crate::graph::Weights;
use crate::kernels::bits::NARROW;
use crate::kernels::block::Source;

/// Each source's radius, by its index.
pub(crate) type Radius<'a> = &'a (dyn Fn(usize) -> f64 + Sync);

/// Sees every pair of a source and another node that it reaches within its radius.
pub(crate) trait Visitor: Send + Vectorized {
    /// Whether [`Visitor::tile`] ignores distances beyond the radius by itself, which saves a pass over them.
    fn keeps_radius(&self) -> bool {
        false
    }

    fn pair(&mut self, source: Source, node: usize, distance: f64);

    /// One call for many nodes lets their cache misses overlap.
    fn pairs(&mut self, source: Source, nodes: &[u32], distance: f64) {
        nodes
            .iter()
            .for_each(|&node| self.pair(source, node as usize, distance));
    }

    /// A kernel may leave out the nodes before this cluster.
    fn first_cluster(&self, _sources: &[Source]) -> usize {
        0
    }

    /// A kernel may leave out nodes that the visitor does not want.
    fn wants(&self, _nodes: Range<usize>) -> bool {
        true
    }

    /// Comes before the first frontier of these sources.
    fn begin_frontiers(&mut self, _sources: &[Source]) {}

    /// All pairs at one number of hops. It returns the lanes that should search on.
    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W>
    where
        Self: Sized,
    {
        frontier
            .for_each(|node, lanes| lanes.for_each(|lane| self.pair(frontier.sources[lane], node, frontier.distance)));
        Lanes::ALL
    }

    /// Comes before the first tile of these sources.
    fn begin_tiles(&mut self, _sources: &[Source]) {}

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        tile.nodes().for_each(|(node, row)| self.row(tile.sources, node, row));
    }

    /// One row of a tile, pair by pair.
    #[inline(always)]
    fn row(&mut self, sources: &[Source], node: usize, row: &[Octet]) {
        for (&source, &distance) in sources
            .iter()
            .zip(flat(row))
            .filter(|(_, distance)| distance.is_finite())
        {
            self.pair(source, node, distance);
        }
    }

    /// Follows the last tile of these sources.
    fn end_tiles(&mut self, _sources: &[Source]) {}
}

/// Kernels see a visitor as a trait object, so that each is compiled once. The vectors of the caller do not carry over such
/// a call, so these methods choose them anew.
pub(crate) trait Vectorized {
    fn show_narrow(&mut self, frontier: Frontier<NARROW>) -> Lanes<NARROW>;
    fn show_wide(&mut self, frontier: Frontier<WIDE>) -> Lanes<WIDE>;
    fn show_tile(&mut self, tile: Tile);
}

impl<V: Visitor> Vectorized for V {
    fn show_narrow(&mut self, frontier: Frontier<NARROW>) -> Lanes<NARROW> {
        vectorized(
            #[inline(always)]
            || self.frontier(frontier),
        )
    }

    fn show_wide(&mut self, frontier: Frontier<WIDE>) -> Lanes<WIDE> {
        vectorized(
            #[inline(always)]
            || self.frontier(frontier),
        )
    }

    fn show_tile(&mut self, tile: Tile) {
        vectorized(
            #[inline(always)]
            move || self.tile(tile),
        );
    }
}

/// The nodes that a batch of breadth-first searches reaches at one number of hops.
#[derive(Clone, Copy)]
pub(crate) struct Frontier<'a, const W: usize> {
    pub distance: f64,
    /// Each lane has a source.
    pub sources: &'a [Source],
    pub(super) nodes: &'a [u32],
    /// For each node of the graph, the lanes that have just reached it.
    pub(super) masks: &'a [Lanes<W>],
}

impl<const W: usize> Frontier<'_, W> {
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, Lanes<W>)) {
        // An iterator's own loop might stay out of line, and so without the wide vectors.
        for &node in self.nodes {
            visit(node as usize, self.masks[node as usize]);
        }
    }

    /// Tells `add` the weight that each lane reaches, at once or in parts.
    #[inline(always)]
    pub fn by_lane(&self, weights: Weights, mut add: impl FnMut(usize, f64)) {
        if let Some(weights) = weights.given() {
            return self.for_each(|node, lanes| lanes.for_each(|lane| add(lane, weights[node])));
        }
        let counts = LaneCounts::of(self.nodes, self.masks);
        (0..self.sources.len()).for_each(|lane| add(lane, counts.get(lane).into()));
    }
}

/// The rows of a few nodes. A pair that does not count is infinite. Lanes beyond the sources hold any value.
#[derive(Clone, Copy)]
pub(crate) struct Tile<'a> {
    /// Each lane has a source.
    pub sources: &'a [Source],
    pub(super) nodes: &'a [u32],
    /// The octets in a row.
    pub width: usize,
    pub rows: &'a [Octet],
}

impl<'a> Tile<'a> {
    /// The sources that are at most this far from a row's node.
    #[inline(always)]
    pub fn lanes_within(&self, row: &[Octet], radius: f64) -> Lanes<2> {
        let mut lanes = 0_u128;
        for (column, distances) in row.iter().enumerate() {
            let distances = distances.values();
            let bits = (0..OCTET).fold(0, |bits, at| bits | u8::from(distances[at] <= radius) << at);
            lanes |= u128::from(bits) << (column * OCTET);
        }
        lanes &= u128::MAX >> (u128::BITS as usize - self.sources.len());
        Lanes([lanes as u64, (lanes >> u64::BITS) as u64])
    }

    #[inline(always)]
    pub fn nodes(&self) -> impl Iterator<Item = (usize, &'a [Octet])> {
        self.nodes
            .iter()
            .map(|&node| node as usize)
            .zip(self.rows.chunks_exact(self.width))
    }
}
