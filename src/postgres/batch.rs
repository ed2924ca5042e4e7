//! Copies some thousand rows out of PostgreSQL, column by column, so that any thread can read them.

use closeness_engine::{Buffer, Control};
use pgrx::pg_sys::Datum;

use super::Result;
use super::memory::Memory;
use super::types::{Column, Storage, Type};
use super::values::{Content, Value};

/// A batch of this size stays in the cache between its writer and its reader.
const FULL_ROWS: usize = 8192;
const FULL_BYTES: usize = 1 << 18;
const PAGE_BYTES: usize = pgrx::pg_sys::BLCKSZ as usize;

/// What a batch holds of each value of a column.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// The column holds the [`Value::content`].
    Content,
    /// The column holds the text that a cast would give.
    Text,
    /// The column holds the [`Value::image`] in this type, which is no domain. Blank text is no value of any type but text.
    Image(Type),
    /// The column holds the integer 0 for any value but blank text.
    Presence,
}

pub struct Batch {
    pub columns: Vec<Cells>,
}

/// The values of one column.
pub struct Cells {
    of: Type,
    form: Form,
    layout: Layout,
    /// Each is a number, or else where the value ends in `bytes`.
    words: Buffer<u64>,
    nulls: Buffer<u8>,
    bytes: Buffer<u8>,
    staged: Staged,
    control: Control,
}

/// The last reader of a batch has it in its cache, so each small write to it would wait. The values of a page are
/// gathered here, and then copied at once.
#[derive(Default)]
struct Staged {
    bytes: Vec<u8>,
    ends: Vec<u64>,
}

/// How the words and bytes become [`Content`] again.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Integer { unused_bits: u32 },
    Float,
    Real,
    Seconds,
    Decimal,
    Uuid,
    Text,
}

impl Batch {
    pub fn new(control: &Control, columns: impl Iterator<Item = (Type, Form)>) -> Self {
        let columns = columns.map(|(of, form)| Cells::new(control, of, form));
        Batch {
            columns: columns.collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.columns[0].words.len()
    }

    pub(super) fn is_for(&self, columns: &[Column]) -> bool {
        self.columns
            .iter()
            .map(|cells| cells.of.oid)
            .eq(columns.iter().map(|column| column.of.oid))
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.len() >= FULL_ROWS || self.columns.iter().any(|cells| cells.bytes.len() >= FULL_BYTES)
    }

    pub fn clear(&mut self) {
        for Cells {
            words, nulls, bytes, ..
        } in &mut self.columns
        {
            words.clear();
            nulls.clear();
            bytes.clear();
        }
    }
}

impl Cells {
    fn new(control: &Control, of: Type, form: Form) -> Self {
        let layout = match (form, of.storage) {
            (Form::Text | Form::Image(_), _) => Layout::Text,
            (Form::Presence, _) | (_, Storage::Int8) => Layout::Integer { unused_bits: 0 },
            (_, Storage::Int4) => Layout::Integer { unused_bits: 32 },
            (_, Storage::Int2) => Layout::Integer { unused_bits: 48 },
            (_, Storage::Float8) => Layout::Float,
            (_, Storage::Float4) => Layout::Real,
            (_, Storage::Interval | Storage::Time) => Layout::Seconds,
            (_, Storage::Numeric | Storage::Money) => Layout::Decimal,
            (_, Storage::Uuid) => Layout::Uuid,
            (_, Storage::Text | Storage::PaddedText | Storage::Other) => Layout::Text,
        };
        let (words, nulls, bytes) = (Buffer::new(control), Buffer::new(control), Buffer::new(control));
        Cells {
            of,
            form,
            layout,
            words,
            nulls,
            bytes,
            staged: Staged::default(),
            control: control.clone(),
        }
    }

    /// `scratch` must be the current memory context. It is reset after each value.
    ///
    /// # Safety
    /// Each datum that is not NULL must be a live value of the column's type.
    #[inline(always)]
    pub(super) unsafe fn extend(&mut self, datums: &[Datum], nulls: &[bool], scratch: &mut Memory) -> Result<()> {
        let of = self.of;
        let is_number = matches!(self.layout, Layout::Integer { .. } | Layout::Float | Layout::Real);
        if is_number && self.form == Form::Content {
            self.words.extend(datums.iter().map(|datum| datum.value() as u64))?;
            return Ok(self.nulls.extend(nulls.iter().map(|&is_null| is_null.into()))?);
        }
        let values = datums
            .iter()
            .zip(nulls)
            .map(|(&datum, &is_null)| Some(Value { datum, of: &of }).filter(|_| !is_null));
        let Staged { bytes, ends } = &mut self.staged;
        bytes.clear();
        ends.clear();
        let start = self.bytes.len();
        for value in values.clone().take_while(|_| self.form == Form::Content) {
            let Some(plain) = value
                .and_then(Value::plain_bytes)
                .filter(|plain| plain.len() <= PAGE_BYTES)
            else {
                break;
            };
            bytes.extend_from_slice(plain);
            ends.push((start + bytes.len()) as u64);
        }
        let staged = ends.len();
        self.bytes.extend_from_slice(bytes)?;
        self.words.extend_from_slice(ends)?;
        self.nulls.extend(std::iter::repeat_n(0, staged))?;
        values.skip(staged).try_for_each(|value| self.push_any(value, scratch))
    }

    #[inline(always)]
    fn push_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(bytes)?;
        self.push(self.bytes.len() as u64, false)
    }

    #[inline(always)]
    fn push(&mut self, word: u64, is_null: bool) -> Result<()> {
        self.words.push(word)?;
        Ok(self.nulls.push(is_null.into())?)
    }

    #[inline(never)]
    fn push_any(&mut self, value: Option<Value>, scratch: &mut Memory) -> Result<()> {
        let skips_blanks = match self.form {
            Form::Content | Form::Text => false,
            Form::Image(to) => self.of.is_text() && !to.is_text() && !to.is_string(),
            Form::Presence => true,
        };
        // PostgreSQL's copy of a toasted value must fit the budget too.
        let toasted_size = value
            .filter(|_| self.form != Form::Presence)
            .map_or(0, Value::toasted_size);
        let _copy = (toasted_size > 0)
            .then(|| self.control.budget().charge(toasted_size))
            .transpose()?;
        match (value.filter(|value| !(skips_blanks && value.is_blank())), self.form) {
            (None, _) => self.push(self.bytes.len() as u64, true),
            (Some(_), Form::Presence) => self.push(0, false),
            (Some(value), Form::Text) => self.push_bytes(value.as_text()),
            (Some(value), Form::Image(to)) => self.push_bytes(value.converted(&to).image()),
            (Some(value), Form::Content) => match value.content() {
                Content::Seconds(seconds) => self.push(seconds.to_bits(), false),
                Content::Decimal(bytes) | Content::Text(bytes) | Content::Uuid(bytes) => self.push_bytes(bytes),
                _ => unreachable!("numbers are copied as they are"),
            },
        }?;
        scratch.reset();
        Ok(())
    }

    /// The result is `None` for NULL. An image comes as text.
    #[inline(always)]
    pub fn get(&self, row: usize) -> Option<Content<'_>> {
        let word = self.words[row];
        let bytes = || self.bytes(row).unwrap_or_default();
        (self.nulls[row] == 0).then(|| match self.layout {
            Layout::Integer { unused_bits } => Content::Integer((word as i64) << unused_bits >> unused_bits),
            Layout::Float => Content::Float(f64::from_bits(word)),
            Layout::Real => Content::Real(f32::from_bits(word as u32)),
            Layout::Seconds => Content::Seconds(f64::from_bits(word)),
            Layout::Decimal => Content::Decimal(bytes()),
            Layout::Uuid => Content::Uuid(bytes()),
            Layout::Text => Content::Text(bytes()),
        })
    }

    /// The bytes of a uuid, a text or an image.
    #[inline(always)]
    pub fn bytes(&self, row: usize) -> Option<&[u8]> {
        let start = row.checked_sub(1).map_or(0, |before| self.words[before] as usize);
        (self.nulls[row] == 0).then(|| &self.bytes[start..self.words[row] as usize])
    }

    pub fn holds_uuids(&self) -> bool {
        self.layout == Layout::Uuid
    }

    /// For a column of integers, it gives [`Cells::get`] without the question of the type for each row.
    #[inline(always)]
    pub fn integers(&self) -> Option<impl Fn(usize) -> Option<i64>> {
        let Layout::Integer { unused_bits } = self.layout else {
            return None;
        };
        let (words, nulls) = (&*self.words, &*self.nulls);
        Some(move |row: usize| (nulls[row] == 0).then_some((words[row] as i64) << unused_bits >> unused_bits))
    }
}
