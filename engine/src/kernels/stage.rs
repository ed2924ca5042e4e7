//! Scratch space in which a search with costs relaxes many arcs at a time, without branching.

use bytemuck::Zeroable;

use crate::base::{Buffer, Result};
use crate::graph::Span;
use crate::graph::bfs::{STAGED, STRETCH};

/// Where a node waits.
pub(super) const IDLE: u8 = 0;
pub(super) const FAR: u8 = 1;
pub(super) const NEAR: u8 = 2;

#[derive(Zeroable)]
pub(super) struct Stage {
    /// The arcs and the distance of each node of a stretch.
    pub spans: [Span; STRETCH],
    pub from: [f64; STRETCH],
    /// For each arc, its target and the distance that it offers.
    pub targets: [u32; STAGED],
    pub offers: [f64; STAGED],
    known: [f64; STAGED],
    joining: [[u32; STAGED]; 3],
}

impl Stage {
    /// Relaxes the first `count` arcs. `piles` takes the nodes that are new, near and far.
    #[inline(always)]
    pub fn relax(
        &mut self,
        count: usize,
        threshold: f64,
        distances: &mut [f64],
        state: &mut [u8],
        piles: &mut [&mut Buffer<u32>; 3],
    ) -> Result<()> {
        // Most arcs improve nothing, and loops that only read find those out the fastest.
        for (known, &target) in self.known.iter_mut().zip(&self.targets[..count]) {
            *known = distances[target as usize];
        }
        let mut counts = [0; 3];
        for first in (0..count).step_by(64) {
            let offers = &self.offers[first..][..64];
            let known = &self.known[first..][..64];
            let mut improving = (0..64).fold(0, |arcs, arc| arcs | u64::from(offers[arc] < known[arc]) << arc);
            improving &= u64::MAX >> 64_usize.saturating_sub(count - first);
            while improving != 0 {
                let arc = (first + improving.trailing_zeros() as usize) % STAGED;
                improving &= improving - 1;
                let target = self.targets[arc];
                let before = distances[target as usize];
                let distance = f64::from_bits(before.to_bits().min(self.offers[arc].to_bits()));
                distances[target as usize] = distance;
                let is_near = distance <= threshold;
                let waiting = std::mem::replace(&mut state[target as usize], FAR + u8::from(is_near));
                let joins = [
                    before == f64::INFINITY,
                    is_near & (waiting != NEAR),
                    !is_near & (waiting == IDLE),
                ];
                for pile in 0..3 {
                    self.joining[pile][counts[pile] % STAGED] = target;
                    counts[pile] += usize::from(joins[pile]);
                }
            }
        }
        (0..3).try_for_each(|pile| piles[pile].extend_from_slice(&self.joining[pile][..counts[pile]]))
    }
}
