//! The memory that some work takes, told from the counts of its input.
//!
//! Loading is added up from its buffers. Searching depends on the graph's shape, which counts only hint
//! at, so its bytes for each node are the most, and the middle, of what was measured on many shapes.

use super::{DecayMethod, Limited, Method, Threshold};
use crate::graph::Direction;
use crate::load::{Costs, Counts};

#[derive(Debug, Clone, Copy)]
pub enum Work {
    Closeness(Method),
    Decay(Limited, DecayMethod),
    Local { radii: usize },
    Top,
    Group,
    Nearest,
}

#[derive(Debug, Clone, Copy)]
pub struct Needs {
    /// A limit under which it succeeds.
    pub least: usize,
    /// Its peak where there is room.
    pub usual: usize,
}

/// The least and the usual bytes.
type Range = [f64; 2];

/// A buffer grows by a quarter at a time.
const SLACK: Range = [1.25, 1.12];
const BATCH_BYTES: f64 = 600e3;
/// Scratch space grows with the graph only up to this many nodes.
const SCRATCH_NODES: f64 = 4000.0;
/// Up to this many nodes, elimination is tried in full, however dense the graph.
const UNTRIED_NODES: f64 = 13e3;
const TABLE_BYTES: f64 = 40e6;

struct Shape {
    direction: Direction,
    has_costs: bool,
    threads: f64,
    /// From 0 for streets, which contract, to 1 for meshes and anything denser.
    density: f64,
    is_small_world: bool,
}

impl Work {
    pub fn needs(self, counts: Counts, costs: Costs, direction: Direction, threads: usize) -> Needs {
        let [n, rows, edges] = [counts.nodes.max(1), counts.edge_rows, counts.edges].map(|count| count as f64);
        let is_undirected = direction == Direction::Undirected;
        // Most streets are two arcs.
        let degree = edges / n / if is_undirected { 1.0 } else { 1.75 };
        let shape = Shape {
            direction,
            has_costs: costs != Costs::None,
            threads: threads as f64,
            density: ((degree - 1.5) / 0.5).clamp(0.0, 1.0),
            is_small_world: costs == Costs::None && (degree > 2.1 || !is_undirected),
        };
        let (arc, parts) = (if shape.has_costs { 12.0 } else { 4.0 }, f64::from(counts.parts > 0));
        let row = 8.0 * f64::from(1 + costs as u8) + 8.0 * parts;
        let given_arcs = arc * rows * if is_undirected || costs == Costs::BothWays { 2.0 } else { 1.0 };
        let mut per_node = self.per_node(&shape);
        if counts.parts > 0 && counts.nodes / counts.parts < SCRATCH_NODES as usize {
            per_node[1] = per_node[1].min(70.0);
        }
        let [least, usual] = [0, 1].map(|end| {
            let has_keys = f64::from(counts.id_bytes > 0);
            let ids = 8.0 * n + has_keys * SLACK[end] * (counts.id_bytes as f64 + 4.0 * n) + 12.0 * n * parts;
            let read = SLACK[end] * (row * rows + 13.0 * counts.node_rows as f64) + ids;
            let numbering = read + has_keys * [56.0, 40.0][end] * n + (64.0 * rows).min(BATCH_BYTES);
            let sorting = read + given_arcs + (16.0 + 4.0 * shape.threads) * n;
            let ordering = ids + given_arcs + 2.0 * arc * edges + 32.0 * n;
            let graph = ids + 2.0 * arc * edges + if is_undirected { 12.0 } else { 16.0 } * n;
            // Repeated edges keep their room where the nodes are not ordered anew.
            let repeats = if end == 0 && !shape.has_costs {
                given_arcs - arc * edges * (1.0 + f64::from(is_undirected))
            } else {
                0.0
            };
            let weights = if counts.node_rows > 0 { [40.0, 16.0][end] * n } else { 0.0 };
            let scratch =
                n.min(SCRATCH_NODES) * [150.0, 60.0][end] * (1.0 + f64::from(shape.has_costs) * shape.density);
            let links = if shape.has_costs && n < UNTRIED_NODES { 32.0 * (edges - 3.0 * n).max(0.0) } else { 0.0 };
            let searching =
                graph + repeats.max(0.0) + weights + per_node[end] * n + scratch + links + self.apart(n)[end];
            [numbering, sorting, ordering, searching].into_iter().fold(0.0, f64::max)
        });
        // Counts may be estimates.
        Needs { least: (1.02 * least) as usize + (32 << 10), usual: usual as usize }
    }

    /// What does not grow with the nodes.
    fn apart(self, n: f64) -> Range {
        match self {
            Work::Group => [(16.0 * n * n).min(TABLE_BYTES); 2],
            // A ball of wide rows for each thread.
            Work::Closeness(Method::Exact) | Work::Local { .. } if n > 256.0 => [0.0, 160.0 * n.min(SCRATCH_NODES)],
            Work::Closeness(Method::Exact | Method::Tolerance(_)) => [0.0; 2],
            // The distances between the sources.
            Work::Closeness(method) if (128..n as usize).contains(&method.searches(0)) => {
                [2e3 * method.searches(0) as f64; 2]
            }
            _ => [0.0; 2],
        }
    }

    fn per_node(self, shape: &Shape) -> Range {
        let plus = |range: Range, more: f64| range.map(|bytes| bytes + more);
        match self {
            Work::Closeness(Method::Exact) if shape.has_costs => plus(shape.sweep(), 20.0 + 50.0 * shape.density),
            Work::Closeness(Method::Exact) => shape.sweep(),
            Work::Closeness(method) if shape.direction.is_symmetric() => shape.symmetric(method),
            Work::Closeness(method) => shape.directed(method),
            Work::Decay(_, DecayMethod::Auto { .. } | DecayMethod::Balls { .. })
                if !shape.has_costs && shape.direction.is_symmetric() =>
            {
                [shape.sweep()[0], 45.0 + 55.0 * shape.threads]
            }
            Work::Decay(..) => shape.sweep(),
            Work::Local { radii } => plus(shape.sweep(), (radii - 1) as f64 * (64.0 + 24.0 * shape.threads)),
            Work::Top | Work::Group => plus(shape.directed(Method::Tolerance(0.0)), 80.0),
            Work::Nearest => [80.0, 50.0],
        }
    }
}

impl Shape {
    fn sweep(&self) -> Range {
        let (threads, directed) = (self.threads, f64::from(self.direction != Direction::Undirected));
        let (costs, density) = (f64::from(self.has_costs), f64::from(self.has_costs) * self.density);
        let least = 65.0 + 40.0 * directed + (80.0 + 50.0 * density) * threads;
        [
            least,
            if self.is_small_world {
                40.0 + 210.0 * threads
            } else {
                90.0 + 30.0 * costs + (35.0 + 45.0 * density) * threads
            },
        ]
    }

    fn symmetric(&self, method: Method) -> Range {
        let (further, costs) = (32.0 * (self.threads - 2.0).max(0.0), f64::from(self.has_costs));
        let [least, usual] = [190.0 + 12.0 * costs + further, 115.0 + 27.0 * self.density + 38.0 * costs + further];
        let per_source = costs * (0.3 + 7.0 * self.density) * (1.0 + f64::from(self.direction == Direction::Roundtrip));
        let kept = |k: usize| usual + per_source * k.min(256) as f64;
        match method {
            Method::Hybrid(k, Threshold::Epsilon(_)) if k <= 128 => [least, usual],
            Method::Tolerance(_) => [
                least + 140.0 * costs * self.density,
                kept(62) + costs * if self.direction == Direction::Roundtrip { 120.0 } else { 12.0 },
            ],
            Method::Best(k) | Method::Calibrated(k) | Method::Hybrid(k, Threshold::Adaptive) => {
                [least + 80.0 + 60.0 * costs * self.density, kept(k)]
            }
            _ => [least + 60.0, usual + 30.0],
        }
    }

    fn directed(&self, method: Method) -> Range {
        let (threads, costs) = (self.threads, f64::from(self.has_costs));
        match method {
            Method::Reachability(_) => [130.0 + 90.0 * threads, 65.0 + 55.0 * costs + 75.0 * threads],
            _ => [
                145.0 + costs * (75.0 + 200.0 * self.density) + 100.0 * threads,
                80.0 + costs * (100.0 + 350.0 * self.density) + 150.0 * threads,
            ],
        }
    }
}
