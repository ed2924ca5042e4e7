//! From numbered rows to the graph that the options ask for.

use closeness_engine::Buffer;
use closeness_engine::graph::{Direction, Graph, Job, Weighting, largest_components};
use pgrx::pg_sys::Oid;

use super::edge_ids::EdgeIds;
use super::names::Names;
use super::nodes::NodeValues;
use super::options::Largest;
use super::reading::{Numbered, Reading};
use super::request::{Detected, Request};
use crate::postgres::Result;
use crate::session::Workers;

/// The graph of the nodes that the options keep.
pub struct Built {
    pub graph: Graph,
    pub names: Names,
    pub values: NodeValues,
    pub edge_ids: Option<EdgeIds>,
}

/// A graph that is ready for a call.
pub struct Loaded {
    pub network: Network,
    pub names: Names,
    pub edge_ids: Option<EdgeIds>,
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
}

impl Built {
    pub fn new(workers: &Workers, numbered: Numbered, direction: Direction, largest: Option<Largest>) -> Result<Self> {
        let control = workers.control();
        let Numbered {
            mut rows,
            mut names,
            mut values,
            mut edge_rows,
            ..
        } = numbered;
        if let Some(largest) = largest {
            let direction = if largest == Largest::Weak {
                Direction::Undirected
            } else {
                direction
            };
            let kept =
                names.with_starts(|starts| workers.run(|| largest_components(control, &rows, direction, starts)))?;
            let numbers = workers.run(|| rows.keep(control, &kept))?;
            edge_rows.iter_mut().for_each(|edges| edges.keep(&numbers));
            values = values.select(control, &kept)?;
            match &mut names.parts {
                Some((_, parts)) => workers.run(|| parts.keep(control, &kept))?,
                None => names.ids.keep(workers, &kept)?,
            }
        }
        let edge_ids = edge_rows.map(|edges| edges.joined(workers)).transpose()?;
        Ok(Built {
            graph: workers.run(|| Graph::build(control, rows, direction))?,
            names,
            values,
            edge_ids,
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
            edge_ids,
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
            edge_ids,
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
