use std::sync::{Mutex, MutexGuard, PoisonError};

/// Node numbers are 32 bits wide, with a few values kept as markers.
pub const MAX_NODES: usize = 2_000_000_000;
/// An undirected edge is two arcs, and arc offsets are 32 bits wide.
pub const MAX_EDGES: usize = 2_000_000_000;
/// Each result row copies its id several times, outside the budget.
pub const MAX_ID_BYTES: usize = 1 << 16;
/// Every two lines of a junction make an edge, so the edges grow with the square of this.
pub const MAX_JUNCTION: usize = 256;
/// The largest cost or weight: squared sums of their products must stay finite.
pub const MAX_MAGNITUDE: f64 = 1e60;
/// The smallest cost or weight above zero, so that reciprocals stay finite too.
pub const MIN_MAGNITUDE: f64 = 1e-60;
/// The rows of a distribution of distances.
pub const MAX_BINS: usize = 10_000_000;

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("the computation was stopped")]
    Stopped,
    #[error("the computation needs at least {needed} bytes, and {allowed} are allowed")]
    OverBudget { needed: usize, allowed: usize },
    #[error("the computation needs at least {needed} bytes, others hold {others}, and {allowed} are allowed in all")]
    PoolExhausted {
        needed: usize,
        others: usize,
        allowed: usize,
    },
    #[error("the system refused {bytes} bytes")]
    OutOfMemory { bytes: usize },
    #[error("the graph has more than {MAX_NODES} nodes")]
    TooManyNodes,
    #[error("the graph has more than {MAX_EDGES} edges")]
    TooManyEdges,
    #[error("an id has {bytes} bytes, and at most {MAX_ID_BYTES} are allowed")]
    IdTooLong { bytes: usize },
    #[error("more than {MAX_JUNCTION} lines meet in one junction")]
    HugeJunction { line: u32 },
    #[error("the distances would fill more than {MAX_BINS} bins")]
    TooManyBins { longest: f64 },
    #[error("node {node} has the weights {first} and {second}")]
    TwoWeights {
        node: u32,
        is_origin: bool,
        first: f64,
        second: f64,
    },
    #[error("harmonic gravity is infinite, because a destination lies at distance 0 from an origin")]
    ZeroDistance,
}

pub type Result<T> = std::result::Result<T, Error>;

/// A panic ends the whole call anyway, so a poisoned lock is taken as any other.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
