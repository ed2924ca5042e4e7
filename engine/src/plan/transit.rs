//! Decides whether a graph gets a transit, which answers single pairs in microseconds and takes seconds to build.

use super::component::Plan;
use crate::base::{Error, Result};
use crate::graph::Job;
use crate::graph::index::transit::Transit;

/// Whether searches that would still scan so many arcs take longer than building one.
pub(crate) fn is_worthwhile(job: &Job, arcs: f64) -> bool {
    let (tuning, size) = (job.control.tuning(), job.graph.node_count() + job.graph.arc_count());
    arcs * tuning.hashing * tuning.single_ns > tuning.transit_ns * size as f64
}

/// Whether the graph's largest component is long, and looks as if it contracts.
pub fn suits(job: &Job) -> Result<bool> {
    let sizes = job
        .graph
        .large_components()
        .iter()
        .map(|&number| (job.graph.range(number).len(), number));
    let Some((_, largest)) = sizes.max().filter(|_| !job.graph.is_patched()) else {
        return Ok(false);
    };
    job.with_component(largest, |component| {
        Plan::new(&component.untraced(), 1).map(|plan| plan.suits_transit())
    })
}

/// The result is `None` unless the graph [suits] one, does contract, and the budget has room.
pub fn build(job: &Job) -> Result<Option<Transit>> {
    let build = || job.with_whole(|whole| Transit::build(job.control, whole.forward, whole.topology().backward));
    let built = suits(job).and_then(|suits| if suits { build() } else { Ok(None) });
    built.or_else(|error| {
        if matches!(error, Error::OverBudget { .. }) {
            Ok(None)
        } else {
            Err(error)
        }
    })
}
