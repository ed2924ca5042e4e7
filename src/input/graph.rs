//! The arguments that every graph function takes, and the graph that they describe.

use closeness_engine::graph::{Direction, Graph};
use closeness_engine::load::Rows;
use closeness_engine::{Buffer, Error};
use serde::{Deserialize, Serialize};

use super::edges::Edges;
use super::id_kind::common_type;
use super::nodes::Nodes;
use super::source::{Source, run_without_rows};
use super::{IdKind, Ids, feed};
use crate::postgres::call::Call;
use crate::postgres::catalog::{QualifiedName, Relation};
use crate::postgres::scan::with_query;
use crate::postgres::{Code, Failure, Result};
use crate::runtime::Workers;

/// Result tables store this as JSON, so its fields are a released format.
#[derive(Serialize, Deserialize)]
pub struct GraphArguments {
    pub edges: Option<QualifiedName>,
    pub query: Option<String>,
    pub source: Option<String>,
    pub target: Option<String>,
    pub cost: Option<String>,
    pub reverse_cost: Option<String>,
    pub nodes: Option<QualifiedName>,
    pub node_id: Option<String>,
    pub node_weight: Option<String>,
}

pub struct Loaded {
    pub graph: Graph,
    pub ids: Ids,
}

impl GraphArguments {
    pub fn of(call: &Call) -> Result<Self> {
        let name =
            |argument| call.relation(argument).map(|oid| Relation::open(oid).map(|relation| relation.name)).transpose();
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

    /// Waits for any reload of the inputs, and keeps the next one out. Returns the relations read.
    pub fn lock(&self) -> Result<Vec<Relation>> {
        let mut relations: Vec<_> = self.relations()?.into_iter().flatten().collect();
        relations.iter().try_for_each(|relation| run_without_rows(&format!("SELECT FROM {}", relation.name)))?;
        if let Some(query) = &self.query {
            relations.extend(
                with_query(query, &[], |query| Ok(query.relations()))?
                    .into_iter()
                    .filter_map(|oid| Relation::open(oid).ok()),
            );
        }
        Ok(relations)
    }

    /// `edges` and `nodes`.
    fn relations(&self) -> Result<[Option<Relation>; 2]> {
        let open = |argument: &str, name: &QualifiedName| {
            let hint = "Create it again under that name, or drop the result table and create it on the new input.";
            let missing = || {
                Failure::new(
                    Code::ERRCODE_UNDEFINED_TABLE,
                    format!("the {argument} relation {name} does not exist"),
                    hint,
                )
            };
            Relation::open(name.find().ok_or_else(missing)?)
        };
        Ok([
            self.edges.as_ref().map(|name| open("edges", name)).transpose()?,
            self.nodes.as_ref().map(|name| open("nodes", name)).transpose()?,
        ])
    }

    pub fn load(&self, workers: &Workers, direction: Direction) -> Result<Loaded> {
        let [edges, nodes] = self.relations()?;
        let (id, weight) = (self.node_id.as_deref(), self.node_weight.as_deref());
        let nodes = nodes.as_ref().map(|relation| Nodes::new(relation, "node_id", id, weight)).transpose()?;
        let read = |source: Source| {
            let edges = Edges::new(source, self)?;
            let id_type =
                common_type(&edges.ends().iter().copied().chain(nodes.as_ref().map(Nodes::id)).collect::<Vec<_>>())?;
            let kind = IdKind::of(id_type);
            let loaded = feed::load(workers, edges.costs(), |feed| {
                if let Some(nodes) = &nodes {
                    nodes.source.scan(workers, &nodes.columns, |row| nodes.feed(row, kind, feed))?;
                }
                edges.read(workers, kind, feed)
            })?;
            Ok((id_type, loaded))
        };
        let (id_type, (mut rows, labels)) = match &edges {
            Some(relation) => read(Source::Relation(relation))?,
            None => with_query(self.query.as_deref().unwrap_or_default(), &[], |query| read(Source::Query(query)))?,
        };
        let ids = Ids::new(workers, id_type, labels, &mut rows)?;
        let weights = weight.map(|_| node_weights(workers, &rows, &ids)).transpose()?;
        let control = workers.control();
        Ok(Loaded { graph: workers.run(|| Graph::build(control, rows, weights, direction))?, ids })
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
