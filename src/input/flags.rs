//! Columns that say yes or no, in any of the ways in which files and OpenStreetMap spell that.

use closeness_engine::load::spelling::{integer, is_placeholder};
use pgrx::pg_sys;

use super::numbers::holds_numbers;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::values::{Content, Type, Value};
use crate::postgres::{Code, Failure, Result, text};

#[derive(Clone, Copy, PartialEq)]
pub enum Flag {
    No,
    Yes,
    /// OpenStreetMap's -1: one-way against the row.
    Reversed,
}

const SPELLINGS: [(Flag, &[&str]); 3] = [
    (Flag::No, &["f", "false", "n", "no", "off"]),
    (Flag::Yes, &["t", "true", "y", "yes", "on"]),
    (Flag::Reversed, &["reverse", "reversed"]),
];

impl Flag {
    /// A missing value is a no.
    pub fn parse(written: &[u8]) -> Option<Flag> {
        let written = text::charset().trim(written);
        if written.is_empty() || is_placeholder(written) {
            return Some(Flag::No);
        }
        let is_spelt = |words: &[&str]| words.iter().any(|word| word.as_bytes().eq_ignore_ascii_case(written));
        let word = SPELLINGS
            .iter()
            .find(|(_, words)| is_spelt(words))
            .map(|&(flag, _)| flag);
        word.or_else(|| Flag::of_number(integer(written).ok()? as f64))
    }

    fn of_number(number: f64) -> Option<Flag> {
        match number {
            0.0 => Some(Flag::No),
            1.0 => Some(Flag::Yes),
            -1.0 => Some(Flag::Reversed),
            _ => number.is_nan().then_some(Flag::No),
        }
    }
}

pub fn is_boolean(of: Type) -> bool {
    of.base().oid == pg_sys::BOOLOID
}

/// An enum's labels are read as text.
pub fn may_hold_flags(of: Type) -> bool {
    is_boolean(of) || holds_numbers(of) || of.category() == pg_sys::TYPCATEGORY_ENUM
}

pub struct FlagReader {
    /// How messages call the column.
    what: String,
    takes_reversed: bool,
}

impl FlagReader {
    pub fn new(argument: &str, column: &Column, takes_reversed: bool) -> Result<Self> {
        let what = format!("{argument} {}", quoted(&column.name));
        if !may_hold_flags(column.of) {
            let message = format!("{what} has the type {}", column.of.name());
            let hint = "Name a boolean column. A view can make one by a cast or a comparison.";
            return Err(Failure::new(Code::ERRCODE_DATATYPE_MISMATCH, message, hint));
        }
        Ok(FlagReader { what, takes_reversed })
    }

    pub fn read(&self, value: Option<Value>) -> Result<Flag> {
        let Some(value) = value else { return Ok(Flag::No) };
        let flag = match value.content() {
            Content::Integer(integer) => Flag::of_number(integer as f64),
            Content::Float(float) => Flag::of_number(float),
            Content::Decimal(written) | Content::Text(written) => Flag::parse(written),
            Content::Seconds(_) | Content::Uuid(_) => None,
        };
        flag.filter(|&flag| flag != Flag::Reversed || self.takes_reversed).ok_or_else(|| {
            Failure::invalid(
                format!("{} is {}, which is neither yes nor no", self.what, quoted(&value.display())),
                "Use true and false, 1 and 0, or yes and no. A view can turn other values into those by a comparison.",
            )
        })
    }
}
