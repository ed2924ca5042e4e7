//! Exact distances between *places*, which lie at nodes or along edges.
//!
//! The graph stays as it is. Each place is joined to it by *ports*, and a port is a node with an offset (`place`).
//! The distance between two places is then
//!
//! `min(offset(a) + d(node(a), node(b)) + offset(b))` over the origin's ports `a` and the destination's ports `b`,
//!
//! or the way along one edge if both lie on it. Origins are taken a chunk at a time, so that the memory does not
//! grow with the result:
//!
//! 1. Ports become `gates`, each of which takes one search.
//! 2. A `forecast` tells how large a chunk may be, and which way of searching is the quickest.
//! 3. A `table` lists the destinations that each gate of the chunk reaches. It is filled by a sweep from either side
//!    (`pairs`). If only the nearest count, it may be filled by one search for each category (`labels`), or by
//!    short searches (`trials`).
//! 4. Each origin `gather`s its distances from the lists of its gates.
//!
//! `distances` and `access` turn those into rows. Where all places are plain nodes, access can do without the
//! table (`rings`).

mod access;
mod distances;
mod forecast;
mod gates;
mod gather;
mod labels;
mod mirrors;
mod pairs;
mod place;
mod rings;
mod sides;
mod table;
mod trials;
mod trips;

pub use access::{Access, AccessRow};
pub use distances::{DistanceRow, Distances};
pub use mirrors::Mirrors;
pub use place::{Edge, Entrance, Listing};
pub use sides::{Own, Sides};
pub use trips::Trips;

use bytemuck::Pod;

use crate::graph::Job;
use crate::memory::Work;
use crate::runtime::{Buffer, Result};
use crate::tuning::Tuning;

/// The rows of some consecutive origins.
pub struct Page<R: Pod> {
    pub rows: Buffer<R>,
    /// The origin with which the next page starts.
    pub next: usize,
}

/// A question whose answer comes a page at a time. The job must be the same for each.
pub trait Question: Send {
    /// Whether it adds up the weights of the destinations.
    const ADDS_WEIGHTS: bool = false;

    type Row: Pod + Send;

    fn origins(&self) -> usize;

    /// The page that starts with this origin. It has at least that one.
    fn page(&mut self, job: &Job, first: usize) -> Result<Page<Self::Row>>;
}

/// What a question holds where every node is an origin. Its table shrinks to fit the limit.
pub fn work() -> Work {
    Work {
        searches: Some(Tuning::default().many_searches),
        shared: size_of::<Entrance>() + 6 * size_of::<place::Port>(),
        for_each_thread: size_of::<f64>(),
        ..Work::default()
    }
}
