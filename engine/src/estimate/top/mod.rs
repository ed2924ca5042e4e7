//! The exact most central nodes, without computing all (in the spirit of Bergamini et al. 2016).
//!
//! Estimates point to likely winners, whose exact scores set a bar. Upper bounds then rule out
//! every node that cannot clear it, and the few that remain are searched, best bound first.

mod contest;
mod landmarks;
mod walks;

use super::decay::{self, Decay, DecayMethod, DecayScore, Ranks};
use super::ranking::{Ranked, sort_ranking};
use super::sample::Random;
use super::{Estimate, Method, components};
use crate::graph::reach::Condensation;
use crate::graph::{Component, Direction, Graph};
use crate::runtime::{Buffer, Phase, Result};
use crate::search::{shape, totals};
use contest::{Contest, UNKNOWN};

const ESTIMATE_SOURCES: usize = 32;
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
    let (control, weights) = (graph.control(), graph.weights());
    control.begin(Phase::Search, 0);
    let scores = components::map(graph, seed, |component, random, scores| {
        let mut contest = Contest::new(graph, weights, *component, measure, n, scores);
        if totals::cost_of_all(component) <= n.saturating_add(2 * ESTIMATE_SOURCES) || component.weights.total() == 0.0
        {
            return contest.settle_all();
        }
        narrow_down(component, &mut contest, n, random)
    })?;
    let known = scores.iter().enumerate().filter(|&(_, &score)| score != UNKNOWN);
    let mut ranking =
        Buffer::collect(control, known.map(|(at, &score)| Ranked { score, node: graph.node_at(at).into() }))?;
    sort_ranking(control, &mut ranking)?;
    ranking.truncate(n);
    Ok(ranking)
}

fn narrow_down(component: &Component, contest: &mut Contest, n: usize, random: &mut Random) -> Result<()> {
    let dag = (!component.direction.is_symmetric()).then(|| Condensation::new(component)).transpose()?;
    let reach = dag.as_ref().map(|dag| dag.reach(component, REACH_PASSES)).transpose()?.flatten();
    contest.open(reach.as_deref())?;
    walks::bound(component, contest)?;
    contest.settle(&favourites(component, contest, n + EXTRA_FAVOURITES, random)?)?;
    if !shape::is_shallow(component)? {
        landmarks::bound(component, dag.as_ref(), contest, random)?;
    }
    contest.settle_rest()
}

fn favourites(component: &Component, contest: &Contest, count: usize, random: &mut Random) -> Result<Buffer<u32>> {
    let (control, len) = (component.control, component.len());
    let ranked = |score: &dyn Fn(usize) -> f64| {
        Buffer::from_fn(control, len, |node| Ranked { score: score(node), node: node as u64 })
    };
    let mut ranking = match contest.measure() {
        Measure::Closeness => {
            let mut estimates = Buffer::<Estimate>::zeroed(control, len)?;
            super::estimate(component, Method::Best(ESTIMATE_SOURCES), random, &mut estimates)?;
            ranked(&|node| estimates[node].closeness(contest.others(node)))?
        }
        Measure::Harmonic => {
            let mut scores = Buffer::<DecayScore>::zeroed(control, len)?;
            let method = DecayMethod::Balls { k: ESTIMATE_SOURCES, t: None, ranks: Ranks::Permutation };
            decay::estimate(component, Decay::Harmonic, method, random, &mut scores)?;
            ranked(&|node| scores[node].closeness)?
        }
    };
    sort_ranking(control, &mut ranking)?;
    Buffer::collect(control, ranking.iter().take(count).map(|ranked| ranked.node as u32))
}
