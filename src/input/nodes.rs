//! Reads a relation that lists nodes or points, with their weights.

use closeness_engine::load::Rows;
use closeness_engine::{Buffer, Error};

use super::feed::Sink;
use super::flags::{Flag, FlagReader};
use super::numbers::{NumberReader, Role};
use super::source::Source;
use super::{IdReader, doubts};
use crate::postgres::boundary::notice;
use crate::postgres::catalog::{Column, Relation};
use crate::postgres::failure::quoted;
use crate::postgres::values::Row;
use crate::postgres::{Code, Failure, Result};
use crate::session::Workers;

pub struct Nodes<'a> {
    pub source: Source<'a>,
    /// The id, then the weight if there is one, and then the others.
    pub columns: Vec<&'a Column>,
    pub is_id_given: bool,
    weight: Option<NumberReader>,
    /// With places in `columns`.
    candidates: Option<(usize, FlagReader)>,
    part: Option<usize>,
}

impl<'a> Nodes<'a> {
    pub fn new(relation: &'a Relation, id_argument: &str, id: Option<&str>, weight: Option<&str>) -> Result<Self> {
        let source = Source::Relation(relation);
        let is_id_given = id.is_some();
        let id = source.id_column(id_argument, id)?;
        let weight = source.optional_column("node_weight", weight)?;
        let reader = weight
            .map(|column| NumberReader::for_column("node_weight", column, Role::Weight))
            .transpose()?;
        let columns = [id].into_iter().chain(weight).collect();
        Ok(Nodes {
            source,
            columns,
            is_id_given,
            weight: reader,
            candidates: None,
            part: None,
        })
    }

    pub fn with_candidates(mut self, name: Option<&str>) -> Result<Self> {
        let column = self.source.optional_column("candidates", name)?;
        let reader = column
            .map(|column| FlagReader::new("candidates", column, false))
            .transpose()?;
        self.candidates = self.add(column).zip(reader);
        Ok(self)
    }

    /// It is split too if it has a column of that one's name.
    pub fn with_part(mut self, of_edges: Option<&Column>) -> Result<Self> {
        let column = of_edges
            .map(|column| self.source.find(&column.name))
            .transpose()?
            .flatten();
        self.part = self.add(column);
        Ok(self)
    }

    pub fn id(&self) -> &'a Column {
        self.columns[0]
    }

    pub fn part(&self) -> Option<&'a Column> {
        self.part.map(|place| self.columns[place])
    }

    pub fn has_weights(&self) -> bool {
        self.weight.is_some()
    }

    /// Takes a row that starts with `columns`, unless its id or its part is a missing one.
    pub fn feed(&self, row: &Row, [ids, parts]: [&IdReader; 2], sink: &mut impl Sink) -> Result<bool> {
        let id = row.get(0).ok_or_else(|| {
            let message = format!("the id {} is NULL", quoted(&self.id().name));
            Failure::new(
                Code::ERRCODE_NULL_VALUE_NOT_ALLOWED,
                message,
                "Filter such rows out in a view.",
            )
        })?;
        let Some(id) = ids.read(Some(id))? else {
            return Ok(false);
        };
        if let Some(place) = self.part {
            let Some(part) = parts.read(row.get(place))? else {
                return Ok(false);
            };
            sink.part(part, false)?;
        }
        let weight = self.weight.as_ref().map(|reader| reader.read(row.get(1))).transpose()?;
        let candidate = self
            .candidates
            .as_ref()
            .map(|(place, reader)| reader.read(row.get(*place)))
            .transpose()?;
        sink.node(id, weight, candidate == Some(Flag::Yes))?;
        Ok(true)
    }

    /// `show` gives a node's id for a message.
    pub fn weights(&self, workers: &Workers, rows: &Rows, show: &dyn Fn(u32) -> String) -> Result<Buffer<f64>> {
        let control = workers.control();
        let found = workers
            .run(|| Ok(rows.node_weights(control)))?
            .map_err(|error| match error {
                Error::TwoWeights { node, first, second } => Failure::new(
                    Code::ERRCODE_CARDINALITY_VIOLATION,
                    format!(
                        "nodes lists the id {} with two weights, {first} and {second}",
                        show(node)
                    ),
                    doubts::summing_hint(self),
                ),
                other => other.into(),
            })?;
        if let Some(node) = found.repeated {
            let message = format!(
                "nodes lists the id {} several times, and its weight counts once",
                show(node)
            );
            notice(message, &doubts::summing_hint(self));
        }
        Ok(found.weights)
    }

    fn add(&mut self, column: Option<&'a Column>) -> Option<usize> {
        self.columns.push(column?);
        Some(self.columns.len() - 1)
    }
}
