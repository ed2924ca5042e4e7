//! A relation or a query, as something with columns whose rows can be streamed.

use pgrx::pg_sys::Oid;

use super::sample::Sample;
use crate::postgres::catalog::{Column, Relation, find_relation};
use crate::postgres::failure::{quoted, shortened};
use crate::postgres::page::{Page, Taker};
use crate::postgres::scan::Query;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::Row;
use crate::postgres::{Code, Failure, Result, names};
use crate::session::Workers;

const ROWS_PER_TICK: u64 = 1 << 12;

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Relation(&'a Relation),
    Query(&'a Query),
}

/// A source that is locked.
pub enum Opened {
    Relation(Relation),
    Query(Query),
}

impl Opened {
    /// `text` is the name of a relation, or else a query.
    pub fn named_or_selected(argument: &str, text: &str, beside: Option<Oid>) -> Result<Self> {
        let hint =
            "Pass the name of a table or view, with its schema if that is not in the search_path. Or pass one SELECT.";
        let missing = || {
            Failure::new(
                Code::ERRCODE_UNDEFINED_TABLE,
                format!("{argument} names the relation {}, which does not exist", quoted(text)),
                hint,
            )
        };
        let found = match names::parse(text).as_deref() {
            None => return Query::parse(text, beside).map(Opened::Query),
            Some([name]) => find_relation(names::schema_beyond_path(name, beside)?.as_deref(), name),
            Some([schema, name]) => find_relation(Some(schema), name),
            Some(_) => None,
        };
        Relation::open(found.ok_or_else(missing)?).map(Opened::Relation)
    }

    pub fn source(&self) -> Source<'_> {
        match self {
            Opened::Relation(relation) => Source::Relation(relation),
            Opened::Query(query) => Source::Query(query),
        }
    }
}

/// Some columns of a source, with everything that they are read from locked.
pub struct Scan<'a> {
    pub source: Source<'a>,
    /// The query for a relation.
    select: Option<Query>,
    /// With their places in the query's rows.
    columns: Vec<Column>,
    /// How many of those the call uses. The others are only sampled.
    pub used: usize,
    /// The index that each has in the source.
    indices: Vec<usize>,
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

    /// For hints: what stands for it after `FROM`.
    pub fn as_sql(&self) -> String {
        match self {
            Source::Relation(relation) => relation.name.to_string(),
            Source::Query(query) => {
                let text = query.text();
                let line_end = if text.contains("--") { "\n" } else { "" };
                format!("({}{line_end})", text.trim().trim_end_matches(';'))
            }
        }
    }

    /// Whether it is a table or a materialized view.
    pub fn is_stored(&self) -> bool {
        matches!(self, Source::Relation(relation) if relation.is_stored)
    }

    /// Those of the `sampled` columns that the caller may not read are left out.
    pub fn scan_of(self, used: &[&Column], sampled: &[&Column]) -> Result<Scan<'a>> {
        let may_read = |column: &&&Column| !matches!(self, Source::Relation(relation) if !relation.may_read(column));
        let wanted: Vec<&Column> = used.iter().chain(sampled.iter().filter(may_read)).copied().collect();
        let select = match self {
            Source::Relation(relation) => Some(Query::of_relation(relation, &wanted, false)?),
            Source::Query(_) => None,
        };
        let columns = match &select {
            Some(select) => select.columns.clone(),
            None => wanted.iter().copied().cloned().collect(),
        };
        let indices = wanted.iter().map(|column| column.index).collect();
        Ok(Scan {
            source: self,
            select,
            columns,
            used: used.len(),
            indices,
        })
    }
}

/// Lets `read` run these scans, all under one snapshot.
pub fn with_one_snapshot<T>(before: Unlocked, scans: &[&Scan], read: impl FnOnce() -> Result<T>) -> Result<T> {
    before.read(&relations_read(scans), read)
}

pub fn relations_read(scans: &[&Scan]) -> Vec<Oid> {
    scans.iter().flat_map(|scan| scan.query().relations_read()).collect()
}

impl Scan<'_> {
    pub fn relations_named(&self) -> Vec<Oid> {
        self.query().relations_named()
    }

    /// Shows `taker` each row. A failure of its own comes back with the row in its detail.
    pub fn run(&self, workers: &Workers, taker: impl Taker) -> Result<Sample> {
        if let Source::Relation(relation) = self.source {
            workers.control().expect(relation.estimated_rows);
        }
        let mut sample = Sample::new(self.indices.clone(), self.columns.len() > self.used);
        self.query().scan(
            &self.columns,
            Counted {
                scan: self,
                workers,
                taker,
                sample: &mut sample,
                rows: 0,
            },
        )?;
        Ok(sample)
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
            format!(
                "{} = {}",
                column.name,
                row.get(index)
                    .map_or("NULL".into(), |value| shortened(&value.display()))
            )
        };
        let values: Vec<_> = self.columns[..self.used].iter().enumerate().map(show).collect();
        failure.detail(format!(
            "Row {number} of {} has {}.",
            self.source.name(),
            values.join(", ")
        ))
    }
}

/// Reports the progress of a scan, fills its sample, and knows which row is at fault.
struct Counted<'a, T> {
    scan: &'a Scan<'a>,
    workers: &'a Workers,
    taker: T,
    sample: &'a mut Sample,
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
        if self.sample.wants(self.rows) {
            self.sample.offer(self.rows, row);
        }
        self.count(1);
        self.taker
            .row(row)
            .map_err(|failure| self.scan.blame(failure, self.rows, row))
    }

    fn columns_needed(&self) -> usize {
        if self.sample.wants(self.rows) {
            self.scan.columns.len()
        } else {
            self.scan.used
        }
    }

    fn page(&mut self, page: &Page) -> Result<bool> {
        let is_taken = !self.sample.wants(self.rows) && self.taker.page(page)?;
        self.count(if is_taken { page.len() as u64 } else { 0 });
        Ok(is_taken)
    }
}
