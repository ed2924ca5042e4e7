//! What a chunk would take by each way of searching, from a few trial searches.

use super::sides::Chunk;
use super::trips::Trips;
use crate::graph::Job;
use crate::runtime::Result;
use crate::search::plan::Plan;

/// Times are in nanoseconds of one thread.
#[derive(Default)]
pub(super) struct Forecast {
    /// The entries of a table of all pairs, and the time of its searches.
    pub entries: f64,
    pub search_time: f64,
    /// The arcs that the searches from all destinations would scan if each went alone.
    destination_arcs: f64,
    /// The nodes and the arcs of the components that have both origins and destinations.
    pub nodes: f64,
    size: f64,
}

impl Forecast {
    pub fn new(job: &Job, trips: &Trips, chunk: &Chunk, radius: f64) -> Result<Self> {
        let mut all = Forecast::default();
        for (number, gates) in chunk.gates.by_component(job) {
            let positions = job.graph.range(number);
            let (ports, searches) = match trips.destinations.listed() {
                Some(listed) => (
                    listed.ports_at(positions.clone()).len(),
                    listed.gates.within(positions).len(),
                ),
                None => (positions.len(), positions.len()),
            };
            if ports == 0 {
                continue;
            }
            job.with_component(number, |component| {
                let searches = searches.min(gates.len());
                let plan = Plan::new(component, trips.searches_in_all(chunk, searches))?;
                let reach = plan.reach(&chunk.gates.first_nodes(job, gates.clone(), component.first)?, radius)?;
                let nodes = component.len() as f64;
                let size = nodes + component.forward.count() as f64;
                all.entries += gates.len() as f64 * ports as f64 * reach / nodes;
                all.search_time += plan.time_within(searches, reach);
                all.destination_arcs += ports as f64 * size * reach / nodes;
                all.nodes += nodes;
                all.size += size;
                Ok(())
            })?;
        }
        Ok(all)
    }

    pub fn time_by_pairs(&self, job: &Job) -> f64 {
        self.search_time + job.control.tuning().entry_ns * self.entries
    }

    /// Each label crosses the arcs of its node, and may have to pass the n others there.
    pub fn time_by_labels(&self, job: &Job, categories: usize, n: usize) -> f64 {
        let per_category = self.nodes * n as f64;
        let arcs = self.destination_arcs.min(self.size * n as f64 * categories as f64);
        arcs * (job.control.tuning().entry_ns + n as f64) + per_category * categories as f64
    }
}
