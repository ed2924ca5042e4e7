//! Whether a level of elimination pays. A few balls tell that early, and cheaply.

use rayon::prelude::*;

use super::eliminate::{Eliminator, Step};
use super::level::ball_at;
use super::row::Row;
use crate::graph::{Arcs, BALL, Link};
use crate::runtime::{Control, Result};

const TRIAL_BALLS: usize = 6;
/// A level must leave no more than this share of the work of settling, however often it is used.
const MOST_LEFT: f64 = 0.9;
/// In units of the time that scanning an arc takes: scanning a node, eliminating one, and adding a shortcut.
const NODE_WORK: usize = 4;
const ELIMINATION_WORK: usize = 50;
const SHORTCUT_WORK: usize = 20;
/// How often settling scans a node, where all costs are alike and where they are not.
const SCANS: [usize; 2] = [3, 10];
/// What the hybrid's bound on memory leaves for building a level: for each node, and for each arc without and with a cost.
const NODE_BYTES: usize = 100;
pub(crate) const ARC_BYTES: [usize; 2] = [8, 12];

fn work(nodes: usize, arcs: usize) -> usize {
    arcs + NODE_WORK * nodes
}

pub(super) fn has_paid(before: Arcs, after: Arcs) -> bool {
    work(after.len(), after.count()) as f64 <= MOST_LEFT * work(before.len(), before.count()) as f64
}

/// Whether eliminating would save more than it costs, in this many searches.
pub(super) fn will_pay<R: Row>(
    control: &Control,
    forward: Arcs,
    backward: Option<Arcs>,
    degrees: &[u8],
    searches: usize,
) -> Result<bool> {
    let balls = forward.len().div_ceil(BALL);
    if balls <= 2 * TRIAL_BALLS {
        return Ok(true);
    }
    let trial = |trial: usize| {
        let ball = ball_at((2 * trial + 1) * balls / (2 * TRIAL_BALLS), forward.len());
        let mut eliminator = Eliminator::new(control, BALL)?;
        eliminator.run(forward, backward, ball.clone(), degrees)?;
        let kept = eliminator.survivors().filter(|&[_, node]| ball.contains(&(node as usize))).count();
        let arcs_left = eliminator.links.iter().flat_map(|link| link.costs).filter(|cost| cost.is_finite()).count();
        // A ball answers for the arcs between its nodes and later ones.
        let later = |node: usize| {
            let others = forward.targets(node).iter().chain(backward.unwrap_or(forward).targets(node));
            others.filter(|&&other| other as usize > node).count()
        };
        let cost = ELIMINATION_WORK * ball.len() + SHORTCUT_WORK * eliminator.shortcuts;
        let arcs = ball.clone().map(later).sum();
        let step = size_of::<Step>() + size_of::<[R::Cost; 2]>() * if backward.is_some() { 2 } else { 1 };
        let bytes = eliminator.steps.len() * step + eliminator.links.len() * 2 * size_of::<Link>();
        let room = NODE_BYTES * ball.len()
            + ARC_BYTES[usize::from(forward.costs.is_some())] * arcs * if backward.is_some() { 2 } else { 1 };
        Ok([work(ball.len(), arcs), work(kept, arcs_left), cost, bytes, room])
    };
    let add = |a: [usize; 5], b: [usize; 5]| Ok(std::array::from_fn(|at| a[at] + b[at]));
    let [before, after, cost, bytes, room] = (0..TRIAL_BALLS).into_par_iter().map(trial).try_reduce(|| [0; 5], add)?;
    let sampled = || forward.all_costs().iter().step_by(forward.count() / 256 + 1).copied();
    let are_unlike = sampled().fold(0.0, f64::max) > 2.0 * sampled().fold(f64::INFINITY, f64::min);
    let saved = before
        .saturating_sub(after)
        .saturating_mul(SCANS[usize::from(are_unlike)])
        .saturating_mul(searches.div_ceil(R::LANES));
    // Exact values have a bound of their own.
    Ok(saved > cost && (bytes <= room || searches >= forward.len()))
}
