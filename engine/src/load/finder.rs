//! Finds many ids among millions. A binary search would miss the cache a dozen times for each, and wait for every miss.

use super::labels::Labels;
use crate::base::{ABSENT, Buffer, Control, ITEMS_AHEAD, Result, prefetch};

/// This is a hash table with open addressing, which is at most half full.
pub struct Finder {
    /// A slot has a node in its low bits. The others hold a part of its id's hash, which spares looking at most other ids.
    slots: Buffer<u32>,
}

crate::packed!(Finder { slots });

impl Finder {
    pub fn new(control: &Control, labels: &Labels) -> Result<Self> {
        let mut finder = Finder {
            slots: Buffer::filled(control, 2 * labels.len() + 1, ABSENT)?,
        };
        for node in 0..labels.len() {
            control.check_at(node)?;
            let hash = labels.get(node).hash();
            let free = finder.probes(hash).find(|&slot| finder.slots[slot] == ABSENT);
            finder.slots[free.expect("there is room")] = hash as u32 & !finder.node_bits() | node as u32;
        }
        Ok(finder)
    }

    /// This gives the node of each of the `others`, or [`ABSENT`]. The `labels` must be those that it was made for.
    pub fn find_each(&self, control: &Control, labels: &Labels, others: &Labels) -> Result<Buffer<u32>> {
        let hashes = Buffer::from_fn(control, others.len(), |other| others.get(other).hash())?;
        let later = |other: usize, ahead: usize| hashes[(other + ahead).min(hashes.len() - 1)];
        Buffer::from_fn(control, others.len(), |other| {
            prefetch(&self.slots, self.home(later(other, 2 * ITEMS_AHEAD)));
            labels.prefetch(self.candidates(later(other, ITEMS_AHEAD)).next().unwrap_or(0) as usize);
            let is_equal = |&node: &u32| labels.get(node as usize) == others.get(other);
            self.candidates(hashes[other]).find(is_equal).unwrap_or(ABSENT)
        })
    }

    /// These are the nodes whose ids may have this hash.
    #[inline]
    fn candidates(&self, hash: u64) -> impl Iterator<Item = u32> {
        let node_bits = self.node_bits();
        let filled = self
            .probes(hash)
            .map(|slot| self.slots[slot])
            .take_while(|&slot| slot != ABSENT);
        filled
            .filter(move |slot| (slot ^ hash as u32) & !node_bits == 0)
            .map(move |slot| slot & node_bits)
    }

    /// No node has all of these bits set, so no filled slot looks empty.
    #[inline]
    fn node_bits(&self) -> u32 {
        (self.slots.len() / 2 + 1).next_power_of_two() as u32 - 1
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        ((u128::from(hash) * self.slots.len() as u128) >> u64::BITS) as usize
    }

    #[inline]
    fn probes(&self, hash: u64) -> impl Iterator<Item = usize> + use<> {
        (self.home(hash)..self.slots.len()).chain(0..self.home(hash))
    }
}
