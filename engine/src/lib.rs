//! Closeness centrality on in-memory graphs and metric spaces.
//!
//! Data flows one way: [`load`] numbers the ids of edge rows, [`graph`] packs them, `search`
//! measures distances, and [`estimate`] turns distances into centralities. Everything runs on the
//! current rayon pool, and takes a [`Control`] that carries the memory budget, the stop flag and
//! the progress counters.

pub mod estimate;
pub mod graph;
pub mod load;
pub mod runtime;
mod search;

pub use runtime::{Buffer, Control, Error, Phase, Result};
pub use search::points::{Distance, Points};
