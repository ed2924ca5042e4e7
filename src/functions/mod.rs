//! The SQL functions that compute. Each checks its arguments, loads its input, runs the engine,
//! and writes rows.

pub mod arguments;
mod classic;
mod decay;
mod group;
mod local;
mod memory;
mod monitoring;
mod network;
mod output;
mod pages;
mod partitioned;
mod places;
pub mod planning;
mod points;
pub mod scores;
mod segments;
mod summary;
mod top;
