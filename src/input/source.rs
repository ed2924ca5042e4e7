//! A relation or a query, as something with columns whose rows can be streamed.

use crate::postgres::catalog::{Column, Relation};
use crate::postgres::failure::shortened;
use crate::postgres::scan::{Query, Row, with_query};
use crate::postgres::session::with_settings;
use crate::postgres::values::Value;
use crate::postgres::{Code, Failure, Result, heap, text};
use crate::runtime::Workers;

const ROWS_PER_TICK: u64 = 1 << 12;

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Relation(&'a Relation),
    Query(&'a Query),
}

/// One row's values of the chosen columns, by their place among those.
pub struct Picked<'a> {
    row: &'a Row<'a>,
    places: &'a [usize],
    /// From 1, in the order read.
    pub number: u64,
}

impl Picked<'_> {
    #[inline(always)]
    pub fn get(&self, column: usize) -> Option<Value<'_>> {
        self.row.get(self.places[column])
    }
}

impl<'a> Source<'a> {
    pub fn columns(&self) -> &'a [Column] {
        match self {
            Source::Relation(relation) => &relation.columns,
            Source::Query(query) => &query.columns,
        }
    }

    pub fn name(&self) -> String {
        match self {
            Source::Relation(relation) => relation.name.to_string(),
            Source::Query(_) => "the query".into(),
        }
    }

    /// Shows `take` each row. A failure of its own comes back with the row in its detail.
    pub fn scan(
        &self,
        workers: &Workers,
        columns: &[&Column],
        mut take: impl FnMut(&Picked) -> Result<()>,
    ) -> Result<()> {
        let places: Vec<usize> = match self {
            Source::Query(_) => columns.iter().map(|column| column.index).collect(),
            Source::Relation(_) => (0..columns.len()).collect(),
        };
        let mut number = 0_u64;
        let mut take_row = inlined(
            #[inline(always)]
            |row| {
                number += 1;
                if number.is_multiple_of(ROWS_PER_TICK) {
                    workers.control().advance(ROWS_PER_TICK);
                    workers.tick();
                }
                let picked = Picked { row, places: &places, number };
                take(&picked).map_err(|failure| self.blame(failure, columns, &picked))
            },
        );
        let relation = match self {
            Source::Query(query) => return query.scan(places.iter().max().map_or(0, |last| last + 1), take_row),
            Source::Relation(relation) => relation,
        };
        workers.control().plan(relation.estimated_rows);
        let names: Vec<_> = columns.iter().map(|column| text::identifier(&column.name)).collect();
        let statement = format!("SELECT {} FROM {}", names.join(", "), relation.name);
        if relation.is_stored {
            // The executor checks the privileges, and tells any auditing extension of the read.
            run_without_rows(&statement)?;
            let columns: Vec<Column> = columns.iter().copied().cloned().collect();
            if heap::try_scan(relation.oid, &columns, &mut take_row)? {
                return Ok(());
            }
        }
        let read = |query: &Query| {
            if columns.iter().zip(&query.columns).all(|(expected, found)| expected.of.oid == found.of.oid) {
                return query.scan(columns.len(), take_row);
            }
            let message = format!("{} changed while it was opened", self.name());
            Err(Failure::new(Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, message, "Run the call again."))
        };
        // Compiling a bare scan gains less than loading the compiler costs.
        with_settings(&[("jit", "off")], || with_query(&statement, &[], read))
    }

    #[cold]
    fn blame(&self, failure: Failure, columns: &[&Column], row: &Picked) -> Failure {
        if !failure.is_about_data() {
            return failure;
        }
        let show = |(index, column): (usize, &&Column)| {
            format!("{} = {}", column.name, row.get(index).map_or("NULL".into(), |value| shortened(&value.display())))
        };
        let values: Vec<_> = columns.iter().enumerate().map(show).collect();
        failure.detail(format!("Row {} of {} has {}.", row.number, self.name(), values.join(", ")))
    }
}

/// Takes the locks and makes the checks of a plain `SELECT`.
pub fn run_without_rows(statement: &str) -> Result<()> {
    with_query(&format!("{statement} LIMIT 0"), &[], |query| query.scan(0, |_| Ok(())))
}

/// Gives a closure the place of an argument, the only one where it can have attributes.
fn inlined<F: FnMut(&Row) -> Result<()>>(closure: F) -> F {
    closure
}
