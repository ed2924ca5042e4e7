//! A relation or a query, as something with columns whose rows can be streamed.

use pgrx::pg_sys::Oid;

use crate::postgres::catalog::{Column, Relation};
use crate::postgres::failure::shortened;
use crate::postgres::scan::Query;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::Row;
use crate::postgres::{Failure, Result};
use crate::runtime::Workers;

const ROWS_PER_TICK: u64 = 1 << 12;

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Relation(&'a Relation),
    Query(&'a Query),
}

/// Some columns of a source, with everything that they are read from locked.
pub struct Scan<'a> {
    pub source: Source<'a>,
    /// The query for a relation.
    select: Option<Query>,
    /// With their places in the query's rows.
    columns: Vec<Column>,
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

    pub fn scan_of(self, columns: &[&Column]) -> Result<Scan<'a>> {
        let Source::Relation(relation) = self else {
            return Ok(Scan { source: self, select: None, columns: columns.iter().copied().cloned().collect() });
        };
        let select = Query::of_relation(relation, columns, false)?;
        Ok(Scan { source: self, columns: select.columns.clone(), select: Some(select) })
    }
}

/// Lets `read` run these scans, all under one snapshot.
pub fn with_one_snapshot<T>(before: Unlocked, scans: &[&Scan], read: impl FnOnce() -> Result<T>) -> Result<T> {
    before.read(&scans.iter().flat_map(|scan| scan.query().relations_read()).collect::<Vec<_>>(), read)
}

impl Scan<'_> {
    pub fn relations_named(&self) -> Vec<Oid> {
        self.query().relations_named()
    }

    /// Shows `take` each row. A failure of its own comes back with the row in its detail.
    pub fn run(&self, workers: &Workers, mut take: impl FnMut(&Row) -> Result<()>) -> Result<()> {
        if let Source::Relation(relation) = self.source {
            workers.control().plan(relation.estimated_rows);
        }
        let mut number = 0_u64;
        self.query().scan(
            &self.columns,
            #[inline(always)]
            |row| {
                number += 1;
                if number.is_multiple_of(ROWS_PER_TICK) {
                    workers.control().advance(ROWS_PER_TICK);
                    workers.tick();
                }
                take(row).map_err(|failure| self.blame(failure, number, row))
            },
        )
    }

    fn query(&self) -> &Query {
        match (&self.select, self.source) {
            (Some(query), _) | (None, Source::Query(query)) => query,
            (None, Source::Relation(_)) => unreachable!("a relation's scan has a query"),
        }
    }

    #[cold]
    fn blame(&self, failure: Failure, number: u64, row: &Row) -> Failure {
        if !failure.is_about_data() {
            return failure;
        }
        let show = |(index, column): (usize, &Column)| {
            format!("{} = {}", column.name, row.get(index).map_or("NULL".into(), |value| shortened(&value.display())))
        };
        let values: Vec<_> = self.columns.iter().enumerate().map(show).collect();
        failure.detail(format!("Row {number} of {} has {}.", self.source.name(), values.join(", ")))
    }
}
