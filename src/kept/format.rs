//! The bytes of a kept graph. They are a released format, which `docs/kept-graphs.md` describes.
//!
//! A graph has some *parts*, and a part is the bytes of its *pieces* in the order of their numbers.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use closeness_engine::{Buffer, Control};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::input::id_kind::IdKind;
use crate::input::options::Largest;
use crate::input::snapping::Frame;
use crate::postgres::text::Encoding;
use closeness_engine::load::Repeats;

pub const FORMAT: u32 = 2;
/// Pieces are cut after this many nodes, so that a new edge between known nodes rewrites only one block.
pub const BLOCK: usize = 1 << 14;
/// Longer pieces are cut again, since PostgreSQL copies each several times as it stores and reads it.
const MOST_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Header,
    Ids,
    Degrees,
    Targets,
    Costs,
    ReverseCosts,
    EdgeIds,
    EdgeEnds,
    EdgeCosts,
    FurtherIds,
    Along,
    LineSizes,
    LinePoints,
    SnapTo,
}

pub const NAMES: [&str; 14] = [
    "header",
    "ids",
    "degrees",
    "targets",
    "costs",
    "reverse_costs",
    "edge_ids",
    "edge_ends",
    "edge_costs",
    "further_ids",
    "along",
    "line_sizes",
    "line_points",
    "snap_to",
];

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Merging {
    Shortest,
    AddLengths,
    AddStrengths,
}

/// New fields need a default. A change that an earlier release would misread needs a new [`FORMAT`].
#[derive(Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub nodes: u32,
    pub rows: u32,
    /// What the ids take in memory, for `closeness_memory`.
    pub id_kilobytes: u32,
    pub is_directed: bool,
    /// A call that names no direction has this one. Format 1 lacks it.
    pub direction: Option<String>,
    /// Whether a pair has another strength each way, while the option `repeated` was left out.
    #[serde(default)]
    pub has_unequal_mirrors: bool,
    pub has_costs: bool,
    pub has_reverse_costs: bool,
    pub repeated: Merging,
    pub largest_component: Option<Largest>,
    pub clean_ids: Option<bool>,
    pub ids: IdKind,
    pub edge_ids: Option<IdKind>,
    /// Whether every row is stored as an edge. Format 1 has only those with an id of their own.
    #[serde(default)]
    pub lists_edges: bool,
    pub lines: Option<Frame>,
    /// Format 1 has none, and has its text in UTF-8.
    pub encoding: Option<Encoding>,
    /// Of the other parts, by [`Pieces::digest`].
    pub digest: i64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Piece {
    part: usize,
    pub number: i64,
    pub checksum: i64,
    start: usize,
    end: usize,
}

impl Header {
    pub fn repeats(&self) -> Repeats {
        match self.repeated {
            Merging::Shortest => Repeats::KeepShortest,
            Merging::AddLengths => Repeats::AddLengths,
            Merging::AddStrengths => Repeats::AddStrengths,
        }
    }
}

impl Piece {
    pub fn part_name(&self) -> &'static str {
        NAMES[self.part]
    }
}

/// The rows of a kept graph's table.
pub struct Pieces {
    bytes: Buffer<u8>,
    pieces: Buffer<Piece>,
}

pub fn checksum(bytes: &[u8]) -> i64 {
    xxh3_64(bytes).cast_signed()
}

/// A part's place in the order of the format.
pub fn part_named(name: &[u8]) -> Option<usize> {
    NAMES.iter().position(|known| known.as_bytes() == name)
}

type Result<T> = closeness_engine::Result<T>;

impl Pieces {
    pub fn new(control: &Control) -> Self {
        Pieces {
            bytes: Buffer::new(control),
            pieces: Buffer::new(control),
        }
    }

    /// Adds a row as it was read.
    pub fn push(&mut self, part: usize, number: i64, checksum: i64, bytes: &[u8]) -> Result<()> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes)?;
        self.pieces.push(Piece {
            part,
            number,
            checksum,
            start,
            end: self.bytes.len(),
        })
    }

    /// Adds the pieces of one block, whose bytes `write` appends.
    pub fn write<E: From<closeness_engine::Error>>(
        &mut self,
        part: Part,
        block: usize,
        write: impl FnOnce(&mut Buffer<u8>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let first = self.bytes.len();
        write(&mut self.bytes)?;
        for (number, start) in ((block as i64) << u32::BITS..).zip((first..self.bytes.len()).step_by(MOST_BYTES)) {
            let end = self.bytes.len().min(start + MOST_BYTES);
            self.pieces.push(Piece {
                part: part as usize,
                number,
                checksum: checksum(&self.bytes[start..end]),
                start,
                end,
            })?;
        }
        Ok(())
    }

    /// Writes a part of numbers, which `encode` turns into their little-endian bytes.
    pub fn write_numbers<T: Copy, const N: usize>(
        &mut self,
        part: Part,
        block: usize,
        mut numbers: impl Iterator<Item = T>,
        encode: impl Fn(T) -> [u8; N],
    ) -> Result<()> {
        self.write(part, block, |bytes| {
            numbers.try_for_each(|number| bytes.extend_from_slice(&encode(number)))
        })
    }

    /// The methods below need this order.
    pub fn sort(&mut self) {
        self.pieces.sort_unstable_by_key(|piece| (piece.part, piece.number));
    }

    pub fn all(&self) -> &[Piece] {
        &self.pieces
    }

    pub fn bytes_of(&self, piece: &Piece) -> &[u8] {
        &self.bytes[piece.start..piece.end]
    }

    /// The place of a piece among all.
    pub fn find(&self, part: usize, number: i64) -> Option<usize> {
        self.pieces
            .binary_search_by_key(&(part, number), |piece| (piece.part, piece.number))
            .ok()
    }

    /// The digest shows a piece that is missing, or that belongs to another graph.
    pub fn digest(&self) -> i64 {
        let mut hasher = Xxh3::new();
        for piece in self.pieces.iter().filter(|piece| piece.part != Part::Header as usize) {
            hasher.update(piece.part_name().as_bytes());
            hasher.update(&piece.number.to_le_bytes());
            hasher.update(&piece.checksum.to_le_bytes());
        }
        hasher.digest().cast_signed()
    }

    pub fn joined(&self, control: &Control, part: Part) -> Result<Buffer<u8>> {
        let own = || self.pieces.iter().filter(|piece| piece.part == part as usize);
        let mut bytes = Buffer::with_capacity(control, own().map(|piece| piece.end - piece.start).sum())?;
        own().try_for_each(|piece| {
            control
                .check()
                .and_then(|()| bytes.extend_from_slice(self.bytes_of(piece)))
        })?;
        Ok(bytes)
    }

    /// The result is `None` if the part ends within a number.
    pub fn numbers<T: Pod, const N: usize>(
        &self,
        control: &Control,
        part: Part,
        decode: impl Fn([u8; N]) -> T,
    ) -> Result<Option<Buffer<T>>> {
        let bytes = self.joined(control, part)?;
        let (numbers, rest) = bytes.as_chunks();
        rest.is_empty()
            .then(|| Buffer::from_fn(control, numbers.len(), |at| decode(numbers[at])))
            .transpose()
    }
}

/// The number of each block of this many items, and its items.
pub fn blocks(count: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    (0..count)
        .step_by(BLOCK)
        .map(move |first| first..count.min(first + BLOCK))
        .enumerate()
}
