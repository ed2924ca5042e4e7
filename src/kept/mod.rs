//! Kept graphs.

pub mod cache;
pub mod files;
