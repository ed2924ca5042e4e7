//! What a sweep shows of its searches, in the form of whichever kernel runs them.

use crate::runtime::{Lanes, Octet, flat};

/// One level of a multi-source search.
#[derive(Clone, Copy)]
pub(crate) struct Level<'a, const W: usize> {
    pub distance: f64,
    /// The index among the sweep's sources of lane 0.
    pub first: usize,
    pub sources: &'a [u32],
    pub(super) nodes: &'a [u32],
    pub(super) masks: &'a [Lanes<W>],
}

impl<const W: usize> Level<'_, W> {
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, Lanes<W>)) {
        self.nodes.iter().for_each(|&node| visit(node as usize, self.masks[node as usize]));
    }
}

/// The rows of consecutive nodes. A pair that does not count is infinite, and spare lanes mean nothing.
#[derive(Clone, Copy)]
pub(crate) struct Stretch<'a> {
    /// For each lane, the source and its index among the sweep's sources.
    pub sources: &'a [[u32; 2]],
    pub first: usize,
    /// The octets in a row.
    pub width: usize,
    pub rows: &'a [Octet],
}

impl<'a> Stretch<'a> {
    #[inline(always)]
    pub fn nodes(&self) -> impl Iterator<Item = (usize, &'a [Octet])> {
        (self.first..).zip(self.rows.chunks_exact(self.width))
    }
}

/// Sees every pair of a source and another node that it reaches, by one of three methods.
pub(crate) trait Visitor: Send {
    /// `index` is the source's place among the sweep's sources.
    fn pair(&mut self, index: usize, source: usize, node: usize, distance: f64);

    /// All pairs at one distance. Returns the lanes that should search on.
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W>;

    /// The stretches of a batch of sources come in order, from node 0 on.
    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        for (node, row) in stretch.nodes() {
            for (&[source, index], &distance) in stretch.sources.iter().zip(flat(row)) {
                if distance.is_finite() {
                    self.pair(index as usize, source as usize, node, distance);
                }
            }
        }
    }

    /// Follows the last stretch of these sources.
    fn end_of_rows(&mut self, _sources: &[[u32; 2]]) {}
}
