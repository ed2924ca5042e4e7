//! The memory that some work takes, told from the counts of its input.
//!
//! It adds up what loading, the graph, the kernel and the estimator each say that they take. The kernel depends on
//! the shape, which counts only hint at. So the least limit is that of the dearer of the two likely shapes.

use crate::graph::{Direction, Graph, Shape};
use crate::load::{Costs, Counts};
use crate::search::choice::{self, Workload};
use crate::tuning::Tuning;

#[derive(Debug, Clone, Copy)]
pub struct Needs {
    /// A limit under which it succeeds.
    pub least: usize,
    /// Its peak where there is room.
    pub usual: usize,
}

/// What a measure holds beside its kernel. Each states its own, in the file that allocates it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Work {
    /// The searches that it plans for. It is `None` for one from each node.
    pub(crate) searches: Option<usize>,
    /// The bytes for each node: once, and for each thread of a sweep.
    pub(crate) shared: usize,
    pub(crate) for_each_thread: usize,
    /// The sources whose table it keeps if there is room.
    pub(crate) kept_sources: usize,
    /// The bytes that do not grow with the graph.
    pub(crate) apart: usize,
}

impl Work {
    pub fn needs(self, counts: Counts, costs: Costs, direction: Direction, threads: usize) -> Needs {
        let nodes = counts.nodes.max(1);
        let has_costs = costs != Costs::None;
        let arcs = if direction.has_arcs() {
            counts.edges
        } else {
            2 * counts.edges
        };
        let loading = counts.bytes(costs);
        let graph = Graph::bytes(nodes, arcs, has_costs, direction);
        let given_arcs = counts.edge_rows
            * if direction.has_arcs() && costs != Costs::BothWays {
                1
            } else {
                2
            };
        let given = Graph::bytes(nodes, given_arcs, has_costs, Direction::Undirected);
        let weights = if counts.node_rows > 0 {
            2 * nodes * size_of::<f64>()
        } else {
            0
        };
        // The arcs are sorted beside the rows, and then copied into the order of the layout.
        let building = (loading.rows + given + threads * nodes * size_of::<u32>()).max(given + graph);
        let before_searches = loading.peak.max(loading.ids + weights + building);

        // Streets have under three arcs a node and contract well. Meshes and small worlds have more, and do not.
        // The curve follows the `core_share` that `closeness_last_call.plan` shows for streets and grids.
        // One-way streets lack some of their arcs, and contract no better for it.
        let degree = arcs as f64 / nodes as f64 * if direction.has_arcs() { 1.15 } else { 1.0 };
        let core_share = (1.0 - 0.8 * (3.0 / degree).powi(3)).max(0.2);
        let searching = |is_small_world| {
            // Parts are searched a few at a time.
            let at_once = if counts.parts > threads {
                threads as f64 / counts.parts as f64
            } else {
                1.0
            };
            let shape = Shape {
                nodes,
                arcs,
                has_costs,
                is_small_world,
                core_share,
                trunk_nodes: nodes,
            };
            let Needs { least, usual } = self.searching(&shape, direction, threads);
            // Repeated edges keep their room where the nodes are not ordered anew.
            let held = loading.ids + weights + graph.max(if has_costs { 0 } else { given });
            Needs {
                least: held + least,
                usual: held + (usual as f64 * at_once.max(0.5)) as usize,
            }
        };
        let [long, small_world] = [false, true].map(searching);
        // A grid has four arcs a node, and nearly every graph with more is a small world.
        let likely = if degree > 4.2 { small_world } else { long };
        // The counts may be estimates, and a small graph has its share of fixed buffers.
        let least = before_searches.max(long.least).max(small_world.least);
        Needs {
            least: least + least / 16 + nodes.min(2048) * 512 + (32 << 10),
            usual: before_searches.max(likely.usual),
        }
    }

    fn searching(self, shape: &Shape, direction: Direction, threads: usize) -> Needs {
        let searches = self.searches.unwrap_or(shape.nodes).min(shape.nodes);
        let tuning = &Tuning::default();
        let choice = choice::choose(shape, Workload::whole(shape, searches), tuning);
        let ways = if direction == Direction::Roundtrip { 2 } else { 1 };
        let visitor = self.for_each_thread * shape.nodes;
        let with = |is_roomy: bool| {
            let kernel = choice::bytes(shape, &choice, tuning, is_roomy);
            let all_tables = ways * kernel.table * self.kept_sources.div_ceil(kernel.lanes);
            let tables = if is_roomy {
                all_tables
            } else {
                all_tables.min(ways * kernel.least_tables)
            };
            // A sample without a visitor only fills tables. Short of room, a sweep runs on one thread.
            let workers = match self.searches {
                Some(_) if visitor == 0 => kernel.search,
                _ if !is_roomy => kernel.least_worker + visitor,
                Some(_) => kernel.least_worker + threads * visitor,
                None => threads * (kernel.roomy_worker + visitor),
            };
            let index = kernel.index * if direction.has_arcs() { 2 } else { 1 };
            self.shared * shape.nodes + self.apart + index + (tables + workers).max(kernel.building)
        };
        Needs {
            least: with(false),
            usual: with(true),
        }
    }
}
