//! The way back from node numbers to ids.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::quality::FixedState;

use crate::base::{Buffer, Control, ITEMS_AHEAD, ITEMS_PER_TASK, Result, packed_variants, parallel, prefetch};

/// The widest id range, for each id read, that a bitmap may cover.
const RANGE_PER_ID: usize = 16;

/// Whether a bitmap can number this many ids, none above `highest`.
pub(super) fn is_dense(highest: u64, ids: usize) -> bool {
    highest <= i32::MAX as u64 && highest as usize <= RANGE_PER_ID * ids + (1 << 16)
}

/// One dictionary takes ids of one kind.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Id<'a> {
    Integer(i64),
    /// These are ordered bytewise.
    Bytes(&'a [u8]),
}

impl Id<'_> {
    /// The hash is the same in every process.
    #[inline]
    pub fn hash(self) -> u64 {
        match self {
            Id::Integer(id) => FixedState::default().hash_one(id),
            Id::Bytes(bytes) => FixedState::default().hash_one(bytes),
        }
    }
}

/// Byte strings stored end to end.
pub struct Strings {
    bytes: Buffer<u8>,
    ends: Buffer<usize>,
}

impl Strings {
    pub(super) fn new(control: &Control) -> Self {
        Strings {
            bytes: Buffer::new(control),
            ends: Buffer::new(control),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline(always)]
    pub(super) fn push(&mut self, string: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(string)?;
        self.ends.push(self.bytes.len())
    }

    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.span(index)]
    }

    #[inline(always)]
    fn span(&self, index: usize) -> Range<usize> {
        index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]
    }

    /// Copies these strings in this order. Later passes then read the memory in order too.
    pub(super) fn select(&self, control: &Control, indices: &[u32]) -> Result<Self> {
        let spans = Buffer::in_parallel(control, indices.len(), |at| {
            let span = self.span(indices[at] as usize);
            [span.start, span.end]
        })?;
        let mut total = 0;
        let ends = Buffer::from_fn(control, spans.len(), |at| {
            total += spans[at][1] - spans[at][0];
            total
        })?;
        let mut bytes = Buffer::zeroed(control, total)?;
        let mut rest = &mut *bytes;
        let tasks = spans.chunks(ITEMS_PER_TASK).filter_map(|spans| {
            let size = spans.iter().map(|[start, end]| end - start).sum();
            Some((spans, rest.split_off_mut(..size)?))
        });
        parallel::for_each(tasks, |(spans, mut bytes)| {
            for (at, &[start, end]) in spans.iter().enumerate() {
                prefetch(&self.bytes, spans.get(at + ITEMS_AHEAD).map_or(0, |later| later[0]));
                let copy = bytes.split_off_mut(..end - start).expect("the sizes were added up");
                copy.copy_from_slice(&self.bytes[start..end]);
            }
            control.check()
        })?;
        Ok(Strings { bytes, ends })
    }
}

/// The id of each node, ascending.
pub enum Labels {
    Integers(Buffer<i64>),
    Bytes(Strings),
}

crate::packed!(Strings { bytes, ends });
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
            Labels::Bytes(ids) => Id::Bytes(ids.get(node)),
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

    /// Starts to fetch a node's id, if there is such a node. It guesses that all ids are equally long, as uuids are.
    #[inline]
    pub(super) fn prefetch(&self, node: usize) {
        match self {
            Labels::Integers(ids) => prefetch(ids, node),
            Labels::Bytes(ids) => {
                prefetch(&ids.ends, node);
                prefetch(&ids.bytes, node * ids.ends.first().map_or(0, |&length| length));
            }
        }
    }

    /// The hash of each id, by which samples are drawn.
    pub fn keys(&self, control: &Control) -> Result<Buffer<u32>> {
        Buffer::in_parallel(control, self.len(), |node| self.get(node).hash() as u32)
    }

    pub fn find(&self, id: Id) -> Option<u32> {
        let found = match (self, id) {
            (Labels::Integers(ids), Id::Integer(id)) => ids.binary_search(&id),
            (Labels::Bytes(ids), Id::Bytes(id)) => ids.ends.binary_search_by(|end| {
                ids.get(ids.ends.element_offset(end).expect("it is one of them"))
                    .cmp(id)
            }),
            _ => return None,
        };
        found.ok().map(|node| node as u32)
    }

    /// For each of the `others`, this tells how many labels are lower. The binary searches take each step together, so that
    /// their cache misses overlap.
    pub fn ranks(&self, control: &Control, others: &Labels) -> Result<Buffer<u32>> {
        let (mut ranks, mut remaining) = (Buffer::<u32>::zeroed(control, others.len())?, self.len());
        while remaining > 0 {
            let half = remaining.div_ceil(2);
            for other in 0..ranks.len() {
                control.check_at(other)?;
                self.prefetch(ranks.get(other + ITEMS_AHEAD).map_or(0, |&rank| rank as usize) + half - 1);
                let is_above = self.get(ranks[other] as usize + half - 1) < others.get(other);
                ranks[other] += half as u32 * u32::from(is_above);
            }
            remaining -= half;
        }
        Ok(ranks)
    }

    /// Keeps the labels of `nodes`, in that order. [`Labels::find`] only applies if they ascend.
    pub fn select(&mut self, control: &Control, nodes: &[u32]) -> Result<()> {
        let node = |index: usize| nodes[index] as usize;
        match self {
            Labels::Integers(ids) => *ids = Buffer::from_fn(control, nodes.len(), |i| ids[node(i)])?,
            Labels::Bytes(ids) => *ids = ids.select(control, nodes)?,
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
            Labels::Bytes(ids) => ids.bytes.len(),
        }
    }
}
