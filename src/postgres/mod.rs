//! Safe wrappers over PostgreSQL's C interface. All of them must run on the backend's own thread.
//!
//! pgrx turns an error inside a `pg_sys` call into a panic, so destructors run; [`boundary`] turns
//! it back. No destructor here calls anything that can raise.

pub mod batch;
pub mod boundary;
pub mod call;
pub mod catalog;
mod cell;
pub mod comparer;
pub mod data_directory;
pub mod expression;
pub mod extension;
pub mod failure;
pub mod guc;
mod heap;
pub mod labels;
mod list;
pub mod locks;
pub mod memory;
pub mod names;
pub mod planner;
mod receiver;
pub mod rows;
pub mod scan;
pub mod scoped;
pub mod snapshot;
pub mod sql;
mod statement;
pub mod streaming;
pub mod system_rows;
pub mod text;
pub mod types;
pub mod values;

pub use failure::{Code, Failure, Result};
