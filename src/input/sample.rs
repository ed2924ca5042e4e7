//! A few rows of a scan, kept as text. They are the evidence on columns that no argument names.
//!
//! The sample holds a small table whole. Of a large one it holds short runs of rows from all over it,
//! because rows of one kind often lie together.

use crate::postgres::catalog::Column;
use crate::postgres::values::{Content, Row, Value};

/// The rows of a run. More of them find rarer faults, and each costs about a microsecond.
const RUN: usize = 32;
/// The runs that follow each other without a gap.
const FIRST_RUNS: usize = 8;
/// After each later run, a quarter as many rows are skipped as were read, so the sample grows with their logarithm.
const ROWS_PER_GAP_ROW: u64 = 4;
/// No id or number of any use as evidence is longer.
const LONGEST_VALUE: usize = 256;

type Text = Option<Box<[u8]>>;

pub struct Sample {
    /// The index that each of its columns has in the source.
    columns: Vec<usize>,
    rows: Vec<Vec<Text>>,
    /// The number of the next row that it wants.
    next: u64,
}

impl Sample {
    /// Without `is_wanted` it stays empty.
    pub fn new(columns: Vec<usize>, is_wanted: bool) -> Self {
        Sample {
            columns,
            rows: Vec::new(),
            next: if is_wanted { 0 } else { u64::MAX },
        }
    }

    #[inline(always)]
    pub fn wants(&self, number: u64) -> bool {
        number >= self.next
    }

    #[cold]
    pub fn offer(&mut self, number: u64, row: &Row) {
        if row.len() < self.columns.len() {
            return;
        }
        self.rows
            .push((0..row.len()).map(|column| row.get(column).map(spelling)).collect());
        if self.rows.len().is_multiple_of(RUN) && self.rows.len() >= FIRST_RUNS * RUN {
            self.next = number + number / ROWS_PER_GAP_ROW;
        }
    }

    /// A value for each row, or none at all if the column was not read.
    pub fn values(&self, column: &Column) -> impl Iterator<Item = Option<&[u8]>> + use<'_> {
        let place = self.columns.iter().position(|&index| index == column.index);
        self.rows.iter().filter_map(move |row| Some(row[place?].as_deref()))
    }

    /// Its values that are not NULL, if all of them are numbers.
    pub fn numbers(&self, column: &Column) -> Option<Vec<f64>> {
        self.values(column).flatten().map(number).collect()
    }
}

pub fn number(written: &[u8]) -> Option<f64> {
    str::from_utf8(written).ok()?.trim().parse().ok()
}

fn spelling(value: Value) -> Box<[u8]> {
    match value.content() {
        Content::Integer(integer) => integer.to_string().into_bytes().into(),
        Content::Float(float) | Content::Seconds(float) => float.to_string().into_bytes().into(),
        Content::Decimal(bytes) | Content::Text(bytes) if bytes.len() <= LONGEST_VALUE => bytes.into(),
        Content::Decimal(_) | Content::Text(_) => Box::default(),
        Content::Uuid(_) => value.text_form().into(),
    }
}
