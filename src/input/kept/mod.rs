//! Kept graphs: a table whose rows hold a graph, and the calls that name it as their edges.
//!
//! The table has the input's edges, packed into a few pieces (`format`). The graph that a direction makes of them is built at its
//! first use, and its image goes into the cache that all sessions share. Each call still scans those pieces, so
//! that its snapshot and its privileges decide what it gets (`table`).

mod decode;
mod encode;
mod format;
mod ids;
mod image;
mod table;
mod weights;

use closeness_engine::load::{Costs, Counts};
use closeness_engine::memory::{Needs, Work};
pub use format::Pieces;
pub use table::{COLUMNS, KeptTable, TYPE_COLUMNS, is_kept_graph};

use super::graph::Network;
use super::nodes::Nodes;
use super::source::{Scan, relations_read};
use super::{Beside, Input, Loaded};
use crate::kept::cache;
use crate::postgres::{Code, Failure, Result};
use crate::session::{Workers, settings};
use format::Header;

/// The options that say how the input's rows are read.
const FIXED_OPTIONS: [&str; 7] = [
    "clean_ids",
    "cost_is_strength",
    "largest_component",
    "repeated",
    "one_way",
    "two_way",
    "edge_id",
];

impl Input {
    /// It is `None` unless the edges are a kept graph.
    pub(super) fn kept_table(&self) -> Result<Option<KeptTable>> {
        let relation = self
            .arguments
            .edges
            .as_ref()
            .map(|table| table.open("edges"))
            .transpose()?;
        let Some(relation) = relation.filter(is_kept_graph) else {
            return Ok(None);
        };
        let arguments = &self.arguments;
        let only_lists_nodes =
            arguments.nodes.is_some() && arguments.node_weight.is_none() && self.candidates.is_none();
        let named = [
            ("source", arguments.source.is_some()),
            ("target", arguments.target.is_some()),
            ("cost", arguments.cost.is_some()),
            ("reverse_cost", arguments.reverse_cost.is_some()),
            ("nodes without node_weight", only_lists_nodes),
        ];
        let options = FIXED_OPTIONS.map(|name| (name, self.options.has(name)));
        if let Some((name, _)) = named.into_iter().chain(options).find(|&(_, is_given)| is_given) {
            let message = format!(
                "{name} cannot be given here: it was fixed when the kept graph {} was made",
                relation.name
            );
            return Err(Failure::invalid(
                message,
                "Leave it out. To change it, state the graph again with closeness_replace.",
            ));
        }
        if self.partition_by.is_some() {
            let message = format!("{} is a kept graph, which has no column to split by", relation.name);
            return Err(Failure::invalid(
                message,
                "Pass the table of the edges, or keep a graph for each part.",
            ));
        }
        KeptTable::new(relation).map(Some)
    }

    pub(super) fn load_kept<T>(
        &self,
        workers: &Workers,
        table: &KeptTable,
        beside: Beside,
        go_on: impl FnOnce(Loaded) -> Result<T>,
    ) -> Result<T> {
        let node_table = self
            .arguments
            .nodes
            .as_ref()
            .map(|table| table.open("nodes"))
            .transpose()?;
        let nodes = node_table
            .as_ref()
            .map(|relation| self.nodes(relation, None))
            .transpose()?;
        let scan = nodes
            .as_ref()
            .map(|nodes| nodes.source.scan_of(&nodes.columns, &[]))
            .transpose()?;
        let scans: Vec<&Scan> = scan.iter().chain(beside.scans).collect();
        let inputs = [table.relation.oid]
            .into_iter()
            .chain(scan.iter().flat_map(Scan::relations_named))
            .collect();
        beside
            .before
            .read(&[relations_read(&scans), vec![table.relation.oid]].concat(), || {
                let listed: Option<(&Nodes, &Scan)> = nodes.as_ref().zip(scan.as_ref());
                let (version, header) = table.version()?;
                self.require_served(table, &header)?;
                let mut built = image::find_or_build(workers, table, &header, version, self.direction)?;
                let found = listed
                    .map(|listed| weights::read(workers, self, table, &header, listed, &mut built))
                    .transpose()?;
                let (weights, candidates) = found.unwrap_or_default();
                let network = Network::new(workers, self, built.graph, weights.as_deref(), &built.names)?;
                go_on(Loaded {
                    network,
                    names: built.names,
                    edge_ids: built.edge_ids,
                    candidates,
                    inputs,
                    detected: None,
                })
            })
    }

    /// Builds the version that a refresh has written in each direction that is in use, so that no reader waits for it.
    pub fn warm(workers: &Workers, table: &KeptTable) -> Result<()> {
        let (version, header) = table.version()?;
        cache::settle_at_end(version);
        let directions = cache::directions_in_use(version.table).into_iter();
        directions
            .filter(|direction| header.is_directed || !direction.has_arcs())
            .try_for_each(|direction| {
                match image::find_or_build(workers, table, &header, version, direction) {
                    // The first call will then say so, and the refresh need not fail.
                    Err(failure) if failure.is_about_memory_limit() => Ok(()),
                    other => other.map(drop),
                }
            })
    }

    /// What a call takes that has to build the graph.
    pub(super) fn kept_census(&self, table: &KeptTable, beside: Beside, work: Work) -> Result<(Counts, Needs)> {
        let (_, header) = beside.before.read(&[table.relation.oid], || table.version())?;
        self.require_served(table, &header)?;
        let (nodes, rows) = (header.nodes as usize, header.rows as usize);
        let costs = match (header.has_costs, header.has_reverse_costs) {
            (false, _) => Costs::None,
            (true, false) => Costs::Forward,
            (true, true) => Costs::BothWays,
        };
        let edges = if costs == Costs::BothWays && self.direction.has_arcs() {
            2 * rows
        } else {
            rows
        };
        let counts = Counts {
            edge_rows: rows,
            node_rows: nodes,
            nodes,
            edges,
            id_bytes: (header.id_kilobytes as usize) << 10,
            parts: 0,
        };
        Ok((counts, work.needs(counts, costs, self.direction, settings::threads())))
    }

    fn require_served(&self, table: &KeptTable, header: &Header) -> Result<()> {
        let name = &table.relation.name;
        if self.direction.has_arcs() && !header.is_directed {
            let hint =
                "Made with direction => 'out', a kept graph serves all four. State it so with closeness_replace.";
            return Err(Failure::invalid(
                format!("the kept graph {name} was made undirected, and serves only that direction"),
                hint,
            ));
        }
        if self.reads_edge_ids && header.edge_ids.is_none() {
            let message = format!("places lie on edges, but the kept graph {name} holds no edge ids");
            let hint = r#"State it again with closeness_replace, and name their column, as in options => '{"edge_id": "id"}'."#;
            return Err(Failure::new(
                Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                message,
                hint,
            ));
        }
        Ok(())
    }
}
