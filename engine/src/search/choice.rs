//! Chooses the kernel and the strategy, from a component's shape and the work at hand.
//!
//! Each kernel has a model of its time, and the quickest wins. Nothing here may depend on the threads,
//! the free memory, or what earlier calls have left in the index, because estimates depend on these times.

use super::{multi_bfs, planes, rows, single};
use crate::graph::hierarchy::Depth;
use crate::graph::{Direction, Graph, Shape};
use crate::tuning::{Kernel, Strata, Tuning};

/// Sources count as neighbours from one in this many nodes on.
pub(super) const DENSE: usize = 8;

/// Some searches that run together.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Workload {
    pub sources: usize,
    /// The nodes that a search meets, on average.
    pub reach: f64,
    /// Whether the sources lie together, although they are few.
    pub are_neighbours: bool,
    /// Whether the searches must keep out of some nodes.
    pub has_closed_nodes: bool,
    /// Whether all distances are wanted as a table.
    pub needs_table: bool,
    /// The searches that the whole call expects, over which any preparation is shared.
    pub in_all: usize,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Choice {
    pub kernel: Kernel,
    /// It differs only where a test forces the kernel.
    pub quickest: Kernel,
    /// That of the hierarchy, if the kernel uses one.
    pub depth: Depth,
    /// In nanoseconds of one thread, without preparation. Forcing a kernel does not change it.
    pub time: f64,
    /// The part of it that rows take to descend and to be read.
    pub descent_time: f64,
    /// Fewer sources than this take about as long.
    pub batch: usize,
    pub strata: Strata,
}

impl Workload {
    /// Searches of a whole component.
    pub fn whole(shape: &Shape, sources: usize) -> Self {
        Workload {
            sources,
            reach: shape.nodes as f64,
            are_neighbours: false,
            has_closed_nodes: false,
            needs_table: false,
            in_all: sources,
        }
    }

    pub fn reaching(self, reach: f64) -> Self {
        Workload { reach, ..self }
    }
}

pub(crate) fn choose(shape: &Shape, work: Workload, tuning: &Tuning) -> Choice {
    let is_contractible = shape.core_share <= tuning.contractible_share;
    let has_few_levels = shape.is_small_world && !shape.has_costs;
    let can_do = |kernel: &Kernel| match kernel {
        Kernel::Sparse => !work.needs_table && !work.has_closed_nodes,
        Kernel::Single => true,
        Kernel::Bits => !shape.has_costs,
        Kernel::Rows => !work.has_closed_nodes,
        Kernel::Nearby => !work.needs_table,
    };

    let nodes = shape.nodes as f64;
    let sources = work.sources as f64;
    let size = nodes + shape.arcs as f64;
    let gain = if work.are_neighbours || work.sources * DENSE >= shape.nodes {
        tuning.neighbour_gain
    } else {
        1.0
    };
    let alone = tuning.single_ns * size * work.reach / nodes;
    // How many of the searches meet a node.
    let overlap = sources * work.reach / nodes;
    let for_each_source = |kernel| match kernel {
        Kernel::Sparse => tuning.hashing * alone,
        Kernel::Single => alone,
        // Many sources also fill wider masks.
        Kernel::Bits if has_few_levels => (tuning.bits_ns * size / gain.sqrt()).min(alone) / gain,
        Kernel::Rows if !has_few_levels => {
            // Further levels shrink the core about as much again.
            let core = if is_contractible {
                shape.core_share.powi(2) * size
            } else {
                size
            };
            (tuning.sweep_ns * nodes + tuning.settle_ns * core) / gain
        }
        Kernel::Nearby if !shape.is_small_world => {
            alone * (tuning.neighbour_gain.recip() + rows::NEARBY_LANES as f64 / overlap)
        }
        _ => f64::INFINITY,
    };
    let one_whole_search = tuning.single_ns * size;
    let preparation = |kernel| match kernel {
        Kernel::Sparse => 0.0,
        Kernel::Single | Kernel::Nearby => tuning.single_ns * nodes,
        Kernel::Bits => one_whole_search,
        Kernel::Rows => one_whole_search * tuning.few_searches as f64 * sources / work.in_all.max(work.sources) as f64,
    };
    let total = |&kernel: &Kernel| preparation(kernel) + sources * for_each_source(kernel);
    let kernels = [
        Kernel::Single,
        Kernel::Sparse,
        Kernel::Bits,
        Kernel::Rows,
        Kernel::Nearby,
    ];
    let quickest = kernels
        .into_iter()
        .filter(can_do)
        .min_by(|a, b| total(a).total_cmp(&total(b)));
    let quickest = quickest.expect("single searches can do any work");

    let forced = tuning.forced;
    Choice {
        kernel: forced.kernel.filter(can_do).unwrap_or(quickest),
        depth: match work.in_all.max(work.sources) >= tuning.many_searches {
            true => Depth::All,
            false if is_contractible => Depth::One,
            false => Depth::None,
        },
        quickest,
        time: sources * for_each_source(quickest),
        descent_time: if quickest == Kernel::Rows {
            sources * tuning.sweep_ns * nodes / gain
        } else {
            0.0
        },
        batch: if has_few_levels {
            planes::LANES
        } else {
            planes::LANES / 2
        },
        strata: forced.strata.unwrap_or(if shape.is_small_world {
            Strata::Degrees
        } else {
            Strata::Cells
        }),
    }
}

/// The time that reading a component and returning its rows take, in the units of [`Choice::time`].
pub(crate) fn call_time(shape: &Shape, tuning: &Tuning) -> f64 {
    tuning.call_node_ns * shape.nodes as f64 + tuning.call_arc_ns * shape.arcs as f64
}

/// The memory that a kernel takes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct KernelBytes {
    /// The hierarchy, which all threads share, and what building it takes beyond that.
    pub index: usize,
    pub building: usize,
    /// What one thread of a sweep needs: at least, and where there is room.
    pub least_worker: usize,
    pub roomy_worker: usize,
    /// The table of the distances from `lanes` sources, the tables of the smallest block, and the search for them.
    pub table: usize,
    pub lanes: usize,
    pub least_tables: usize,
    pub search: usize,
}

/// The memory that one block may take on two threads: that of the graph, and a few floats for each node.
pub(super) fn block_room(shape: &Shape) -> usize {
    Graph::bytes(shape.nodes, shape.arcs, shape.has_costs, Direction::Undirected) + 5 * size_of::<f64>() * shape.nodes
}

pub(crate) fn bytes(shape: &Shape, choice: &Choice, tuning: &Tuning, is_roomy: bool) -> KernelBytes {
    let plain = |search, roomy_worker, table, lanes| KernelBytes {
        least_worker: search,
        roomy_worker,
        table,
        lanes,
        least_tables: table,
        search,
        ..KernelBytes::default()
    };
    let single = single::bytes(shape.nodes, shape.has_costs);
    let bits = |words| multi_bfs::bytes(shape.nodes, words);
    match choice.kernel {
        Kernel::Bits => plain(
            bits(multi_bfs::NARROW),
            bits(crate::runtime::WIDE),
            planes::bytes(shape.nodes),
            planes::LANES,
        ),
        Kernel::Rows => rows::bytes(shape, choice.depth, tuning, is_roomy),
        _ => plain(single, single, shape.nodes * size_of::<f64>(), 1),
    }
}
