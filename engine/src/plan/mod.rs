//! The planner, which alone chooses how to search.
//!
//! A caller states its `workload`. `time` models each kernel and picks the quickest, and `choice` fits that to the threads
//! and the memory. `pairing` does the same for searches towards listed targets. A [`Plan`] asks all these for one
//! component, and `memory` asks them ahead of time, for a graph that has only been counted.

mod choice;
mod component;
mod memory;
mod pairing;
mod time;
pub mod transit;
mod workload;

pub(crate) use choice::Choice;
pub(crate) use component::{AllPairs, Plan};
pub use memory::{Needs, Work};
pub(crate) use pairing::{Paired, Targets, Wanted};
pub(crate) use workload::{Form, Workload};
