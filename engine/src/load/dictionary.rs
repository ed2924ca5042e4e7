//! Gives each distinct id a number. Any number of threads may ask at once, each for a batch of ids.
//!
//! While rows arrive, an id gets a *provisional* number. As long as all ids are small integers, each is its own. From the
//! first other id on, they are counted in the order of arrival.
//! [`Dictionary::finish`] then replaces those by each id's place in ascending order.
//!
//! A look-up among millions of ids waits for memory, so it should touch one cache line that was prefetched. A slot
//! therefore holds a 96-bit *print* and not the id: an integer itself, or else a hash under a random seed. Among a million
//! ids, the chance that two share a print is 1 in 10^17, and among two billion 1 in 10^10.

use std::hash::{BuildHasher, RandomState};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use bytemuck::{Pod, Zeroable};
use foldhash::quality::FixedState;
use xxhash_rust::xxh3::xxh3_128_with_seed;

use super::labels::{Id, Labels, Strings};
use super::numbering::{self, Columns};
use crate::base::{ABSENT, Buffer, Control, Error, MAX_ID_BYTES, MAX_NODES, Result, parallel, prefetch};

/// Provisional numbers from this one on count the ids in the table. Those below stand for themselves.
const FIRST_COUNTED: u32 = 1 << 31;
/// A slot is prefetched this many look-ups before its own.
const AHEAD: usize = 32;
/// So many look-ups share one turn at the lock, and their prints stay in the cache.
const BATCH: usize = 4096;

pub struct Dictionary {
    control: Control,
    seed: u64,
    /// Most look-ups find their id, and share the lock. Only the others take turns.
    table: RwLock<HashTable>,
}

/// A hash table with linear probing.
struct HashTable {
    slots: Buffer<Bucket>,
    /// The ids in the order of arrival. One of the two stays empty.
    integers: Buffer<i64>,
    strings: Strings,
}

#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
struct Bucket {
    /// The two parts of the print. The second decides where the slot lies.
    word: u64,
    hash: u32,
    /// The number is 0 in an empty slot.
    number: u32,
}

impl Dictionary {
    pub fn new(control: &Control) -> Self {
        Dictionary {
            control: control.clone(),
            seed: RandomState::new().hash_one(()),
            table: HashTable::new(control).into(),
        }
    }

    /// Numbers these ids at once. Returns the number of each, which is [`ABSENT`] for `None`.
    pub fn of<'a>(
        control: &Control,
        count: usize,
        id: impl Fn(usize) -> Option<Id<'a>>,
    ) -> Result<(Buffer<u32>, Labels)> {
        let dictionary = Dictionary::new(control);
        let mut numbers = Buffer::zeroed(control, count)?;
        dictionary.number(&mut numbers, id)?;
        let labels = dictionary.finish(&mut [&mut numbers])?;
        Ok((numbers, labels))
    }

    /// Writes the provisional number of each of these ids, or [`ABSENT`] for `None`.
    #[inline]
    pub fn number<'a>(&self, numbers: &mut [u32], id: impl Fn(usize) -> Option<Id<'a>>) -> Result<()> {
        let mut are_small = self.read().len() == 0;
        if are_small {
            for (at, number) in numbers.iter_mut().enumerate() {
                match id(at) {
                    Some(Id::Integer(small)) if (small as u64) < FIRST_COUNTED.into() => *number = small as u32,
                    None => *number = ABSENT,
                    Some(_) => are_small = false,
                }
            }
        }
        for (batch, numbers) in numbers.chunks_mut(BATCH).enumerate().take_while(|_| !are_small) {
            self.look_up(numbers, |at| id(batch * BATCH + at))?;
        }
        Ok(())
    }

    /// Replaces the provisional numbers in these columns, and leaves the dictionary empty.
    pub fn finish(&self, columns: &mut Columns) -> Result<Labels> {
        let control = &self.control;
        if self.read().len() == 0
            && let Some(labels) = numbering::by_bitmap(control, columns)?
        {
            return Ok(labels);
        }
        // The first rows may have had only small integers.
        parallel::for_each(
            columns.iter_mut().flat_map(|column| column.chunks_mut(BATCH)),
            |numbers| {
                let small: Vec<usize> = (0..numbers.len()).filter(|&at| numbers[at] < FIRST_COUNTED).collect();
                let mut counted = vec![0; small.len()];
                self.look_up(&mut counted, |at| Some(Id::Integer(numbers[small[at]].into())))?;
                small
                    .into_iter()
                    .zip(counted)
                    .for_each(|(at, number)| numbers[at] = number);
                Ok(())
            },
        )?;
        let HashTable {
            slots,
            integers,
            strings,
        } = std::mem::replace(&mut *self.write(), HashTable::new(control));
        drop(slots);
        let (labels, places) = match strings.len() {
            0 => numbering::sort_integers(control, &integers)?,
            _ => numbering::sort_strings(control, &strings)?,
        };
        numbering::replace(control, columns, |number| places[(number - FIRST_COUNTED) as usize])?;
        Ok(labels)
    }

    #[inline]
    fn look_up<'a>(&self, numbers: &mut [u32], id: impl Fn(usize) -> Option<Id<'a>>) -> Result<()> {
        self.control.check()?;
        let prints: Vec<Bucket> = (0..numbers.len()).map(|at| self.print(id(at))).collect();
        let new = self.read().find_all(&prints, numbers);
        if new.is_empty() {
            return Ok(());
        }
        let mut table = self.write();
        table.reserve(&self.control, new.len())?;
        for at in new {
            numbers[at] = table.insert(prints[at], id(at).expect("only an id can be new"))?;
        }
        Ok(())
    }

    /// A panic ends the whole call anyway, so a poisoned lock is taken as any other.
    fn read(&self) -> RwLockReadGuard<'_, HashTable> {
        self.table.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, HashTable> {
        self.table.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// A slot without a number yet, or one with [`ABSENT`] for `None`.
    #[inline(always)]
    fn print(&self, id: Option<Id>) -> Bucket {
        let (word, hash) = match id {
            Some(Id::Integer(id)) => (id as u64, FixedState::with_seed(self.seed).hash_one(id) as u32),
            Some(Id::Bytes(bytes)) => {
                let both = xxh3_128_with_seed(bytes, self.seed);
                ((both >> u64::BITS) as u64, both as u32)
            }
            None => {
                return Bucket {
                    number: ABSENT,
                    ..Bucket::zeroed()
                };
            }
        };
        Bucket { word, hash, number: 0 }
    }
}

impl HashTable {
    fn new(control: &Control) -> Self {
        HashTable {
            slots: Buffer::new(control),
            integers: Buffer::new(control),
            strings: Strings::new(control),
        }
    }

    fn len(&self) -> usize {
        self.integers.len() + self.strings.len()
    }

    /// Writes the numbers of the known prints, and returns the places of the others.
    fn find_all(&self, prints: &[Bucket], numbers: &mut [u32]) -> Vec<usize> {
        let mut new = Vec::new();
        for (at, (&print, number)) in prints.iter().zip(numbers).enumerate() {
            *number = print.number;
            if print.number != ABSENT && !self.slots.is_empty() {
                prefetch(&self.slots, self.home(prints.get(at + AHEAD).unwrap_or(&print)));
                *number = self.slots[self.probe(&print)].number;
            }
            if *number == 0 {
                new.push(at);
            }
        }
        new
    }

    /// The id may have been added since it was sought.
    #[inline]
    fn insert(&mut self, print: Bucket, id: Id) -> Result<u32> {
        let at = self.probe(&print);
        if self.slots[at].number == 0 {
            if self.len() >= MAX_NODES {
                return Err(Error::TooManyNodes);
            }
            let number = FIRST_COUNTED + self.len() as u32;
            match id {
                Id::Integer(id) => self.integers.push(id)?,
                Id::Bytes(bytes) if bytes.len() > MAX_ID_BYTES => return Err(Error::IdTooLong { bytes: bytes.len() }),
                Id::Bytes(bytes) => self.strings.push(bytes)?,
            }
            self.slots[at] = Bucket { number, ..print };
        }
        Ok(self.slots[at].number)
    }

    /// The home slots ascend with the hashes, so growing reads and writes the slots nearly in order.
    #[inline(always)]
    fn home(&self, print: &Bucket) -> usize {
        (print.hash as usize * self.slots.len()) >> u32::BITS
    }

    /// The slot with this print, or the empty one where it belongs.
    #[inline(always)]
    fn probe(&self, print: &Bucket) -> usize {
        let mut at = self.home(print);
        while self.slots[at].number != 0 && (self.slots[at].word, self.slots[at].hash) != (print.word, print.hash) {
            at = (at + 1) & (self.slots.len() - 1);
        }
        at
    }

    /// The table keeps three slots in eight empty.
    fn reserve(&mut self, control: &Control, more: usize) -> Result<()> {
        let needed = ((self.len() + more) * 8 / 5 + 1).next_power_of_two();
        if needed <= self.slots.len() {
            return Ok(());
        }
        let old = std::mem::replace(&mut self.slots, Buffer::zeroed(control, needed)?);
        for (step, slot) in old.iter().filter(|slot| slot.number != 0).enumerate() {
            control.check_at(step)?;
            let at = self.probe(slot);
            self.slots[at] = *slot;
        }
        Ok(())
    }
}
