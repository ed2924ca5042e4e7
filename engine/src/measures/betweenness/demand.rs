//! How much travels from each node to each other.

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Result};
use crate::graph::{Component, Weights};
use crate::kernels::floats::Floats;
use crate::measures::decay::Limited;
use crate::search::paths::Searches;
use crate::search::sums::Term;

/// So much is to go from one node to another. Its distance is infinite unless it is known.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Request {
    pub from: u32,
    pub to: u32,
    pub weight: f64,
    pub distance: f64,
}

impl Request {
    /// Sums in this order do not depend on that of the rows.
    pub fn order(&self) -> (u32, u32, u64) {
        (self.from, self.to, self.weight.to_bits())
    }
}

/// A pair's demand is the product of its sender's weight, its receiver's, and the decay of their distance.
#[derive(Clone, Copy)]
pub(crate) struct Demand<'a> {
    pub senders: Weights<'a>,
    pub receivers: Weights<'a>,
    pub decay: Option<Limited>,
    /// These replace the products, and the weights are then their sums. The second list has them reversed. Each ascends.
    pub listed: Option<[&'a [Request]; 2]>,
    /// Whether the graph is undirected, and as much travels each way.
    pub is_symmetric: bool,
}

impl<'a> Demand<'a> {
    /// Each node sends to each other by the weights of the component.
    pub fn of_all(component: &Component<'a>) -> Self {
        Demand {
            senders: component.weights,
            receivers: component.weights,
            decay: None,
            listed: None,
            is_symmetric: component.is_undirected(),
        }
    }

    pub(super) fn reversed(self) -> Self {
        Demand {
            senders: self.receivers,
            receivers: self.senders,
            listed: self.listed.map(|[there, back]| [back, there]),
            ..self
        }
    }

    /// The list is empty unless the demand is listed.
    pub(super) fn requests_of(&self, sender: usize) -> &'a [Request] {
        let all = self.listed.map_or(&[][..], |[all, _]| all);
        &all[all.partition_point(|it| (it.from as usize) < sender)
            ..all.partition_point(|it| it.from as usize <= sender)]
    }

    /// No item carries more, unless a decay exceeds 1.
    pub(super) fn total(&self) -> f64 {
        self.senders.total()
            * if self.listed.is_some() {
                1.0
            } else {
                self.receivers.total()
            }
    }
}

/// One thread's view of the demand of the searches at hand.
pub(super) struct Wants<'a> {
    pub demand: Demand<'a>,
    /// For each node, this is the number of its row, where the first row is all zeros.
    row_of: Buffer<u32>,
    /// A row has a listed demand for each lane.
    rows: Buffer<f64>,
    receivers: Buffer<u32>,
}

impl<'a> Wants<'a> {
    pub fn new(component: &Component, demand: Demand<'a>) -> Result<Self> {
        let control = component.control;
        let row_of = Buffer::zeroed(control, demand.listed.map_or(0, |_| component.len()))?;
        Ok(Wants {
            demand,
            row_of,
            rows: Buffer::new(control),
            receivers: Buffer::new(control),
        })
    }

    /// Gets ready for these searches, and returns the factor for each one's flows.
    #[inline(always)]
    pub fn begin<S: Searches>(&mut self, searches: &S) -> Result<S::Floats> {
        if self.demand.listed.is_none() {
            return Ok(Floats::of(
                searches.sources().map(|source| self.demand.senders.of(source)),
            ));
        }
        let zeros = || std::iter::repeat_n(0.0, S::Floats::LANES);
        self.receivers.iter().for_each(|&node| self.row_of[node as usize] = 0);
        self.receivers.clear();
        self.rows.clear();
        self.rows.extend(zeros())?;
        for (lane, source) in searches.sources().enumerate() {
            for &Request { to, weight, .. } in self.demand.requests_of(source) {
                if self.row_of[to as usize] == 0 {
                    self.receivers.push(to)?;
                    self.rows.extend(zeros())?;
                    self.row_of[to as usize] = self.receivers.len() as u32;
                }
                self.rows[self.row_of[to as usize] as usize * S::Floats::LANES + lane] += weight;
            }
        }
        Ok(Floats::of(searches.sources().map(|_| 1.0)))
    }

    #[inline(always)]
    pub fn at<F: Floats>(&self, node: usize, distances: F) -> F {
        match (self.row_of.get(node), self.demand.decay) {
            (Some(&row), _) => {
                bytemuck::pod_read_unaligned(bytemuck::cast_slice(&self.rows[row as usize * F::LANES..][..F::LANES]))
            }
            (None, Some(decay)) if self.demand.receivers.of(node) > 0.0 => {
                decayed(decay, self.demand.receivers.of(node), distances)
            }
            (None, _) => F::all(self.demand.receivers.of(node)),
        }
    }
}

#[inline(never)]
fn decayed<F: Floats>(decay: Limited, weight: f64, distances: F) -> F {
    distances.map(|distance| {
        if distance <= decay.radius() {
            weight * decay.at(distance)
        } else {
            0.0
        }
    })
}
