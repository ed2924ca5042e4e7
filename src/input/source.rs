//! A relation or a query, as something with columns whose rows can be streamed.

use pgrx::pg_sys::Oid;

use crate::postgres::catalog::{Column, Relation};
use crate::postgres::failure::shortened;
use crate::postgres::page::{Page, Taker};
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

    /// Shows `taker` each row. A failure of its own comes back with the row in its detail.
    pub fn run(&self, workers: &Workers, taker: impl Taker) -> Result<()> {
        if let Source::Relation(relation) = self.source {
            workers.control().plan(relation.estimated_rows);
        }
        self.query().scan(&self.columns, Counted { scan: self, workers, taker, rows: 0 })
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

/// Reports the progress of a scan, and knows which row is at fault.
struct Counted<'a, T> {
    scan: &'a Scan<'a>,
    workers: &'a Workers,
    taker: T,
    rows: u64,
}

impl<T> Counted<'_, T> {
    #[inline(always)]
    fn count(&mut self, rows: u64) {
        self.rows += rows;
        if self.rows % ROWS_PER_TICK < rows {
            self.workers.control().advance(ROWS_PER_TICK);
            self.workers.tick();
        }
    }
}

impl<T: Taker> Taker for Counted<'_, T> {
    #[inline(always)]
    fn row(&mut self, row: &Row) -> Result<()> {
        self.count(1);
        self.taker.row(row).map_err(|failure| self.scan.blame(failure, self.rows, row))
    }

    fn page(&mut self, page: &Page) -> Result<bool> {
        let is_taken = self.taker.page(page)?;
        self.count(if is_taken { page.len() as u64 } else { 0 });
        Ok(is_taken)
    }
}
