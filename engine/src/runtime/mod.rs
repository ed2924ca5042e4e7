//! What every long computation needs: a budget, a way to stop, and the CPU's widest vectors.

mod buffer;
mod control;
mod error;
mod pool;
mod simd;
mod sort;

pub use buffer::Buffer;
pub use control::{Charge, Control, Phase, Progress};
pub use error::{Error, MAX_EDGES, MAX_MAGNITUDE, MAX_NODES, MIN_MAGNITUDE, Result};
pub use pool::Pool;
pub(crate) use simd::{prefetch, vectorized};
pub(crate) use sort::sort_by;
