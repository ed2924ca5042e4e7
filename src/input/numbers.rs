//! Costs, weights and distances, from any type that holds a number.

use closeness_engine::load::spelling::is_placeholder;
use closeness_engine::runtime::{MAX_MAGNITUDE, MIN_MAGNITUDE};

use super::flags::{Flag, is_boolean};
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::values::{Content, Storage, Type, Value};
use crate::postgres::{Code, Failure, Result, text};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Plain,
    /// It may be true or false.
    Weight,
    /// It may be infinite.
    Cost,
    /// It may be negative too.
    OneOfTwoCosts,
}

pub struct NumberReader {
    /// How messages call the number.
    what: String,
    role: Role,
}

pub fn holds_numbers(of: Type) -> bool {
    !matches!(of.storage, Storage::Uuid | Storage::Other)
}

/// For hints: SQL for the number that a column is read as.
pub fn as_float(column: &Column) -> String {
    let name = text::identifier(&column.name);
    match column.of.storage {
        Storage::Interval | Storage::Time => format!("extract(epoch FROM {name})::float8"),
        Storage::Money => format!("{name}::numeric::float8"),
        Storage::Float4 => format!("{name}::text::float8"),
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

/// A positive number of the most usual types, which suits every role.
#[inline(always)]
pub fn usual(value: Value) -> Option<f64> {
    let number = value.float().or(value.integer().map(|integer| integer as f64));
    number.filter(|number| (MIN_MAGNITUDE..=MAX_MAGNITUDE).contains(number))
}

impl NumberReader {
    pub fn new(what: String, of: Type, role: Role) -> Result<Self> {
        if !(holds_numbers(of) || (role == Role::Weight && is_boolean(of))) {
            let hint = "Use a number, an interval, or text that holds a number.";
            return Err(Failure::new(
                Code::ERRCODE_DATATYPE_MISMATCH,
                format!("{what} has the type {}", of.name()),
                hint,
            ));
        }
        Ok(NumberReader { what, role })
    }

    pub fn for_column(argument: &str, column: &Column, role: Role) -> Result<Self> {
        Self::new(format!("{argument} {}", quoted(&column.name)), column.of, role)
    }

    #[inline(always)]
    pub fn read(&self, value: Option<Value>) -> Result<f64> {
        match value.and_then(usual) {
            Some(number) => Ok(number),
            None => self.read_any(value),
        }
    }

    #[inline(never)]
    fn read_any(&self, value: Option<Value>) -> Result<f64> {
        let number = match value.map(Value::content) {
            Some(Content::Integer(integer)) => integer as f64,
            Some(Content::Float(float)) if value.is_some_and(|value| value.of_type().storage == Storage::Float4) => {
                as_written(float as f32)
            }
            Some(Content::Float(float) | Content::Seconds(float)) => float,
            Some(Content::Decimal(digits) | Content::Text(digits)) => self.parse(digits)?,
            Some(Content::Uuid(_)) | None => return Err(self.missing()),
        };
        let usable = (MIN_MAGNITUDE..=MAX_MAGNITUDE).contains(&number)
            || number == 0.0
            || (matches!(self.role, Role::Cost | Role::OneOfTwoCosts) && number == f64::INFINITY)
            || (self.role == Role::OneOfTwoCosts && number < 0.0);
        if usable { Ok(number) } else { Err(self.unusable(number)) }
    }

    fn parse(&self, digits: &[u8]) -> Result<f64> {
        let parsed = str::from_utf8(text::charset().trim(digits))
            .ok()
            .and_then(|digits| digits.parse::<f64>().ok());
        let is_word =
            self.role == Role::Weight && !is_placeholder(digits.trim_ascii()) && !digits.trim_ascii().is_empty();
        let parsed = parsed.or_else(|| match Flag::parse(digits).filter(|_| is_word)? {
            Flag::No => Some(0.0),
            Flag::Yes => Some(1.0),
            Flag::Reversed => None,
        });
        let has_value = || {
            digits
                .iter()
                .take_while(|byte| !b"eE".contains(byte))
                .any(|byte| (b'1'..=b'9').contains(byte))
        };
        match parsed {
            // Too small for a float, which must not pass for zero.
            Some(0.0) if has_value() => Ok(f64::MIN_POSITIVE),
            // Nor may one that is too large pass for infinity.
            Some(number) if number.is_infinite() && has_value() => Ok(f64::MAX.copysign(number)),
            Some(number) => Ok(number),
            None => Err(Failure::new(
                Code::ERRCODE_INVALID_TEXT_REPRESENTATION,
                format!(
                    "{} is {}, which is not a plain number",
                    self.what,
                    quoted(&text::from_server(digits))
                ),
                match digits.iter().any(u8::is_ascii_digit) {
                    true => "Write numbers with a decimal point, and without units or thousands separators.",
                    false => "If that row is a file's header, delete it. Else correct such rows, or filter them out.",
                },
            )),
        }
    }

    #[cold]
    fn missing(&self) -> Failure {
        Failure::new(
            Code::ERRCODE_NULL_VALUE_NOT_ALLOWED,
            format!("{} is NULL", self.what),
            "Filter such rows out, or fill them in with coalesce().",
        )
    }

    #[cold]
    fn unusable(&self, number: f64) -> Failure {
        let filter = "It must be a finite number, 0 or more. Correct such rows, or filter them out.";
        match number {
            _ if number.is_nan() => Failure::invalid(format!("{} is NaN", self.what), filter),
            _ if number.is_infinite() => Failure::invalid(format!("{} is infinite", self.what), filter),
            ..0.0 if self.role == Role::Cost => Failure::invalid(
                format!("{} is negative: {number}", self.what),
                "Filter such rows out. If a negative cost means no arc, as in pgRouting, pass reverse_cost too.",
            ),
            ..0.0 => Failure::invalid(format!("{} is negative: {number}", self.what), filter),
            _ => Failure::new(
                Code::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
                format!("{} is out of range", self.what),
                format!("It must be 0, or between {MIN_MAGNITUDE:e} and {MAX_MAGNITUDE:e}. Use another unit."),
            ),
        }
    }
}
