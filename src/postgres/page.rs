//! Rows that a scan has ready together, so that the usual ones need not be looked at one by one.

use pgrx::pg_sys::Datum;

use super::Result;
use super::memory::Memory;
use super::values::{Column, Row, Value};

pub(super) const MOST_COLUMNS: usize = 8;
pub const MOST_ROWS: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct Fields {
    pub values: [Datum; MOST_COLUMNS],
    pub nulls: [bool; MOST_COLUMNS],
}

pub struct Page<'a> {
    pub(super) rows: &'a [Fields],
    pub(super) columns: &'a [Column],
}

/// Where a scan's rows go.
pub trait Taker {
    fn row(&mut self, row: &Row) -> Result<()>;

    /// How many of the first columns it needs in the next rows. A scan may give it more.
    fn columns_needed(&self) -> usize {
        usize::MAX
    }

    /// Takes all of these rows and returns true, or else none, and is then shown each.
    fn page(&mut self, _: &Page) -> Result<bool> {
        Ok(false)
    }

    /// Shows it a page, whole or row by row. A scan calls this on a trait object, so that the scan is compiled once
    /// and only this loop for every taker. A taker that wraps another must not pass this on, or it would miss the rows.
    fn show(&mut self, page: &Page, memory: &mut Memory) -> Result<()> {
        if self.page(page)? {
            return Ok(());
        }
        let columns = page.columns;
        memory.for_each(
            page.rows,
            #[inline(always)]
            |Fields { values, nulls }| self.row(&Row { values, nulls, columns }),
        )
    }
}

impl<F: FnMut(&Row) -> Result<()>> Taker for F {
    #[inline(always)]
    fn row(&mut self, row: &Row) -> Result<()> {
        self(row)
    }
}

impl Page<'_> {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Fills `cells` from a column, and tells whether no value was NULL and `convert` took all.
    #[inline(always)]
    pub fn read<'a, T: 'a>(
        &self,
        column: usize,
        cells: impl Iterator<Item = &'a mut T>,
        convert: impl Fn(Value) -> Option<T>,
    ) -> bool {
        // A copy lets the compiler ask for the type once.
        let of = self.columns[column].of;
        let index = self.columns[column].index;
        self.rows.iter().zip(cells).all(|(row, cell)| {
            let value = (!row.nulls[index]).then_some(Value {
                datum: row.values[index],
                of: &of,
            });
            value.and_then(&convert).map(|converted| *cell = converted).is_some()
        })
    }
}
