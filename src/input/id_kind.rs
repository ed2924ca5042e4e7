//! What sort of ids a graph has, and how a column's values become ids of that sort.

use closeness_engine::load::Id;
use pgrx::pg_sys;

use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::values::{Comparer, Content, Storage, Type, Value};
use crate::postgres::{Code, Failure, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IdKind {
    Integer,
    /// Equal when their bytes are.
    Text,
    Uuid,
    /// Read as they are stored; the type's own comparison then merges the equal ones.
    Compared,
}

/// Narrowest first. `real` cannot hold every integer, nor `float8` every `bigint`, but `numeric` can.
const INTEGER_STORAGE: [Storage; 6] =
    [Storage::Int2, Storage::Int4, Storage::Int8, Storage::Float4, Storage::Float8, Storage::Numeric];

impl IdKind {
    pub fn of(id_type: Type) -> Self {
        match id_type.storage {
            storage if INTEGER_STORAGE.contains(&storage) => IdKind::Integer,
            Storage::Text | Storage::PaddedText if !id_type.has_loose_collation() => IdKind::Text,
            Storage::Uuid => IdKind::Uuid,
            _ => IdKind::Compared,
        }
    }
}

/// Reads values, also of other types, as ids of one type.
pub struct IdReader {
    pub kind: IdKind,
    /// Without domains, whose checks are not for us to run.
    pub base: Type,
}

impl IdReader {
    pub fn new(id_type: Type) -> Self {
        IdReader { kind: IdKind::of(id_type), base: id_type.base() }
    }

    #[inline(always)]
    pub fn read<'a>(&'a self, value: Value<'a>) -> Result<Id<'a>> {
        match value.integer() {
            Some(integer) if self.kind == IdKind::Integer => Ok(Id::Integer(integer)),
            _ => self.read_any(value),
        }
    }

    #[inline(never)]
    fn read_any<'a>(&'a self, value: Value<'a>) -> Result<Id<'a>> {
        const BEYOND: f64 = -(i64::MIN as f64);
        if self.kind == IdKind::Compared {
            return Ok(Id::Bytes(value.converted(&self.base).image()));
        }
        Ok(match (self.kind, value.content()) {
            (IdKind::Integer, Content::Integer(integer)) => Id::Integer(integer),
            (IdKind::Integer, Content::Float(float)) if float.fract() == 0.0 && (-BEYOND..BEYOND).contains(&float) => {
                Id::Integer(float as i64)
            }
            (IdKind::Integer, Content::Float(float)) => return Err(no_integer(value, float.fract() == 0.0)),
            (IdKind::Integer, Content::Decimal(digits) | Content::Text(digits)) => {
                Id::Integer(whole_number(value, digits)?)
            }
            (IdKind::Uuid, Content::Uuid(bytes)) => Id::Bytes(bytes),
            (_, Content::Text(bytes)) => Id::Bytes(bytes),
            _ => Id::Bytes(value.text_form()),
        })
    }
}

fn whole_number(value: Value, digits: &[u8]) -> Result<i64> {
    let digits = str::from_utf8(digits).unwrap_or_default();
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let is_whole = fraction.bytes().all(|digit| digit == b'0') && whole.ends_with(|last: char| last.is_ascii_digit());
    whole.parse().ok().filter(|_| is_whole).ok_or_else(|| no_integer(value, is_whole))
}

#[cold]
fn no_integer(value: Value, is_whole: bool) -> Failure {
    let (id, hint) =
        (quoted(&value.display()), "If these values are the ids, cast them to text in a view or in query.");
    match is_whole {
        true => Failure::new(
            Code::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
            format!("the id {id} is out of the range of bigint"),
            hint,
        ),
        false => Failure::invalid(format!("the id {id} is not a whole number"), hint),
    }
}

/// The type that holds the ids of all these columns.
pub fn common_type(columns: &[&Column]) -> Result<Type> {
    let mut common = columns[0].of;
    for column in &columns[1..] {
        common = wider(common, column.of).ok_or_else(|| {
            let [first, other] =
                [columns[0], column].map(|column| format!("{} ({})", quoted(&column.name), column.of.name()));
            let hint = "Cast one to the other's type in a view or in query.";
            Failure::new(
                Code::ERRCODE_DATATYPE_MISMATCH,
                format!("the ids in {first} and {other} cannot be compared"),
                hint,
            )
        })?;
    }
    if IdKind::of(common) == IdKind::Compared && Comparer::new(common.base()).is_none() {
        let message =
            format!("{} has the type {}, whose values cannot be compared", quoted(&columns[0].name), common.name());
        return Err(Failure::new(
            Code::ERRCODE_DATATYPE_MISMATCH,
            message,
            "Use other columns as ids, or cast these to text in a view or in query.",
        ));
    }
    Ok(common)
}

fn wider(a: Type, b: Type) -> Option<Type> {
    let collation = if b.has_loose_collation() { b.collation } else { a.collation };
    if (a.oid, a.modifier) == (b.oid, b.modifier) {
        return Some(a.with_collation(collation));
    }
    let rank = |of: Type| INTEGER_STORAGE.iter().position(|&storage| storage == of.storage);
    let is_text = |of: Type| matches!(of.storage, Storage::Text | Storage::PaddedText);
    let (a, b) = (a.base(), b.base());
    match (rank(a), rank(b)) {
        (Some(first), Some(second)) if (first < 3) == (second < 3) => Some(if first > second { a } else { b }),
        (Some(_), Some(_)) => Some(Type::plain(pg_sys::NUMERICOID)),
        (Some(_), None) | (None, Some(_)) => None,
        _ if is_text(a) && is_text(b) => Some(Type::new(pg_sys::TEXTOID, -1, collation)),
        _ if a.converts_implicitly_to(b) && !(is_text(a) && b.converts_implicitly_to(a)) => Some(b),
        _ => b.converts_implicitly_to(a).then_some(a),
    }
}
