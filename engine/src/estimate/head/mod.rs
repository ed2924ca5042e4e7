//! Settles the top of an estimated ranking, which is so flat that noise would decide it.
//!
//! In rounds, the nodes whose place is most in doubt are searched from: all that may be among the
//! first ten, and those that may or may not be among the first hundred.

mod candidates;
mod drift;
mod surface;
mod zoom;

use super::random::{Lowest, Random};
use crate::graph::Excerpt;
use crate::runtime::{Buffer, Result, sort_by};
use crate::search::plan::{Plan, SpareSearches};
use candidates::{CLOSE, Candidate, LEADING, most_doubtful, place, rivals, tenth_exact};
use surface::Surface;

const CANDIDATES: usize = 1 << 13;
/// With this many times more rivals for the first places than extra searches, further effort is in vain.
const HOPELESS: usize = 6;

/// One component's estimates.
pub(super) trait Ranking {
    /// A node's score, and its relative standard error.
    fn get(&self, node: usize) -> (f64, f64);

    fn scale(&mut self, node: usize, factor: f64);

    /// What distinct nodes gain from all within the radius, over having it at the radius. `None` if that says little.
    fn gains_within(&self, _nodes: &[u32], _radius: impl Fn() -> Result<Option<f64>>) -> Result<Option<Buffer<f64>>> {
        Ok(None)
    }

    /// The nodes ascend.
    fn make_exact(&mut self, nodes: &[u32]) -> Result<()>;
}

/// Spends the plan's spare searches for this `effort`, and tells whether they were enough.
pub(super) fn settle(plan: &Plan, effort: usize, random: &mut Random, ranking: &mut impl Ranking) -> Result<bool> {
    let (control, spare) = (plan.control, plan.spare_searches(effort));
    let mut candidates = candidates::enter(control, ranking, &highest(plan, ranking)?)?;
    if most_doubtful(control, &candidates, 1)?.is_empty() {
        return Ok(true);
    }
    let is_settled = if let Some(nodes) = zoom::on_best(plan, random, ranking, &candidates)? {
        candidates = candidates::enter(control, ranking, &nodes)?;
        by_surface(
            plan,
            ranking,
            &mut candidates,
            SpareSearches { rounds: spare.rounds.min(zoom::LATER_ROUNDS), ..spare },
        )?
    } else if plan.is_flat() && !plan.is_contracted() {
        candidates::drop_hopeless(&mut candidates);
        by_surface(plan, ranking, &mut candidates, spare)?
    } else {
        by_drift(plan, ranking, &mut candidates, spare)?
    };
    publish(plan, ranking, &candidates).map(|()| is_settled)
}

/// Where searches are cheap, or the graph has no shape to go by.
fn by_drift(
    plan: &Plan,
    ranking: &mut impl Ranking,
    candidates: &mut [Candidate],
    spare: SpareSearches,
) -> Result<bool> {
    let (control, SpareSearches { batch, usual_rounds, rounds }) = (plan.control, spare);
    let mut round = 0;
    loop {
        let doubtful = most_doubtful(control, candidates, batch)?;
        let is_in_vain = round >= usual_rounds && rivals(candidates) > HOPELESS * batch * (rounds - usual_rounds);
        if doubtful.is_empty() || round == rounds || is_in_vain {
            return Ok(doubtful.is_empty());
        }
        candidates::check(control, ranking, candidates, &doubtful)?;
        drift::correct(plan, candidates)?;
        round += 1;
    }
}

fn by_surface(
    plan: &Plan,
    ranking: &mut impl Ranking,
    candidates: &mut [Candidate],
    spare: SpareSearches,
) -> Result<bool> {
    candidates::survey(plan, ranking, candidates)?;
    let mut excerpt = Excerpt::new(plan.control, plan.len())?;
    candidates.iter().try_for_each(|candidate| excerpt.add(candidate.node as usize))?;
    excerpt.copy_arcs(plan.backward)?;
    let mut surface = Surface::new(plan.control, excerpt.arcs())?;
    for _ in 0..spare.rounds {
        surface.refine(ranking, candidates, spare.batch)?;
        if most_doubtful(plan.control, candidates, 1)?.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The nodes that may score the highest, ascending.
fn highest(plan: &Plan, ranking: &impl Ranking) -> Result<Buffer<u32>> {
    let mut highest = Lowest::new(plan.control, CANDIDATES.min(plan.len() / 8).max(4 * LEADING));
    for node in 0..plan.len() {
        plan.control.check_at(node)?;
        let (score, rel_error) = ranking.get(node);
        highest.offer_score(score * (1.0 + 2.0 * rel_error), node as u32)?;
    }
    let mut nodes = highest.finish(plan.control)?;
    sort_by(plan.control, &mut nodes, Ord::cmp).map(|()| nodes)
}

/// Writes the best guesses back. An estimate that still leads is one of many that tie, and owes its lead to its error.
fn publish(plan: &Plan, ranking: &mut impl Ranking, candidates: &[Candidate]) -> Result<()> {
    let below = |score: f64| if score > 0.0 { score * (1.0 - CLOSE) } else { f64::INFINITY };
    let of_candidates = below(tenth_exact(candidates));
    let of_others = below(place(candidates.iter(), LEADING).min(of_candidates));
    let mut rest = candidates.iter().peekable();
    for node in 0..plan.len() {
        plan.control.check_at(node)?;
        let (score, rel_error) = ranking.get(node);
        let guess = match rest.next_if(|candidate| candidate.node as usize == node) {
            Some(candidate) => candidate.score.min(of_candidates),
            None => score.min(of_others),
        };
        if rel_error > 0.0 && score > 0.0 && guess != score {
            ranking.scale(node, guess / score);
        }
    }
    Ok(())
}
