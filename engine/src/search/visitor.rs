//! What a sweep shows of its searches.
//!
//! A visitor needs only [`Visitor::pair`]. Its other methods see many pairs at once, in the form that a
//! kernel has them, and may be overridden for speed.

use bytemuck::{Pod, Zeroable};

use crate::graph::Weights;
use crate::runtime::{LaneCounts, Lanes, OCTET, Octet, flat, flat_mut};

/// Each source's radius, by its index.
pub(crate) type Radius<'a> = &'a (dyn Fn(usize) -> f64 + Sync);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Source {
    pub node: u32,
    /// Its place among the sources that the sweep was given.
    pub index: u32,
}

/// Sees every pair of a source and another node that it reaches within its radius.
pub(crate) trait Visitor: Send {
    /// Whether [`Visitor::tile`] ignores distances beyond the radius by itself, which saves a pass over them.
    const KEEPS_RADIUS: bool = false;

    fn pair(&mut self, source: Source, node: usize, distance: f64);

    /// Comes before the first frontier of these sources.
    fn begin_frontiers(&mut self, _sources: &[Source]) {}

    /// All pairs at one number of hops. It returns the lanes that should search on.
    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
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

/// The nodes that a batch of breadth-first searches reaches at one number of hops.
#[derive(Clone, Copy)]
pub(crate) struct Frontier<'a, const W: usize> {
    pub distance: f64,
    /// One for each lane.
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
    /// One for each lane.
    pub sources: &'a [Source],
    pub(super) nodes: &'a [u32],
    /// The octets in a row.
    pub width: usize,
    pub rows: &'a [Octet],
}

impl<'a> Tile<'a> {
    #[inline(always)]
    pub fn nodes(&self) -> impl Iterator<Item = (usize, &'a [Octet])> {
        self.nodes
            .iter()
            .map(|&node| node as usize)
            .zip(self.rows.chunks_exact(self.width))
    }
}

/// Turns a kernel's rows into tiles. It masks the pairs beyond the radius, and each source's pair with itself.
pub(super) struct Masking<'a, V> {
    sources: &'a [Source],
    /// It is empty if no radius needs masking.
    radii: Vec<Octet>,
    lowest_source: u32,
    highest_source: u32,
    width: usize,
    visitor: &'a mut V,
}

impl<'a, V: Visitor> Masking<'a, V> {
    pub fn new(sources: &'a [Source], radius: Radius, width: usize, visitor: &'a mut V) -> Self {
        let radius_of = |lane: usize| radius(sources[lane].index as usize);
        let has_radii = !V::KEEPS_RADIUS && (0..sources.len()).any(|lane| radius_of(lane) < f64::MAX);
        let nodes = || sources.iter().map(|source| source.node);
        visitor.begin_tiles(sources);
        Masking {
            sources,
            radii: Octet::padded(if has_radii { sources.len() } else { 0 }, radius_of),
            lowest_source: nodes().min().unwrap_or(0),
            highest_source: nodes().max().unwrap_or(0),
            width,
            visitor,
        }
    }

    #[inline(always)]
    pub fn show(&mut self, nodes: &[u32], rows: &mut [Octet]) {
        let mut nearest = Octet::INFINITY;
        for (column, &radii) in self.radii.iter().enumerate() {
            for row in rows.chunks_exact_mut(self.width) {
                let masked = |distance, radius| distance + if distance <= radius { 0.0 } else { f64::INFINITY };
                row[column] = row[column].zip(radii, masked);
                nearest = nearest.min(row[column]);
            }
        }
        if !self.radii.is_empty() && nearest.least().is_infinite() {
            return;
        }
        // These folds have no early exit, so that they become vector code.
        if nodes.iter().fold(false, |any, &node| {
            any | (self.lowest_source <= node) & (node <= self.highest_source)
        }) {
            for (lane, source) in self.sources.iter().enumerate() {
                if nodes.iter().fold(false, |any, &node| any | (node == source.node)) {
                    let at = nodes.iter().position(|&node| node == source.node).expect("it is there");
                    flat_mut(rows)[at * self.width * OCTET + lane] = f64::INFINITY;
                }
            }
        }
        self.visitor.tile(Tile {
            sources: self.sources,
            nodes,
            width: self.width,
            rows,
        });
    }

    pub fn finish(self) {
        self.visitor.end_tiles(self.sources);
    }
}
