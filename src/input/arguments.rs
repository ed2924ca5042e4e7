//! The arguments with which every graph function names its input.

use std::sync::OnceLock;

use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};

use crate::postgres::call::Call;
use crate::postgres::catalog::{QualifiedName, Relation};
use crate::postgres::{Code, Failure, Result};

/// Result tables store this as JSON, so its fields are a released format.
#[derive(Clone, Serialize, Deserialize)]
pub struct GraphArguments {
    pub edges: Option<TableArgument>,
    pub query: Option<String>,
    pub source: Option<String>,
    pub target: Option<String>,
    pub cost: Option<String>,
    pub reverse_cost: Option<String>,
    pub nodes: Option<TableArgument>,
    pub node_id: Option<String>,
    pub node_weight: Option<String>,
}

/// A call knows its tables by OID. A stored definition knows their names, so that they can be loaded again.
#[derive(Clone, Serialize, Deserialize)]
pub struct TableArgument {
    #[serde(flatten)]
    pub name: QualifiedName,
    #[serde(skip)]
    oid: Option<Oid>,
    /// What it was first opened as, which may be the table that took its name during a wait.
    #[serde(skip)]
    opened: OnceLock<Oid>,
}

impl TableArgument {
    pub fn oid(&self) -> Option<Oid> {
        self.oid
    }

    fn open(&self, argument: &str) -> Result<Relation> {
        if let Some(oid) = self.oid {
            let relation = Relation::open_argument(self.opened.get().copied().unwrap_or(oid))?;
            self.opened.get_or_init(|| relation.oid);
            return Ok(relation);
        }
        Relation::open(self.name.find().ok_or_else(|| {
            let hint = "Create it again under that name, or name the new input with closeness_replace.";
            let message = format!("the {argument} relation {} does not exist", self.name);
            Failure::new(Code::ERRCODE_UNDEFINED_TABLE, message, hint)
        })?)
    }
}

impl GraphArguments {
    /// The result is `None` for a query.
    pub fn open_edges(&self) -> Result<Option<Relation>> {
        self.edges.as_ref().map(|table| table.open("edges")).transpose()
    }

    pub fn open_nodes(&self) -> Result<Option<Relation>> {
        self.nodes.as_ref().map(|table| table.open("nodes")).transpose()
    }

    pub fn of(call: &Call) -> Result<Self> {
        let name = |argument| {
            call.oid(argument)
                .map(|oid| {
                    Ok::<_, Failure>(TableArgument {
                        name: QualifiedName::of(oid)?,
                        oid: Some(oid),
                        opened: OnceLock::new(),
                    })
                })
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
            return Err(Failure::invalid(
                message,
                "Pass either a table as edges, or a SELECT as query.",
            ));
        }
        if arguments.nodes.is_none() && (arguments.node_id.is_some() || arguments.node_weight.is_some()) {
            return Err(Failure::invalid(
                "node_id or node_weight is given without nodes",
                "Pass the table that has that column as nodes.",
            ));
        }
        Ok(arguments)
    }
}
