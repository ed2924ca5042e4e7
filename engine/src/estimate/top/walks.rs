//! Bounds from a node's surroundings, which rule out nearly everything in a small world.
//!
//! No more weight lies `j` hops from a node than lies `j - 1` hops from its neighbours. Filling
//! the nearest levels to that limit gives the best score that the node could have.

use super::contest::Contest;
use crate::graph::{Arcs, Component, Direction};
use crate::runtime::{Buffer, Result};
use crate::search::totals::Total;

const LEVELS: usize = 5;

/// Must run while all nodes are pending.
pub(super) fn bound(component: &Component, contest: &mut Contest) -> Result<()> {
    let (control, n) = (component.control, component.len());
    let bounds = if component.has_costs() {
        let cheapest = |node| component.forward.costs(node).iter().copied().reduce(f64::min);
        Buffer::from_fn(control, n, |node| {
            cheapest(node).map_or(0.0, |cost| contest.best_case(node, Total::default(), cost))
        })?
    } else if component.direction == Direction::Roundtrip {
        let (there, back) =
            (by_levels(component, component.forward, contest)?, by_levels(component, component.backward, contest)?);
        Buffer::from_fn(control, n, |node| (there[node].recip() + back[node].recip()).recip())?
    } else {
        by_levels(component, component.forward, contest)?
    };
    contest.tighten(&bounds);
    Ok(())
}

fn by_levels(component: &Component, arcs: Arcs, contest: &Contest) -> Result<Buffer<f64>> {
    let (control, n) = (component.control, component.len());
    let mut widths = Buffer::from_fn(control, n, |node| component.weights.of(node))?;
    let (mut totals, mut bounds) = (Buffer::<Total>::zeroed(control, n)?, Buffer::<f64>::zeroed(control, n)?);
    for level in 1..=LEVELS {
        let steps_back =
            level == 2 && component.direction == Direction::Undirected && component.weights.given().is_none();
        let mut next = Buffer::zeroed(control, n)?;
        for (node, total) in totals.iter_mut().enumerate() {
            control.check()?;
            let walks: f64 = arcs.targets(node).iter().map(|&neighbour| widths[neighbour as usize]).sum();
            next[node] = walks - if steps_back { widths[node] } else { 0.0 };
            // The node may reach any weight between these two, and so stop at any level.
            let [least, most] = contest.reach(node);
            let room = (most - total.reach).min(next[node]).max(0.0);
            let stop_at_least = (least > total.reach && least <= total.reach + room).then_some(least - total.reach);
            for added in [stop_at_least, Some(room).filter(|room| total.reach + room >= least)].into_iter().flatten() {
                let mut stopped = *total;
                stopped.add(added, contest.term(level as f64));
                bounds[node] = bounds[node].max(contest.score(node, stopped));
            }
            total.add(room, contest.term(level as f64));
        }
        widths = next;
    }
    Buffer::from_fn(control, n, |node| bounds[node].max(contest.best_case(node, totals[node], (LEVELS + 1) as f64)))
}
