//! The packed graph: compressed sparse rows, split into components and renumbered for locality.
//!
//! A graph is immutable, and holds nothing of the call that built it. Any number of calls may read it at once. A call
//! brings a `job`, and sees one `component` at a time. Its first search derives that component's `index`.
//!
//! The textbook's algorithms are here too, each once: `bfs`, `dijkstra`, `strong` components, `trees` and `reach`.

pub(crate) mod bfs;
pub(crate) mod build;
mod changes;
mod component;
pub(crate) mod csr;
pub(crate) mod dijkstra;
mod direction;
mod edge_list;
mod edges;
mod excerpt;
pub(crate) mod index;
mod job;
mod largest;
mod layout;
mod packed;
mod patches;
pub(crate) mod reach;
pub(crate) mod scatter;
pub(crate) mod strong;
mod subgraph;
mod topology;
pub(crate) mod tree;
mod trees;
mod weights;

pub(crate) use component::Component;
pub(crate) use csr::{Arcs, Span};
pub use direction::Direction;
pub use edge_list::{Edge, EdgeList};
pub use edges::Edges;
pub(crate) use edges::Passage;
pub(crate) use excerpt::Excerpt;
pub use index::transit::Transit;
pub use job::Job;
pub use largest::largest_components;
pub(crate) use layout::{CLUSTER, cluster_at};
pub use packed::Graph;
pub(crate) use packed::LARGE;
pub(crate) use subgraph::Subgraph;
pub(crate) use trees::{Branch, Trees};
pub use weights::Weighting;
pub(crate) use weights::{Scoring, Weights};
