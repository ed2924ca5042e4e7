//! The way back from node numbers to ids.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use crate::runtime::{Buffer, Control, Result, packed_variants, prefetch};

const HEADER: usize = size_of::<u32>();
/// Zeros after the last string, so that any string's first word can be read whole.
const PADDING: [u8; 8] = [0; 8];

/// The widest id range, for each id read, that a bitmap may cover.
const RANGE_PER_ID: usize = 16;

/// Whether a bitmap can number this many ids, none above `highest`.
pub(super) fn is_dense(highest: u64, ids: usize) -> bool {
    highest <= i32::MAX as u64 && highest as usize <= RANGE_PER_ID * ids + (1 << 16)
}

/// One dictionary takes ids of one kind.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Id<'a> {
    Integer(i64),
    /// These are ordered bytewise.
    Bytes(&'a [u8]),
}

impl Id<'_> {
    /// It is the same in every process.
    #[inline]
    pub fn hash(self) -> u64 {
        match self {
            Id::Integer(id) => FixedState::default().hash_one(id),
            Id::Bytes(bytes) => FixedState::default().hash_one(bytes),
        }
    }
}

/// Byte strings stored end to end, each behind its length.
pub struct Strings {
    bytes: Buffer<u8>,
    pub(super) places: Buffer<u64>,
}

impl Strings {
    pub(super) fn new(control: &Control) -> Self {
        Strings {
            bytes: Buffer::new(control),
            places: Buffer::new(control),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.places.len()
    }

    #[inline(always)]
    pub(super) fn push(&mut self, string: &[u8]) -> Result<()> {
        self.bytes.truncate(self.bytes.len().saturating_sub(PADDING.len()));
        self.places.push(self.bytes.len() as u64)?;
        self.bytes.extend_from_slice(&(string.len() as u32).to_le_bytes())?;
        self.bytes.extend_from_slice(string)?;
        self.bytes.extend_from_slice(&PADDING)
    }

    #[inline(always)]
    pub(super) fn place(&self, index: usize) -> u64 {
        self.places[index]
    }

    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> &[u8] {
        self.at(self.place(index))
    }

    #[inline(always)]
    fn at(&self, place: u64) -> &[u8] {
        let (header, rest) = self.bytes[place as usize..].split_first_chunk().expect("a header");
        &rest[..u32::from_le_bytes(*header) as usize]
    }

    #[inline(always)]
    fn prefetch_at(&self, place: u64) {
        prefetch(&self.bytes, place as usize);
        prefetch(&self.bytes, place as usize + HEADER + 15);
    }

    /// Eight bytes of a string after the first `skip`, filled up with zeros. Such words order as the strings do.
    #[inline(always)]
    pub(super) fn word(&self, index: usize, skip: usize) -> u64 {
        let start = self.place(index) as usize + HEADER + skip;
        let word = u64::from_be_bytes(*self.bytes[start..].first_chunk().expect("padding"));
        let bits = 8 * (self.get(index).len() - skip).min(8) as u32;
        word & !u64::MAX.unbounded_shr(bits)
    }
}

/// The id of each node, ascending.
pub enum Labels {
    Integers(Buffer<i64>),
    Bytes(Strings),
}

crate::packed!(Strings { bytes, places });
packed_variants!(Labels { 0 => Integers, 1 => Bytes });

impl Labels {
    pub fn len(&self) -> usize {
        match self {
            Labels::Integers(ids) => ids.len(),
            Labels::Bytes(ids) => ids.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn get(&self, node: usize) -> Id<'_> {
        match self {
            Labels::Integers(ids) => Id::Integer(ids[node]),
            Labels::Bytes(ids) => {
                // Callers walk the nodes in order, and the strings lie in order of arrival.
                ids.prefetch_at(ids.places.get(node + 16).copied().unwrap_or(0));
                Id::Bytes(ids.get(node))
            }
        }
    }

    /// # Panics
    /// For integers.
    #[inline]
    pub fn text(&self, node: usize) -> &[u8] {
        match self.get(node) {
            Id::Bytes(bytes) => bytes,
            Id::Integer(_) => panic!("the ids are no text"),
        }
    }

    /// The hash of each id, by which samples are drawn.
    pub fn keys(&self, control: &Control) -> Result<Buffer<u32>> {
        Buffer::in_parallel(control, self.len(), |node| self.get(node).hash() as u32)
    }

    pub fn find(&self, id: Id) -> Option<u32> {
        let found = match (self, id) {
            (Labels::Integers(ids), Id::Integer(id)) => ids.binary_search(&id),
            (Labels::Bytes(ids), Id::Bytes(id)) => ids.places.binary_search_by(|&at| ids.at(at).cmp(id)),
            _ => return None,
        };
        found.ok().map(|node| node as u32)
    }

    /// Keeps the labels of `nodes`, in that order. [`Labels::find`] only applies if they ascend.
    pub fn select(&mut self, control: &Control, nodes: &[u32]) -> Result<()> {
        let node = |index: usize| nodes[index] as usize;
        match self {
            Labels::Integers(ids) => *ids = Buffer::from_fn(control, nodes.len(), |i| ids[node(i)])?,
            Labels::Bytes(ids) => ids.places = Buffer::from_fn(control, nodes.len(), |i| ids.place(node(i)))?,
        }
        Ok(())
    }

    /// See [`super::Counts::id_bytes`].
    pub fn bytes(&self, ids_read: usize) -> usize {
        match self {
            Labels::Integers(ids)
                if ids
                    .first()
                    .into_iter()
                    .chain(ids.last())
                    .all(|&id| is_dense(id as u64, ids_read)) =>
            {
                0
            }
            Labels::Integers(ids) => size_of_val(&**ids),
            Labels::Bytes(ids) => ids.bytes.len().saturating_sub(HEADER * ids.len()),
        }
    }
}
