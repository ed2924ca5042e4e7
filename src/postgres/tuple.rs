//! Lays out rows of numbers and short texts as PostgreSQL's minimal tuples or as a slot's values,
//! several times as fast as its general code.

use std::mem::offset_of;

use pgrx::pg_sys::{self, Datum, MinimalTupleData, Oid};

use super::values::Value;

pub(super) const MOST_COLUMNS: usize = 16;
/// What a one-byte header can count beside itself.
const LONGEST_TEXT: usize = 126;
const BITS: usize = offset_of!(MinimalTupleData, t_bits);
const OMITTED: usize = offset_of!(pg_sys::HeapTupleHeaderData, t_bits) - BITS;
const ROOM: usize = (MOST_COLUMNS + 1) * (1 + LONGEST_TEXT + size_of::<u64>());

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Null,
    Integer(i64),
    Float(f64),
    Boolean(bool),
    /// In the server's encoding, or the bytes of a `bytea`.
    Text(&'a [u8]),
    /// Of the column's very type.
    Value(Value<'a>),
}

impl From<usize> for Cell<'_> {
    fn from(count: usize) -> Self {
        Cell::Integer(count as i64)
    }
}

impl From<Option<f64>> for Cell<'_> {
    #[inline]
    fn from(value: Option<f64>) -> Self {
        value.map_or(Cell::Null, Cell::Float)
    }
}

#[repr(align(8))]
pub(super) struct Tuple([u8; ROOM]);

/// An empty sum is -0.0 in Rust; adding zero makes it print as 0.
#[inline(always)]
pub(super) fn float_bits(float: f64) -> u64 {
    (float + 0.0).to_bits()
}

/// Returns the bytes taken.
#[inline(always)]
fn put_text(bytes: &mut [u8], text: &[u8]) -> usize {
    let size = text.len() as u8 + 1;
    bytes[0] = if cfg!(target_endian = "little") {
        size << 1 | 1
    } else {
        size | 0x80
    };
    bytes[1..][..text.len()].copy_from_slice(text);
    size.into()
}

impl Tuple {
    pub fn new() -> Box<Self> {
        Box::new(Tuple([0; ROOM]))
    }

    /// `None` for any other cell, or one that does not match its type. It lasts until the next call.
    #[inline(always)]
    pub fn form(&mut self, cells: &[Cell], types: &[Oid]) -> Option<pg_sys::MinimalTuple> {
        let bytes = &mut self.0;
        let has_nulls = cells.iter().any(|cell| matches!(cell, Cell::Null));
        let start = (BITS + if has_nulls { cells.len().div_ceil(8) } else { 0 }).next_multiple_of(8);
        let mut end = start;
        let mut present = 0_u16;
        let mut flags = if has_nulls { pg_sys::HEAP_HASNULL } else { 0 };
        bytes[..BITS.next_multiple_of(8) + 8].fill(0);
        for (index, (cell, &declared)) in cells.iter().zip(types).enumerate() {
            let word = match *cell {
                Cell::Float(float) if declared == pg_sys::FLOAT8OID => float_bits(float),
                Cell::Integer(integer) if declared == pg_sys::INT8OID => integer as u64,
                Cell::Text(text) if declared == pg_sys::TEXTOID && text.len() <= LONGEST_TEXT => {
                    end += put_text(&mut bytes[end..], text);
                    // Readers tell padding by its zeros.
                    bytes[end..][..8].fill(0);
                    present |= 1 << index;
                    flags |= pg_sys::HEAP_HASVARWIDTH;
                    continue;
                }
                Cell::Null => continue,
                _ => return None,
            };
            end = end.next_multiple_of(pg_sys::ALIGNOF_DOUBLE as usize) + 8;
            bytes[end - 8..end].copy_from_slice(&word.to_ne_bytes());
            present |= 1 << index;
        }
        let mut put = |at: usize, field: &[u8]| bytes[at..][..field.len()].copy_from_slice(field);
        put(offset_of!(MinimalTupleData, t_len), &(end as u32).to_ne_bytes());
        put(
            offset_of!(MinimalTupleData, t_infomask2),
            &(cells.len() as u16).to_ne_bytes(),
        );
        put(offset_of!(MinimalTupleData, t_infomask), &(flags as u16).to_ne_bytes());
        put(offset_of!(MinimalTupleData, t_hoff), &[(start + OMITTED) as u8]);
        if has_nulls {
            put(BITS, &present.to_le_bytes()[..cells.len().div_ceil(8)]);
        }
        Some(bytes.as_mut_ptr().cast())
    }

    /// Gives `put` each cell's place and datum instead, and tells whether [`Tuple::form`] would take them all.
    #[inline(always)]
    pub fn spread(&mut self, cells: &[Cell], types: &[Oid], mut put: impl FnMut(usize, Option<Datum>)) -> bool {
        let mut free = &mut self.0[..];
        for (index, (cell, &declared)) in cells.iter().zip(types).enumerate() {
            let datum = match *cell {
                Cell::Float(float) if declared == pg_sys::FLOAT8OID => Some(float_bits(float).into()),
                Cell::Integer(integer) if declared == pg_sys::INT8OID => Some(integer.into()),
                Cell::Text(text) if declared == pg_sys::TEXTOID && text.len() <= LONGEST_TEXT => {
                    let own;
                    (own, free) = free.split_at_mut(1 + LONGEST_TEXT);
                    put_text(own, text);
                    Some(own.as_mut_ptr().into())
                }
                Cell::Null => None,
                _ => return false,
            };
            put(index, datum);
        }
        true
    }
}
