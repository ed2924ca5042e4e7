//! Centrality and distances on in-memory graphs and metric spaces.
//!
//! Each folder uses only those before it:
//!
//! | folder | job |
//! |---|---|
//! | [`base`] | Buffers, the budget and its scheduler, threads and vectors. |
//! | [`load`] | It numbers the ids of edge rows. |
//! | [`graph`] | It packs the edges, and derives an index of their shape. |
//! | `kernels` | The ways to search. |
//! | [`plan`] | The planner, which picks a kernel and tells its time and its memory. |
//! | `search` | It runs many searches, and hands over their distances or their paths. |
//! | `sampling` | What the estimators share. |
//! | [`measures`] | One file or folder for each question. |
//! | [`kept`] | What a graph needs in order to be stored. |
//!
//! Everything runs on the current rayon pool, under a [`Control`] that belongs to one call.

pub mod base;
pub mod graph;
pub mod kept;
mod kernels;
pub mod load;
pub mod measures;
pub mod plan;
mod sampling;
mod search;

pub use base::{Budget, Buffer, Control, Error, Phase, Result};
pub use search::points::{Distance, Points};
