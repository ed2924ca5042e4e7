//! Bounds from a node's surroundings, which rule out nearly everything in a small world.
//!
//! No more weight lies `j` hops from a node than lies `j - 1` hops from its neighbours. Filling
//! the nearest levels to that limit gives the best score that the node could have.

use super::contest::Contest;
use crate::graph::{Arcs, Component, Direction};
use crate::runtime::{Buffer, Result};
use crate::search::sums::Total;

/// Each takes a pass over the arcs. Beyond a few, the counts of walks exceed the graph, and bound nothing.
const LEVELS: usize = 5;

/// Must run while all nodes are pending.
pub(super) fn bound(component: &Component, contest: &mut Contest) -> Result<()> {
    let control = component.control;
    let n = component.len();
    let bounds = if component.has_costs() {
        let cheapest = |node| component.forward.costs(node).iter().copied().reduce(f64::min);
        Buffer::from_fn(control, n, |node| {
            cheapest(node).map_or(0.0, |cost| contest.best_case(node, Total::default(), cost))
        })?
    } else if component.direction == Direction::Roundtrip {
        let there = by_levels(component, component.forward, contest)?;
        let back = by_levels(component, component.backward, contest)?;
        Buffer::from_fn(control, n, |node| of_round_trip(there[node], back[node]))?
    } else {
        by_levels(component, component.forward, contest)?
    };
    contest.tighten(&bounds);
    Ok(())
}

/// A bound on the closeness by round trips, from those of the two ways.
pub(super) fn of_round_trip(there: f64, back: f64) -> f64 {
    (there.recip() + back.recip()).recip()
}

fn by_levels(component: &Component, arcs: Arcs, contest: &Contest) -> Result<Buffer<f64>> {
    let control = component.control;
    let n = component.len();
    let mut widths = vec![Buffer::from_fn(control, n, |node| component.weights.of(node))?];
    for level in 1..=LEVELS {
        let steps_back =
            level == 2 && component.direction == Direction::Undirected && component.weights.given().is_none();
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
