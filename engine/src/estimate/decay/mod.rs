//! Distance-decay closeness: the sum over the other nodes of `weight * decay(distance)`.

mod auto;
mod balls;
mod bootstrap;
mod examples;
mod near;
mod term;

use bytemuck::{Pod, Zeroable};

pub use term::{Decay, Limited};

use super::random::Random;
use super::{Goal, USUAL_SEARCHES, aim, components};
use crate::graph::{Direction, Graph};
use crate::runtime::{Buffer, Phase, Result};
use crate::search::plan::Plan;
use crate::search::totals::Term;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ranks {
    /// Spread evenly over (0, 1) and over the graph, which lowers the variance.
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
    /// The same, with as many samples as bring the root mean square relative error under this value.
    Tolerance(f64),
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
pub fn decay(graph: &Graph, decay: impl Into<Limited>, method: DecayMethod, seed: u64) -> Result<Buffer<DecayScore>> {
    assert_ne!(graph.direction(), Direction::Roundtrip, "decay takes one-way distances");
    let (decay, scoring) = (decay.into(), graph.scoring());
    graph.control().begin(Phase::Search, 0);
    let scores = components::map(graph, seed, |component, random, scores| {
        let searches = if method == DecayMethod::Exact { component.weights.count() } else { 4 * USUAL_SEARCHES };
        estimate(&Plan::new(component, searches)?, decay, method, random, scores)
    })?;
    graph.by_node(|position| {
        let (DecayScore { closeness, rel_error }, own) = (scores[position], scoring.own(position) * decay.at(0.0));
        let share = if own > 0.0 && closeness > 0.0 { (closeness / (closeness + own)).max(f64::EPSILON) } else { 1.0 };
        DecayScore { closeness: closeness + own, rel_error: rel_error * share }
    })
}

pub(super) fn estimate(
    plan: &Plan,
    decay: Limited,
    method: DecayMethod,
    random: &mut Random,
    scores: &mut [DecayScore],
) -> Result<()> {
    match method {
        DecayMethod::Auto { k } => auto::estimate(plan, decay, Goal::Sources(k), random, scores),
        DecayMethod::Tolerance(tolerance) => auto::estimate(plan, decay, Goal::Error(aim(tolerance)), random, scores),
        DecayMethod::Balls { k, t, ranks }
            if plan.len() > k && bootstrap::balls(plan, decay, k, t, ranks, random, scores)? =>
        {
            Ok(())
        }
        _ => near::search(plan, decay, near::EXACT, None, scores),
    }
}
