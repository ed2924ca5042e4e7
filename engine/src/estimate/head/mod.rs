//! Settles the top of an estimated ranking, which is so flat that noise would decide it.
//!
//! In rounds, the nodes whose place is most in doubt are searched from: all that may be among the
//! first ten, and those that may or may not be among the first hundred.

mod drift;

use bytemuck::{Pod, Zeroable};

use super::random::Lowest;
use crate::runtime::{Buffer, Result, sort_by};
use crate::search::plan::Plan;

const FIRST: usize = 10;
const LEADING: usize = 100;
/// Within this many standard errors of the tenth place, a node may be among the first.
const MAY_BE_FIRST: f64 = 4.5;
/// How many nodes may be expected on the wrong side of the hundredth place.
const MISPLACED: f64 = 0.25;
const CANDIDATES: usize = 1 << 13;
/// With this many times more rivals for the first places than extra searches, further effort is in vain.
const HOPELESS: usize = 6;

/// One component's estimates.
pub(super) trait Ranking {
    /// A node's score, and its relative standard error.
    fn get(&self, node: usize) -> (f64, f64);

    fn scale(&mut self, node: usize, factor: f64);

    /// The nodes ascend.
    fn make_exact(&mut self, nodes: &[u32]) -> Result<()>;
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Candidate {
    node: u32,
    /// 1 if it has both an estimate and an exact score.
    is_checked: u32,
    estimate: f64,
    rel_error: f64,
    /// The best guess now, and its relative standard error.
    score: f64,
    doubt: f64,
}

/// Spends up to `effort` times the plan's usual searches for this, and tells whether they were enough.
pub(super) fn settle(plan: &Plan, effort: usize, ranking: &mut impl Ranking) -> Result<bool> {
    let (mut candidates, (batch, rounds)) = (candidates(plan, ranking)?, plan.spare_searches());
    let mut doubtful = most_doubtful(plan, &candidates, batch)?;
    if doubtful.is_empty() {
        return Ok(true);
    }
    for round in 0..rounds * effort {
        if round >= rounds && rivals(&candidates) > HOPELESS * batch * rounds * (effort - 1) {
            break;
        }
        sort_by(plan.control, &mut doubtful, Ord::cmp)?;
        ranking.make_exact(&Buffer::collect(plan.control, doubtful.iter().map(|&at| candidates[at as usize].node))?)?;
        for &at in doubtful.iter() {
            let candidate = &mut candidates[at as usize];
            (candidate.score, candidate.doubt, candidate.is_checked) = (ranking.get(candidate.node as usize).0, 0.0, 1);
        }
        drift::correct(plan, &mut candidates)?;
        doubtful = most_doubtful(plan, &candidates, batch)?;
        if doubtful.is_empty() {
            break;
        }
    }
    for candidate in candidates.iter().filter(|candidate| candidate.doubt > 0.0 && candidate.estimate > 0.0) {
        ranking.scale(candidate.node as usize, candidate.score / candidate.estimate);
    }
    // An estimate that still leads is one of many that tie, and owes its lead to its error.
    let ceiling = place(candidates.iter().filter(|candidate| candidate.doubt == 0.0), FIRST) * (1.0 - 1e-9);
    for node in (0..plan.len()).filter(|_| ceiling > 0.0) {
        plan.control.check_at(node)?;
        if let (score, rel_error) = ranking.get(node)
            && rel_error > 0.0
            && score > ceiling
        {
            ranking.scale(node, ceiling / score);
        }
    }
    Ok(doubtful.is_empty())
}

/// The nodes that may score the highest, ascending.
fn candidates(plan: &Plan, ranking: &impl Ranking) -> Result<Buffer<Candidate>> {
    let mut highest = Lowest::new(plan.control, CANDIDATES.min(plan.len() / 8).max(4 * LEADING));
    for node in 0..plan.len() {
        plan.control.check_at(node)?;
        let (score, rel_error) = ranking.get(node);
        highest.offer_score(score * (1.0 + 2.0 * rel_error), node as u32)?;
    }
    let mut nodes = highest.finish(plan.control)?;
    sort_by(plan.control, &mut nodes, Ord::cmp)?;
    Buffer::from_fn(plan.control, nodes.len(), |at| {
        let (estimate, rel_error) = ranking.get(nodes[at] as usize);
        Candidate { node: nodes[at], is_checked: 0, estimate, rel_error, score: estimate, doubt: rel_error }
    })
}

/// The places of up to `count` candidates. Unless none is in doubt, others fill up the batch.
fn most_doubtful(plan: &Plan, candidates: &[Candidate], count: usize) -> Result<Buffer<u32>> {
    let [first, leading] = [FIRST, LEADING].map(|last| place(candidates.iter(), last));
    let (mut lowest, mut is_first_open, mut misplaced) = (Lowest::new(plan.control, count), false, 0.0);
    for (at, candidate) in (0..).zip(candidates).filter(|(_, candidate)| candidate.doubt > 0.0) {
        let errors = |gap: f64| gap / (candidate.score * candidate.doubt).max(f64::MIN_POSITIVE);
        let (below_first, from_leading) = (errors(first - candidate.score), errors(leading - candidate.score).abs());
        is_first_open |= below_first < MAY_BE_FIRST;
        // The normal distribution's tail, to within 1% of its peak.
        misplaced += 0.5 * (-0.717 * from_leading - 0.416 * from_leading * from_leading).exp();
        // Of two nodes equally near their places, the one near the tenth comes first.
        let urgency = if below_first < MAY_BE_FIRST { (below_first - MAY_BE_FIRST) / 2.0 + 1.0 } else { f64::INFINITY };
        lowest.offer((urgency.min(from_leading).max(-1e3) + 1e3).to_bits(), at)?;
    }
    if is_first_open || misplaced > MISPLACED { lowest.finish(plan.control) } else { Ok(Buffer::new(plan.control)) }
}

/// How many estimates may be among the first.
fn rivals(candidates: &[Candidate]) -> usize {
    let first = place(candidates.iter(), FIRST);
    candidates.iter().filter(|it| it.doubt > 0.0 && it.score * (1.0 + MAY_BE_FIRST * it.doubt) > first).count()
}

/// The score at this place, counting from 1; 0 if there are fewer.
fn place<'a>(candidates: impl Iterator<Item = &'a Candidate>, place: usize) -> f64 {
    let mut scores: Vec<f64> = candidates.map(|candidate| candidate.score).collect();
    if scores.len() < place { 0.0 } else { *scores.select_nth_unstable_by(place - 1, |a, b| b.total_cmp(a)).1 }
}
