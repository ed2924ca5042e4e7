//! What every long computation needs: a budget, a way to stop, and the CPU's widest vectors.

mod budget;
mod buffer;
mod control;
mod error;
mod groups;
mod heap;
mod image;
mod lanes;
mod machine;
mod octet;
pub(crate) mod parallel;
mod pool;
pub(crate) mod scheduler;
mod simd;
mod slack;
mod sort;
mod spare;
mod storage;
mod tally;
mod trace;
pub mod tuning;

pub(crate) use error::lock;
pub(crate) use parallel::ITEMS_PER_TASK;

pub use budget::{Budget, Charge};
pub use buffer::Buffer;
pub(crate) use buffer::only;
pub use control::{Control, Phase, Progress};
pub use error::{
    Error, MAX_BINS, MAX_EDGES, MAX_ID_BYTES, MAX_JUNCTION, MAX_MAGNITUDE, MAX_NODES, MIN_MAGNITUDE, Result,
};
pub(crate) use groups::Groups;
pub(crate) use heap::Heap;
pub use image::{Pack, Packer, Unpacker};
pub(crate) use image::{as_number, packed_variants};
pub(crate) use lanes::{LaneCounts, LaneWeights, Lanes, WIDE, set_bits};
pub use machine::control_group_memory;
pub(crate) use octet::{OCTET, Octet, dot, flat, flat_mut};
pub use parallel::work_alone;
pub use pool::Pool;
pub use simd::Vectors;
pub(crate) use simd::{ITEMS_AHEAD, prefetch, prefetch_early, vectorized};
pub(crate) use slack::{ROUNDING, TIE, with_slack};
pub(crate) use sort::sort_by;
pub(crate) use spare::Spare;
pub use storage::Image;
pub(crate) use tally::Tally;
pub use trace::{Round, Trace};

/// Stands where there is no node, edge or cell.
pub const ABSENT: u32 = u32::MAX;
