//! Fits the quickest kernel to the threads and the memory. This changes only the speed.

use super::time::Timing;
use super::workload::{Form, Workload};
use crate::base::tuning::Kernel;
use crate::base::{Control, OCTET, Octet, WIDE, parallel, scheduler};
use crate::graph::index::hierarchy::Depth;
use crate::graph::index::shape::Shape;
use crate::graph::{CLUSTER, Direction, Graph};
use crate::kernels::rows;
use crate::kernels::rows::{NEARBY_LANES, RowSizes};
use crate::kernels::{bits, planes, single};

/// A batch has at least this many sources if the graph contracts, so that a visitor's work on a node is shared.
const LEAST_BATCH: usize = 32;
/// Below this many nanoseconds of work, another thread costs more than it gives.
const TIME_PER_THREAD: f64 = 20e3;
/// Single searches are handed out in this many batches for each thread, so that none idles at the end.
const BATCHES_PER_THREAD: usize = 64;

/// What the scheduler has to offer.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    pub threads: usize,
    pub spare: usize,
    pub portion: usize,
}

/// How a workload is run.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Choice {
    pub kernel: Kernel,
    pub depth: Depth,
    /// Whether its rows or its masks are wide.
    pub is_wide: bool,
    /// One thread searches from so many sources at a time.
    pub width: usize,
    pub time: f64,
    /// One batch takes this memory. For a table, it is what stays once the search has ended.
    pub bytes: usize,
}

impl Room {
    pub fn of(control: &Control) -> Self {
        Room {
            threads: parallel::threads(),
            spare: scheduler::spare(control),
            portion: scheduler::portion(control),
        }
    }
}

impl Choice {
    /// `rows` is there if the kernel of the timing is `Rows`.
    pub fn new(shape: &Shape, work: Workload, timing: Timing, rows: Option<RowSizes>, room: Room) -> Self {
        let Shape { nodes, has_costs, .. } = *shape;
        let Room {
            threads,
            spare,
            portion,
        } = room;
        let choice = |kernel, is_wide, width, bytes| Choice {
            kernel,
            depth: timing.depth,
            is_wide,
            width,
            time: timing.time,
            bytes,
        };
        let (alone, bundled) = match work.form {
            Form::Paths { alone, bundled } => (alone, bundled),
            _ => (Some(0), 0),
        };
        // The lists of paths grow with the searches, so they are counted twice.
        let one_search = single::bytes(nodes, has_costs) + 2 * nodes * alone.unwrap_or(0);
        let few = work.sources.div_ceil(BATCHES_PER_THREAD * threads).clamp(1, CLUSTER);
        let single = choice(Kernel::Single, false, few, one_search);
        match (timing.kernel, work.form, rows) {
            (Kernel::Sparse, ..) => choice(Kernel::Sparse, false, few, 0),
            (Kernel::Nearby, ..) => {
                // Among closed nodes, the surroundings of a batch may be anything.
                let around = if work.has_closed_nodes {
                    nodes
                } else {
                    rows::surroundings(nodes, work.visits)
                };
                let bytes = rows::nearby_bytes(nodes, around) + around * bundled;
                if bytes <= spare || alone.is_none() {
                    choice(Kernel::Nearby, false, NEARBY_LANES, bytes)
                } else {
                    single
                }
            }
            (Kernel::Single, Form::Table, _) => choice(Kernel::Single, false, 1, nodes * size_of::<f64>()),
            (Kernel::Single, ..) => single,
            // A thread holds a few octets for each node, beside the block and the hierarchy.
            (kernel, Form::Paths { .. }, _) => {
                let bytes = one_search + 8 * nodes * size_of::<Octet>();
                let block = 2 * nodes * planes::LANES * size_of::<f64>();
                if (threads * bytes + block) / 2 <= spare {
                    choice(kernel, false, OCTET, bytes)
                } else {
                    single
                }
            }
            (_, Form::Table, None) => choice(Kernel::Bits, false, planes::LANES, planes::bytes(nodes)),
            (_, _, None) => {
                let is_wide = threads * bits::bytes(nodes, WIDE) <= spare && work.sources > threads * 64 * WIDE / 2;
                let words = if is_wide { WIDE } else { bits::NARROW };
                // Equal batches, as many for each thread, leave none idle at the end.
                let batches = work.sources.div_ceil(64 * words);
                let batches = if batches > 1 {
                    batches.next_multiple_of(threads)
                } else {
                    1
                };
                choice(
                    Kernel::Bits,
                    is_wide,
                    work.sources.div_ceil(batches),
                    bits::bytes(nodes, words),
                )
            }
            // Wide rows suit rows that are scattered over the memory, and sources that lie close together.
            (_, form, Some(rows)) => {
                let wide_bytes = RowSizes::WIDENING * rows.bytes;
                let is_wide = match form {
                    Form::Table => {
                        rows.is_scattered
                            && work.sources > rows.lanes
                            && wide_bytes <= portion.min(block_room(shape) * 5 / 4)
                    }
                    _ if rows.is_scattered => work.sources > rows.lanes && wide_bytes <= spare,
                    _ => work.sources >= nodes / 2 && threads * wide_bytes <= spare,
                };
                let least = if form == Form::Pairs && rows.is_contracted {
                    LEAST_BATCH
                } else {
                    0
                };
                let width = least.max(rows.lanes * if is_wide { RowSizes::WIDENING } else { 1 });
                choice(Kernel::Rows, is_wide, width, rows.bytes * width / rows.lanes)
            }
        }
    }

    /// The workers that these sources could keep busy.
    pub fn tasks(&self, sources: usize) -> usize {
        sources.div_ceil(self.width).min((self.time / TIME_PER_THREAD) as usize)
    }
}

/// The memory that one block may take on two threads: that of the graph, and a few floats for each node.
pub(super) fn block_room(shape: &Shape) -> usize {
    Graph::bytes(shape.nodes, shape.arcs, shape.has_costs, Direction::Undirected) + 5 * size_of::<f64>() * shape.nodes
}
