//! Decides whether a graph gets a transit, which answers single pairs in microseconds and takes seconds to build.

use super::component::Plan;
use crate::base::{Error, Result, scheduler};
use crate::graph::Job;
use crate::graph::index::transit::Transit;

/// Building one takes about this much memory for each node or arc.
const BUILDING_BYTES: usize = 120;

/// Whether searches that would still scan so many arcs take longer than building one.
pub(crate) fn is_worthwhile(job: &Job, arcs: f64) -> bool {
    let (tuning, size) = (job.control.tuning(), job.graph.node_count() + job.graph.arc_count());
    arcs * tuning.hashing * tuning.single_ns > tuning.transit_ns * size as f64
}

/// Whether the graph's largest component is long and looks as if it contracts, and the budget has room to try.
pub fn suits(job: &Job) -> Result<bool> {
    let bytes = BUILDING_BYTES * (job.graph.node_count() + job.graph.arc_count());
    if job.graph.is_patched() || bytes > scheduler::portion(job.control) {
        return Ok(false);
    }
    let sizes = job
        .graph
        .large_components()
        .iter()
        .map(|&number| (job.graph.range(number).len(), number));
    let Some((_, largest)) = sizes.max() else {
        return Ok(false);
    };
    job.with_component(largest, |component| {
        Plan::new(&component.untraced(), 1).map(|plan| plan.suits_transit())
    })
}

/// The result is `None` if the graph turns out not to contract.
pub fn build(job: &Job) -> Result<Option<Transit>> {
    job.with_whole(|whole| Transit::build(job.control, whole.forward, whole.topology().backward))
}

/// A transit for one call, which can do without.
pub(crate) fn build_if_it_suits(job: &Job) -> Result<Option<Transit>> {
    match suits(job).and_then(|suits| if suits { build(job) } else { Ok(None) }) {
        Err(Error::OverBudget { .. }) => Ok(None),
        built => built,
    }
}
