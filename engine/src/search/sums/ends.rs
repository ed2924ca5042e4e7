//! Sweeps whose pairs are reduced at one end. Each end gets an accumulator for each of the ascending radii.

use super::accumulator::Accumulator;
use super::reducer::{AtNodes, AtSources, Pruning};
use super::term::Term;
use crate::base::{Buffer, Result};
use crate::plan::Plan;
use crate::search::sweep::Sweep;

/// For every node, the pairs with these distinct sources that it reaches. The searches keep out of the `closed` nodes.
pub(crate) fn towards<A: Accumulator>(
    plan: &Plan,
    sources: &[u32],
    term: impl Term,
    radii: &[f64],
    closed: &[u32],
) -> Result<Buffer<A>> {
    let backwards = plan.reversed();
    let new_visitor = || AtNodes::new(plan.control, plan.len(), plan.weights, term, radii);
    let mut sweep = Sweep::new(&backwards, &new_visitor)?;
    sweep.close(closed)?;
    sweep.run(sources, radii[radii.len() - 1])?;
    sweep.into_rings(plan.control)
}

/// For each of these distinct sources, the pairs with all nodes that it reaches. A kernel may end the searches that
/// `pruning` gives up, whose accumulators are then incomplete.
pub(crate) fn from<A: Accumulator>(
    plan: &Plan,
    sources: &[u32],
    term: impl Term,
    radii: &[f64],
    pruning: Option<Pruning<A>>,
) -> Result<Buffer<A>> {
    let new_visitor = || {
        let mut reducer = AtSources::new(plan.control, sources.len(), plan.weights, term, radii)?;
        reducer.pruning = pruning;
        Ok(reducer)
    };
    let mut sweep = Sweep::new(plan, &new_visitor)?;
    sweep.run(sources, radii[radii.len() - 1])?;
    sweep.into_rings(plan.control)
}
