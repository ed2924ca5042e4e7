//! The arguments that every graph function takes, and the graph that they describe.

use closeness_engine::graph::{Direction, Graph};
use closeness_engine::load::Rows;
use closeness_engine::{Buffer, Error};
use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};

use super::edges::Edges;
use super::id_kind::common_type;
use super::nodes::Nodes;
use super::source::{Source, with_one_snapshot};
use super::{GraphOptions, IdReader, Ids, feed};
use crate::postgres::call::Call;
use crate::postgres::catalog::{QualifiedName, Relation};
use crate::postgres::scan::Query;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::{Code, Failure, Result};
use crate::runtime::Workers;

/// Result tables store this as JSON, so its fields are a released format.
#[derive(Serialize, Deserialize)]
pub struct GraphArguments {
    pub edges: Option<Table>,
    pub query: Option<String>,
    pub source: Option<String>,
    pub target: Option<String>,
    pub cost: Option<String>,
    pub reverse_cost: Option<String>,
    pub nodes: Option<Table>,
    pub node_id: Option<String>,
    pub node_weight: Option<String>,
}

/// A call knows its tables by OID. A stored definition knows their names, so that they can be loaded again.
#[derive(Serialize, Deserialize)]
pub struct Table {
    #[serde(flatten)]
    name: QualifiedName,
    #[serde(skip)]
    oid: Option<Oid>,
}

pub struct Loaded {
    pub graph: Graph,
    pub ids: Ids,
    /// The relations that the input names.
    pub inputs: Vec<Oid>,
}

impl Table {
    fn open(&self, argument: &str) -> Result<Relation> {
        if let Some(oid) = self.oid {
            return Relation::open_argument(oid);
        }
        Relation::open(self.name.find().ok_or_else(|| {
            let hint = "Create it again under that name, or drop the result table and create it on the new input.";
            let message = format!("the {argument} relation {} does not exist", self.name);
            Failure::new(Code::ERRCODE_UNDEFINED_TABLE, message, hint)
        })?)
    }
}

impl GraphArguments {
    pub fn of(call: &Call) -> Result<Self> {
        let name = |argument| {
            call.relation(argument)
                .map(|oid| Ok::<_, Failure>(Table { name: QualifiedName::of(oid)?, oid: Some(oid) }))
                .transpose()
        };
        let arguments = GraphArguments {
            edges: name("edges")?,
            query: call.text("query"),
            source: call.text("source"),
            target: call.text("target"),
            cost: call.text("cost"),
            reverse_cost: call.text("reverse_cost"),
            nodes: name("nodes")?,
            node_id: call.text("node_id"),
            node_weight: call.text("node_weight"),
        };
        if arguments.edges.is_some() == arguments.query.is_some() {
            let message = if arguments.edges.is_some() {
                "both edges and query are given"
            } else {
                "neither edges nor query is given"
            };
            return Err(Failure::invalid(message, "Pass either a table as edges, or a SELECT as query."));
        }
        if arguments.nodes.is_none() && (arguments.node_id.is_some() || arguments.node_weight.is_some()) {
            return Err(Failure::invalid(
                "node_id or node_weight is given without nodes",
                "Pass the table that has that column as nodes.",
            ));
        }
        Ok(arguments)
    }

    pub fn load(&self, workers: &Workers, direction: Direction, options: &GraphOptions) -> Result<Loaded> {
        let before = Unlocked::now();
        let (edge_table, query) = (self.edges.as_ref().map(|table| table.open("edges")), self.query.as_deref());
        let (edge_table, query) = (edge_table.transpose()?, query.map(Query::parse).transpose()?);
        let source = edge_table.as_ref().map(Source::Relation).or(query.as_ref().map(Source::Query));
        let edges = Edges::new(source.expect("there are edges or a query"), self)?;
        let node_table = self.nodes.as_ref().map(|table| table.open("nodes")).transpose()?;
        let (id, weight) = (self.node_id.as_deref(), self.node_weight.as_deref());
        let nodes = node_table.as_ref().map(|relation| Nodes::new(relation, "node_id", id, weight)).transpose()?;
        let node_scan = nodes.as_ref().map(|nodes| nodes.source.scan_of(&nodes.columns)).transpose()?;

        let id_type =
            common_type(&edges.ends().iter().copied().chain(nodes.as_ref().map(Nodes::id)).collect::<Vec<_>>())?;
        let reader = IdReader::new(id_type);
        let scans: Vec<_> = node_scan.iter().chain([&edges.scan]).collect();
        let (mut rows, labels) = with_one_snapshot(before, &scans, || {
            feed::load(workers, edges.costs(), |feed| {
                if let Some((nodes, scan)) = nodes.as_ref().zip(node_scan.as_ref()) {
                    scan.run(workers, |row| nodes.feed(row, &reader, feed))?;
                }
                edges.read(workers, &reader, feed)
            })
        })?;
        let ids = Ids::new(workers, id_type, labels, &mut rows)?;
        let weights = weight.map(|_| node_weights(workers, &rows, &ids)).transpose()?;
        let (control, inputs) = (workers.control(), scans.iter().flat_map(|scan| scan.relations_named()).collect());
        let graph = workers.run(|| Graph::build(control, rows, weights, direction))?;
        Ok(Loaded { graph: graph.including_self(options.include_self == Some(true)), ids, inputs })
    }
}

pub(super) fn node_weights(workers: &Workers, rows: &Rows, ids: &Ids) -> Result<Buffer<f64>> {
    let control = workers.control();
    workers.run(|| Ok(rows.node_weights(control)))?.map_err(|error| match error {
        Error::TwoWeights { node, first, second } => Failure::new(
            Code::ERRCODE_CARDINALITY_VIOLATION,
            format!("nodes lists the id {} with two weights, {first} and {second}", ids.show(node)),
            "List each node once, for example through a view with GROUP BY.",
        ),
        other => other.into(),
    })
}
