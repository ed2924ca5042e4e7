//! The best decay values for a number of samples or a tolerance: searched where that is cheap, and else sampled.

use std::f64::consts::E;

use super::balls::{Balls, LARGEST_RATE};
use super::examples::Examples;
use super::{Decay, DecayScore, Limited, Ranks, near};
use crate::estimate::random::Random;
use crate::estimate::{Goal, USUAL_SEARCHES};
use crate::graph::reach::Condensation;
use crate::runtime::{Buffer, Result};
use crate::search::plan::Plan;
use crate::search::probe::reach_more;
use crate::search::totals::Term;

pub(super) const USUAL_K: usize = 100;
/// Searching is worth it while there are no more sources, or nodes around each, than this many times k.
const SOURCES_PER_SAMPLE: usize = 20;
const NODES_PER_SAMPLE: usize = 80;
/// Without a tolerance, an exponential decay is cut where the rest is below this share.
const USUAL_PRECISION: f64 = 0.01;
/// The samples of a typical node, over k.
const SAMPLES: f64 = 1.8;
/// A sample takes as long as this many pairs of the exact computation.
const SAMPLE_COST: f64 = 25.0;
/// Balls of an exponential decay pay while the usual one holds less than one node in this many.
const STEEP_SHARE: usize = 100;
/// What the poorly sampled nodes may reach in all, in nodes for each of the graph's.
const SEARCHED_SHARE: usize = 1000;

pub(super) fn estimate(
    plan: &Plan,
    decay: Limited,
    goal: Goal,
    random: &mut Random,
    scores: &mut [DecayScore],
) -> Result<()> {
    let (k, aim) = match goal {
        Goal::Sources(k) => (k, f64::INFINITY),
        Goal::Error(aim) => (USUAL_K, aim),
    };
    let exact = |scores: &mut [DecayScore]| near::search(plan, decay, near::EXACT, None, scores);
    if plan.exact_cost() <= k.max(2 * USUAL_SEARCHES + plan.fixed_cost())
        || plan.weights.count() / SOURCES_PER_SAMPLE <= k
    {
        return exact(scores);
    }
    let (all, precision) = (Buffer::from_fn(plan.control, plan.len(), |node| node as u32)?, aim.min(USUAL_PRECISION));
    let radius = near::first_cut(plan, decay, precision).radius();
    if radius.is_finite() && !reach_more(plan, &all, radius, k.saturating_mul(NODES_PER_SAMPLE).min(plan.len() / 4))? {
        plan.record("cutoff");
        return near::search(plan, decay, precision, None, scores);
    }
    let examples = Examples::new(plan, decay, random, scores)?;
    let Some(typical) = examples.quantile(0.5) else { return exact(scores) };
    let balls = Balls::new(plan, decay, Ranks::Permutation, random)?;
    let (mut samples_each, mut is_searched) = (SAMPLES * k as f64, Buffer::<u8>::zeroed(plan.control, plan.len())?);
    // A steep decay's balls differ little in size, and grow only with the logarithm of the rate.
    let is_steep = matches!(decay.decay, Decay::Exponential(_)) && !plan.is_shallow();
    let usual_radius = |t: f64| decay.reach_of(plan.weights.count() as f64 / (E * t * plan.weights.total()));
    loop {
        let t = samples_each / typical;
        let is_affordable = samples_each * SAMPLE_COST < plan.len() as f64
            || samples_each == SAMPLES * USUAL_K as f64
            || (is_steep && !reach_more(plan, &all, usual_radius(t), plan.len() / STEEP_SHARE)?);
        if t > LARGEST_RATE || !is_affordable {
            break;
        }
        let samples = balls.sample(t)?;
        for node in (0..plan.len()).filter(|&node| is_searched[node] == 0) {
            scores[node] = samples[node].score(plan, node, t);
        }
        let poor = poorly_sampled(plan, decay, scores, t / samples_each)?;
        near::search(plan, decay, near::EXACT, Some(&poor), scores)?;
        poor.iter().for_each(|&node| is_searched[node as usize] = 1);
        examples.correct(true, scores);
        let positive = || scores.iter().filter(|score| score.closeness > 0.0);
        let error =
            (positive().map(|score| score.rel_error.powi(2)).sum::<f64>() / positive().count().max(1) as f64).sqrt();
        if error <= aim {
            return Ok(());
        }
        // With spread ranks, the error falls faster than with the square root.
        samples_each *= (1.1 * error / aim).powf(if is_steep { 1.25 } else { 1.7 });
    }
    if !is_steep {
        return exact(scores);
    }
    plan.record("cutoff");
    near::search(plan, decay, precision, None, scores)
}

/// The nodes that deserve a search of their own: those without a sample, and those far below the
/// typical value, as far as they reach little. `per_typical` is the inverse of that value.
fn poorly_sampled(plan: &Plan, decay: Limited, scores: &[DecayScore], per_typical: f64) -> Result<Buffer<u32>> {
    let below = |share: f64, may_be: &dyn Fn(usize) -> bool| {
        let is_poor = |score: &DecayScore, node| {
            score.closeness == 0.0 || (score.closeness * per_typical < share && may_be(node))
        };
        Buffer::collect(
            plan.control,
            (0..)
                .zip(scores)
                .filter(|&(node, score)| score.rel_error > 0.0 && is_poor(score, node as usize))
                .map(|(node, _)| node),
        )
    };
    let dag = (!plan.direction.is_symmetric() && decay.radius().is_infinite())
        .then(|| Condensation::new(plan))
        .transpose()?;
    for share in [0.5, 0.2, 0.05] {
        let nodes = below(share, &|node| dag.as_ref().is_none_or(|dag| !dag.reaches_giant(node)))?;
        let affordable =
            if plan.is_shallow() { SEARCHED_SHARE } else { SEARCHED_SHARE / 20 } * plan.len() / nodes.len().max(1);
        if !reach_more(plan, &nodes, decay.radius(), affordable)? {
            return Ok(nodes);
        }
    }
    below(0.0, &|_| false)
}
