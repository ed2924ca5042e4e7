//! What sort of ids a graph has, and how a column's values become ids of that sort.

use closeness_engine::load::Id;
use closeness_engine::load::spelling::{Charset, NoInteger, integer, is_placeholder};
use pgrx::pg_sys;
use serde::{Deserialize, Serialize};

use super::GraphOptions;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::values::{Comparer, Content, Storage, Type, Value};
use crate::postgres::{Code, Failure, Result, text};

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
}

/// Reads values, also of other types, as ids of one type.
pub struct IdReader {
    pub kind: IdKind,
    /// Without domains, whose checks are not for us to run.
    pub base: Type,
    is_string: bool,
    clean_ids: Option<bool>,
    /// For hints: the argument that sets `clean_ids`.
    how_to_clean: Option<String>,
    charset: Charset,
}

fn is_text(of: Type) -> bool {
    matches!(of.storage, Storage::Text | Storage::PaddedText)
}

impl IdReader {
    pub fn new(id_type: Type) -> Self {
        IdReader {
            kind: IdKind::of(id_type),
            base: id_type.base(),
            is_string: id_type.is_string(),
            clean_ids: None,
            how_to_clean: None,
            charset: text::charset(),
        }
    }

    pub fn cleaning(self, options: &GraphOptions) -> Self {
        IdReader {
            clean_ids: options.clean_ids,
            how_to_clean: Some(options.passing("clean_ids", true)),
            ..self
        }
    }

    /// `None` for a missing id. Where all ids are text, blank ones are left to a look at the distinct ids.
    #[inline(always)]
    pub fn read<'a>(&'a self, value: Option<Value<'a>>) -> Result<Option<Id<'a>>> {
        let Some(value) = value else { return Ok(None) };
        match value.integer() {
            Some(integer) if self.kind == IdKind::Integer => Ok(Some(Id::Integer(integer))),
            _ => self.read_any(value),
        }
    }

    /// The most usual ids, and `None` for all others.
    #[inline(always)]
    pub fn read_small(&self, value: Value) -> Option<u32> {
        u32::try_from(value.integer().filter(|_| self.kind == IdKind::Integer)?).ok()
    }

    #[inline(never)]
    fn read_any<'a>(&'a self, value: Value<'a>) -> Result<Option<Id<'a>>> {
        if self.is_string || !is_text(value.of_type()) {
            return self.convert(value);
        }
        let Content::Text(given) = value.content() else {
            unreachable!("it is text")
        };
        let trimmed = self.charset.trim(given);
        if (trimmed.is_empty() && self.clean_ids != Some(false))
            || (self.clean_ids == Some(true) && is_placeholder(trimmed))
        {
            return Ok(None);
        }
        match (self.kind, integer(trimmed)) {
            (IdKind::Integer, _) if trimmed.eq_ignore_ascii_case(b"nan") => Ok(None),
            (IdKind::Integer, Err(NoInteger::NoNumber)) => Err(self.no_such_id(value, trimmed, "integers")),
            (IdKind::Uuid, _) => self
                .convert(value)?
                .map(Some)
                .ok_or_else(|| self.no_such_id(value, trimmed, "of the type uuid")),
            _ => self.convert(value),
        }
    }

    /// The id that a value stands for, if any.
    #[inline(always)]
    pub fn convert<'a>(&'a self, value: Value<'a>) -> Result<Option<Id<'a>>> {
        const BEYOND: f64 = -(i64::MIN as f64);
        if self.kind == IdKind::Compared {
            return Ok(Some(Id::Bytes(value.converted(&self.base).image())));
        }
        Ok(Some(match (self.kind, value.content()) {
            (IdKind::Text, Content::Text(bytes)) => Id::Bytes(bytes),
            (IdKind::Integer, Content::Integer(integer)) => Id::Integer(integer),
            (IdKind::Integer, Content::Float(float)) if float.fract() == 0.0 && (-BEYOND..BEYOND).contains(&float) => {
                Id::Integer(float as i64)
            }
            (IdKind::Integer, Content::Float(float)) if float.is_nan() => return Ok(None),
            (IdKind::Integer, Content::Float(float)) => return Err(no_integer(value, float.fract() == 0.0)),
            (IdKind::Integer, Content::Decimal(b"NaN")) => return Ok(None),
            (IdKind::Integer, Content::Decimal(digits) | Content::Text(digits)) => Id::Integer(
                integer(self.charset.trim(digits)).map_err(|cause| no_integer(value, cause == NoInteger::TooLarge))?,
            ),
            (IdKind::Uuid, Content::Uuid(bytes)) => Id::Bytes(bytes),
            (IdKind::Uuid, Content::Text(written)) => match uuid::Uuid::try_parse_ascii(self.charset.trim(written)) {
                Ok(uuid) => Id::Bytes(
                    self.base
                        .parse(uuid.simple().encode_lower(&mut [0; 32]).as_bytes())
                        .image(),
                ),
                Err(_) => return Ok(None),
            },
            _ => Id::Bytes(value.text_form()),
        }))
    }

    #[cold]
    fn no_such_id(&self, value: Value, trimmed: &[u8], others: &str) -> Failure {
        let hint = match self.how_to_clean.as_ref().filter(|_| is_placeholder(trimmed) || trimmed.is_empty()) {
            Some(cleaning) => format!("If it stands for a missing id, pass {cleaning}."),
            None => "If that row is a file's header, delete it. If ids may be any text, cast the other id columns to text in a view or in query.".into(),
        };
        let message = format!(
            "the id {} is text, but the ids of another column are {others}",
            quoted(&value.display())
        );
        Failure::new(Code::ERRCODE_DATATYPE_MISMATCH, message, hint)
    }
}

#[cold]
fn no_integer(value: Value, is_whole: bool) -> Failure {
    let id = quoted(&value.display());
    let hint =
        "If these values are the ids, read each id column as trim_scale(id::numeric)::text in a view or in query.";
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
        (Some(_), None) | (None, Some(_)) => (is_text(a) || is_text(b)).then(|| Type::plain(pg_sys::INT8OID)),
        _ if is_text(a) && is_text(b) => Some(Type::new(pg_sys::TEXTOID, -1, collation)),
        _ if a.converts_implicitly_to(b) && !(is_text(a) && b.converts_implicitly_to(a)) => Some(b),
        _ if b.converts_implicitly_to(a) || is_text(b) => Some(a),
        _ => is_text(a).then_some(b),
    }
}
