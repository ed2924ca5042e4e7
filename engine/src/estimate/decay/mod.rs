//! Distance-decay closeness: the sum over the other nodes of `weight * decay(distance)`.

mod auto;
mod balls;
mod bootstrap;
mod examples;
mod near;
mod ranks;
mod term;

use bytemuck::{Pod, Zeroable};

pub use ranks::Ranks;
pub use term::{Decay, Limited};

use super::random::Random;
use super::{Goal, USUAL_SEARCHES, aim, components, head};
use crate::graph::{Direction, Graph, Scoring};
use crate::runtime::{Buffer, Phase, Result};
use crate::search::plan::Plan;
use crate::search::probe::radius_holding;
use crate::search::totals::{self, Term};

/// Balls take longer than the closeness estimators, and leave more doubt.
const HEAD_EFFORT: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DecayMethod {
    Exact,
    /// Exact where that is cheap, for a component or a node; else random-radius balls. The top
    /// of the ranking is made exact.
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
        let mut sums = Sums { plan: &Plan::new(component, searches)?, scoring, decay, scores };
        let mut is_settled_by = |method| {
            estimate(sums.plan, decay, method, random, sums.scores)?;
            let is_auto = matches!(method, DecayMethod::Auto { .. } | DecayMethod::Tolerance(_));
            let is_exact = sums.scores.iter().all(|score| score.rel_error == 0.0);
            if is_exact {
                component.record("exact");
            }
            if is_auto && !is_exact { head::settle(sums.plan, HEAD_EFFORT, random, &mut sums) } else { Ok(true) }
        };
        // So few samples can leave too many nodes that might lead.
        if !is_settled_by(method)? && matches!(method, DecayMethod::Auto { k: ..auto::USUAL_K }) {
            is_settled_by(DecayMethod::Auto { k: auto::USUAL_K })?;
        }
        Ok(())
    })?;
    graph.by_node(|position| scores[position].plus(scoring.own(position) * decay.at(0.0)))
}

impl DecayScore {
    fn plus(self, exact: f64) -> Self {
        let DecayScore { closeness, rel_error } = self;
        let share =
            if exact > 0.0 && closeness > 0.0 { (closeness / (closeness + exact)).max(f64::EPSILON) } else { 1.0 };
        DecayScore { closeness: closeness + exact, rel_error: rel_error * share }
    }
}

struct Sums<'a> {
    plan: &'a Plan<'a>,
    scoring: Scoring<'a>,
    decay: Limited,
    scores: &'a mut [DecayScore],
}

impl head::Ranking for Sums<'_> {
    fn get(&self, node: usize) -> (f64, f64) {
        let score = self.scores[node].plus(self.scoring.own(self.plan.first + node) * self.decay.at(0.0));
        (score.closeness, score.rel_error)
    }

    fn scale(&mut self, node: usize, factor: f64) {
        self.scores[node].closeness =
            (self.scores[node].closeness + self.get(node).0 * (factor - 1.0)).max(f64::MIN_POSITIVE);
    }

    fn gains_nearby(&self, nodes: &[u32], count: usize) -> Result<Option<Buffer<f64>>> {
        let Some(radius) = radius_holding(self.plan, nodes, count)? else { return Ok(None) };
        let (totals, at_radius) =
            (totals::of_nodes(self.plan, nodes, self.decay.cut_at(radius))?, self.decay.at(radius));
        Buffer::from_fn(self.plan.control, nodes.len(), |at| totals[at].sum - totals[at].reach * at_radius).map(Some)
    }

    fn make_exact(&mut self, nodes: &[u32]) -> Result<()> {
        near::search(self.plan, self.decay, near::EXACT, Some(nodes), self.scores)
    }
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
