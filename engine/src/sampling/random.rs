//! Randomness that a seed fixes, and that small changes of a graph leave as it is.
//!
//! A node's random number is a hash of its id, so it keeps it when others come or go. Nothing may take a
//! number from the stream for each node, or all later numbers would depend on how many there are.

use bytemuck::{Pod, Zeroable};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::base::{Buffer, Control, Result, sort_by};
use crate::graph::Weights;

pub(crate) struct Random<'a> {
    keys: &'a [u32],
    /// Portable: a seed gives the same numbers on every platform.
    stream: Pcg64Mcg,
}

/// One random number for each node.
#[derive(Clone, Copy)]
pub(crate) struct Hashes<'a> {
    keys: &'a [u32],
    salt: u64,
}

impl<'a> Random<'a> {
    /// `keys` has the hash of each node's id. If it is empty, nodes go by their numbers.
    pub fn new(seed: u64, keys: &'a [u32]) -> Self {
        Random {
            keys,
            stream: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    /// In [0, 1).
    pub fn fraction(&mut self) -> f64 {
        self.stream.random()
    }

    pub fn below(&mut self, count: usize) -> usize {
        (self.fraction() * count as f64) as usize
    }

    pub fn hashes(&mut self) -> Hashes<'a> {
        Hashes {
            keys: self.keys,
            salt: self.stream.random(),
        }
    }

    /// An independent rank in (0, 1] for each node.
    pub fn ranks(&mut self, control: &Control, len: usize) -> Result<Buffer<f64>> {
        let hashes = self.hashes();
        Buffer::in_parallel(control, len, |node| 1.0 - hashes.fraction(node))
    }

    /// Up to `count` nodes, each drawn from the rest in proportion to its weight. They are the first in a
    /// race of exponential times.
    pub fn draw_by_weight(
        &mut self,
        control: &Control,
        weights: Weights,
        len: usize,
        count: usize,
    ) -> Result<Buffer<u32>> {
        let Some(weights) = weights.given() else {
            return self.draw(control, 0..len as u32, count);
        };
        let hashes = self.hashes();
        let mut first = Lowest::new(control, count);
        for (node, weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
            control.check_at(node)?;
            let time = -(-hashes.fraction(node)).ln_1p() / weight;
            first.offer(time.abs().to_bits(), node as u32)?;
        }
        first.finish(control)
    }

    /// Up to `count` of the nodes, uniformly and in random order.
    pub fn draw(&mut self, control: &Control, nodes: impl Iterator<Item = u32>, count: usize) -> Result<Buffer<u32>> {
        let hashes = self.hashes();
        let mut lowest = Lowest::new(control, count);
        for (step, node) in nodes.enumerate() {
            control.check_at(step)?;
            lowest.offer(hashes.of(node as usize), node)?;
        }
        lowest.finish(control)
    }
}

impl Hashes<'_> {
    /// By the finaliser of SplitMix64.
    #[inline]
    pub fn of(&self, node: usize) -> u64 {
        let key = self.keys.get(node).map_or(node as u64, |&key| key.into());
        let bits = key.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(self.salt);
        let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        bits ^ bits >> 31
    }

    /// In [0, 1).
    #[inline]
    pub fn fraction(&self, node: usize) -> f64 {
        (self.of(node) >> 11) as f64 / (1_u64 << 53) as f64
    }
}

/// A node under a key, by which it is sorted first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Keyed {
    pub key: u64,
    pub node: u64,
}

/// The nodes with the lowest keys among those offered. Ties go to the lowest node.
pub(crate) struct Lowest {
    count: usize,
    /// No entry from this one on can be among them.
    limit: Keyed,
    entries: Buffer<Keyed>,
}

impl Lowest {
    pub fn new(control: &Control, count: usize) -> Self {
        let last = if count == 0 { 0 } else { u64::MAX };
        Lowest {
            count,
            limit: Keyed { key: last, node: last },
            entries: Buffer::new(control),
        }
    }

    #[inline]
    pub fn offer(&mut self, key: u64, node: u32) -> Result<()> {
        let entry = Keyed { key, node: node.into() };
        if entry >= self.limit {
            return Ok(());
        }
        self.entries.push(entry)?;
        if self.entries.len() / 2 > self.count {
            self.limit = *self.entries.select_nth_unstable(self.count).1;
            self.entries.truncate(self.count);
        }
        Ok(())
    }

    /// Takes the highest scores instead, which are not negative.
    #[inline]
    pub fn offer_score(&mut self, score: f64, node: u32) -> Result<()> {
        self.offer(f64::INFINITY.to_bits().saturating_sub(score.abs().to_bits()), node)
    }

    /// Lowest first.
    pub fn finish(mut self, control: &Control) -> Result<Buffer<u32>> {
        sort_by(control, &mut self.entries, Ord::cmp)?;
        Buffer::from_fn(control, self.count.min(self.entries.len()), |index| {
            self.entries[index].node as u32
        })
    }
}
