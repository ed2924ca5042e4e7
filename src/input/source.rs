//! A relation or a query, as something with columns whose rows can be streamed.

use pgrx::pg_sys::Oid;

use crate::postgres::catalog::{Column, Relation, find_relation};
use crate::postgres::failure::quoted;
use crate::postgres::scan::Query;
use crate::postgres::text::identifier;
use crate::postgres::{Code, Failure, Result, names};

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

    /// For hints: a query for these columns, with what `replace` makes of some of them. They keep their names and their
    /// order, so that the other arguments can stay as they are.
    pub fn select(&self, mut columns: Vec<&Column>, replace: impl Fn(&Column) -> Option<String>) -> String {
        columns.sort_by_key(|column| column.index);
        columns.dedup();
        let item = |column: &Column| {
            replace(column).map_or(String::new(), |expression| expression + " AS ") + &identifier(&column.name)
        };
        let items: Vec<_> = columns.into_iter().map(item).collect();
        format!("SELECT {} FROM {} AS given", items.join(", "), self.as_sql())
    }

    /// Whether reading it again is sure to end, and does nothing else.
    pub fn is_stored(&self) -> bool {
        matches!(self, Source::Relation(relation) if relation.is_stored)
    }

    pub fn may_read(&self, column: &Column) -> bool {
        !matches!(self, Source::Relation(relation) if !relation.may_read(column))
    }

    /// The tables that the foreign keys of this column alone refer to.
    pub fn referred_by(&self, column: &Column) -> Vec<Oid> {
        let Source::Relation(relation) = self else {
            return Vec::new();
        };
        relation
            .references
            .iter()
            .filter(|&&(own, _)| own == column.index)
            .map(|&(_, table)| table)
            .collect()
    }
}
