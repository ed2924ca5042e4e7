use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Charge, Control, Error, Result};

/// Nodes by ascending key, which must not be negative. It charges the budget as a `Buffer` does.
pub(crate) struct Heap<T = u32> {
    entries: BinaryHeap<Reverse<(u64, T)>>,
    charge: Charge,
}

impl<T: Ord> Heap<T> {
    pub fn new(control: &Control) -> Self {
        Heap {
            entries: BinaryHeap::new(),
            charge: control.budget().empty_charge(),
        }
    }

    #[inline]
    pub fn push(&mut self, key: f64, node: T) -> Result<()> {
        let len = self.entries.len();
        if len == self.entries.capacity() {
            let bytes = (2 * len + 64) * size_of::<(u64, T)>();
            self.charge.resize(bytes)?;
            self.entries
                .try_reserve_exact(len + 64)
                .map_err(|_| Error::OutOfMemory { bytes })?;
        }
        self.entries.push(Reverse((key.to_bits(), node)));
        Ok(())
    }

    /// They come in no order.
    pub fn entries(&self) -> impl Iterator<Item = (f64, &T)> {
        self.entries
            .iter()
            .map(|Reverse((bits, node))| (f64::from_bits(*bits), node))
    }

    pub fn clear(&mut self) {
        self.entries.clear();
    }

    #[inline]
    pub fn peek(&self) -> Option<(f64, T)>
    where
        T: Copy,
    {
        self.entries
            .peek()
            .map(|&Reverse((bits, node))| (f64::from_bits(bits), node))
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(f64, T)> {
        self.entries
            .pop()
            .map(|Reverse((bits, node))| (f64::from_bits(bits), node))
    }
}
