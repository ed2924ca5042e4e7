//! Settles the top of an estimated ranking, which is so flat that noise would decide it.
//!
//! In rounds, the nodes whose place is most in doubt are searched from: all that may be among the
//! first ten, and those that may or may not be among the first hundred.

mod candidates;
mod drift;
mod surface;
mod zoom;

use super::random::{Lowest, Random};
use crate::runtime::{Buffer, Result, sort_by};
use crate::search::plan::{Plan, SpareSearches};
use candidates::{CLOSE, Candidate, FIRST, LEADING, at_most, most_doubtful, place, rivals, tenth_exact};
use surface::Surface;

const CANDIDATES: usize = 1 << 13;
/// Errors are smooth, so a whole region can be too high: a node may lead from this many below the tenth estimate.
const MAY_LEAD: f64 = 6.0;
/// It takes a coarse map if this many times more nodes may lead than there are candidates.
const CROWD: usize = 3;
/// With this many times more rivals for the first places than extra searches, further effort is in vain.
const HOPELESS: usize = 6;

/// One component's estimates.
pub(super) trait Ranking {
    /// A node's score, and its relative standard error.
    fn get(&self, node: usize) -> (f64, f64);

    fn scale(&mut self, node: usize, factor: f64);

    /// What distinct nodes gain from all within a radius that holds about `count`, over having it at the radius.
    /// `None` if that says little.
    fn gains_nearby(&self, _nodes: &[u32], _count: usize) -> Result<Option<Buffer<f64>>> {
        Ok(None)
    }

    /// The nodes ascend.
    fn make_exact(&mut self, nodes: &[u32]) -> Result<()>;
}

/// Spends the plan's spare searches for this `effort`, and tells whether they were enough.
pub(super) fn settle(plan: &Plan, effort: usize, random: &mut Random, ranking: &mut impl Ranking) -> Result<bool> {
    let (control, spare) = (plan.control, plan.spare_searches(effort));
    let mut candidates = highest(plan, ranking, CANDIDATES.min(plan.len() / 8).max(10 * LEADING))?;
    if most_doubtful(control, &candidates, 1)?.is_empty() {
        return Ok(true);
    }
    let may_lead = may_lead(plan, ranking, place(candidates.iter(), FIRST))?;
    let is_settled = if may_lead.len() > CROWD * candidates.len() {
        let nodes = zoom::on_best(plan, random, ranking, may_lead)?;
        candidates = candidates::enter(control, ranking, &nodes)?;
        let rounds = spare.rounds.min(zoom::LATER_ROUNDS);
        // Roads can be too rough for a surface, and have searches left.
        let rest = SpareSearches { rounds: spare.rounds.saturating_sub(zoom::ROUNDS + rounds), ..spare };
        by_surface(plan, ranking, &mut candidates, SpareSearches { rounds, ..spare })?
            || (rest.rounds >= rest.usual_rounds && by_drift(plan, ranking, &mut candidates, rest)?)
    } else if plan.is_mesh() {
        candidates::drop_hopeless(&mut candidates);
        by_surface(plan, ranking, &mut candidates, spare)?
    } else {
        if may_lead.len() > candidates.len() {
            candidates = highest(plan, ranking, may_lead.len())?;
        }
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
    let streets = (!plan.is_shallow()).then(|| drift::streets(plan, candidates)).transpose()?;
    let mut round = 0;
    loop {
        let doubtful = most_doubtful(control, candidates, batch)?;
        let is_in_vain = round >= usual_rounds && rivals(candidates) > HOPELESS * batch * (rounds - usual_rounds);
        if doubtful.is_empty() || round == rounds || is_in_vain {
            return Ok(doubtful.is_empty());
        }
        candidates::check(control, ranking, candidates, &doubtful)?;
        drift::by_all(candidates);
        streets.iter().try_for_each(|streets| drift::by_nearest(control, streets, candidates))?;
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
    let excerpt = candidates::excerpt(plan, candidates, |_, _| true)?;
    let grain = if plan.is_contracted() { excerpt.mean_cost() } else { 0.0 };
    let mut surface = Surface::new(plan.control, excerpt.arcs(), grain)?;
    for _ in 0..spare.rounds {
        surface.refine(ranking, candidates, spare.batch)?;
        if most_doubtful(plan.control, candidates, 1)?.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The estimates that may beat the tenth. Only roads and meshes have a way to cope with very many.
fn may_lead(plan: &Plan, ranking: &impl Ranking, tenth: f64) -> Result<Buffer<u32>> {
    let nodes = 0..if plan.is_contracted() || plan.is_mesh() { plan.len() as u32 } else { 0 };
    let may_lead = |&node: &u32| {
        let (score, rel_error) = ranking.get(node as usize);
        rel_error > 0.0 && at_most(score, rel_error, MAY_LEAD) > tenth
    };
    Buffer::collect(plan.control, nodes.filter(may_lead))
}

/// The nodes that may score the highest, ascending.
fn highest(plan: &Plan, ranking: &impl Ranking, count: usize) -> Result<Buffer<Candidate>> {
    let mut highest = Lowest::new(plan.control, count);
    for node in 0..plan.len() {
        plan.control.check_at(node)?;
        let (score, rel_error) = ranking.get(node);
        highest.offer_score(at_most(score, rel_error, 2.0), node as u32)?;
    }
    let mut nodes = highest.finish(plan.control)?;
    sort_by(plan.control, &mut nodes, Ord::cmp)?;
    candidates::enter(plan.control, ranking, &nodes)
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
