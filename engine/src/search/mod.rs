//! Shortest-path searches, and the ways in which estimators ask for them.
//!
//! A [`plan::Plan`] stands for one component. It tells what searches cost, and runs them in three forms:
//!
//! * [`metric::Metric`] gives every node's distances from a few sources, whether hops, costs, round
//!   trips or a user's function supply them.
//! * [`sweep::Sweep`] runs very many searches, shows a visitor what they reach, and keeps no distances.
//!   [`sums`] has the visitors that add up a function of the distance.
//! * [`each`] hands over every search whole, alone or in [`bundles`], for work on its [`paths`].
//!
//! [`choice`] picks the kernel for each piece of work. No estimator learns which one it was.

mod any_visitor;
mod batch;
mod bfs;
pub(crate) mod block;
pub(crate) mod bundles;
pub(crate) mod cells;
pub(crate) mod choice;
mod crew;
pub(crate) mod dijkstra;
pub(crate) mod each;
mod graph_metric;
mod masking;
pub(crate) mod metric;
mod multi_bfs;
pub(crate) mod paths;
mod plain;
pub(crate) mod plan;
mod planes;
pub(crate) mod points;
pub(crate) mod prepare;
mod rows;
mod single;
pub(crate) mod slack;
pub(crate) mod sparse;
mod stage;
pub(crate) mod sums;
pub(crate) mod sweep;
pub(crate) mod visitor;
mod worker;
