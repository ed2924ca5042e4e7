//! Opens and locks a call's input, and reads its rows under one snapshot.

use closeness_engine::estimate::{Needs, Work};
use closeness_engine::graph::Direction;
use closeness_engine::load::{Census, Costs, Counts};
use pgrx::pg_sys::Oid;

use super::edges::{Edges, Oddities};
use super::feed::Sink;
use super::id_kind::common_type;
use super::nodes::Nodes;
use super::source::{Scan, Source, with_one_snapshot};
use super::{GraphArguments, GraphOptions, IdReader};
use crate::postgres::Result;
use crate::postgres::catalog::Column;
use crate::postgres::scan::Query;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::{Row, Type};
use crate::runtime::{Workers, settings};

/// All that describes a graph.
pub struct Input {
    pub arguments: GraphArguments,
    pub direction: Direction,
    pub options: GraphOptions,
    pub partition_by: Option<String>,
    pub candidates: Option<String>,
}

pub(super) struct Reading<'a> {
    pub input: &'a Input,
    pub edges: Edges<'a>,
    pub nodes: Option<(Nodes<'a>, Scan<'a>)>,
    pub id_type: Type,
    pub part_type: Option<Type>,
    before: Unlocked,
}

impl Input {
    pub fn new(arguments: GraphArguments, direction: Direction, options: GraphOptions) -> Self {
        Input { arguments, direction, options, partition_by: None, candidates: None }
    }

    /// Reads it once, in little memory.
    pub fn census(&self, workers: &Workers, work: Work) -> Result<(Counts, Needs)> {
        self.open(|reading| {
            let counts = reading.count(workers)?;
            Ok((counts, reading.needs(work, counts)))
        })
    }

    pub(super) fn open<T>(&self, body: impl FnOnce(&Reading) -> Result<T>) -> Result<T> {
        let (before, arguments) = (Unlocked::now(), &self.arguments);
        let edge_table = arguments.edges.as_ref().map(|table| table.open("edges")).transpose()?;
        let query = arguments.query.as_deref().map(Query::parse).transpose()?;
        let source = edge_table.as_ref().map(Source::Relation).or(query.as_ref().map(Source::Query));
        let edges = Edges::new(source.expect("there are edges or a query"), arguments, self.partition_by.as_deref())?;
        edges.remark_on_columns(self.direction, self.options);
        let node_table = arguments.nodes.as_ref().map(|table| table.open("nodes")).transpose()?;
        let nodes = node_table.as_ref().map(|relation| {
            let nodes =
                Nodes::new(relation, "node_id", arguments.node_id.as_deref(), arguments.node_weight.as_deref())?;
            let nodes = nodes.with_candidates(self.candidates.as_deref())?.with_part(edges.part)?;
            nodes.source.scan_of(&nodes.columns).map(|scan| (nodes, scan))
        });
        let nodes = nodes.transpose()?;
        let of_nodes = nodes.as_ref().map(|(nodes, _)| nodes);
        let ids: Vec<&Column> = edges.ends.columns.into_iter().chain(of_nodes.map(Nodes::id)).collect();
        let parts: Vec<&Column> = edges.part.into_iter().chain(of_nodes.and_then(Nodes::part)).collect();
        let (id_type, part_type) = (common_type(&ids)?, edges.part.map(|_| common_type(&parts)).transpose()?);
        body(&Reading { input: self, edges, nodes, id_type, part_type, before })
    }
}

impl Reading<'_> {
    /// Returns the rows that `nodes` gave, and what was odd about the edges.
    pub fn read(&self, workers: &Workers, sink: &mut impl Sink) -> Result<(usize, Oddities)> {
        let ids = IdReader::new(self.id_type).cleaning(self.input.options.clean_ids);
        let (parts, mut listed, mut skipped) = (IdReader::new(self.part_type.unwrap_or(self.id_type)), 0, 0);
        with_one_snapshot(self.before, &self.scans().collect::<Vec<_>>(), || {
            if let Some((nodes, scan)) = &self.nodes {
                scan.run(workers, |row: &Row| {
                    *if nodes.feed(row, [&ids, &parts], sink)? { &mut listed } else { &mut skipped } += 1;
                    Ok(())
                })?;
            }
            let oddities = self.edges.read(workers, [&ids, &parts], self.input.options.cost_is_strength, sink)?;
            Ok((listed, Oddities { skipped_nodes: skipped as u64, ..oddities }))
        })
    }

    pub fn count(&self, workers: &Workers) -> Result<Counts> {
        let mut census =
            (Census::new(self.input.direction != Direction::Undirected), self.edges.costs() == Costs::BothWays);
        self.read(workers, &mut census).map(|_| census.0.counts())
    }

    pub fn needs(&self, work: Work, counts: Counts) -> Needs {
        work.needs(counts, self.edges.costs(), self.input.direction, settings::threads())
    }

    /// Whether reading it again is sure to end, and does nothing else.
    pub fn is_stored(&self) -> bool {
        self.scans().all(|scan| matches!(scan.source, Source::Relation(relation) if relation.is_stored))
    }

    pub fn relations_named(&self) -> Vec<Oid> {
        self.scans().flat_map(Scan::relations_named).collect()
    }

    fn scans(&self) -> impl Iterator<Item = &Scan<'_>> {
        self.nodes.iter().map(|(_, scan)| scan).chain([&self.edges.scan])
    }
}
