//! What is derived from a component at its first use, and then serves every call.

pub(crate) mod hierarchy;
pub(crate) mod shape;
pub(crate) mod transit;

use std::sync::OnceLock;

use super::topology::Topology;
use crate::base::Result;
use hierarchy::{Depth, Hierarchy};
use shape::Shape;

/// Two calls may derive the same thing at once, and the first to finish wins. Neither waits for the
/// other, because a waiting thread of rayon might be the one that the other needs.
#[derive(Default)]
pub(crate) struct Index {
    shape: OnceLock<Shape>,
    /// Each [`Depth`] has a hierarchy of its own.
    hierarchies: [OnceLock<Hierarchy>; 3],
}

impl Index {
    pub fn shape(&self, topology: Topology) -> Result<&Shape> {
        get_or_try(&self.shape, || Shape::measure(topology))
    }

    /// Gives a hierarchy of at least this depth.
    pub fn hierarchy(&self, topology: Topology, depth: Depth) -> Result<&Hierarchy> {
        let deep_enough = &self.hierarchies[depth as usize..];
        match deep_enough.iter().rev().find_map(OnceLock::get) {
            Some(hierarchy) => Ok(hierarchy),
            None => get_or_try(&deep_enough[0], || Hierarchy::build(topology, depth)),
        }
    }
}

crate::packed!(Index { shape, hierarchies });

fn get_or_try<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
