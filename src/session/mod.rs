//! What surrounds a computation: its threads, its limits and its progress.

mod activity;
mod errors;
mod last_call;
mod progress;
pub mod settings;
mod shared;
mod threads;
mod workers;

pub use activity::running_computations;
pub use last_call::{Report, last_call};
pub use shared::memory_use;
pub use workers::{Mailbox, Paused, Workers};
