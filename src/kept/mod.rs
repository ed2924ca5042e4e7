//! Kept graphs: a table whose rows hold a graph.
//!
//! The `table` has the input's edges, packed into a few pieces (`format`, `encode`, `decode`). The graph that a direction
//! makes of them is built at its first use, and its `image` goes into the `cache` that all sessions share. Each `call` still
//! scans the pieces, so that its snapshot and its privileges decide what it gets.

pub mod cache;
pub mod call;
mod changed;
mod decode;
mod definition;
pub mod encode;
pub mod files;
pub mod format;
mod ids;
pub mod image;
pub mod table;
mod weights;
