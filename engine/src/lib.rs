//! Closeness centrality on in-memory graphs and metric spaces.
//!
//! Data flows one way: [`load`] numbers the ids of edge rows, [`graph`] packs them, `search`
//! measures distances, and [`estimate`] turns distances into centralities. Everything runs on the
//! current rayon pool, under a [`Control`] that belongs to one call.

pub mod estimate;
pub mod graph;
pub mod load;
pub mod memory;
pub mod places;
pub mod runtime;
mod search;
pub mod segments;
pub mod tuning;

pub use runtime::{Budget, Buffer, Control, Error, Phase, Result};
pub use search::points::{Distance, Points};
pub use search::prepare::prepare;
