//! Shortest-path searches, and the two ways in which estimators ask for them.
//!
//! * [`metric::Metric`] gives whole rows of distances from a few sources, whether hops, costs,
//!   round trips or a user's function supply them.
//! * [`sweep::Sweep`] runs very many searches, possibly pruned, and keeps no rows.

mod bfs;
pub(crate) mod block;
mod dijkstra;
pub(crate) mod graph_metric;
pub(crate) mod lanes;
pub(crate) mod metric;
mod multi_bfs;
pub(crate) mod points;
pub(crate) mod shape;
mod stage;
pub(crate) mod sweep;
pub(crate) mod totals;
