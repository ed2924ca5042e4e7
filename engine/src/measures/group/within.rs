//! The greedy start for maximal covering: each member brings the most weight threshold the radius that no other does.
//!
//! A sample of the clients says little about a short radius. But short searches are cheap enough to run from all nodes.

use super::table::FEWEST_SITES;
use crate::base::{Buffer, ROUNDING, Result};
use crate::kernels::sparse::Sparse;
use crate::measures::decay::{Decay, Limited};
use crate::plan::Plan;
use crate::search::cells::Cells;
use crate::search::sums::Term;
use crate::search::sums::{self, Total};

/// Up to `n` of the `free` nodes. There are none if the searches would take longer than those of a table.
pub(super) fn greedy(plan: &Plan, n: usize, fixed: &[u32], free: &[u32], radius: f64) -> Result<Buffer<u32>> {
    let control = plan.control;
    let mut members = Buffer::new(control);
    if plan.time_within(plan.weights.count(), plan.visits(free, radius)?)
        > plan.time(FEWEST_SITES).max(plan.free_time())
    {
        return Ok(members);
    }
    let threshold = Limited::from(Decay::Threshold(radius));
    let from_fixed = Cells::around(control, plan.forward, fixed)?.distance;
    let mut is_open = Buffer::from_fn(control, plan.len(), |node| {
        u8::from(from_fixed[node] > radius && plan.weights.of(node) > 0.0)
    })?;
    // For each node, the weight of these clients that it would cover.
    let covering = |clients: &[u32]| {
        let mut totals: Buffer<Total> = sums::towards(plan, clients, threshold, &[threshold.radius()], &[])?;
        clients
            .iter()
            .for_each(|&client| totals[client as usize].reach += plan.weights.of(client as usize));
        Ok(totals)
    };
    let mut gains = covering(&Buffer::collect(
        control,
        (0..plan.len() as u32).filter(|&node| is_open[node as usize] == 1),
    )?)?;

    let noise = ROUNDING * plan.weights.total();
    let mut search = Sparse::new(control, plan.forward);
    while members.len() < n {
        let gain = |node: u32| gains[node as usize].reach;
        let most = free.iter().map(|&node| gain(node)).fold(0.0, f64::max);
        // Threads add in different orders, so the last digits must not decide.
        let Some(&best) = free.iter().find(|&&node| gain(node) > noise.max(most - noise)) else {
            break;
        };
        members.push(best)?;
        search.run(&[best], radius, usize::MAX)?;
        let covered = search
            .settled
            .iter()
            .map(|label| label.node)
            .filter(|&node| std::mem::take(&mut is_open[node as usize]) == 1);
        let covered = covering(&Buffer::collect(control, covered)?)?;
        gains
            .iter_mut()
            .zip(&*covered)
            .for_each(|(gain, lost)| gain.reach -= lost.reach);
        gains[best as usize].reach = 0.0;
    }
    Ok(members)
}
