//! Shortest-path searches, and the two ways in which estimators ask for them.
//!
//! * [`plan::Plan`] picks the kernel for a component, once.
//! * [`metric::Metric`] gives every node's distances from a few sources, whether hops, costs, round
//!   trips or a user's function supply them.
//! * [`sweep::Sweep`] runs very many searches, possibly pruned, and keeps no distances.

mod bfs;
pub(crate) mod block;
mod dijkstra;
mod graph_metric;
mod hierarchy;
pub(crate) mod metric;
mod multi_bfs;
mod plain;
pub(crate) mod plan;
mod planes;
pub(crate) mod points;
pub(crate) mod probe;
pub(crate) mod single;
mod stage;
pub(crate) mod sweep;
pub(crate) mod teams;
pub(crate) mod totals;
mod twins;
pub(crate) mod visitor;
