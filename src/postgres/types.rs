//! Types and columns, as the catalog describes them.

use pgrx::pg_sys::{self, Oid};

use super::text;

/// How a type stores its values, looking through domains.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    Numeric,
    Money,
    Interval,
    Time,
    Text,
    PaddedText,
    Uuid,
    Other,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Type {
    pub oid: Oid,
    pub modifier: i32,
    pub collation: Oid,
    pub storage: Storage,
    /// In bytes, or negative if it varies.
    pub(super) length: i16,
    pub(super) by_value: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Column {
    pub name: String,
    pub of: Type,
    /// The column has this place in a row, from 0, counting dropped columns.
    pub index: usize,
}

impl Type {
    pub fn new(oid: Oid, modifier: i32, collation: Oid) -> Self {
        // SAFETY: a catalog look-up, which raises an error for an unknown type.
        let storage = match unsafe { pg_sys::getBaseType(oid) } {
            pg_sys::INT2OID => Storage::Int2,
            pg_sys::INT4OID => Storage::Int4,
            pg_sys::INT8OID => Storage::Int8,
            pg_sys::FLOAT4OID => Storage::Float4,
            pg_sys::FLOAT8OID => Storage::Float8,
            pg_sys::NUMERICOID => Storage::Numeric,
            pg_sys::MONEYOID => Storage::Money,
            pg_sys::INTERVALOID => Storage::Interval,
            pg_sys::TIMEOID => Storage::Time,
            pg_sys::TEXTOID | pg_sys::VARCHAROID => Storage::Text,
            pg_sys::BPCHAROID => Storage::PaddedText,
            pg_sys::UUIDOID => Storage::Uuid,
            _ => Storage::Other,
        };
        let mut length = 0;
        let mut by_value = false;
        // SAFETY: a catalog look-up.
        unsafe { pg_sys::get_typlenbyval(oid, &raw mut length, &raw mut by_value) };
        Type {
            oid,
            modifier,
            collation,
            storage,
            length,
            by_value,
        }
    }

    pub fn with_collation(self, collation: Oid) -> Self {
        Type { collation, ..self }
    }

    pub fn plain(oid: Oid) -> Self {
        // SAFETY: a catalog look-up.
        Self::new(oid, -1, unsafe { pg_sys::get_typcollation(oid) })
    }

    /// Without domains or a length.
    pub fn base(self) -> Self {
        // SAFETY: a catalog look-up.
        Type {
            oid: unsafe { pg_sys::getBaseType(self.oid) },
            modifier: -1,
            ..self
        }
    }

    /// Unlike [`Type::base`], it keeps the length.
    pub fn without_domains(mut self) -> Self {
        // SAFETY: a catalog look-up, which replaces the modifier by that of a domain.
        self.oid = unsafe { pg_sys::getBaseTypeAndTypmod(self.oid, &raw mut self.modifier) };
        self
    }

    /// What the modifier of a `varchar(n)` or a `numeric(p, s)` holds.
    pub fn declared_size(self) -> Option<usize> {
        usize::try_from(self.without_domains().modifier)
            .ok()?
            .checked_sub(pg_sys::VARHDRSZ)
    }

    pub fn name(self) -> String {
        // SAFETY: a catalog look-up that returns a C string.
        unsafe { text::from_c(pg_sys::format_type_with_typemod(self.oid, self.modifier)) }
    }

    /// The name for use in SQL under any `search_path`.
    pub fn qualified_name(self) -> String {
        let flags = (pg_sys::FORMAT_TYPE_TYPEMOD_GIVEN | pg_sys::FORMAT_TYPE_FORCE_QUALIFY) as u16;
        // SAFETY: a catalog look-up that returns a C string.
        unsafe { text::from_c(pg_sys::format_type_extended(self.oid, self.modifier, flags)) }
    }

    /// The type's `typcategory`, such as `A` for arrays.
    pub fn category(self) -> u8 {
        let mut category = 0;
        let mut is_preferred = false;
        // SAFETY: a catalog look-up.
        unsafe { pg_sys::get_type_category_preferred(self.oid, &raw mut category, &raw mut is_preferred) };
        category as u8
    }

    /// Whether it is `text`, `varchar` or `char(n)`.
    pub fn is_text(self) -> bool {
        matches!(self.storage, Storage::Text | Storage::PaddedText)
    }

    pub fn is_boolean(self) -> bool {
        self.base().oid == pg_sys::BOOLOID
    }

    /// Whether its image is its text, as for `citext`.
    pub fn is_string(self) -> bool {
        self.length == -1 && self.category() == pg_sys::TYPCATEGORY_STRING
    }

    pub fn converts_implicitly_to(self, other: Type) -> bool {
        // SAFETY: reads one type from each pointer.
        unsafe { pg_sys::can_coerce_type(1, &self.oid, &other.oid, pg_sys::CoercionContext::COERCION_IMPLICIT) }
    }

    /// Whether different strings may be equal, as under a case-blind collation.
    pub fn has_loose_collation(self) -> bool {
        // SAFETY: a catalog look-up.
        self.collation != Oid::INVALID && !unsafe { pg_sys::get_collation_isdeterministic(self.collation) }
    }
}
