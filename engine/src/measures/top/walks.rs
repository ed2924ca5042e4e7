//! Bounds from a node's surroundings, which rule out nearly everything in a small world.
//!
//! No more weight lies `j` hops from a node than lies `j - 1` hops from its neighbours. Filling
//! the nearest levels to that limit gives the best score that the node could have.
//!
//! That takes no distance for longer than a few hops, which is far off where there is a tail. So what lies beyond
//! is bounded apart, by `d(v, u) ≥ d(hub, u) - d(hub, v)`.

use super::contest::{Contest, Measure};
use crate::base::tuning::Strata;
use crate::base::{Buffer, ROUNDING, Result};
use crate::graph::Direction;
use crate::graph::reach::Condensation;
use crate::plan::Plan;
use crate::search::sums::Total;

/// Each takes a pass over the arcs. Beyond a few, the counts of walks exceed the graph, and bound nothing.
const LEVELS: usize = 5;

/// Must run while all nodes are pending.
pub(super) fn bound(plan: &Plan, dag: Option<&Condensation>, contest: &mut Contest) -> Result<()> {
    let mut bounds = if plan.has_costs() {
        let cheapest = |node| plan.forward.costs(node).iter().copied().reduce(f64::min);
        Buffer::in_parallel(plan.control, plan.len(), |node| {
            cheapest(node).map_or(0.0, |cost| contest.best_case(node, Total::default(), cost))
        })?
    } else {
        by_hops(plan, dag, contest)?
    };
    if plan.direction == Direction::Roundtrip && !plan.has_costs() {
        let back = by_hops(&plan.reversed(), dag, contest)?;
        bounds
            .iter_mut()
            .zip(&*back)
            .for_each(|(there, &back)| *there = of_two_sums(*there, back));
    }
    contest.tighten(&bounds);
    Ok(())
}

/// The closeness of the sum of two distance sums, from the closeness of each.
fn of_two_sums(first: f64, second: f64) -> f64 {
    (first.recip() + second.recip()).recip()
}

fn by_hops(plan: &Plan, dag: Option<&Condensation>, contest: &Contest) -> Result<Buffer<f64>> {
    let mut bounds = by_levels(plan, contest)?;
    let hub = plan.forward.hub();
    let in_giant = |node: usize| dag.is_none_or(|dag| dag.is_in_giant(node));
    if contest.measure() != Measure::Closeness || plan.strata() != Strata::Degrees || !in_giant(hub) {
        return Ok(bounds);
    }
    let from_hub = plan.distances_from(hub as u32)?;
    let counted = (LEVELS + 1) as f64;
    let mut beyond = Total::default();
    for node in
        (0..plan.len()).filter(|&node| from_hub[node] > counted && dag.is_none_or(|dag| dag.giant_reaches(node)))
    {
        beyond.add(plan.weights.of(node), from_hub[node] - counted);
    }
    for (node, bound) in bounds.iter_mut().enumerate().filter(|&(node, _)| in_giant(node)) {
        let sum = beyond.sum * (1.0 - ROUNDING) - beyond.reach * from_hub[node];
        if sum > 0.0 {
            *bound = of_two_sums(
                *bound,
                contest.score(
                    node,
                    Total {
                        sum,
                        reach: contest.reach(node).most,
                    },
                ),
            );
        }
    }
    Ok(bounds)
}

fn by_levels(plan: &Plan, contest: &Contest) -> Result<Buffer<f64>> {
    let control = plan.control;
    let arcs = plan.forward;
    let n = plan.len();
    let mut widths = vec![Buffer::from_fn(control, n, |node| plan.weights.of(node))?];
    for level in 1..=LEVELS {
        let steps_back = level == 2 && plan.direction == Direction::Undirected && plan.weights.given().is_none();
        let before = &widths[level - 1];
        widths.push(Buffer::in_parallel(control, n, |node| {
            let walks: f64 = arcs
                .targets(node)
                .iter()
                .map(|&neighbour| before[neighbour as usize])
                .sum();
            walks - if steps_back { before[node] } else { 0.0 }
        })?);
    }
    Buffer::in_parallel(control, n, |node| {
        contest.best_by_levels(
            node,
            &std::array::from_fn::<_, LEVELS, _>(|level| widths[level + 1][node]),
        )
    })
}
