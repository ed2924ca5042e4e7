//! The memory that some work takes, told from the counts of its input.
//!
//! It adds up what loading, the graph, the planner and the measure each say that they take. The planner's choice depends
//! on the shape, which counts only hint at. So the least limit is that of the dearest shape that they allow.

use super::choice::{Choice, Room, block_room};
use super::time::Model;
use super::workload::{Form, Workload};
use crate::base::tuning::Kernel;
use crate::base::tuning::Tuning;
use crate::graph::index::hierarchy::Hierarchy;
use crate::graph::index::shape::Shape;
use crate::graph::{Direction, Graph, scatter};
use crate::kernels::rows::RowSizes;
use crate::load::{Costs, Counts};

#[derive(Debug, Clone, Copy)]
pub struct Needs {
    /// A limit under which it succeeds.
    pub least: usize,
    /// The call takes this much at its peak where there is room.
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
        let building = (loading.rows + given + scatter::bytes(given_arcs, threads)).max(given + graph);
        let before_searches = loading.peak.max(loading.ids + weights + building);

        let searching = |(is_small_world, core_share)| {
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
        let of_streets = (false, Tuning::default().contractible_share);
        let [small_world, mesh, streets] = [(true, 1.0), (false, 1.0), of_streets].map(searching);
        // A grid has four arcs a node. A graph with more does not contract, and is nearly always a small world.
        let likely = if arcs > 4 * nodes { small_world } else { streets };
        // The counts may be estimates, and a small graph has its share of fixed buffers.
        let least = before_searches.max(small_world.least).max(mesh.least).max(likely.least);
        Needs {
            least: least + least / 16 + nodes.min(2048) * 512 + (32 << 10),
            usual: before_searches.max(likely.usual),
        }
    }

    fn searching(self, shape: &Shape, direction: Direction, threads: usize) -> Needs {
        let tuning = &Tuning::default();
        let searches = self.searches.unwrap_or(shape.nodes).min(shape.nodes);
        let legs = if direction == Direction::Roundtrip { 2 } else { 1 };
        let visitor = self.for_each_thread * shape.nodes;
        let with = |spare: usize| {
            let rows = RowSizes::foreseen(shape, shape.core_share, spare == 0);
            let [sweep, table] = [Form::Pairs, Form::Table].map(|form| {
                let work = Workload::new(shape, form, searches);
                let timing = Model { shape, work, tuning }.timing();
                let room = Room {
                    threads,
                    spare,
                    portion: spare,
                };
                Choice::new(
                    shape,
                    work,
                    timing,
                    (timing.kernel == Kernel::Rows).then_some(rows),
                    room,
                )
            });
            let tables = legs * table.bytes * self.kept_sources.div_ceil(table.width);
            let fewest_tables = legs
                * if table.kernel == Kernel::Rows {
                    table.bytes.max(block_room(shape))
                } else {
                    table.bytes
                };
            let tables = if spare == 0 { tables.min(fewest_tables) } else { tables };
            // Short of room, a sweep runs on one thread. A sample without a visitor only fills tables.
            let workers = match self.searches {
                Some(_) if visitor == 0 && table.kernel == Kernel::Rows => table.bytes / 2,
                _ if spare == 0 => sweep.bytes + visitor,
                Some(_) => sweep.bytes + threads * visitor,
                None => threads * (sweep.bytes + visitor),
            };
            let level = Hierarchy::level_bytes(shape.nodes, shape.arcs, shape.core_share);
            let (index, building) = match table.kernel == Kernel::Rows && shape.is_contractible(tuning) {
                true => (
                    level.kept * if direction.has_arcs() { 2 } else { 1 },
                    level.building - level.kept,
                ),
                false => (0, 0),
            };
            self.shared * shape.nodes + self.apart + index + (tables + workers).max(building)
        };
        Needs {
            least: with(0),
            usual: with(usize::MAX),
        }
    }
}
