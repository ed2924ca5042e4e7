//! Scratch space in which a search with costs relaxes many arcs at a time, without branching.

use bytemuck::{Pod, Zeroable};

use crate::runtime::{Buffer, Result};

/// Where a node waits.
pub(super) const IDLE: u8 = 0;
pub(super) const FAR: u8 = 1;
pub(super) const NEAR: u8 = 2;

pub(super) const STRETCH: usize = 64;
pub(super) const BLOCK: usize = 8;
pub(super) const STAGED: usize = STRETCH * BLOCK;

#[derive(Zeroable)]
pub(super) struct Stage {
    /// The arcs and the distance of each node of a stretch.
    pub spans: [[u32; 2]; STRETCH],
    pub from: [f64; STRETCH],
    /// For each arc, its target and the distance that it offers.
    pub targets: [u32; STAGED],
    pub offers: [f64; STAGED],
    known: [f64; STAGED],
    improving: [u16; STAGED],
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
        for ((known, &target), offer) in self.known.iter_mut().zip(&self.targets[..count]).zip(&self.offers) {
            *known = distances[target as usize];
            distances[target as usize] = f64::from_bits(known.to_bits().min(offer.to_bits()));
        }
        let mut improved = 0;
        for (arc, (known, offer)) in self.known[..count].iter().zip(&self.offers).enumerate() {
            self.improving[improved % STAGED] = arc as u16;
            improved += usize::from(offer < known);
        }
        let mut counts = [0; 3];
        for arc in self.improving[..improved].iter().map(|&arc| usize::from(arc) % STAGED) {
            let (target, is_near) = (self.targets[arc], self.offers[arc] <= threshold);
            let before = std::mem::replace(&mut state[target as usize], FAR + u8::from(is_near));
            let joins = [self.known[arc] == f64::INFINITY, is_near & (before != NEAR), !is_near & (before == IDLE)];
            for pile in 0..3 {
                self.joining[pile][counts[pile] % STAGED] = target;
                counts[pile] += usize::from(joins[pile]);
            }
        }
        (0..3).try_for_each(|pile| piles[pile].extend_from_slice(&self.joining[pile][..counts[pile]]))
    }
}

/// The items from `start` on, filled up with zeros at the very end.
#[inline(always)]
pub(super) fn block_at<T: Pod>(items: &[T], start: usize) -> [T; BLOCK] {
    match items[start..].first_chunk() {
        Some(block) => *block,
        None => std::array::from_fn(|offset| items.get(start + offset).copied().unwrap_or(T::zeroed())),
    }
}
