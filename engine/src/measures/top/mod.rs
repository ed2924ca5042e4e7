//! The exact most central nodes, without computing all (in the spirit of Bergamini et al. 2016).
//!
//! Estimates point to likely winners, whose exact scores set a score to beat. Upper bounds then rule out
//! every node that cannot beat it, and the few that remain are searched, best bound first.

mod contest;
mod entrants;
mod landmarks;
mod shells;
mod teams;
mod view;
mod walks;

pub use contest::Measure;

use super::closeness::estimate::{Closeness, Estimate};
use super::closeness::{Method, classic};
use super::decay::cutoff::Decayed;
use super::decay::{self, Decay, DecayMethod, DecayScore, Ranks};
use crate::base::tuning::Strata;
use crate::base::{Buffer, Phase, Result};
use crate::graph::reach::Condensation;
use crate::graph::{Direction, Job, Scoring};
use crate::measures::components;
use crate::plan::{Plan, Work};
use crate::sampling::random::{Lowest, Random};
use crate::sampling::ranking::{Ranked, sort_ranking};
use crate::search::sums::Total;
use contest::{Contest, UNKNOWN};
use entrants::Entrants;

/// The sources of the estimate, and the favourites beyond the `n` that are asked for. More of either raise the score to beat.
const ESTIMATE_SOURCES: usize = 32;
const EXTRA_FAVOURITES: usize = 16;
/// Bounds that may rule out nothing get this share of the time of computing all nodes. With more they succeed on more
/// graphs, and waste more where all nodes nearly tie.
const SPARE_SHARE: f64 = 0.08;

/// An estimate, and for each node its score, its bounds and its reach.
pub fn top_work(direction: Direction) -> Work {
    let estimate = Method::Best(4 * ESTIMATE_SOURCES).work(direction);
    Work {
        searches: None,
        shared: estimate.shared + 10 * size_of::<f64>(),
        for_each_thread: size_of::<f64>(),
        ..estimate
    }
}

/// The `n` highest scores, ties by node. The seed changes the work, never the result.
///
/// # Panics
/// For harmonic closeness on a graph of round trips.
pub fn top(job: &Job, n: usize, measure: Measure) -> Result<Buffer<Ranked>> {
    let Job { control, graph, .. } = *job;
    assert!(measure == Measure::Closeness || graph.direction() != Direction::Roundtrip);
    let scoring = job.scoring();
    control.begin(Phase::Search, 0);
    let scores = components::map(job, 1, |component, random, scores| {
        let searches = n.saturating_add(control.tuning().many_searches);
        let plan = &Plan::new(component, searches)?;
        let mut entrants = Entrants::nodes(graph, scoring, plan);
        let mut contest = Contest::new(&entrants, plan, measure, n, scores);
        let least_work = n.saturating_add(2 * ESTIMATE_SOURCES);
        let is_cheap =
            contest.time_of_all() <= plan.time(least_work) / SPARE_SHARE && !control.tuning().forced.estimate;
        if is_cheap || plan.len() <= least_work || plan.weights.total() == 0.0 {
            return contest.settle_all();
        }
        if measure == Measure::Closeness && plan.shape.trunk_nodes > least_work {
            entrants = entrants.or_roots(plan)?;
        }
        let mut hold = |plan: &Plan| {
            narrow_down(
                plan,
                scoring,
                &mut Contest::new(&entrants, plan, measure, n, scores),
                n,
                random,
            )
        };
        match &entrants.trees {
            Some((forest, _)) => forest.with_trunk(plan, Some(searches), hold)?,
            None => hold(plan)?,
        }
        plan.note(|trace| trace.method = None);
        Ok(())
    })?;
    let known = scores.iter().enumerate().filter(|&(_, &score)| score != UNKNOWN);
    let mut ranking = Buffer::collect(
        control,
        known.map(|(at, &score)| Ranked {
            score,
            node: graph.node_at(at).into(),
        }),
    )?;
    sort_ranking(control, &mut ranking)?;
    ranking.truncate(n);
    Ok(ranking)
}

fn narrow_down(plan: &Plan, scoring: Scoring, contest: &mut Contest, n: usize, random: &mut Random) -> Result<()> {
    let is_long = plan.strata() == Strata::Cells;
    let has_shells = contest.measure() == Measure::Harmonic && is_long;
    let dag = (!plan.direction.is_symmetric() && !has_shells)
        .then(|| Condensation::new(plan))
        .transpose()?;
    let reach = dag
        .as_ref()
        .map(|dag| dag.reach(plan, 2 * ESTIMATE_SOURCES))
        .transpose()?
        .flatten();
    contest.open(reach.as_deref())?;
    walks::bound(plan, dag.as_ref(), contest)?;
    let rating = if has_shells {
        shells::bound(plan, contest, n + EXTRA_FAVOURITES, random)?;
        Buffer::collect(plan.control, contest.bounds().iter().copied())?
    } else {
        let estimates = estimates(plan, scoring, contest, random)?;
        let mut best = Lowest::new(plan.control, n + EXTRA_FAVOURITES);
        for (node, score) in (0..).zip(&*estimates) {
            plan.control.check_at(node as usize)?;
            best.offer_score(*score, node)?;
        }
        contest.compute(&best.finish(plan.control)?)?;
        if is_long {
            landmarks::bound(plan, dag.as_ref(), contest, random)?;
        }
        estimates
    };
    let allowance = if plan.control.tuning().forced.estimate {
        f64::INFINITY
    } else {
        SPARE_SHARE * contest.time_of_all()
    };
    teams::bound(plan, contest, &rating, allowance)?;
    contest.settle_rest()
}

fn estimates(plan: &Plan, scoring: Scoring, contest: &Contest, random: &mut Random) -> Result<Buffer<f64>> {
    let control = plan.control;
    match contest.measure() {
        Measure::Closeness => {
            // In a small world the calibration gains little, and a wide row or a full mask takes little longer.
            let sources = if plan.shape.is_small_world { 4 } else { 1 } * ESTIMATE_SOURCES;
            let measure = Closeness { plan, scoring };
            let mut estimates = Buffer::<Estimate>::zeroed(control, plan.len())?;
            classic::estimate(&measure, Method::Best(sources), random, &mut estimates)?;
            Buffer::in_parallel(control, plan.len(), |node| {
                contest.score(
                    node,
                    Total {
                        sum: estimates[node].sum,
                        reach: estimates[node].reach,
                    },
                )
            })
        }
        Measure::Harmonic => {
            let measure = Decayed {
                plan,
                scoring,
                decay: Decay::Harmonic.into(),
            };
            let mut scores = Buffer::<DecayScore>::zeroed(control, plan.len())?;
            let method = DecayMethod::Balls {
                k: ESTIMATE_SOURCES,
                t: None,
                ranks: Ranks::Permutation,
            };
            decay::estimate(&measure, method, random, &mut scores)?;
            Buffer::from_fn(control, plan.len(), |node| scores[node].closeness)
        }
    }
}
