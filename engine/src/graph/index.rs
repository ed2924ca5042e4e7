//! What is derived from a component at its first use, and then serves every call.

use std::sync::OnceLock;

use super::hierarchy::{Depth, Hierarchy};
use super::{Component, Shape};
use crate::runtime::Result;

/// Two calls may derive the same thing at once, and the first to finish wins. Neither waits for the
/// other, because a waiting thread of rayon might be the one that the other needs.
#[derive(Default)]
pub(crate) struct Index {
    shape: OnceLock<Shape>,
    /// One for each [`Depth`].
    hierarchies: [OnceLock<Hierarchy>; 3],
}

impl Index {
    pub fn shape(&self, component: &Component) -> Result<&Shape> {
        get_or_try(&self.shape, || Shape::measure(component))
    }

    /// One of at least this depth.
    pub fn hierarchy(&self, component: &Component, depth: Depth) -> Result<&Hierarchy> {
        let deep_enough = &self.hierarchies[depth as usize..];
        match deep_enough.iter().rev().find_map(OnceLock::get) {
            Some(hierarchy) => Ok(hierarchy),
            None => get_or_try(&deep_enough[0], || Hierarchy::build(component, depth)),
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
