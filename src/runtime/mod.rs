//! What surrounds a computation: its threads, its limits and its progress.

mod activity;
mod errors;
mod progress;
pub mod settings;
mod shared;
mod threads;
mod workers;

pub use activity::running_computations;
pub use workers::{Line, Mailbox, Workers};
