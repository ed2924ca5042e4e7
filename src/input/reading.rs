//! Opens and locks a call's input, and reads its rows under one snapshot.

use closeness_engine::graph::Direction;
use closeness_engine::load::{Census, Costs, Counts};
use closeness_engine::memory::{Needs, Work};
use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};

use super::edge_ids::Collector;
use super::edges::{Edges, RowCounts};
use super::ends::Ends;
use super::feed::Sink;
use super::hints::{Hints, argument};
use super::id_kind::common_type;
use super::kept::is_kept_graph;
use super::nodes::Nodes;
use super::sample::Sample;
use super::source::{Scan, Source, with_one_snapshot};
use super::{GraphArguments, GraphOptions, IdKind, IdReader, doubts};
use crate::postgres::catalog::{Column, Relation};
use crate::postgres::failure::quoted;
use crate::postgres::scan::Query;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::{Row, Type};
use crate::postgres::{Code, Failure, Result};
use crate::session::{Workers, settings};

/// All that describes a graph.
pub struct Input {
    pub arguments: GraphArguments,
    pub direction: Direction,
    pub options: GraphOptions,
    pub partition_by: Option<String>,
    pub candidates: Option<String>,
    pub reads_edge_ids: bool,
    /// The columns that an earlier call found, which are not detected again.
    pub detected: Option<Detected>,
    pub doubts: Doubts,
    pub hints: Hints,
}

/// What a measure's input and result should be checked for, beyond what holds for any graph.
#[derive(Clone, Copy, Default)]
pub struct Doubts {
    /// The largest finite radius or scale, which may be in another unit than the costs.
    pub radius: Option<f64>,
    /// Whether that is only the default of `scale`.
    pub may_lack_radius: bool,
    /// Whether users mostly expect a node's own weight to count, as with the stop at their own door.
    pub expects_own_weight: bool,
    /// Whether short edges can lift a small island to the top.
    pub favours_islands: bool,
}

impl Doubts {
    pub fn about_radii(radii: &[f64]) -> Self {
        let radius = radii
            .iter()
            .copied()
            .filter(|&radius| radius < f64::MAX)
            .reduce(f64::max);
        Doubts {
            radius,
            ..Doubts::default()
        }
    }
}

/// The columns that a call read, whether arguments named them or not.
///
/// Result tables store this as JSON, so its fields are a released format.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Detected {
    source: String,
    target: String,
    node_id: Option<String>,
    /// The column by which `nodes` is split, if it is.
    node_part: Option<String>,
}

/// Further input of a call, which is read under the same snapshot as the graph.
pub struct Beside<'a> {
    /// It was made before that input was locked.
    pub before: Unlocked,
    pub scans: Vec<&'a Scan<'a>>,
}

impl Beside<'_> {
    pub fn nothing() -> Self {
        Beside {
            before: Unlocked::now(),
            scans: Vec::new(),
        }
    }
}

pub(super) struct Reading<'a> {
    pub input: &'a Input,
    pub edges: Edges<'a>,
    pub nodes: Option<(Nodes<'a>, Scan<'a>)>,
    pub id_type: Type,
    pub part_type: Option<Type>,
}

/// What reading has noticed, beside the rows.
pub(super) struct Seen {
    pub edge_rows: RowCounts,
    pub edge_sample: Sample,
    /// The rows that `nodes` gave, and those of it that were skipped.
    pub listed: usize,
    pub skipped_nodes: usize,
    pub node_sample: Sample,
}

impl Input {
    pub fn new(arguments: GraphArguments, direction: Direction, options: GraphOptions) -> Self {
        Input {
            arguments,
            direction,
            hints: Hints {
                options: options.given.0.clone(),
                stored: None,
            },
            options,
            partition_by: None,
            candidates: None,
            reads_edge_ids: false,
            detected: None,
            doubts: Doubts::default(),
        }
    }

    /// Reads it once, in little memory.
    pub fn census(&self, workers: &Workers, work: Work) -> Result<(Counts, Needs)> {
        let beside = Beside::nothing();
        if let Some(table) = self.kept_table()? {
            return self.kept_census(&table, beside, work);
        }
        self.open(beside, |reading| {
            let counts = reading.count(workers)?;
            Ok((counts, reading.needs(work, counts)))
        })
    }

    /// Locks the input, and runs `body` under the snapshot that suits it.
    pub(super) fn open<T>(&self, beside: Beside, body: impl FnOnce(&Reading) -> Result<T>) -> Result<T> {
        let arguments = &self.arguments;
        let edge_table = arguments.edges.as_ref().map(|table| table.open("edges")).transpose()?;
        if let Some(graph) = edge_table.as_ref().filter(|relation| is_kept_graph(relation)) {
            return Err(Failure::invalid(
                format!("{} is a kept graph already", graph.name),
                "Pass the table of its edges.",
            ));
        }
        let query = arguments
            .query
            .as_deref()
            .map(|text| Query::parse(text, None))
            .transpose()?;
        let source = edge_table
            .as_ref()
            .map(Source::Relation)
            .or(query.as_ref().map(Source::Query));
        let edges = Edges::new(source.expect("there are edges or a query"), self)?;
        let node_table = arguments.nodes.as_ref().map(|table| table.open("nodes")).transpose()?;
        let nodes = node_table
            .as_ref()
            .map(|relation| self.nodes(relation, edges.columns.part))
            .transpose()?;

        let ids: Vec<&Column> = edges
            .columns
            .ends
            .columns
            .into_iter()
            .chain(nodes.as_ref().map(Nodes::id))
            .collect();
        let parts: Vec<&Column> = edges
            .columns
            .part
            .into_iter()
            .chain(nodes.as_ref().and_then(Nodes::part))
            .collect();
        let id_type = common_type(&ids)?;
        let part_type = edges.columns.part.map(|_| common_type(&parts)).transpose()?;
        let nodes = nodes.map(|nodes| {
            let suspects = doubts::suspects_among_nodes(&nodes, IdKind::of(id_type));
            nodes
                .source
                .scan_of(&nodes.columns, &suspects)
                .map(|scan| (nodes, scan))
        });
        let reading = Reading {
            input: self,
            edges,
            nodes: nodes.transpose()?,
            id_type,
            part_type,
        };
        let scans: Vec<_> = reading.scans().chain(beside.scans).collect();
        with_one_snapshot(beside.before, &scans, || body(&reading))
    }

    /// The ends that are given or were detected before. `used` are the columns that the call reads for other purposes.
    pub(super) fn ends<'a>(&self, source: Source<'a>, part: Option<&Column>, used: &[&Column]) -> Result<Ends<'a>> {
        let given = [self.arguments.source.as_deref(), self.arguments.target.as_deref()];
        let Some(detected) = &self.detected else {
            return Ends::find(source, given, part);
        };
        let before = [0, 1].map(|end| given[end].unwrap_or([&detected.source, &detected.target][end]));
        let is_gone = |end: usize| given[end].is_none() && matches!(source.find(before[end]), Ok(None));
        let Some(gone) = (0..2).find(|&end| is_gone(end)) else {
            return Ends::find(source, before.map(Some), part);
        };
        let left = [0, 1].map(|end| (!is_gone(end)).then_some(before[end]));
        let found = Ends::find(source, left, part)
            .ok()
            .filter(|ends| ends.are_the_only_pair(source, used));
        found.ok_or_else(|| {
            let [source_name, target_name] = left.map(|name| name.unwrap_or("..."));
            self.lost_column(
                source,
                before[gone],
                &[argument("source", source_name), argument("target", target_name)],
            )
        })
    }

    pub(super) fn nodes<'a>(&self, relation: &'a Relation, part: Option<&Column>) -> Result<Nodes<'a>> {
        let source = Source::Relation(relation);
        let detected = self.detected.as_ref();
        let before = detected
            .and_then(|detected| detected.node_id.as_deref())
            .filter(|_| self.arguments.node_id.is_none());
        let gone = before.filter(|name| matches!(source.find(name), Ok(None)));
        let id = self.arguments.node_id.as_deref().or(before.filter(|_| gone.is_none()));
        let may_be_split = detected.is_none_or(|detected| detected.node_part.is_some());
        let nodes = Nodes::new(relation, "node_id", id, self.arguments.node_weight.as_deref())?
            .with_candidates(self.candidates.as_deref())?
            .with_part(part.filter(|_| may_be_split))?;
        let is_rival = |other: &Column| {
            nodes.columns.iter().all(|used| used.index != other.index)
                && IdKind::of(other.of) == IdKind::of(nodes.id().of)
        };
        match gone {
            Some(name) if source.columns().iter().any(is_rival) => {
                Err(self.lost_column(source, name, &[argument("node_id", "...")]))
            }
            _ => Ok(nodes),
        }
    }

    fn lost_column(&self, source: Source, name: &str, changes: &[super::hints::Change]) -> Failure {
        Failure::new(
            Code::ERRCODE_UNDEFINED_COLUMN,
            format!(
                "{} no longer has the column {}, and no other is sure to have taken its place",
                source.name(),
                quoted(name)
            ),
            format!(
                "Give the column its name back. Or write the new name in place of the dots, and {}",
                self.hints.to_do(changes)
            ),
        )
        .detail(source.listing())
    }
}

impl Reading<'_> {
    pub fn read(&self, workers: &Workers, edge_ids: Option<&mut Collector>, sink: &mut impl Sink) -> Result<Seen> {
        let ids = IdReader::new(self.id_type).cleaning(&self.input.options);
        let parts = IdReader::new(self.part_type.unwrap_or(self.id_type));

        let mut listed = 0;
        let mut skipped_nodes = 0;
        let mut node_sample = Sample::new(Vec::new(), false);
        if let Some((nodes, scan)) = &self.nodes {
            node_sample = scan.run(workers, |row: &Row| {
                *if nodes.feed(row, [&ids, &parts], sink)? {
                    &mut listed
                } else {
                    &mut skipped_nodes
                } += 1;
                Ok(())
            })?;
        }
        let (edge_rows, edge_sample) = self.edges.read(workers, [&ids, &parts], edge_ids, sink)?;
        Ok(Seen {
            edge_rows,
            edge_sample,
            listed,
            skipped_nodes,
            node_sample,
        })
    }

    pub fn count(&self, workers: &Workers) -> Result<Counts> {
        let mut census = (
            Census::new(self.input.direction.has_arcs()),
            self.edges.costs() == Costs::BothWays,
        );
        self.read(workers, None, &mut census).map(|_| census.0.counts())
    }

    pub fn needs(&self, work: Work, counts: Counts) -> Needs {
        work.needs(counts, self.edges.costs(), self.input.direction, settings::threads())
    }

    /// Whether reading it again is sure to end, and does nothing else.
    pub fn is_stored(&self) -> bool {
        self.scans().all(|scan| scan.source.is_stored())
    }

    pub fn relations_named(&self) -> Vec<Oid> {
        self.scans().flat_map(Scan::relations_named).collect()
    }

    pub fn detected(&self) -> Detected {
        let [source, target] = self.edges.columns.ends.columns.map(|end| end.name.clone());
        let nodes = self.nodes.as_ref().map(|(nodes, _)| nodes);
        Detected {
            source,
            target,
            node_id: nodes.map(|nodes| nodes.id().name.clone()),
            node_part: nodes.and_then(Nodes::part).map(|part| part.name.clone()),
        }
    }

    fn scans(&self) -> impl Iterator<Item = &Scan<'_>> {
        self.nodes.iter().map(|(_, scan)| scan).chain([&self.edges.scan])
    }
}
