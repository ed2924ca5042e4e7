//! Reads a relation that lists nodes or points, with their weights.

use super::IdReader;
use super::feed::Feed;
use super::numbers::NumberReader;
use super::source::Source;
use crate::postgres::catalog::{Column, Relation};
use crate::postgres::failure::quoted;
use crate::postgres::values::Row;
use crate::postgres::{Code, Failure, Result};

pub struct Nodes<'a> {
    pub source: Source<'a>,
    /// The id, and then the weight if there is one.
    pub columns: Vec<&'a Column>,
    weight: Option<NumberReader>,
}

impl<'a> Nodes<'a> {
    pub fn new(relation: &'a Relation, id_argument: &str, id: Option<&str>, weight: Option<&str>) -> Result<Self> {
        let source = Source::Relation(relation);
        let (id, weight) = (source.id_column(id_argument, id)?, source.optional_column("node_weight", weight)?);
        let reader = weight.map(|column| NumberReader::for_column("node_weight", column, false)).transpose()?;
        Ok(Nodes { source, columns: [id].into_iter().chain(weight).collect(), weight: reader })
    }

    pub fn id(&self) -> &'a Column {
        self.columns[0]
    }

    pub fn has_weights(&self) -> bool {
        self.weight.is_some()
    }

    /// Takes a row that starts with `columns`.
    pub fn feed(&self, row: &Row, ids: &IdReader, feed: &mut Feed) -> Result<()> {
        let id = row.get(0).ok_or_else(|| {
            let message = format!("the id {} is NULL", quoted(&self.id().name));
            Failure::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, message, "Filter such rows out in a view.")
        })?;
        feed.node(ids.read(id)?, self.weight.as_ref().map(|reader| reader.read(row.get(1))).transpose()?)
    }
}
