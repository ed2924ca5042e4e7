//! Distance-decay closeness: the sum over the other nodes of `weight * decay(distance)`.

mod balls;
mod bootstrap;

use bytemuck::{Pod, Zeroable};

use super::sample::Random;
use super::{USUAL_SEARCHES, components};
use crate::graph::{Direction, Graph};
use crate::runtime::{Buffer, Octet, Phase, Result};
use crate::search::plan::Plan;
use crate::search::totals::{self, Term};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Decay {
    /// `1 / d`; pairs at distance 0 are skipped.
    Harmonic,
    /// Halves with every such distance.
    Exponential(f64),
    /// 1 up to this distance, and 0 beyond.
    Threshold(f64),
}

impl Term for Decay {
    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        match *self {
            Decay::Harmonic if distance > 0.0 => distance.recip(),
            Decay::Exponential(scale) => (-distance / scale).exp2(),
            Decay::Threshold(radius) if distance <= radius => 1.0,
            _ => 0.0,
        }
    }

    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        match *self {
            Decay::Harmonic => distances.map(|distance| if distance > 0.0 { distance.recip() } else { 0.0 }),
            Decay::Exponential(scale) => distances.map(|distance| distance / scale).halvings(),
            Decay::Threshold(radius) => Octet::all(1.0).where_within(distances, Octet::all(radius)),
        }
    }

    fn radius(&self) -> f64 {
        self.reach_of(0.0)
    }
}

impl Decay {
    /// The farthest distance at which the decay exceeds `level`; negative if there is none.
    fn reach_of(self, level: f64) -> f64 {
        /// After this many halvings, a float is 0.
        const UNDERFLOW: f64 = 1076.0;
        match self {
            Decay::Harmonic => level.recip(),
            Decay::Exponential(scale) => scale * (-level.log2()).min(UNDERFLOW),
            Decay::Threshold(radius) if level < 1.0 => radius,
            Decay::Threshold(_) => -1.0,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ranks {
    /// Spread evenly over (0, 1), which lowers the variance.
    Permutation,
    Independent,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DecayMethod {
    Exact,
    /// Exact where that is cheap, for a component or a node; else random-radius balls.
    Auto {
        k: usize,
    },
    /// Random-radius balls. Without `t`, the bootstrap finds one that gives about k samples a node.
    Balls {
        k: usize,
        t: Option<f64>,
        ranks: Ranks,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct DecayScore {
    pub closeness: f64,
    /// 0 only for an exact value.
    pub rel_error: f64,
}

/// Every node's score, in node order.
///
/// # Panics
/// On a graph of round trips.
pub fn decay(graph: &Graph, decay: Decay, method: DecayMethod, seed: u64) -> Result<Buffer<DecayScore>> {
    assert_ne!(graph.direction(), Direction::Roundtrip, "decay takes one-way distances");
    graph.control().begin(Phase::Search, 0);
    let scores = components::map(graph, seed, |component, random, scores| {
        estimate(
            &Plan::new(component, if method == DecayMethod::Exact { component.len() } else { 4 * USUAL_SEARCHES })?,
            decay,
            method,
            random,
            scores,
        )
    })?;
    graph.by_node(|position| scores[position])
}

pub(super) fn estimate(
    plan: &Plan,
    decay: Decay,
    method: DecayMethod,
    random: &mut Random,
    scores: &mut [DecayScore],
) -> Result<()> {
    let estimated = match method {
        DecayMethod::Auto { k } if plan.exact_cost() > k.max(2 * USUAL_SEARCHES + plan.fixed_cost()) => {
            bootstrap::auto(plan, decay, k, random, scores)?
        }
        DecayMethod::Balls { k, t, ranks } if plan.len() > k => {
            bootstrap::balls(plan, decay, k, t, ranks, random, scores)?
        }
        _ => false,
    };
    if !estimated {
        let totals = totals::of_all(plan, decay)?;
        scores
            .iter_mut()
            .zip(&*totals)
            .for_each(|(score, total)| *score = DecayScore { closeness: total.sum, rel_error: 0.0 });
    }
    Ok(())
}
