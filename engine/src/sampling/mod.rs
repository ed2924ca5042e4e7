//! What the estimators share.
//!
//! `random` hashes the ids, `order` sorts the nodes into strata, and `sample` draws along that order. The `driver` grows
//! a sample until it meets its goal. An `audit` scales the error bars to the errors at some exact nodes, and `leaders`
//! gives searches of their own to the nodes that may rank first.

pub(crate) mod audit;
pub(crate) mod calibrated;
pub(crate) mod driver;
mod fit;
pub(crate) mod leaders;
pub(crate) mod order;
pub(crate) mod random;
pub(crate) mod ranking;
mod ridge;
pub(crate) mod sample;
