//! What sort of ids a column has, and which type holds those of several columns.

use closeness_engine::load::Id;
use closeness_engine::load::spelling::{Charset, NoInteger, integer};
use pgrx::pg_sys;
use serde::{Deserialize, Serialize};

use crate::postgres::catalog::Column;
use crate::postgres::comparer::Comparer;
use crate::postgres::failure::quoted;
use crate::postgres::types::{Storage, Type};
use crate::postgres::values::Content;
use crate::postgres::{Code, Failure, Result};

/// Kept graphs store these names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum IdKind {
    Integer,
    /// Equal when their bytes are.
    Text,
    Uuid,
    /// Read as they are stored; the type's own comparison then merges the equal ones.
    Compared,
}

/// Narrowest first. `real` cannot hold every integer, nor `float8` every `bigint`, but `numeric` can.
const INTEGER_STORAGE: [Storage; 6] = [
    Storage::Int2,
    Storage::Int4,
    Storage::Int8,
    Storage::Float4,
    Storage::Float8,
    Storage::Numeric,
];

impl IdKind {
    pub fn of(id_type: Type) -> Self {
        match id_type.storage {
            storage if INTEGER_STORAGE.contains(&storage) => IdKind::Integer,
            Storage::Text | Storage::PaddedText if !id_type.has_loose_collation() => IdKind::Text,
            Storage::Uuid => IdKind::Uuid,
            _ => IdKind::Compared,
        }
    }

    /// The id that a value stands for. It is `None` for NaN. A uuid that is read from text is written into `room`.
    #[inline(always)]
    pub fn id<'a>(
        self,
        content: Content<'a>,
        charset: Charset,
        room: &'a mut uuid::Bytes,
    ) -> std::result::Result<Option<Id<'a>>, NoId> {
        let whole = |float: f64, digits: u32| match float {
            _ if float.is_nan() => Ok(None),
            _ if float.abs() >= (1_u64 << digits) as f64 => Err(NoId::Inexact),
            _ if float.fract() != 0.0 => Err(NoId::Fraction),
            _ => Ok(Some(Id::Integer(float as i64))),
        };
        match (self, content) {
            (IdKind::Integer, Content::Integer(id)) => Ok(Some(Id::Integer(id))),
            (IdKind::Integer, Content::Float(float)) => whole(float, f64::MANTISSA_DIGITS),
            (IdKind::Integer, Content::Real(real)) => whole(real.into(), f32::MANTISSA_DIGITS),
            (IdKind::Integer, Content::Decimal(b"NaN")) => Ok(None),
            (IdKind::Integer, Content::Decimal(digits) | Content::Text(digits)) => {
                match integer(charset.trim(digits)) {
                    Ok(id) => Ok(Some(Id::Integer(id))),
                    Err(NoInteger::NoNumber) => Err(NoId::Word),
                    Err(NoInteger::Fraction) => Err(NoId::Fraction),
                    Err(NoInteger::TooLarge) => Err(NoId::TooLarge),
                }
            }
            (IdKind::Uuid, Content::Text(written)) => {
                *room = uuid::Uuid::try_parse_ascii(charset.trim(written))
                    .map_err(|_| NoId::Word)?
                    .into_bytes();
                Ok(Some(Id::Bytes(room)))
            }
            (IdKind::Uuid, Content::Uuid(bytes)) | (IdKind::Text | IdKind::Compared, Content::Text(bytes)) => {
                Ok(Some(Id::Bytes(bytes)))
            }
            _ => Err(NoId::Word),
        }
    }
}

/// Why a value is no id of some kind.
#[derive(Clone, Copy, PartialEq)]
pub enum NoId {
    Word,
    Fraction,
    TooLarge,
    /// The id is a float so large that other integers round to it too.
    Inexact,
}

impl NoId {
    #[cold]
    pub fn failure(self, id: &str) -> Failure {
        let as_text =
            "If these values are the ids, read each id column as trim_scale(id::numeric)::text in a view or in query.";
        let (code, cause, hint) = match self {
            NoId::Word => (
                Code::ERRCODE_DATATYPE_MISMATCH,
                "is text, but the other ids are integers or uuids",
                "Correct that row. If ids may be any text, cast the other id columns to text in a view or in query.",
            ),
            NoId::Fraction => (Code::ERRCODE_INVALID_PARAMETER_VALUE, "is not a whole number", as_text),
            NoId::TooLarge => (
                Code::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
                "is out of the range of bigint",
                as_text,
            ),
            NoId::Inexact => (
                Code::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
                "is too large for its floating-point type, which may have rounded different ids to one",
                "Load the ids into a column of the type bigint. To take them as they are, cast them to bigint in a view or in query.",
            ),
        };
        Failure::new(code, format!("the id {} {cause}", quoted(id)), hint)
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
    if !can_be_id(common) {
        let message = format!(
            "{} has the type {}, whose values cannot be compared",
            quoted(&columns[0].name),
            common.name()
        );
        return Err(Failure::new(
            Code::ERRCODE_DATATYPE_MISMATCH,
            message,
            "Use other columns as ids, or cast these to text in a view or in query.",
        ));
    }
    Ok(common)
}

pub fn can_be_id(of: Type) -> bool {
    IdKind::of(of) != IdKind::Compared || Comparer::new(of.base()).is_some()
}

fn wider(a: Type, b: Type) -> Option<Type> {
    let collation = if b.has_loose_collation() {
        b.collation
    } else {
        a.collation
    };
    if (a.oid, a.modifier) == (b.oid, b.modifier) {
        return Some(a.with_collation(collation));
    }
    let rank = |of: Type| INTEGER_STORAGE.iter().position(|&storage| storage == of.storage);
    let a = a.base();
    let b = b.base();
    match (rank(a), rank(b)) {
        (Some(first), Some(second)) if (first < 3) == (second < 3) => Some(if first > second { a } else { b }),
        (Some(_), Some(_)) => Some(Type::plain(pg_sys::NUMERICOID)),
        (Some(_), None) | (None, Some(_)) => (a.is_text() || b.is_text()).then(|| Type::plain(pg_sys::INT8OID)),
        _ if a.is_text() && b.is_text() => Some(Type::new(pg_sys::TEXTOID, -1, collation)),
        _ if a.converts_implicitly_to(b) && !(a.is_text() && b.converts_implicitly_to(a)) => Some(b),
        _ if b.converts_implicitly_to(a) || b.is_text() => Some(a),
        _ => a.is_text().then_some(b),
    }
}
