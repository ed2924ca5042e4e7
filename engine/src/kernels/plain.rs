//! Distances that come one source at a time, stored as they are.

use std::ops::Range;

use super::block::{Store, StoreReader};
use crate::base::{Buffer, Control, OCTET, Octet, Result, flat_mut};

pub(crate) struct Plain {
    /// For each source, its distance to every node.
    pub distances: Buffer<f64>,
    nodes: usize,
}

impl Plain {
    pub fn new(control: &Control, sources: usize, nodes: usize) -> Result<Self> {
        Ok(Plain {
            distances: Buffer::zeroed(control, sources.saturating_mul(nodes))?,
            nodes,
        })
    }
}

impl Store for Plain {
    fn longest_whole(&self) -> f64 {
        f64::INFINITY
    }

    fn reader(&self, octets: Range<usize>) -> Result<Box<dyn StoreReader + '_>> {
        Ok(Box::new((self, octets)))
    }
}

impl StoreReader for (&Plain, Range<usize>) {
    fn read(&mut self, first: usize, distances: &mut [Octet]) {
        let (
            Plain {
                distances: stored,
                nodes,
            },
            octets,
        ) = self;
        for (column, lane) in (octets.start * OCTET..octets.end * OCTET).enumerate() {
            let stored = &stored[lane.min(stored.len() / nodes - 1) * nodes + first..];
            for (row, &distance) in distances.chunks_exact_mut(octets.len()).zip(stored) {
                flat_mut(row)[column] = distance;
            }
        }
    }
}
