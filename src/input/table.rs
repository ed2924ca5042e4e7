//! The columns that a scan has read, each under the role that it has for the call.

use std::iter::repeat_n;
use std::sync::Arc;

use closeness_engine::base::ABSENT;
use closeness_engine::{Buffer, Control};

use super::id_kind::NoId;
use super::id_space::IdSpace;
use super::ids::Ids;
use super::numbers::{self, Range};
use crate::postgres::boundary::interruptible;
use crate::postgres::failure::{quoted, shortened};
use crate::postgres::types::Type;
use crate::postgres::values::Value;
use crate::postgres::{Failure, Result, text};

/// A field remembers only this many [`Misfit`]s, so that a column full of them takes no memory.
pub const MOST_MISFITS: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    Source,
    Target,
    Cost,
    ReverseCost,
    /// The column that the option `one_way` or `two_way` names.
    Way,
    /// The column that the option `along` names.
    Along,
    Part,
    Id,
    Weight,
    Candidate,
    Node,
    Edge,
    Fraction,
    Approach,
    Category,
    /// A line or a point.
    Shape,
    Witness(Witness),
}

/// A column that the call does not use, and whose values only a rule looks at.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Witness {
    RivalId,
    WayBack,
    Length,
    /// The kind of the source, or of the target.
    Kind(usize),
    /// The column only tells whether a row is empty.
    Presence,
}

/// What becomes of a column's values.
#[derive(Clone)]
pub enum Reader {
    Ids(Arc<IdSpace>),
    Numbers(Range),
    /// The cells stay values of this type, which is no domain.
    Values(Type),
    /// A row gets a number if any of these columns has a value that is not blank, and otherwise NULL.
    Presence,
}

pub struct Table {
    /// This is how messages call it.
    pub name: String,
    pub len: usize,
    pub fields: Vec<Field>,
    /// Whether a row has been [cleared](Table::clear_row), which may have left ids without a row.
    pub has_cleared_rows: bool,
    /// The rows from this one on have been [appended](Table::append) from a table of this name.
    pub appended: Option<(usize, String)>,
}

/// One column. It fills only the buffers that its reader needs.
pub struct Field {
    pub role: Role,
    pub name: String,
    pub reader: Reader,
    /// A missing id is [`ABSENT`].
    pub ids: Buffer<u32>,
    pub numbers: Buffer<f64>,
    /// For each row, this tells where its value starts and ends in `value_bytes`. NULL ends before it starts.
    pub spans: Buffer<[usize; 2]>,
    pub value_bytes: Buffer<u8>,
    /// The misfits are in the order of their rows, and only matter in a row that is no header.
    pub misfits: Vec<Misfit>,
}

/// A cell that holds no id of its space, or no number.
pub struct Misfit {
    pub row: usize,
    pub text: Vec<u8>,
    pub cause: NoId,
}

/// The ids that some roles have, so that a message can show them.
pub type Known<'a> = &'a [(Role, &'a Ids)];

impl Table {
    pub fn field(&self, role: Role) -> Option<&Field> {
        self.fields.iter().find(|field| field.role == role)
    }

    pub fn field_mut(&mut self, role: Role) -> Option<&mut Field> {
        self.fields.iter_mut().find(|field| field.role == role)
    }

    pub fn ids(&self, role: Role) -> Option<&[u32]> {
        self.field(role).map(|field| &*field.ids)
    }

    pub fn numbers(&self, role: Role) -> Option<&[f64]> {
        self.field(role).map(|field| &*field.numbers)
    }

    pub fn take(&mut self, role: Role) -> Option<Field> {
        let place = self.fields.iter().position(|field| field.role == role)?;
        Some(self.fields.remove(place))
    }

    /// Adds the rows of a table that was read with the same readers. They are NULL in the fields that it lacks.
    pub fn append(&mut self, mut other: Table) -> Result<()> {
        for field in &mut self.fields {
            match (other.take(field.role), &field.reader) {
                (Some(more), _) => {
                    field.ids.extend_from_slice(&more.ids)?;
                    field.numbers.extend_from_slice(&more.numbers)?;
                    field.misfits.extend(more.misfits.into_iter().map(|misfit| Misfit {
                        row: self.len + misfit.row,
                        ..misfit
                    }));
                }
                (None, Reader::Ids(_)) => field.ids.extend(repeat_n(ABSENT, other.len))?,
                (None, Reader::Values(_)) => field.spans.extend(repeat_n([1, 0], other.len))?,
                (None, _) => field.numbers.extend(repeat_n(numbers::NULL, other.len))?,
            }
        }
        self.appended = Some((self.len, other.name));
        self.len += other.len;
        Ok(())
    }

    /// A primary key does not count where `has_key`, because an importer gives one even to an empty row.
    pub fn is_empty_row(&self, row: usize, has_key: bool) -> bool {
        self.fields
            .iter()
            .all(|field| field.is_missing(row) || (has_key && field.role == Role::Id))
    }

    /// Makes the row an empty one.
    pub fn clear_row(&mut self, row: usize) {
        self.has_cleared_rows = true;
        for field in &mut self.fields {
            field.ids.get_mut(row).into_iter().for_each(|id| *id = ABSENT);
            field
                .numbers
                .get_mut(row)
                .into_iter()
                .for_each(|number| *number = numbers::NULL);
            field.spans.get_mut(row).into_iter().for_each(|span| *span = [1, 0]);
        }
    }

    /// Refuses the first row that `counts` and whose number is out of its range. `what` is how the message calls the column.
    pub fn check_numbers(&self, role: Role, what: &str, known: Known, counts: impl Fn(usize) -> bool) -> Result<()> {
        self.check_numbers_advising(role, what, known, counts, |_| None)
    }

    /// `advise` may give a better hint for the number.
    pub fn check_numbers_advising(
        &self,
        role: Role,
        what: &str,
        known: Known,
        counts: impl Fn(usize) -> bool,
        advise: impl Fn(f64) -> Option<String>,
    ) -> Result<()> {
        let Some(
            field @ Field {
                reader: Reader::Numbers(range),
                numbers,
                ..
            },
        ) = self.field(role)
        else {
            return Ok(());
        };
        let cells = &**numbers;
        let Some(row) = interruptible(self.len).find(|&row| !range.allows(cells[row]) && counts(row)) else {
            return Ok(());
        };
        let failure = range.failure(
            &format!("{what} {}", quoted(&field.name)),
            cells[row],
            &field.show_number(row),
        );
        Err(self.blame(
            advise(cells[row])
                .iter()
                .fold(failure, |failure, hint| failure.reworded("", hint)),
            row,
            known,
        ))
    }

    /// Adds the row to the failure's detail.
    #[cold]
    pub fn blame(&self, failure: Failure, row: usize, known: Known) -> Failure {
        let show = |field: &Field| {
            let ids = known.iter().find(|(role, _)| *role == field.role).map(|&(_, ids)| ids);
            let value = match (&field.reader, field.role) {
                (_, Role::Witness(_)) | (Reader::Values(_), _) => None,
                (Reader::Ids(_), _) if field.ids[row] == ABSENT => field.show_misfit(row).or(Some("NULL".into())),
                (Reader::Ids(_), _) => ids.map(|ids| ids.show(field.ids[row])),
                _ => Some(field.show_number(row)),
            };
            Some(format!("{} = {}", field.name, value?))
        };
        let values: Vec<_> = self.fields.iter().filter_map(show).collect();
        let (first, name) = self
            .appended
            .as_ref()
            .filter(|(first, _)| row >= *first)
            .map_or((0, &self.name), |(first, name)| (*first, name));
        failure.detail(format!("Row {} of {name} has {}.", row - first + 1, values.join(", ")))
    }

    /// The row of each of `count` ids, or [`ABSENT`]. It is an error, with that id, if two rows share one.
    pub fn row_of_each(
        &self,
        control: &Control,
        role: Role,
        count: usize,
    ) -> Result<std::result::Result<Buffer<u32>, u32>> {
        let numbers = self.ids(role).expect("the table has these ids");
        let mut rows = Buffer::filled(control, count, ABSENT)?;
        let is_second = |&row: &usize| {
            rows.get_mut(numbers[row] as usize)
                .is_some_and(|first| std::mem::replace(first, row as u32) != ABSENT)
        };
        Ok(interruptible(self.len)
            .find(is_second)
            .map_or(Ok(rows), |row| Err(numbers[row])))
    }
}

impl Field {
    pub fn new(control: &Control, role: Role, name: String, reader: Reader) -> Self {
        let ids = Buffer::new(control);
        let numbers = Buffer::new(control);
        let spans = Buffer::new(control);
        let value_bytes = Buffer::new(control);
        Field {
            role,
            name,
            reader,
            ids,
            numbers,
            spans,
            value_bytes,
            misfits: Vec::new(),
        }
    }

    pub fn is_in(&self, space: &IdSpace) -> bool {
        matches!(&self.reader, Reader::Ids(own) if std::ptr::eq(&**own, space))
    }

    pub fn is_missing(&self, row: usize) -> bool {
        match self.reader {
            Reader::Ids(_) => self.ids[row] == ABSENT,
            Reader::Values(_) => self.spans[row][0] > self.spans[row][1],
            _ => self.numbers[row].is_nan() && !numbers::is(self.numbers[row], numbers::WORD),
        }
    }

    /// The value lies in the current memory context.
    pub fn value(&self, row: usize) -> Option<Value<'_>> {
        let (Reader::Values(of), [start, end]) = (&self.reader, self.spans[row]) else {
            unreachable!("the field holds values")
        };
        // SAFETY: the scan has copied the images of values of this type.
        self.value_bytes
            .get(start..end)
            .map(|image| unsafe { of.restore(image) })
    }

    pub fn misfit(&self, row: usize) -> Option<&Misfit> {
        self.misfits
            .binary_search_by_key(&row, |misfit| misfit.row)
            .ok()
            .map(|place| &self.misfits[place])
    }

    fn show_misfit(&self, row: usize) -> Option<String> {
        self.misfit(row).map(|misfit| quoted(&text::from_server(&misfit.text)))
    }

    fn show_number(&self, row: usize) -> String {
        match self.numbers[row] {
            cell if numbers::is(cell, numbers::NULL) => "NULL".into(),
            cell if numbers::is(cell, numbers::WORD) || numbers::is(cell, numbers::BLANK) => {
                self.show_misfit(row).unwrap_or("a text".into())
            }
            cell => shortened(&cell.to_string()),
        }
    }
}

/// For each of `count` ids, it is 1 if any of these columns holds it.
pub fn marks<'a>(control: &Control, count: usize, columns: impl IntoIterator<Item = &'a [u32]>) -> Result<Buffer<u8>> {
    let mut marks = Buffer::zeroed(control, count)?;
    for ids in columns {
        interruptible(ids.len())
            .filter(|&row| ids[row] != ABSENT)
            .for_each(|row| marks[ids[row] as usize] = 1);
    }
    Ok(marks)
}
