//! What every long computation needs: a budget, a way to stop, and the CPU's widest vectors.

mod buffer;
mod control;
mod error;
mod groups;
mod heap;
mod lanes;
mod machine;
mod octet;
mod pool;
mod simd;
mod sort;
mod spare;

pub use buffer::Buffer;
pub use control::{Charge, Control, Phase, Progress};
pub use error::{Error, MAX_EDGES, MAX_MAGNITUDE, MAX_NODES, MIN_MAGNITUDE, Result};
pub(crate) use groups::Groups;
pub(crate) use heap::Heap;
pub(crate) use lanes::{LaneCounts, LaneWeights, Lanes, MAX_WORDS};
pub use machine::control_group_memory;
pub(crate) use octet::{OCTET, Octet, dot, flat, flat_mut};
pub use pool::Pool;
pub(crate) use simd::{prefetch, vectorized};
pub(crate) use sort::sort_by;
pub(crate) use spare::Spare;
