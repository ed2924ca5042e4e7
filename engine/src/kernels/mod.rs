//! The ways to search. All give the same distances, unless the plan lets them round the costs.
//!
//! | kernel | files | how it searches |
//! |---|---|---|
//! | Sparse | `sparse` | One search at a time, in a hash table. |
//! | Single | `single`, `near_far` | One search at a time, in arrays. |
//! | Bits | `bits`, `planes` | Hundreds of searches by hops at once, with a bit for each. |
//! | Rows, Nearby | `rows` | Dozens of searches at once, with a vector lane for each. |
//! | Labels | `nearest` | One search that tells every node its n nearest targets. |
//!
//! A `block` holds the distances from a batch of sources, in whatever form their kernel has left them.

pub(crate) mod bits;
pub(crate) mod block;
pub(crate) mod floats;
mod near_far;
pub(crate) mod nearest;
pub(crate) mod plain;
pub(crate) mod planes;
pub(crate) mod rows;
pub(crate) mod single;
pub(crate) mod sparse;
mod stage;
