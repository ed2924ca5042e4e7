use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Charge, Control, Error, Result};

/// Nodes by ascending key, which must not be negative. It charges the budget as a `Buffer` does.
pub(crate) struct Heap {
    entries: BinaryHeap<Reverse<(u64, u32)>>,
    charge: Charge,
}

impl Heap {
    pub fn new(control: &Control) -> Self {
        Heap {
            entries: BinaryHeap::new(),
            charge: control.budget().empty_charge(),
        }
    }

    #[inline]
    pub fn push(&mut self, key: f64, node: u32) -> Result<()> {
        let len = self.entries.len();
        if len == self.entries.capacity() {
            let bytes = (2 * len + 64) * size_of::<(u64, u32)>();
            self.charge.resize(bytes)?;
            self.entries
                .try_reserve_exact(len + 64)
                .map_err(|_| Error::OutOfMemory { bytes })?;
        }
        self.entries.push(Reverse((key.to_bits(), node)));
        Ok(())
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(f64, u32)> {
        self.entries
            .pop()
            .map(|Reverse((bits, node))| (f64::from_bits(bits), node))
    }
}
