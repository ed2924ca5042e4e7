//! From numbered rows to the graph that the options ask for.

use closeness_engine::Buffer;
use closeness_engine::graph::{Direction, Edges, Graph, Job, Weighting, largest_components};
use pgrx::pg_sys::Oid;

use super::ids::Ids;
use super::names::Names;
use super::nodes::NodeValues;
use super::options::Largest;
use super::reading::{Numbered, Reading};
use super::request::{Detected, Request};
use super::snapping::Map;
use crate::postgres::Result;
use crate::session::Workers;
use closeness_engine::load::{Repeats, Rows};

/// The graph of the nodes that the options keep.
pub struct Built {
    pub graph: Graph,
    pub names: Names,
    pub values: NodeValues,
    pub edges: EdgeInput,
}

/// What is known of the edges beside the graph.
pub struct EdgeInput {
    pub ids: Option<Ids>,
    pub map: Option<Map>,
}

/// A graph that is ready for a call.
pub struct Loaded {
    pub network: Network,
    pub names: Names,
    pub edges: EdgeInput,
    /// For each node, it tells whether the column of candidates allows it.
    pub candidates: Option<Buffer<u8>>,
    /// These are the relations that the input names.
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
    pub fn job<'a>(&'a self, workers: &'a Workers, seed: u64) -> Job<'a> {
        Job {
            control: workers.control(),
            graph: &self.graph,
            weighting: &self.weighting,
            seed,
        }
    }

    /// Builds a graph that has the call's changes among its arcs.
    pub fn rebuilt(self, workers: &Workers) -> Result<Self> {
        let job = self.job(workers, 0);
        let (graph, weighting) = workers.run(|| job.rebuilt())?;
        Ok(Network {
            graph: graph.with_edges(self.graph.into_edges()),
            weighting,
        })
    }
}

impl Built {
    /// `tells_rows` says whether the graph must know which way its rows run.
    pub fn new(
        workers: &Workers,
        numbered: Numbered,
        direction: Direction,
        largest: Option<Largest>,
        tells_rows: bool,
    ) -> Result<Self> {
        let control = workers.control();
        let Numbered {
            mut rows,
            mut names,
            mut values,
            mut edge_rows,
            ..
        } = numbered;
        if let Some(edges) = edge_rows.as_ref().filter(|edges| !edges.closed.is_empty()) {
            let (list, closed) = (&edges.list, &edges.closed);
            let open = list.ways(!direction.has_arcs(), |edge| {
                closed.binary_search(&list.id_of(edge)).is_err()
            });
            let open = workers.run(|| Rows::collect(control, 0, rows.costs.is_some(), open))?;
            rows = Rows {
                keys: rows.keys,
                repeats: rows.repeats,
                ..open
            };
        }
        // An arc that adds up several rows is none of them.
        edge_rows.take_if(|_| rows.repeats != Repeats::KeepShortest);
        if let Some(largest) = largest {
            let direction = if largest == Largest::Weak {
                Direction::Undirected
            } else {
                direction
            };
            let kept =
                names.with_starts(|starts| workers.run(|| largest_components(control, &rows, direction, starts)))?;
            let numbers = workers.run(|| rows.keep(control, &kept))?;
            edge_rows.iter_mut().for_each(|edges| edges.list.renumber(&numbers));
            values = values.select(control, &kept)?;
            match &mut names.parts {
                Some((_, parts)) => workers.run(|| parts.keep(control, &kept))?,
                None => names.ids.keep(workers, &kept)?,
            }
        }
        let (ids, lines, listed) = edge_rows.map_or((None, None, None), |edges| {
            (edges.ids, edges.lines, Some((edges.list, edges.closed)))
        });
        let graph = workers.run(|| {
            let edges = match listed {
                Some((list, closed)) => Some(Edges::listed(control, list, closed, rows.node_count(), direction)?),
                None => tells_rows
                    .then(|| Edges::unlisted(control, &rows, direction))
                    .transpose()?,
            };
            Ok(edges
                .into_iter()
                .fold(Graph::build(control, rows, direction)?, Graph::with_edges))
        })?;
        let map = lines.map(|lines| lines.indexed(workers, &graph)).transpose()?;
        Ok(Built {
            graph,
            names,
            values,
            edges: EdgeInput { ids, map },
        })
    }
}

impl Loaded {
    pub fn new(
        workers: &Workers,
        request: &Request,
        built: Built,
        inputs: Vec<Oid>,
        detected: Option<Detected>,
    ) -> Result<Self> {
        let Built {
            graph,
            names,
            values: NodeValues { weights, candidates },
            edges,
        } = built;
        workers.note(|call| (call.nodes, call.edges) = (graph.node_count(), Some(graph.edge_count())));
        let control = workers.control();
        let starts = names.parts.as_ref().map(|(_, parts)| &*parts.starts);
        let weigh = || {
            let weighting = Weighting::new(control, &graph, weights.as_deref())?;
            starts
                .into_iter()
                .try_fold(weighting, |weighting, starts| weighting.in_parts(control, starts))
        };
        let weighting = if weights.is_none() && starts.is_none() {
            Weighting::default()
        } else {
            workers.run(weigh)?
        };
        let network = Network {
            graph,
            weighting: weighting.including_self(request.options.include_self == Some(true)),
        };
        Ok(Loaded {
            network,
            names,
            edges,
            candidates,
            inputs,
            detected,
        })
    }

    pub fn from_rows(workers: &Workers, request: &Request, reading: &Reading, numbered: Numbered) -> Result<Self> {
        let built = Built::new(
            workers,
            numbered,
            request.direction_of_table(),
            request.options.largest(),
            request.uses.rows,
        )?;
        Loaded::new(
            workers,
            request,
            built,
            reading.relations_named(),
            Some(reading.detected()),
        )
    }

    pub fn job<'a>(&'a self, workers: &'a Workers, seed: u64) -> Job<'a> {
        self.network.job(workers, seed)
    }

    /// Frees the graph.
    pub fn into_names(self) -> Names {
        self.names
    }
}
