//! Maps byte strings to numbers in order of arrival.
//!
//! Look-ups in a table of millions of ids wait on memory, not on hashing. This one takes them in
//! batches and prefetches, first the slots and then the keys, which general hash maps cannot do.

use std::hash::{BuildHasher, Hasher};

use bytemuck::{Pod, Zeroable};
use foldhash::fast::RandomState;

use super::labels::Strings;
use crate::runtime::{Buffer, Control, Error, MAX_NODES, Result, prefetch};

pub(super) const BATCH: usize = 256;
const INLINE: usize = 8;
/// The low bits of a tag hold the key's length plus one, capped; the high bits hold its hash.
const LENGTH_BITS: u32 = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Slot {
    /// 0 in an empty slot.
    tag: u32,
    number: u32,
    /// A short key itself, else where a long one is stored.
    key: u64,
}

impl Slot {
    fn is_inline(&self) -> bool {
        self.tag % (1 << LENGTH_BITS) <= INLINE as u32 + 1
    }
}

pub(super) struct Interner {
    control: Control,
    hasher: RandomState,
    slots: Buffer<Slot>,
    keys: Strings,
    pending: Strings,
    hashes: Vec<u64>,
    numbers: Vec<u32>,
}

impl Interner {
    pub fn new(control: &Control) -> Result<Self> {
        Ok(Interner {
            control: control.clone(),
            hasher: RandomState::default(),
            slots: Buffer::zeroed(control, 4 * BATCH)?,
            keys: Strings::new(control),
            pending: Strings::new(control),
            hashes: Vec::with_capacity(BATCH),
            numbers: Vec::with_capacity(BATCH),
        })
    }

    /// Queues a key, and tells whether it is time to [`Interner::resolve`].
    #[inline]
    pub fn enqueue(&mut self, key: &[u8]) -> Result<bool> {
        let hash = self.hash(key);
        prefetch(&self.slots, self.home(hash));
        self.hashes.push(hash);
        self.pending.push(key)?;
        Ok(self.hashes.len() >= BATCH)
    }

    /// The numbers of the queued keys.
    pub fn resolve(&mut self) -> Result<&[u32]> {
        if (self.keys.len() + BATCH) * 8 > self.slots.len() * 5 {
            self.grow()?;
        }
        for (index, &hash) in self.hashes.iter().enumerate() {
            let length = self.pending.get(index).len();
            if length > INLINE {
                let slot = &self.slots[self.probe(self.home(hash), tag(hash, length))];
                self.keys.prefetch_at(slot.key);
            }
        }
        self.numbers.clear();
        for index in 0..self.hashes.len() {
            let number = self.find_or_insert(index)?;
            self.numbers.push(number);
        }
        self.hashes.clear();
        self.pending.clear();
        Ok(&self.numbers)
    }

    pub fn into_keys(self) -> Strings {
        self.keys
    }

    #[inline(always)]
    fn find_or_insert(&mut self, index: usize) -> Result<u32> {
        let key = self.pending.get(index);
        let hash = self.hashes[index];
        let tag = tag(hash, key.len());
        let inline = self.pending.first_word(index);
        let mut at = self.probe(self.home(hash), tag);
        while self.slots[at].tag != 0 {
            let slot = self.slots[at];
            if if slot.is_inline() {
                slot.key == inline
            } else {
                self.keys.at(slot.key) == key
            } {
                return Ok(slot.number);
            }
            at = self.probe(self.home(at as u64 + 1), tag);
        }
        if self.keys.len() >= MAX_NODES {
            return Err(Error::TooManyNodes);
        }
        self.keys.push(key)?;
        self.slots[at] = self.slot_of(self.keys.len() - 1, hash);
        Ok(self.slots[at].number)
    }

    /// The first slot from `at` on that is empty or has this tag.
    #[inline(always)]
    fn probe(&self, mut at: usize, tag: u32) -> usize {
        while self.slots[at].tag != 0 && self.slots[at].tag != tag {
            at = self.home(at as u64 + 1);
        }
        at
    }

    fn slot_of(&self, number: usize, hash: u64) -> Slot {
        let length = self.keys.get(number).len();
        let key = if length <= INLINE {
            self.keys.first_word(number)
        } else {
            self.keys.place(number)
        };
        Slot {
            tag: tag(hash, length),
            number: number as u32,
            key,
        }
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        let size = self.slots.len() * 2;
        // The keys alone rebuild the table, so the old one can go first.
        self.slots = Buffer::new(&self.control);
        self.slots = Buffer::zeroed(&self.control, size)?;
        let mut hashes = [0; BATCH];
        for first in (0..self.keys.len()).step_by(BATCH) {
            self.control.check()?;
            let numbers = first..self.keys.len().min(first + BATCH);
            for (number, hash) in numbers.clone().zip(&mut hashes) {
                *hash = self.hash(self.keys.get(number));
                prefetch(&self.slots, self.home(*hash));
            }
            for (number, hash) in numbers.zip(hashes) {
                let at = self.probe(self.home(hash), 0);
                self.slots[at] = self.slot_of(number, hash);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn hash(&self, key: &[u8]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(key);
        hasher.write_u8(0);
        hasher.finish()
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        hash as usize & (self.slots.len() - 1)
    }
}

#[inline(always)]
fn tag(hash: u64, length: usize) -> u32 {
    ((hash >> 32) as u32) << LENGTH_BITS | (length.min(INLINE + 1) as u32 + 1)
}
