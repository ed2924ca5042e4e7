//! Classic closeness: the inverse of a node's mean distance, times the share of the weight that it reaches
//! (Wasserman and Faust 1994).
//!
//! `classic` hands over to `symmetric` for undirected graphs, round trips and `points`, and to `directed` for the rest.

pub(crate) mod classic;
mod directed;
pub(crate) mod estimate;
mod method;
pub mod points;
mod summary;
mod symmetric;

pub use classic::{closeness, closeness_of};
pub use estimate::Score;
pub use method::{Method, Threshold};
pub use summary::{Summary, summary};
