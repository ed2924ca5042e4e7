//! The values of a result row, and the quick way from the usual ones to datums.

use pgrx::pg_sys::{self, Datum, Oid};

use super::values::Value;

pub(super) const MOST_COLUMNS: usize = 16;
/// What a one-byte header can count beside itself.
const LONGEST_TEXT: usize = 126;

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

/// Room for the short texts of one row, which so need no allocation.
pub(super) struct Texts([[u8; 1 + LONGEST_TEXT]; MOST_COLUMNS]);

/// An empty sum is -0.0 in Rust; adding zero makes it print as 0.
#[inline(always)]
pub(super) fn float_bits(float: f64) -> u64 {
    (float + 0.0).to_bits()
}

impl Texts {
    pub fn new() -> Box<Self> {
        Box::new(Texts([[0; _]; _]))
    }

    /// Gives `put` each cell's place and datum, which lasts until the next call. It returns false at any cell that is no
    /// number, short text or NULL, or that does not match its type.
    #[inline(always)]
    pub fn spread(&mut self, cells: &[Cell], types: &[Oid], mut put: impl FnMut(usize, Option<Datum>)) -> bool {
        for (index, ((cell, &declared), room)) in cells.iter().zip(types).zip(&mut self.0).enumerate() {
            let datum = match *cell {
                Cell::Float(float) if declared == pg_sys::FLOAT8OID => Some(float_bits(float).into()),
                Cell::Integer(integer) if declared == pg_sys::INT8OID => Some(integer.into()),
                Cell::Text(text) if declared == pg_sys::TEXTOID && text.len() <= LONGEST_TEXT => {
                    // SAFETY: the room holds a header of one byte and this many more.
                    unsafe { pgrx::set_varsize_short(room.as_mut_ptr().cast(), 1 + text.len() as i32) };
                    room[1..][..text.len()].copy_from_slice(text);
                    Some(room.as_mut_ptr().into())
                }
                Cell::Null => None,
                _ => return false,
            };
            put(index, datum);
        }
        true
    }
}
