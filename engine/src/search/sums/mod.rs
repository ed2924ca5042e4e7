//! Exact sums over the pairs of a component, for all nodes or for chosen ones.
//!
//! A measure states its `term` as a function of the distance, and an `accumulator` says what is kept of each pair. A
//! `reducer` does that at either of the `ends` of a search: at the source, or at each node that a backward search reaches.
//!
//! `totals` takes the way that the plan finds the quickest. On undirected graphs, three shortcuts leave work out:
//! `trees`, `twins` and `mirror`.

mod accumulator;
mod ends;
mod mirror;
mod reducer;
mod term;
mod totals;
mod trees;
mod twins;

pub(crate) use accumulator::{Accumulator, Eight, Moments, Total, if_weighted};
pub(crate) use ends::{from, towards};
pub(crate) use reducer::{AtNodes, AtSources, Pruning};
pub(crate) use term::{Length, Term};
pub(crate) use totals::{of_all, of_nodes};
pub(crate) use trees::{Forest, lengths};
