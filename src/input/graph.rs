//! From the rows that were read to the graph that the options ask for.

use closeness_engine::graph::{Direction, Graph, Job, Weighting, largest_components};
use closeness_engine::load::{Costs, Counts, Parts, Rows};
use closeness_engine::memory::Work;
use closeness_engine::{Buffer, Control};
use pgrx::pg_sys::Oid;

use super::doubts::Evidence;
use super::edge_ids::{Collector, EdgeIds};
use super::options::Largest;
use super::reading::Reading;
use super::{Beside, Detected, Ids, Input, dirt, doubts, feed};
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::session::Workers;

pub struct Loaded {
    pub network: Network,
    pub names: Names,
    pub edge_ids: Option<EdgeIds>,
    /// For each node, whether the column of candidates allows it.
    pub candidates: Option<Buffer<u8>>,
    /// The relations that the input names.
    pub inputs: Vec<Oid>,
    /// A kept graph has no columns to detect.
    pub detected: Option<Detected>,
}

/// A graph with the call's node weights.
pub struct Network {
    pub graph: Graph,
    weighting: Weighting,
}

impl Network {
    pub(super) fn new(
        workers: &Workers,
        input: &Input,
        graph: Graph,
        weights: Option<&[f64]>,
        names: &Names,
    ) -> Result<Self> {
        let control = workers.control();
        let starts = names.parts.as_ref().map(|(_, parts)| &*parts.starts);
        let weigh = || {
            let weighting = Weighting::new(control, &graph, weights)?;
            match starts {
                Some(starts) => weighting.in_parts(control, starts),
                None => Ok(weighting),
            }
        };
        let weighting = if weights.is_none() && starts.is_none() {
            Weighting::default()
        } else {
            workers.run(weigh)?
        };
        Ok(Network {
            graph,
            weighting: weighting.including_self(input.options.include_self == Some(true)),
        })
    }

    pub fn job<'a>(&'a self, workers: &'a Workers, seed: u64) -> Job<'a> {
        Job {
            control: workers.control(),
            graph: &self.graph,
            weighting: &self.weighting,
            seed,
        }
    }
}

impl Loaded {
    pub fn job<'a>(&'a self, workers: &'a Workers, seed: u64) -> Job<'a> {
        self.network.job(workers, seed)
    }

    /// Frees the graph.
    pub fn into_ids(self) -> Ids {
        self.names.ids
    }
}

/// What users call the nodes.
pub struct Names {
    pub ids: Ids,
    /// The ids of the parts, and their nodes.
    pub parts: Option<(Ids, Parts)>,
}

impl Names {
    /// The node's place in `ids`.
    pub fn id_of(&self, node: usize) -> usize {
        self.parts.as_ref().map_or(node, |(_, parts)| parts.ids[node] as usize)
    }

    /// Shows `take` the first node of each part, and then the node count.
    pub fn with_starts<T>(&self, take: impl FnOnce(&[u32]) -> T) -> T {
        match &self.parts {
            Some((_, parts)) => take(&parts.starts),
            None => take(&[0, self.ids.len() as u32]),
        }
    }
}

impl Input {
    pub fn load(&self, workers: &Workers, work: Work) -> Result<Loaded> {
        self.load_beside(workers, work, Beside::nothing(), Ok)
    }

    /// Lets `go_on` read further input, once the graph is there.
    pub fn load_beside<T>(
        &self,
        workers: &Workers,
        work: Work,
        beside: Beside,
        go_on: impl FnOnce(Loaded) -> Result<T>,
    ) -> Result<T> {
        let go_on = |loaded: Loaded| {
            self.remark_on(workers, &loaded.network.graph);
            go_on(loaded)
        };
        match self.kept_table()? {
            Some(table) => self.load_kept(workers, &table, beside, go_on),
            None => self.open(beside, |reading| {
                go_on(finish(workers, reading, read(workers, reading, work)?)?)
            }),
        }
    }

    pub(super) fn remark_on(&self, workers: &Workers, graph: &Graph) {
        workers.note(|call| (call.nodes, call.edges) = (graph.node_count(), Some(graph.edge_count())));
        if self.doubts.expects_own_weight && self.options.include_self.is_none() && self.arguments.node_weight.is_some()
        {
            let hint = format!(
                "Pass {} to count it, or false to silence this.",
                self.options.passing("include_self", true)
            );
            notice(
                "a node's own weight does not count for it, unless the option include_self is set".into(),
                &hint,
            );
        }
    }
}

/// The rows in terms of numbered nodes, with those nodes' names and weights.
pub(super) struct Numbered {
    pub rows: Rows,
    pub names: Names,
    pub weights: Option<Buffer<f64>>,
    pub edge_ids: Option<EdgeIds>,
}

/// The same for the nodes that the options keep.
pub(super) struct Built {
    pub graph: Graph,
    pub names: Names,
    pub weights: Option<Buffer<f64>>,
    pub candidates: Option<Buffer<u8>>,
    pub edge_ids: Option<EdgeIds>,
}

pub(super) fn read(workers: &Workers, reading: &Reading, work: Work) -> Result<Numbered> {
    match numbered(workers, reading, work) {
        Err(failure) if failure.is_about_memory_limit() && reading.is_stored() => {
            workers.note_enough_memory(reading.needs(work, reading.count(workers)?).least);
            Err(failure)
        }
        other => other,
    }
}

pub(super) fn finish(workers: &Workers, reading: &Reading, numbered: Numbered) -> Result<Loaded> {
    let input = reading.input;
    let Built {
        graph,
        names,
        weights,
        candidates,
        edge_ids,
    } = build(
        workers,
        numbered,
        input.direction,
        input.options.largest_component,
        input.candidates.is_some(),
    )?;
    doubts::check_graph(workers, reading, &graph, &names)?;
    Ok(Loaded {
        network: Network::new(workers, input, graph, weights.as_deref(), &names)?,
        names,
        edge_ids,
        candidates,
        inputs: reading.relations_named(),
        detected: Some(reading.detected()),
    })
}

pub(super) fn build(
    workers: &Workers,
    numbered: Numbered,
    direction: Direction,
    largest: Option<Largest>,
    has_candidates: bool,
) -> Result<Built> {
    let control = workers.control();
    let Numbered {
        mut rows,
        mut names,
        mut weights,
        mut edge_ids,
    } = numbered;
    if let Some(largest) = largest {
        let direction = if largest == Largest::Weak {
            Direction::Undirected
        } else {
            direction
        };
        let kept = names.with_starts(|starts| workers.run(|| largest_components(control, &rows, direction, starts)))?;
        let edges = edge_ids.as_mut().map_or(&mut [][..], |ids| &mut ids.edges);
        weights = workers.run(|| {
            EdgeIds::keep(edges, &kept);
            rows.keep(control, &kept).and_then(|_| select(control, weights, &kept))
        })?;
        match &mut names.parts {
            Some((_, parts)) => workers.run(|| parts.keep(control, &kept))?,
            None => names.ids.keep(workers, &kept)?,
        }
    }
    let (candidates, graph) = workers.run(|| {
        let candidates = has_candidates.then(|| rows.marked(control)).transpose()?;
        Ok((candidates, Graph::build(control, rows, direction)?))
    })?;
    Ok(Built {
        graph,
        names,
        weights,
        candidates,
        edge_ids,
    })
}

fn numbered(workers: &Workers, reading: &Reading, work: Work) -> Result<Numbered> {
    let mut collector = reading
        .edges
        .columns
        .id
        .map(|id| Collector::new(workers.control(), id))
        .transpose()?;
    let control = workers.control();
    let ([(mut rows, labels), (mut part_rows, part_labels)], mut seen) =
        feed::load(workers, reading.edges.costs(), |feed| {
            reading.read(workers, collector.as_mut(), feed)
        })?;
    seen.edge_rows.report_incomplete(reading.edges.columns.source);
    if seen.skipped_nodes > 0 {
        let skipped = seen.skipped_nodes;
        notice(
            format!("{skipped} of the rows of nodes had a missing id or a NULL part, and were skipped"),
            "",
        );
    }
    let edge_rows = rows.edge_count();
    let node_rows = rows.listed().len();
    let id_bytes = labels.bytes(2 * edge_rows + node_rows);
    let arcs = if reading.edges.costs() == Costs::BothWays {
        2 * edge_rows
    } else {
        edge_rows
    };
    let counts = Counts {
        edge_rows,
        node_rows,
        nodes: labels.len(),
        edges: arcs,
        id_bytes,
        parts: reading.part_type.map_or(0, |_| part_labels.len()),
    };
    let note_memory = |nodes| workers.note_enough_memory(reading.needs(work, Counts { nodes, ..counts }).least);
    if reading.part_type.is_none() {
        note_memory(labels.len());
    }

    let (part_ids, row_numbers) = match reading.part_type {
        Some(of) => (Some(Ids::new(workers, of, part_labels, &mut part_rows)?), None),
        None => (None, Some(part_labels)),
    };
    rows.set_parts(part_rows);
    rows.set_repeats(reading.edges.repeats());
    let (id_type, labels, listed) = dirt::handle(workers, reading, labels, &mut rows, seen.listed)?;
    seen.listed = listed;
    let ids = Ids::new(workers, id_type, labels, &mut rows)?.trimming(reading.input.options.clean_ids == Some(true));
    Evidence {
        workers,
        reading,
        seen: &seen,
        rows: &rows,
        ids: &ids,
    }
    .check()?;
    let edge_ids = collector
        .zip(row_numbers)
        .map(|(collector, numbers)| collector.finish(workers, &rows, &numbers))
        .transpose()?;

    let weigh = |rows: &Rows, show: &dyn Fn(u32) -> String| {
        let weighted = reading.nodes.as_ref().filter(|(nodes, _)| nodes.has_weights());
        weighted
            .map(|(nodes, _)| nodes.weights(workers, rows, show))
            .transpose()
    };
    let Some(part_ids) = part_ids else {
        let weights = weigh(&rows, &|node| ids.show(node))?;
        return Ok(Numbered {
            rows,
            names: Names { ids, parts: None },
            weights,
            edge_ids,
        });
    };
    let is_split = reading.nodes.as_ref().is_some_and(|(nodes, _)| nodes.part().is_some());
    let by_id = if is_split {
        None
    } else {
        weigh(&rows, &|node| ids.show(node))?
    };
    let count = part_ids.len();
    let parts = workers.run(|| rows.split(control, count))?;
    note_memory(parts.ids.len());
    let weights = match is_split {
        true => weigh(&rows, &|node| ids.show(parts.ids[node as usize]))?,
        false => workers.run(|| select(control, by_id, &parts.ids))?,
    };
    Ok(Numbered {
        rows,
        names: Names {
            ids,
            parts: Some((part_ids, parts)),
        },
        weights,
        edge_ids,
    })
}

fn select(control: &Control, all: Option<Buffer<f64>>, nodes: &[u32]) -> closeness_engine::Result<Option<Buffer<f64>>> {
    all.map(|all| Buffer::from_fn(control, nodes.len(), |at| all[nodes[at] as usize]))
        .transpose()
}
