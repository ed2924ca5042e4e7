//! A few origins mostly have their n nearest close by. So growing radii are tried, until one holds enough for all.

use super::pairs;
use super::sides::Chunk;
use super::table::Table;
use super::trips::{Scope, Trips};
use crate::graph::Job;
use crate::runtime::Result;
use crate::search::slack::with_slack;
use crate::search::sparse::radius_holding;
use crate::tuning::Pairing;

/// Each trial of a radius holds this many times the nodes of the last. Together, the trials may take the time of the
/// full search divided by this.
const TRIAL_GROWTH: usize = 4;

/// `time` is the forecast for the full search. It returns `None` if no radius that is cheap beside that gives every
/// origin its nearest.
pub(super) fn table(job: &Job, trips: &Trips, chunk: &Chunk, scope: Scope, time: f64) -> Result<Option<Table>> {
    let Job { control, graph, .. } = *job;
    let tuning = control.tuning();
    let Some(n) = scope.nearest else { return Ok(None) };
    let counts = (0..trips.destinations.categories()).map(|category| trips.destinations.count_in(category));
    let wanted: usize = counts.clone().map(|count| count.min(n)).sum();
    let rarest = counts.filter(|&count| count > 0).min().unwrap_or(1);
    let degree = 1.0 + 2.0 * graph.edge_count() as f64 / graph.node_count() as f64;
    let time_per_node = tuning.single_ns * tuning.hashing * degree * (chunk.gates.len() * TRIAL_GROWTH) as f64;
    let most_nodes = match tuning.forced.pairing {
        Some(Pairing::Trials) => graph.node_count(),
        Some(_) => 0,
        None => (time / time_per_node) as usize,
    };

    let likely = n.saturating_mul(graph.node_count()).div_ceil(rarest).saturating_mul(2);
    let sizes = std::iter::successors(Some(likely), |nodes| nodes.checked_mul(TRIAL_GROWTH));
    for nodes in sizes.take_while(|&nodes| nodes < most_nodes) {
        let mut radius = 0.0_f64;
        for (number, gates) in chunk.gates.by_component(job) {
            let holding = job.with_component(number, |component| {
                let sources = chunk.gates.first_nodes(job, gates, component.first)?;
                component.note(|trace| trace.note_step("trials"));
                radius_holding(control, component.forward, &sources, nodes)
            })?;
            radius = radius.max(holding.unwrap_or(0.0));
        }
        let radius = with_slack(radius);
        if radius >= scope.radius {
            break;
        }
        let Some(table) = pairs::table(job, trips, chunk, radius, Trips::room(job))? else {
            break;
        };
        let lacking = trips.gather(job, chunk, &table, chunk.origins.clone(), |origin, found, lacking| {
            let have: usize = trips.by_category(found).map(|found| found.len().min(n)).sum();
            if have < wanted { lacking.push(origin) } else { Ok(()) }
        })?;
        if lacking.iter().all(|origins| origins.is_empty()) {
            return Ok(Some(table));
        }
    }
    Ok(None)
}
