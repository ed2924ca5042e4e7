//! The distances from 8 to 64 sources at a time, with one vector lane for each (after PHAST; Delling et al. 2011).
//!
//! A node's distances from those sources are its *row*. A search has three steps:
//!
//! 1. It *climbs* from the sources through the levels of the hierarchy (`levels`).
//! 2. It *settles* the core (`settle`).
//! 3. It *descends* the levels, which is plain arithmetic on rows.
//!
//! The lowest level has nearly all nodes, and is never stored. A reader descends into one cluster at a
//! time, within its cache (`strips`).

mod arrange;
mod kernel;
mod levels;
mod map;
mod nearby;
mod pull;
mod rounding;
pub(crate) mod row;
mod settle;
mod strips;

pub(crate) use arrange::arrange;
pub(crate) use kernel::{RowKernel, RowSizes, Scratch};
pub(crate) use nearby::{Found, NEARBY_LANES, Nearby, bytes as nearby_bytes, surroundings};
pub(crate) use rounding::{Allowance, Rounding, Scale};
pub(crate) use strips::search;
