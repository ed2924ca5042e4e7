//! How much each node counts. This belongs to a call, so that one graph serves any weights.

use std::ops::Range;

use super::Graph;
use crate::base::{Buffer, Control, Result};

/// By default every node weighs 1, does not count for itself, and is compared with the whole graph.
#[derive(Default)]
pub struct Weighting {
    /// By position.
    weights: Option<Buffer<f64>>,
    /// For each position, the weight of the other nodes of its part.
    within_parts: Option<Buffer<f64>>,
    pub(super) includes_self: bool,
}

impl Weighting {
    /// `weights`, if any, has one entry for each node.
    pub fn new(control: &Control, graph: &Graph, weights: Option<&[f64]>) -> Result<Self> {
        let by_position = |given: &[f64]| Buffer::from_fn(control, given.len(), |at| given[graph.node_at(at) as usize]);
        Ok(Weighting {
            weights: weights.map(by_position).transpose()?,
            ..Self::default()
        })
    }

    /// Makes each node count itself, with its weight, at distance 0.
    pub fn including_self(self, includes_self: bool) -> Self {
        Weighting { includes_self, ..self }
    }

    /// Makes each range of nodes a graph of its own. No edge may join two, so they are ranges of positions too.
    pub fn in_parts(self, control: &Control, starts: &[u32]) -> Result<Self> {
        let mut others = Buffer::with_capacity(control, starts.last().map_or(0, |&count| count as usize))?;
        for &[start, end] in starts.array_windows() {
            control.check()?;
            let weights = self.of(start as usize..end as usize);
            others.extend((0..(end - start) as usize).map(|node| weights.others(node)))?;
        }
        Ok(Weighting {
            within_parts: Some(others),
            ..self
        })
    }

    pub fn has_weights(&self) -> bool {
        self.weights.is_some()
    }

    pub(crate) fn of(&self, positions: Range<usize>) -> Weights<'_> {
        Weights::new(
            self.weights.as_deref().map(|all| &all[positions.clone()]),
            positions.len(),
        )
    }

    pub(super) fn scoring(&self, nodes: usize) -> Scoring<'_> {
        Scoring {
            weights: self.of(0..nodes),
            includes_self: self.includes_self,
            within_parts: self.within_parts.as_deref().unwrap_or_default(),
        }
    }
}

/// A view of node weights, which are all 1 unless given.
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a> {
    given: Option<&'a [f64]>,
    total: f64,
    count: usize,
    heaviest: usize,
    /// Summed apart, because subtracting a dominant weight from the total cancels the rest.
    without_heaviest: f64,
}

impl<'a> Weights<'a> {
    pub fn new(given: Option<&'a [f64]>, len: usize) -> Self {
        let Some(weights) = given else {
            return Weights {
                given,
                total: len as f64,
                count: len,
                heaviest: 0,
                without_heaviest: len as f64 - 1.0,
            };
        };
        let mut heaviest = 0;
        let mut most = 0.0;
        let mut rest = 0.0;
        for (node, &weight) in weights.iter().enumerate() {
            rest += weight.min(most);
            if weight > most {
                heaviest = node;
                most = weight;
            }
        }
        Weights {
            given,
            total: most + rest,
            count: weights.iter().filter(|&&weight| weight > 0.0).count(),
            heaviest,
            without_heaviest: rest,
        }
    }

    #[inline(always)]
    pub fn given(&self) -> Option<&'a [f64]> {
        self.given
    }

    #[inline(always)]
    pub fn of(&self, node: usize) -> f64 {
        self.given.map_or(1.0, |weights| weights[node])
    }

    pub fn total(&self) -> f64 {
        self.total
    }

    /// How many nodes have any weight.
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn without_heaviest(&self) -> f64 {
        self.without_heaviest
    }

    /// Whether all are whole numbers, and so small that no sum of them is rounded.
    pub fn are_whole(&self) -> bool {
        let mut given = self.given.into_iter().flatten();
        self.total < (1_u64 << f64::MANTISSA_DIGITS) as f64 && given.all(|weight| weight.fract() == 0.0)
    }

    /// The weight of all nodes but this one.
    #[inline]
    pub fn others(&self, node: usize) -> f64 {
        if node == self.heaviest {
            self.without_heaviest
        } else {
            self.total - self.of(node)
        }
    }
}

/// What a node's own weight, and that of all others, mean for its score.
#[derive(Clone, Copy)]
pub(crate) struct Scoring<'a> {
    pub weights: Weights<'a>,
    pub includes_self: bool,
    /// For each node, the weight of the others of its part. Empty if there is one part.
    pub within_parts: &'a [f64],
}

impl Scoring<'_> {
    /// What the node reaches without moving.
    #[inline]
    pub fn own(&self, node: usize) -> f64 {
        if self.includes_self { self.weights.of(node) } else { 0.0 }
    }

    /// The most that it could reach.
    #[inline]
    pub fn all(&self, node: usize) -> f64 {
        self.within_parts
            .get(node)
            .copied()
            .unwrap_or_else(|| self.weights.others(node))
            + self.own(node)
    }
}
