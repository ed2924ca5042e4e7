//! Decay sums by searching, no farther than the precision needs.
//!
//! Beyond a radius, an exponential decay can add no more than its value there times all the weight
//! that is left. Nodes for which that is too much are searched again, twice as far.

use super::{Decay, DecayScore, Limited};
use crate::runtime::{Buffer, Result};
use crate::search::plan::Plan;
use crate::search::totals::{self, Term};

/// A value that lacks less than this share is exact.
pub(super) const EXACT: f64 = 1e-11;

/// The decay, cut where a node with the weight of one neighbour has its value to within `precision`.
pub(super) fn first_cut(plan: &Plan, decay: Limited, precision: f64) -> Limited {
    decay.cut_at(decay.reach_of(if matches!(decay.decay, Decay::Exponential(_)) {
        precision / plan.weights.count().max(1) as f64
    } else {
        0.0
    }))
}

/// Writes the scores of distinct `nodes`, or else of all. Their `rel_error` is a bound, and at most `precision`.
pub(super) fn search(
    plan: &Plan,
    decay: Limited,
    precision: f64,
    nodes: Option<&[u32]>,
    scores: &mut [DecayScore],
) -> Result<()> {
    let mut cut = first_cut(plan, decay, precision);
    let (mut pending, mut totals) = match nodes {
        Some(nodes) => (Buffer::collect(plan.control, nodes.iter().copied())?, totals::of_nodes(plan, nodes, cut)?),
        None => (Buffer::from_fn(plan.control, plan.len(), |node| node as u32)?, totals::of_all(plan, cut)?),
    };
    loop {
        let beyond = if cut == decay { 0.0 } else { decay.at(cut.radius()) };
        let mut found = totals.iter();
        pending.retain(|&node| {
            let (total, others) = (found.next().expect("one for each"), plan.weights.others(node as usize));
            // Rounding can hide light nodes behind heavy ones, unless all weigh the same.
            let left = (others - total.reach).max(if plan.weights.given().is_some() { others * 1e-12 } else { 0.0 });
            let rel_error = if left * beyond <= EXACT * total.sum { 0.0 } else { left * beyond / total.sum };
            scores[node as usize] = DecayScore { closeness: total.sum, rel_error };
            rel_error > precision
        });
        if pending.is_empty() {
            return Ok(());
        }
        cut = decay.cut_at(2.0 * cut.radius());
        // Searches from the nodes that have weight serve all at once.
        totals = if pending.len() > plan.weights.count() {
            let all = totals::of_all(plan, cut)?;
            Buffer::from_fn(plan.control, pending.len(), |index| all[pending[index] as usize])?
        } else {
            totals::of_nodes(plan, &pending, cut)?
        };
    }
}
