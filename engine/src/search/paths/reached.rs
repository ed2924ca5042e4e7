//! What the searches have found, before their paths are followed.

use bytemuck::{Pod, Zeroable};

use crate::graph::{Arcs, Weights};
use crate::kernels::floats::{Floats, Mask};

/// The distance of a node that a search has not reached. It fails every comparison, so no step leads to or from there.
pub(crate) const OUTSIDE: f64 = f64::NAN;

/// A node, together with a set of lanes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct InLanes {
    pub node: u32,
    pub lanes: Mask,
}

/// What one search found, or a bundle. A bundle's graph is an excerpt, whose nodes have numbers of their own.
#[derive(Clone, Copy)]
pub(crate) struct Reached<'a, F> {
    pub arcs: Arcs<'a>,
    /// For each node of an excerpt, this is its position in the whole graph. Each arc has its number there too.
    pub positions: Option<&'a [u32]>,
    pub arc_numbers: Option<&'a [u32]>,
    /// Where the searches began, in the order of the lanes.
    pub starts: &'a [InLanes],
    /// All that lie within the radius in some lane, the starts too.
    pub nodes: &'a [u32],
    /// For each node of `arcs`.
    pub distances: &'a [F],
}

impl<F: Floats> Reached<'_, F> {
    #[inline(always)]
    pub fn position(&self, node: usize) -> usize {
        self.positions.map_or(node, |positions| positions[node] as usize)
    }

    /// Each lane must have one start.
    pub fn weights_of_starts(&self, weights: Weights) -> F {
        F::of(
            self.starts
                .iter()
                .map(|start| weights.of(self.position(start.node as usize))),
        )
    }
}

/// Two lengths tie if they differ by no more than a share of them, plus a fixed amount.
#[derive(Clone, Copy)]
pub(crate) struct Tie {
    pub share: f64,
    pub amount: f64,
}

impl Tie {
    /// Costs that are given exactly differ only by the rounding of their sums. That grows with a path's arcs, but their
    /// errors mostly cancel, so a thousand arcs stand for any more.
    pub fn of_sums(nodes: usize) -> Self {
        Tie {
            share: f64::EPSILON * nodes.min(1024) as f64,
            amount: 0.0,
        }
    }

    /// The greatest length that ties with this one.
    #[inline(always)]
    pub fn limit(self, length: f64) -> f64 {
        length * (1.0 + self.share) + self.amount
    }
}
