//! Whether the key columns of a result table suit the ids that its input has now.

use pgrx::pg_sys;

use super::computed::Computed;
use crate::input::id_kind::IdKind;
use crate::input::ids::Ids;
use crate::postgres::catalog::{Column, Relation};
use crate::postgres::rows::Cell;
use crate::postgres::types::{Storage, Type};
use crate::postgres::{Code, Failure, Result, text};

pub fn column<'a>(table: &'a Relation, name: &str) -> Result<&'a Column> {
    table.column(name).ok_or_else(|| {
        let message = format!("{} has no column \"{name}\"", table.name);
        Failure::new(
            Code::ERRCODE_UNDEFINED_COLUMN,
            message,
            "Give that column its name again, or add it.",
        )
    })
}

/// Whether the column is of the ids' kind, as `integer` is for `bigint` ids. Some of them may still be too large for it.
pub fn is_same_kind(stored: Type, ids: &Ids) -> bool {
    let is_alike = IdKind::of(stored) == ids.kind();
    ids.len() == 0 || (is_alike && (ids.kind() != IdKind::Compared || stored.base().oid == ids.id_type.base().oid))
}

/// A node whose id is too large or too long for the column.
pub fn misfit(stored: Type, ids: &Ids) -> Option<u32> {
    if (stored.oid, stored.modifier) == (ids.id_type.oid, ids.id_type.modifier) {
        return None;
    }
    let range = integer_range(stored);
    let longest = longest_text(stored);
    let fits = |number: Cell, spelling: Cell| match (number, spelling, &range, longest) {
        (Cell::Integer(id), _, Some(range), _) => range.contains(&id),
        (_, Cell::Text(bytes), _, Some(longest)) => bytes.len() <= longest || text::length(bytes) <= longest,
        _ => true,
    };
    let mut nodes = (0..ids.len() as u32).take_while(|_| range.is_some() || longest.is_some());
    nodes.find(|&node| !ids.with_cells(node as usize, fits))
}

/// The integers that a type holds exactly, unless those are all of `bigint`.
fn integer_range(of: Type) -> Option<std::ops::RangeInclusive<i64>> {
    let highest = match of.storage {
        Storage::Int2 => return Some(i16::MIN.into()..=i16::MAX.into()),
        Storage::Int4 => return Some(i32::MIN.into()..=i32::MAX.into()),
        Storage::Float4 => 1 << f32::MANTISSA_DIGITS,
        Storage::Float8 => 1 << f64::MANTISSA_DIGITS,
        Storage::Numeric => {
            // The modifier has the precision in its upper half, and the scale in its lower.
            let modifier = of.declared_size()?;
            10_i64.checked_pow((modifier >> 16).saturating_sub(modifier & 0xFFFF) as u32)? - 1
        }
        _ => return None,
    };
    Some(-highest..=highest)
}

fn longest_text(of: Type) -> Option<usize> {
    of.declared_size()
        .filter(|_| matches!(of.storage, Storage::Text | Storage::PaddedText))
}

/// The types in which new keys are handed to the insert. The last step to the column's own type is
/// left to that statement, which checks a domain.
pub fn types_to_insert(table: &Relation, computed: &Computed) -> Result<Vec<Type>> {
    let of_key = |(name, ids): (&str, &Ids)| {
        let stored = column(table, name)?.of;
        match (IdKind::of(stored), ids.kind()) {
            (IdKind::Integer, IdKind::Integer) => Ok(Type::plain(pg_sys::INT8OID)),
            (IdKind::Text, _) => Ok(Type::plain(pg_sys::TEXTOID)),
            (stored_kind, kind) if stored_kind == kind || ids.len() == 0 => Ok(stored.base()),
            _ => Err(Failure::new(
                Code::ERRCODE_DATATYPE_MISMATCH,
                format!(
                    "the input's ids have the type {}, but the {name} column of {} has {}",
                    ids.id_type.name(),
                    table.name,
                    stored.name()
                ),
                "Change the column's type to match, or have closeness_replace do that.",
            )),
        }
    };
    computed.keys().into_iter().map(of_key).collect()
}

pub fn require_room(table: &Relation, computed: &Computed) -> Result<()> {
    for (name, ids) in computed.keys() {
        let stored = column(table, name)?.of;
        let Some(node) = misfit(stored, ids) else { continue };
        let code = match IdKind::of(stored) {
            IdKind::Integer => Code::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
            _ => Code::ERRCODE_STRING_DATA_RIGHT_TRUNCATION,
        };
        let message = format!(
            "the id {} does not fit the {name} column of {}, which has the type {}",
            ids.show(node),
            table.name,
            stored.name()
        );
        let hint = format!(
            "State the definition again with closeness_replace, which widens the column. Or run: ALTER TABLE {} ALTER {name} TYPE {};",
            table.name,
            ids.id_type.qualified_name()
        );
        return Err(Failure::new(code, message, hint));
    }
    Ok(())
}
