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
//! 2. The plan of each component tells how many pairs the chunk would have, and how to `fill` its table the quickest.
//! 3. That `table` lists the destinations that each gate reaches.
//! 4. Each origin `gather`s its distances from the lists of its gates.
//!
//! `pages` runs these steps, and `distances` and `access` turn the outcome into rows. Where all places are plain nodes,
//! access can do without the table (`rings`).

mod access;
mod distances;
mod ends;
mod entrance;
mod fill;
mod gates;
mod gather;
mod pages;
mod place;
pub(crate) mod quota;
mod rings;
mod sides;
mod snap;
mod table;

pub use access::{Access, AccessRow};
pub use distances::{DistanceRow, Distances};
pub(crate) use ends::Ends;
pub use ends::{Itinerary, Trip};
pub use entrance::Entrance;
pub(crate) use entrance::{Door, Piece};
pub use pages::{Page, Pages, Question};
pub use place::Listing;
pub use sides::{Own, Sides};
pub use snap::{Lines, Snapper};

use crate::base::tuning::Tuning;
use crate::plan::Work;
use crate::search::many_to_many::Port;

/// What a question holds where every node is an origin. Its table shrinks to fit the limit.
pub fn work() -> Work {
    Work {
        searches: Some(Tuning::default().many_searches),
        shared: size_of::<Entrance>() + 6 * size_of::<Port>(),
        for_each_thread: size_of::<f64>(),
        ..Work::default()
    }
}
