//! Finds many ids among millions. A binary search would miss the cache a dozen times for each, and wait for every miss.

use super::labels::{Id, Labels};
use crate::base::{ABSENT, Buffer, Control, ITEMS_AHEAD, Result, prefetch};

/// This is a hash table with open addressing, which is at most half full.
pub struct Finder {
    nodes: Buffer<u32>,
}

crate::packed!(Finder { nodes });

impl Finder {
    pub fn new(control: &Control, labels: &Labels) -> Result<Self> {
        let mut finder = Finder {
            nodes: Buffer::filled(control, 2 * labels.len() + 1, ABSENT)?,
        };
        for node in 0..labels.len() {
            control.check_at(node)?;
            let free = finder
                .slots(labels.get(node))
                .find(|&slot| finder.nodes[slot] == ABSENT)
                .expect("there is room");
            finder.nodes[free] = node as u32;
        }
        Ok(finder)
    }

    /// For each of the `others`, this gives the equal one of the labels that it was made for, or [`ABSENT`].
    pub fn find_each(&self, control: &Control, labels: &Labels, others: &Labels) -> Result<Buffer<u32>> {
        let first_slot = |other: usize| {
            self.slots(others.get(other.min(others.len() - 1)))
                .next()
                .expect("there are slots")
        };
        Buffer::from_fn(control, others.len(), |other| {
            prefetch(&self.nodes, first_slot(other + 2 * ITEMS_AHEAD));
            labels.prefetch(self.nodes[first_slot(other + ITEMS_AHEAD)] as usize);
            let mut candidates = self.slots(others.get(other)).map(|slot| self.nodes[slot]);
            candidates
                .find(|&node| node == ABSENT || labels.get(node as usize) == others.get(other))
                .expect("some slot is free")
        })
    }

    #[inline]
    fn slots(&self, id: Id) -> impl Iterator<Item = usize> + use<> {
        let first = ((u128::from(id.hash()) * self.nodes.len() as u128) >> u64::BITS) as usize;
        (first..self.nodes.len()).chain(0..first)
    }
}
