//! What an index is derived from.

use super::csr::Arcs;
use crate::base::Control;

/// The arcs of a component, without the weights that belong to a call.
#[derive(Clone, Copy)]
pub(crate) struct Topology<'a> {
    pub control: &'a Control,
    pub forward: Arcs<'a>,
    /// This is `None` if all arcs go both ways.
    pub backward: Option<Arcs<'a>>,
    /// This is false where several components stand in for one.
    pub is_connected: bool,
}

impl<'a> Topology<'a> {
    /// The forward and the backward arcs.
    pub fn both_ways(&self) -> [Arcs<'a>; 2] {
        [self.forward, self.backward.unwrap_or(self.forward)]
    }

    /// The arcs that lead to all neighbours, whatever the direction.
    pub fn to_neighbours(self) -> Vec<Arcs<'a>> {
        [self.forward].into_iter().chain(self.backward).collect()
    }
}
