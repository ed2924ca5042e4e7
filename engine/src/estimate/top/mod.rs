//! The exact most central nodes, without computing all (in the spirit of Bergamini et al. 2016).
//!
//! Estimates point to likely winners, whose exact scores set a bar. Upper bounds then rule out
//! every node that cannot clear it, and the few that remain are searched, best bound first.

mod contest;
mod landmarks;
mod shells;
mod teams;
mod walks;

use super::decay::{self, Decay, DecayMethod, DecayScore, Ranks};
use super::random::{Lowest, Random};
use super::ranking::{Ranked, sort_ranking};
use super::{Estimate, Method, components};
use crate::graph::reach::Condensation;
use crate::graph::{Direction, Graph};
use crate::runtime::{Buffer, Phase, Result};
use crate::search::plan::Plan;
use contest::{Contest, UNKNOWN};

const ESTIMATE_SOURCES: usize = 32;
const USUAL_SEARCHES: usize = 1000;
const EXTRA_FAVOURITES: usize = 16;
const REACH_PASSES: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    Closeness,
    Harmonic,
}

/// The `n` highest scores, ties by node. The seed changes the work, never the result.
///
/// # Panics
/// For harmonic closeness on a graph of round trips.
pub fn top(graph: &Graph, n: usize, measure: Measure, seed: u64) -> Result<Buffer<Ranked>> {
    assert!(measure == Measure::Closeness || graph.direction() != Direction::Roundtrip);
    let (control, scoring) = (graph.control(), graph.scoring());
    control.begin(Phase::Search, 0);
    let scores = components::map(graph, seed, |component, random, scores| {
        let plan = &Plan::new(component, n.saturating_add(USUAL_SEARCHES))?;
        let mut contest = Contest::new(graph, scoring, plan, measure, n, scores);
        if plan.exact_cost() <= n.saturating_add(2 * ESTIMATE_SOURCES) || plan.weights.total() == 0.0 {
            return contest.settle_all();
        }
        narrow_down(plan, &mut contest, n, random).map(|()| plan.record("exact"))
    })?;
    let known = scores.iter().enumerate().filter(|&(_, &score)| score != UNKNOWN);
    let mut ranking =
        Buffer::collect(control, known.map(|(at, &score)| Ranked { score, node: graph.node_at(at).into() }))?;
    sort_ranking(control, &mut ranking)?;
    ranking.truncate(n);
    Ok(ranking)
}

fn narrow_down(plan: &Plan, contest: &mut Contest, n: usize, random: &mut Random) -> Result<()> {
    let has_shells = contest.measure() == Measure::Harmonic && !plan.is_shallow();
    let dag = (!plan.direction.is_symmetric() && !has_shells).then(|| Condensation::new(plan)).transpose()?;
    let reach = dag.as_ref().map(|dag| dag.reach(plan, REACH_PASSES)).transpose()?.flatten();
    contest.open(reach.as_deref())?;
    walks::bound(plan, contest)?;
    if has_shells {
        shells::bound(plan, contest, n + EXTRA_FAVOURITES, random)?;
        return contest.settle_rest();
    }
    let (estimates, mut best) = (estimates(plan, contest, random)?, Lowest::new(plan.control, n + EXTRA_FAVOURITES));
    for (node, score) in (0..).zip(&*estimates) {
        plan.control.check_at(node as usize)?;
        best.offer_score(*score, node)?;
    }
    contest.settle(&best.finish(plan.control)?)?;
    match plan.is_shallow() {
        true => teams::bound(plan, contest, &estimates)?,
        false => landmarks::bound(plan, dag.as_ref(), contest, random)?,
    }
    contest.settle_rest()
}

fn estimates(plan: &Plan, contest: &Contest, random: &mut Random) -> Result<Buffer<f64>> {
    let (control, len) = (plan.control, plan.len());
    match contest.measure() {
        Measure::Closeness => {
            let mut estimates = Buffer::<Estimate>::zeroed(control, len)?;
            super::estimate(plan, Method::Best(ESTIMATE_SOURCES), random, &mut estimates)?;
            Buffer::in_parallel(control, len, |node| contest.closeness(node, &estimates[node]))
        }
        Measure::Harmonic => {
            let mut scores = Buffer::<DecayScore>::zeroed(control, len)?;
            let method = DecayMethod::Balls { k: ESTIMATE_SOURCES, t: None, ranks: Ranks::Permutation };
            decay::estimate(plan, Decay::Harmonic.into(), method, random, &mut scores)?;
            Buffer::from_fn(control, len, |node| scores[node].closeness)
        }
    }
}
