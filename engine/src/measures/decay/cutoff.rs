//! Decay sums by searching, no farther than the precision needs.
//!
//! Beyond a radius, a decay can add no more than its value there times all the weight that is left.
//! Nodes for which that is too much are searched again, twice as far.

use super::term::{DecayScore, Limited};
use crate::base::{Buffer, Result};
use crate::graph::Scoring;
use crate::plan::Plan;
use crate::sampling::audit::{Guess, Scored};
use crate::search::sums::{self, Term};

/// A value that lacks less than this share is exact.
pub(super) const EXACT: f64 = 1e-11;

/// The decay, cut where a node with the weight of one neighbour has its value to within `precision`.
/// Only a decay that vanishes faster than any power gains by a cut.
pub(super) fn first_cut(plan: &Plan, decay: Limited, precision: f64) -> Limited {
    if !decay.is_steep() {
        return decay;
    }
    decay.cut_at(decay.reach_of(precision / plan.weights.count().max(1) as f64))
}

/// The scores of distinct `nodes`, or else of all. Their `rel_error` is a bound, and at most `precision`.
pub(super) fn search(plan: &Plan, decay: Limited, precision: f64, nodes: Option<&[u32]>) -> Result<Buffer<DecayScore>> {
    let control = plan.control;
    let node_at = |at: u32| nodes.map_or(at, |nodes| nodes[at as usize]);
    let mut scores = Buffer::zeroed(control, nodes.map_or(plan.len(), <[u32]>::len))?;
    let mut pending = Buffer::from_fn(control, scores.len(), |at| at as u32)?;
    let mut cut = first_cut(plan, decay, precision);
    while !pending.is_empty() {
        // Searches from the nodes that have weight serve all at once.
        let is_for_all = pending.len() >= plan.weights.count();
        let totals = match is_for_all {
            true => sums::of_all(plan, cut)?,
            false => sums::of_nodes(
                plan,
                &Buffer::collect(control, pending.iter().map(|&at| node_at(at)))?,
                cut,
            )?,
        };
        let beyond = if cut == decay { 0.0 } else { decay.at(cut.radius()) };
        for (place, &at) in pending.iter().enumerate() {
            let node = node_at(at) as usize;
            let total = totals[if is_for_all { node } else { place }];
            let others = plan.weights.others(node);
            // Rounding can hide light nodes behind heavy ones, unless all weigh the same.
            let hidden = if plan.weights.given().is_some() {
                others * 1e-12
            } else {
                0.0
            };
            let missing = (others - total.reach).max(hidden) * beyond;
            let rel_error = if missing <= EXACT * total.sum {
                0.0
            } else {
                missing / total.sum
            };
            scores[at as usize] = DecayScore {
                closeness: total.sum,
                rel_error,
            };
        }
        pending.retain(|&at| scores[at as usize].rel_error > precision);
        cut = decay.cut_at(2.0 * cut.radius());
    }
    Ok(scores)
}

/// A decay on one component.
pub(crate) struct Decayed<'a> {
    pub plan: &'a Plan<'a>,
    pub scoring: Scoring<'a>,
    pub decay: Limited,
}

impl Scored for Decayed<'_> {
    type Value = DecayScore;

    #[inline]
    fn guess(&self, node: usize, score: &DecayScore) -> Guess {
        let own = self.scoring.own(self.plan.first + node);
        let score = if own > 0.0 {
            score.plus(own * self.decay.at(0.0))
        } else {
            *score
        };
        Guess {
            score: score.closeness,
            rel_error: score.rel_error,
        }
    }

    fn rel_error(score: &mut DecayScore) -> &mut f64 {
        &mut score.rel_error
    }

    fn exact(&self, nodes: &[u32]) -> Result<Buffer<DecayScore>> {
        search(self.plan, self.decay, EXACT, Some(nodes))
    }
}
