//! One component as a call sees it.

use super::index::Index;
use super::subgraph::Subgraph;
use super::topology::Topology;
use super::{Arcs, Direction, Weights};
use crate::base::{Buffer, Control, Result, Trace};

/// A component's nodes are numbered from 0.
#[derive(Clone, Copy)]
pub(crate) struct Component<'a> {
    pub control: &'a Control,
    pub direction: Direction,
    pub forward: Arcs<'a>,
    pub backward: Arcs<'a>,
    pub weights: Weights<'a>,
    /// The hash of each node's id.
    pub keys: &'a [u32],
    /// The position of node 0 in the whole graph.
    pub first: usize,
    /// The graph keeps it if the component is large.
    pub index: &'a Index,
    /// This is false where several components stand in for one.
    pub is_connected: bool,
    /// The call's trace is about the component of the highest importance.
    pub importance: u64,
}

/// The largest component is the most important one, and among equals the first.
pub(super) fn importance(nodes: usize, first: usize) -> u64 {
    (nodes as u64) << 32 | u64::from(!(first as u32))
}

impl<'a> Component<'a> {
    pub fn len(&self) -> usize {
        self.forward.len()
    }

    pub fn has_costs(&self) -> bool {
        self.forward.costs.is_some()
    }

    pub fn is_undirected(&self) -> bool {
        self.direction == Direction::Undirected
    }

    pub fn all_nodes(&self) -> Result<Buffer<u32>> {
        Buffer::from_fn(self.control, self.len(), |node| node as u32)
    }

    pub fn topology(&self) -> Topology<'a> {
        Topology {
            control: self.control,
            forward: self.forward,
            backward: self.direction.has_arcs().then_some(self.backward),
            is_connected: self.is_connected,
        }
    }

    /// The nodes that have any weight.
    pub fn weighted_nodes(&self) -> Result<Buffer<u32>> {
        Buffer::collect(
            self.control,
            (0..self.len() as u32).filter(|&node| self.weights.of(node as usize) > 0.0),
        )
    }

    /// Shows `take` a part of it as a component, with these weights. Only a sample needs its keys.
    pub fn with_subgraph<T>(
        &self,
        part: &Subgraph,
        keys: &[u32],
        weights: Option<&[f64]>,
        take: impl FnOnce(&Component) -> T,
    ) -> T {
        let [forward, backward] = part.arcs();
        take(&Component {
            forward,
            backward,
            weights: Weights::new(weights, forward.len()),
            keys,
            index: &Index::default(),
            ..*self
        })
    }

    /// Writes to the call's trace, if this is the first of the largest components.
    pub fn note(&self, write: impl FnOnce(&mut Trace)) {
        self.control.note(self.importance, write);
    }

    /// Any other component's notes will replace this one's.
    pub fn untraced(&self) -> Self {
        Component { importance: 0, ..*self }
    }

    /// Searches in the result tell every node its distance *to* the source.
    pub fn reversed(&self) -> Self {
        Component {
            forward: self.backward,
            backward: self.forward,
            ..*self
        }
    }
}
