//! The ids that one or more columns share, while those are being read.

use closeness_engine::Control;
use closeness_engine::load::spelling::{Charset, is_no_value, is_placeholder};
use closeness_engine::load::{Dictionary, Id};

use super::id_kind::{IdKind, NoId, common_type};
use crate::postgres::batch::{Cells, Form};
use crate::postgres::catalog::Column;
use crate::postgres::types::Type;
use crate::postgres::values::Content;
use crate::postgres::{Result, text};

pub struct IdSpace {
    pub id_type: Type,
    pub kind: IdKind,
    pub clean_ids: Option<bool>,
    pub dictionary: Dictionary,
    pub charset: Charset,
}

impl IdSpace {
    pub fn new(control: &Control, id_type: Type, clean_ids: Option<bool>) -> Self {
        IdSpace {
            id_type,
            kind: IdKind::of(id_type),
            clean_ids,
            dictionary: Dictionary::new(control),
            charset: text::charset(),
        }
    }

    pub fn of(control: &Control, columns: &[&Column], clean_ids: Option<bool>) -> Result<Self> {
        Ok(IdSpace::new(control, common_type(columns)?, clean_ids))
    }

    /// How a column of this type must leave PostgreSQL.
    pub fn form(&self, of: Type) -> Form {
        match self.kind {
            // A domain's checks are not for us to run.
            IdKind::Compared => Form::Image(self.id_type.base()),
            IdKind::Text if !of.is_text() => Form::Text,
            _ => Form::Content,
        }
    }

    /// Writes the dictionary's provisional number for each cell. It shows `refuse` the rows that hold no id of this kind.
    pub fn number(
        &self,
        cells: &Cells,
        numbers: &mut [u32],
        mut refuse: impl FnMut(usize, NoId),
    ) -> closeness_engine::Result<()> {
        if let Some(integer) = cells.integers().filter(|_| self.kind == IdKind::Integer) {
            return self.dictionary.number(numbers, |row| integer(row).map(Id::Integer));
        }
        if self.kind != IdKind::Integer && (self.kind == IdKind::Uuid) == cells.holds_uuids() {
            let keeps_blanks = self.kind != IdKind::Text || self.clean_ids == Some(false);
            let id = |row| {
                cells
                    .bytes(row)
                    .filter(|id| keeps_blanks || !id.trim_ascii_start().is_empty())
            };
            return self.dictionary.number(numbers, |row| id(row).map(Id::Bytes));
        }
        let mut rooms = vec![uuid::Bytes::default(); numbers.len()];
        let convert = |(row, room)| {
            let content = cells.get(row).filter(|&content| !self.is_missing(content))?;
            self.kind
                .id(content, self.charset, room)
                .map_err(|cause| refuse(row, cause))
                .ok()?
        };
        let ids: Vec<_> = rooms.iter_mut().enumerate().map(convert).collect();
        self.dictionary.number(numbers, |row| ids[row])
    }

    /// Among integers or uuids, a placeholder can mean nothing else.
    fn is_missing(&self, content: Content) -> bool {
        let Content::Text(given) = content else { return false };
        let text = self.charset.trim(given);
        self.clean_ids != Some(false) && (is_no_value(text) || is_placeholder(text))
    }
}
