//! The one reader of tables. The backend only copies batches of rows, and the workers number their ids and parse their
//! numbers meanwhile.

use std::sync::{Arc, Mutex, PoisonError};

use closeness_engine::load::spelling::Charset;
use closeness_engine::{Buffer, Control};
use pgrx::pg_sys::Oid;
use rayon::prelude::*;

use super::id_kind::common_type;
use super::id_kind::{NoId, can_be_id};
use super::id_space::IdSpace;
use super::numbers::{self, Range};
use super::source::Source;
use super::table::{Field, MOST_MISFITS, Misfit, Reader, Role, Table, Witness};
use crate::postgres::batch::{Batch, Cells, Form};
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::scan::Query;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::Content;
use crate::postgres::{Result, text};
use crate::session::{Mailbox, Workers, settings};

/// With this many for each worker, the backend need not wait while one wakes up.
const BATCHES_PER_WORKER: usize = 3;
/// A message has no room for a longer text.
const LONGEST_MISFIT: usize = 200;

const PRESENCE: Role = Role::Witness(Witness::Presence);

/// The columns that a scan will read.
pub struct Selection<'a> {
    source: Source<'a>,
    fields: Vec<(Role, &'a Column, Reader)>,
    has_unread_columns: bool,
}

/// A selection with everything that it is read from locked.
pub struct Scan<'a> {
    selection: Selection<'a>,
    /// This is the query for a relation.
    select: Option<Query>,
}

/// Further input of a call, which is read under the same snapshot as the graph.
pub struct Beside<'a> {
    /// The scan was made before that input was locked.
    pub before: Unlocked,
    pub scans: Vec<&'a Scan<'a>>,
}

impl<'a> Beside<'a> {
    pub fn nothing() -> Self {
        Beside {
            before: Unlocked::now(),
            scans: Vec::new(),
        }
    }

    /// Lets `read` run these scans and its own, and read these relations, all under one snapshot.
    pub fn read<T>(self, scans: &[&Scan], relations: &[Oid], read: impl FnOnce() -> Result<T>) -> Result<T> {
        let scanned = self
            .scans
            .iter()
            .chain(scans)
            .flat_map(|scan| scan.query().relations_read());
        self.before
            .read(&scanned.chain(relations.iter().copied()).collect::<Vec<_>>(), read)
    }
}

impl<'a> Selection<'a> {
    pub fn new(source: Source<'a>) -> Self {
        Selection {
            source,
            fields: Vec::new(),
            has_unread_columns: false,
        }
    }

    /// This and the following methods do nothing without a column, nor for a witness that the caller may not read.
    pub fn add(&mut self, role: Role, column: Option<&'a Column>, reader: Reader) {
        let is_hidden = |column: &&Column| matches!(role, Role::Witness(_)) && !self.source.may_read(column);
        let field = column
            .filter(|column| !is_hidden(column))
            .map(|column| (role, column, reader));
        self.fields.extend(field);
    }

    pub fn ids(&mut self, role: Role, column: Option<&'a Column>, space: &Arc<IdSpace>) {
        self.add(role, column, Reader::Ids(space.clone()));
    }

    /// The column shares its ids with no other.
    pub fn own_ids(
        &mut self,
        control: &Control,
        role: Role,
        column: Option<&'a Column>,
        clean_ids: Option<bool>,
    ) -> Result<()> {
        if let Some(own) = column.filter(|column| !matches!(role, Role::Witness(_)) || can_be_id(column.of)) {
            self.ids(role, column, &IdSpace::of(control, &[own], clean_ids)?.into());
        }
        Ok(())
    }

    /// `what` is how a message calls the column.
    pub fn numbers(&mut self, role: Role, what: &str, column: Option<&'a Column>, range: Range) -> Result<()> {
        column.map_or(Ok(()), |column| {
            range.require_type(&format!("{what} {}", quoted(&column.name)), column.of)
        })?;
        self.add(role, column, Reader::Numbers(range));
        Ok(())
    }

    /// Adds all other columns but the primary key, which an importer gives even to an empty row. They come last, and
    /// make one field together.
    pub fn presence_of_others(&mut self) {
        let is_other = |column: &&Column| {
            self.fields.iter().all(|(_, used, _)| used != column) && self.source.key() != Some(column)
        };
        let others: Vec<_> = self.source.columns().iter().filter(is_other).collect();
        // A view's other columns may take long to compute, or fail. They are taken to be filled.
        self.has_unread_columns =
            matches!(self.source, Source::Relation(relation) if relation.is_view) && !others.is_empty();
        for column in others {
            self.add(PRESENCE, (!self.has_unread_columns).then_some(column), Reader::Presence);
        }
    }

    /// Selects the columns of the same names from the rows that a call adds. Those need no id and no line.
    pub fn of_added(&self, added: Source<'a>) -> Result<Self> {
        let mut selection = Selection::new(added);
        for (role, column, reader) in &self.fields {
            let found = match role {
                Role::Witness(_) | Role::Shape | Role::Candidate => None,
                Role::Id => added.find(&column.name)?,
                _ => Some(added.added_column(&column.name)?),
            };
            match reader {
                Reader::Numbers(range) => selection.numbers(*role, "in added, the column", found, *range)?,
                _ => {
                    found.map(|found| common_type(&[column, found])).transpose()?;
                    selection.add(*role, found, reader.clone());
                }
            }
        }
        Ok(selection)
    }

    pub fn lock(self) -> Result<Scan<'a>> {
        let columns: Vec<_> = self.fields.iter().map(|&(_, column, _)| column).collect();
        let select = match self.source {
            Source::Relation(relation) => Some(Query::of_relation(relation, &columns, false)?),
            Source::Query(_) => None,
        };
        Ok(Scan {
            selection: self,
            select,
        })
    }
}

impl<'a> Scan<'a> {
    pub fn source(&self) -> Source<'a> {
        self.selection.source
    }

    pub fn relations_named(&self) -> Vec<Oid> {
        self.query().relations_named()
    }

    /// The place of a role's column in a batch, and its reader.
    pub(super) fn place_of(&self, role: Role) -> Option<(usize, &Reader)> {
        let fields = self.selection.fields.iter().enumerate();
        fields
            .filter(|(_, field)| field.0 == role)
            .map(|(place, field)| (place, &field.2))
            .next()
    }

    pub fn read(&self, workers: &Workers) -> Result<Table> {
        let (control, charset) = (workers.control(), text::charset());
        let mut fields: Vec<_> = self.selection.fields.iter().collect();
        fields.dedup_by_key(|(role, ..)| *role);
        let fields: Vec<_> = fields
            .into_iter()
            .map(|(role, column, reader)| Filling::new(control, *role, column, reader))
            .collect();
        let fill = |first_row: usize, batch: &mut Batch| {
            let rows = first_row..first_row + batch.len();
            (0..fields.len())
                .try_for_each(|place| fields[place].fill(&batch.columns[place..], rows.clone(), charset))?;
            batch.clear();
            Ok(())
        };
        // The backend takes one of the processors.
        let helpers = settings::threads().saturating_sub(1).max(1);
        let help = |mailbox: Mailbox<(usize, Batch), Batch>| {
            (0..helpers).into_par_iter().with_max_len(1).try_for_each(|_| {
                while let Some((first_row, mut batch)) = mailbox.receive()? {
                    fill(first_row, &mut batch)?;
                    mailbox.send(batch);
                }
                Ok(())
            })
        };
        let mut len = 0;
        workers.run_beside(help, |line| {
            let mut unmade = helpers * BATCHES_PER_WORKER;
            self.each_batch(workers, &mut |batch| {
                let first_row = len;
                len += batch.len();
                let made = || unmade.checked_sub(1).map(|left| (unmade = left, self.batch(control)).1);
                // For the last rows, and when the workers fall behind, the backend does their work rather than wait.
                let returned = batch.is_full().then(|| line.try_receive()).transpose()?;
                match returned.and_then(|returned| returned.or_else(made)) {
                    Some(empty) => line.send((first_row, std::mem::replace(batch, empty))),
                    None => fill(first_row, batch)?,
                }
                Ok(())
            })
        })?;
        let fields = fields
            .into_iter()
            .map(|filling| filling.field.into_inner().unwrap_or_else(PoisonError::into_inner));
        let mut fields: Vec<_> = fields.collect();
        if self.selection.has_unread_columns {
            fields.push(Field {
                numbers: Buffer::zeroed(control, len)?,
                ..Field::new(control, PRESENCE, String::new(), Reader::Presence)
            });
        }
        Ok(Table {
            name: self.source().name(),
            len,
            fields,
            has_cleared_rows: false,
            appended: None,
        })
    }

    /// Shows `take` all rows, in batches that it must empty.
    pub(super) fn each_batch(&self, workers: &Workers, take: &mut dyn FnMut(&mut Batch) -> Result<()>) -> Result<()> {
        let control = workers.control();
        if let Source::Relation(relation) = self.source() {
            control.expect(relation.estimated_rows);
        }
        let mut take = |batch: &mut Batch| {
            control.advance(batch.len() as u64);
            workers.tick();
            take(batch)
        };
        let own = || {
            self.selection
                .fields
                .iter()
                .map(|&(_, column, _)| column.clone())
                .collect()
        };
        let mut batch = self.batch(control);
        self.query().copy(
            &self.select.as_ref().map_or_else(own, |select| select.columns.clone()),
            &mut batch,
            &mut take,
        )?;
        take(&mut batch)
    }

    fn batch(&self, control: &Control) -> Batch {
        let form = |(_, column, reader): &(Role, &Column, Reader)| match reader {
            Reader::Ids(space) => (column.of, space.form(column.of)),
            Reader::Numbers(_) => (column.of, Form::Content),
            Reader::Values(of) => (column.of, Form::Image(*of)),
            Reader::Presence => (column.of, Form::Presence),
        };
        Batch::new(control, self.selection.fields.iter().map(form))
    }

    fn query(&self) -> &Query {
        match (&self.select, self.source()) {
            (Some(query), _) | (None, Source::Query(query)) => query,
            (None, Source::Relation(_)) => unreachable!("a relation's scan has a query"),
        }
    }
}

/// A field that several threads fill. Each batch goes to its own rows, so the order of the threads does not show.
struct Filling<'a> {
    reader: &'a Reader,
    field: Mutex<Field>,
}

impl<'a> Filling<'a> {
    fn new(control: &Control, role: Role, column: &Column, reader: &'a Reader) -> Self {
        Filling {
            reader,
            field: Field::new(control, role, column.name.clone(), reader.clone()).into(),
        }
    }

    /// `columns` starts with its own.
    fn fill(&self, columns: &[Cells], rows: std::ops::Range<usize>, charset: Charset) -> closeness_engine::Result<()> {
        let cells = &columns[0];
        let lock = || self.field.lock().unwrap_or_else(PoisonError::into_inner);
        let mut misfits = Vec::new();
        let mut field = match self.reader {
            Reader::Ids(space) => {
                let mut ids = vec![0; rows.len()];
                space.number(cells, &mut ids, |row, cause| misfits.push((row, cause)))?;
                let mut field = lock();
                field.ids.write_at(rows.start, &ids)?;
                field
            }
            Reader::Presence => {
                let is_filled = |row: usize| columns.iter().any(|cells| cells.get(row).is_some());
                let read: Vec<f64> = (0..rows.len())
                    .map(|row| if is_filled(row) { 0.0 } else { numbers::NULL })
                    .collect();
                let mut field = lock();
                field.numbers.write_at(rows.start, &read)?;
                field
            }
            Reader::Numbers(range) => {
                let read: Vec<f64> = (0..rows.len()).map(|row| range.read(cells.get(row), charset)).collect();
                let is_text = |row: &usize| read[*row].is_nan() && matches!(cells.get(*row), Some(Content::Text(_)));
                misfits.extend((0..rows.len()).filter(is_text).map(|row| (row, NoId::Word)));
                let mut field = lock();
                field.numbers.write_at(rows.start, &read)?;
                field
            }
            Reader::Values(_) => {
                let mut field = lock();
                for row in 0..rows.len() {
                    let start = field.value_bytes.len();
                    field
                        .value_bytes
                        .extend_from_slice(cells.bytes(row).unwrap_or_default())?;
                    let span = cells.bytes(row).map_or([1, 0], |_| [start, field.value_bytes.len()]);
                    field.spans.write_at(rows.start + row, &[span])?;
                }
                field
            }
        };
        if !misfits.is_empty() && !matches!(field.role, Role::Witness(_)) {
            let misfit = |(row, cause)| Misfit {
                row: rows.start + row,
                text: spelling(cells.get(row)),
                cause,
            };
            field.misfits.extend(misfits.into_iter().take(MOST_MISFITS).map(misfit));
            field.misfits.sort_by_key(|misfit| misfit.row);
            field.misfits.truncate(MOST_MISFITS);
        }
        Ok(())
    }
}

fn spelling(content: Option<Content>) -> Vec<u8> {
    match content {
        Some(Content::Text(text) | Content::Decimal(text)) if text.len() <= LONGEST_MISFIT => text.to_vec(),
        Some(Content::Float(float)) => float.to_string().into(),
        Some(Content::Real(real)) => real.to_string().into(),
        _ => b"...".to_vec(),
    }
}
