//! What a caller wants of some searches. The planner goes by nothing else but the shape.

use crate::graph::index::hierarchy::Depth;
use crate::graph::index::shape::Shape;

/// Sources count as neighbours from one in this many nodes on.
const DENSE: usize = 8;

/// How the outcome of the searches is wanted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// Every node's distance from each source is read from a block.
    Table,
    /// A visitor sees each pair of a source and a node within its radius.
    Pairs,
    /// Each search is handed over whole. The caller holds these bytes for each node that it reaches: `alone`, unless it
    /// takes only bundles, and in a bundle.
    Paths { alone: Option<usize>, bundled: usize },
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Workload {
    pub form: Form,
    pub sources: usize,
    /// A search meets so many nodes within its radius, on average.
    pub visits: f64,
    /// Whether the sources lie together, and so share much of their work.
    pub are_neighbours: bool,
    /// Whether the searches must keep out of some nodes.
    pub has_closed_nodes: bool,
    /// The whole call expects so many searches, over which any preparation is shared.
    pub in_all: usize,
    /// The hierarchy may have at most these levels.
    pub most_depth: Depth,
}

impl Workload {
    /// The searches of a whole call, each of which meets the whole component.
    pub fn new(shape: &Shape, form: Form, sources: usize) -> Self {
        Workload {
            form,
            sources,
            visits: shape.nodes as f64,
            are_neighbours: sources.saturating_mul(DENSE) >= shape.nodes,
            has_closed_nodes: false,
            in_all: sources,
            most_depth: Depth::All,
        }
    }

    pub fn visiting(self, visits: f64) -> Self {
        Workload { visits, ..self }
    }
}
