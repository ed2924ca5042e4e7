//! Costs, weights and flags, from any type that can hold one. A flag is read as 1 for yes and 0 for no.

use closeness_engine::base::{MAX_MAGNITUDE, MIN_MAGNITUDE};
use closeness_engine::load::spelling::{Charset, is_no_value, is_placeholder};
use pgrx::pg_sys;

use crate::postgres::catalog::Column;
use crate::postgres::types::{Storage, Type};
use crate::postgres::values::Content;
use crate::postgres::{Code, Failure, Result, text};

/// A cell that holds no number holds one of these NaNs. They differ in their last bits.
pub const NULL: f64 = f64::from_bits(f64::NAN.to_bits() + 1);
pub const BLANK: f64 = f64::from_bits(f64::NAN.to_bits() + 2);
pub const WORD: f64 = f64::from_bits(f64::NAN.to_bits() + 3);
/// OpenStreetMap's -1 means one way, against the row.
pub const REVERSED: f64 = -1.0;

const FLAGS: [(f64, &[&str]); 3] = [
    (0.0, &["f", "false", "n", "no", "off"]),
    (1.0, &["t", "true", "y", "yes", "on"]),
    (REVERSED, &["reverse", "reversed"]),
];

/// Which values a column may hold. All may hold 0 and positive numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum Range {
    Plain,
    /// This number may be negative, as a climb can.
    Signed,
    /// A weight may be true or false.
    Weight,
    /// A cost may be infinite.
    Cost,
    /// This cost may be negative too.
    SignedCost,
    /// A flag is yes or no, and a missing value is a no.
    Flag,
    /// A way may be [`REVERSED`] too.
    Way,
}

pub fn is(cell: f64, nan: f64) -> bool {
    cell.to_bits() == nan.to_bits()
}

impl Range {
    fn is_flag(self) -> bool {
        matches!(self, Range::Flag | Range::Way)
    }

    pub fn suits(self, of: Type) -> bool {
        !matches!(of.storage, Storage::Uuid | Storage::Other)
            || ((self == Range::Weight || self.is_flag()) && of.is_boolean())
            || (self.is_flag() && of.category() == pg_sys::TYPCATEGORY_ENUM)
    }

    /// `what` is how messages call the column.
    pub fn require_type(self, what: &str, of: Type) -> Result<()> {
        let hint = match self.is_flag() {
            true => "Name a boolean column. A view can make one by a cast or a comparison.",
            false => "Use a number, an interval, or text that holds a number.",
        };
        let mismatch = || {
            Failure::new(
                Code::ERRCODE_DATATYPE_MISMATCH,
                format!("{what} has the type {}", of.name()),
                hint,
            )
        };
        self.suits(of).then_some(()).ok_or_else(mismatch)
    }

    /// This does not ask whether the number is [allowed](Range::allows), because its row may not count.
    #[inline(always)]
    pub fn read(self, content: Option<Content>, charset: Charset) -> f64 {
        match content {
            None | Some(Content::Uuid(_)) => NULL,
            Some(Content::Integer(integer)) => integer as f64,
            Some(Content::Float(float) | Content::Seconds(float)) => {
                if float.is_nan() {
                    f64::NAN
                } else {
                    float
                }
            }
            Some(Content::Real(real)) => as_written(real),
            Some(Content::Decimal(written) | Content::Text(written)) => self.parse(charset.trim(written)),
        }
    }

    fn parse(self, written: &[u8]) -> f64 {
        let has_value = || {
            written
                .iter()
                .take_while(|byte| !b"eE".contains(byte))
                .any(|byte| (b'1'..=b'9').contains(byte))
        };
        let is_spelt = |words: &[&str]| words.iter().any(|word| word.as_bytes().eq_ignore_ascii_case(written));
        match str::from_utf8(written)
            .ok()
            .and_then(|digits| digits.parse::<f64>().ok())
        {
            // A number that is too small for a float must not pass for zero, nor one that is too large for infinity.
            Some(0.0) if has_value() => f64::MIN_POSITIVE,
            Some(number) if number.is_infinite() && has_value() => f64::MAX.copysign(number),
            Some(number) => number,
            None if is_no_value(written) || is_placeholder(written) => BLANK,
            None if self == Range::Weight || self.is_flag() => FLAGS
                .iter()
                .find(|(_, words)| is_spelt(words))
                .map_or(WORD, |&(flag, _)| flag),
            None => WORD,
        }
    }

    #[inline(always)]
    pub fn allows(self, cell: f64) -> bool {
        let is_usual = |number: f64| (MIN_MAGNITUDE..=MAX_MAGNITUDE).contains(&number) || number == 0.0;
        let is_flag = || cell == 0.0 || cell == 1.0 || (cell.is_nan() && !is(cell, WORD));
        match self {
            Range::Plain | Range::Weight => is_usual(cell),
            Range::Signed => cell.abs() <= MAX_MAGNITUDE,
            Range::Cost => is_usual(cell) || cell == f64::INFINITY,
            Range::SignedCost => is_usual(cell) || cell == f64::INFINITY || cell < 0.0,
            Range::Flag => is_flag(),
            Range::Way => is_flag() || cell == REVERSED,
        }
    }

    /// `shown` is the cell as messages show it.
    #[cold]
    pub fn failure(self, what: &str, cell: f64, shown: &str) -> Failure {
        let filter = "It must be a finite number, 0 or more. Correct such rows, or filter them out.";
        match cell {
            _ if self.is_flag() => Failure::invalid(
                format!("{what} is {shown}, which is neither yes nor no"),
                "Use true and false, 1 and 0, or yes and no. A view can turn other values into those by a comparison.",
            ),
            _ if is(cell, NULL) => Failure::missing(
                format!("{what} is NULL"),
                "Filter such rows out, or fill them in with coalesce().",
            ),
            _ if is(cell, WORD) || is(cell, BLANK) => Failure::new(
                Code::ERRCODE_INVALID_TEXT_REPRESENTATION,
                format!("{what} is {shown}, which is not a plain number"),
                "Write numbers with a decimal point, and without units or thousands separators. Filter out the rows that have none.",
            ),
            _ if cell.is_nan() => Failure::invalid(format!("{what} is NaN"), filter),
            _ if cell.is_infinite() => Failure::invalid(format!("{what} is infinite"), filter),
            ..0.0 if self == Range::Cost => Failure::invalid(
                format!("{what} is negative: {cell}"),
                "Filter such rows out. If a negative cost means no arc, as in pgRouting, pass reverse_cost too.",
            ),
            ..0.0 if self != Range::Signed => Failure::invalid(format!("{what} is negative: {cell}"), filter),
            _ => Failure::new(
                Code::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
                format!("{what} is out of range"),
                format!("It must be 0, or between {MIN_MAGNITUDE:e} and {MAX_MAGNITUDE:e}. Use another unit."),
            ),
        }
    }
}

/// For hints: SQL for the number that a column is read as.
pub fn as_float(column: &Column) -> String {
    let name = text::identifier(&column.name);
    match column.of.storage {
        Storage::Interval | Storage::Time => format!("extract(epoch FROM {name})::float8"),
        Storage::Money => format!("{name}::numeric::float8"),
        Storage::Float4 => format!("{name}::text::float8"),
        Storage::Other => format!("{name}::int::float8"),
        _ => format!("{name}::float8"),
    }
}

/// The shortest decimal that a `real` stands for, which is what PostgreSQL shows. Its binary value
/// is further from that than the rounding that a radius allows for: 0.1 would be 0.10000000149.
fn as_written(real: f32) -> f64 {
    if !real.is_finite() {
        return real.into();
    }
    zmij::Buffer::new()
        .format_finite(real)
        .parse()
        .expect("a float's own text")
}
