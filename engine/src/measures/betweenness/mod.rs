//! Betweenness: the weight of the pairs whose shortest paths pass a node.
//!
//! The same [`Count`] gives the flows on arcs. It is exact (`exact`), or estimated from a sample of sources (`sampled`) and
//! one of pairs (`pairs`). The `trees` of an undirected graph need no search.

mod count;
mod demand;
mod exact;
mod pairs;
mod sampled;
mod trees;

pub use count::Betweenness;
pub(crate) use count::Count;
pub(crate) use demand::{Demand, Request};

use crate::base::{Buffer, Phase, Result, Tally, with_slack};
use crate::graph::{Component, Direction, Job};
use crate::measures::components;
use crate::plan::Work;
use crate::sampling::random::Random;
use crate::search::paths::{Items, Paths, Tie};

pub fn betweenness_work(radii: usize, k: Option<usize>) -> Work {
    let tallies = if k.is_some() {
        size_of::<sampled::Contributions>()
    } else {
        size_of::<Tally>()
    };
    Work {
        searches: k,
        // The trunk is a second graph, and a sample also counts the visits.
        shared: radii * (2 * size_of::<Betweenness>() + size_of::<u64>()) + Paths::<f64>::BYTES,
        for_each_thread: radii * tallies + Paths::<f64>::BYTES,
        ..Work::default()
    }
}

/// For every node, a value for each of the ascending `radii`. With `k`, it is estimated from that many sources in
/// each component.
///
/// # Panics
/// On a graph of round trips, and without a radius.
pub fn betweenness(job: &Job, radii: &[f64], k: Option<usize>) -> Result<Buffer<Betweenness>> {
    assert!(job.graph.direction() != Direction::Roundtrip && !radii.is_empty() && radii.is_sorted());
    job.control.begin(Phase::Search, 0);
    let count = radii.len();
    let radii: Vec<f64> = radii.iter().map(|&radius| with_slack(radius)).collect();
    let values = components::map(job, count, |component, random, values| {
        let counting = Count {
            items: Items::Nodes,
            radii: &radii,
            k,
            tie: Tie::of_sums(component.len()),
        };
        values.copy_from_slice(&run(counting, component, Demand::of_all(component), random)?);
        Ok(())
    })?;
    Buffer::in_parallel(job.control, values.len(), |row| {
        values[job.graph.position_of(row / count) * count + row % count]
    })
}

/// Gives every item a value for each radius.
pub(crate) fn run(
    count: Count,
    component: &Component,
    demand: Demand,
    random: &mut Random,
) -> Result<Buffer<Betweenness>> {
    let search = |component: &Component, demand: Demand, random: &mut Random| match count.k {
        Some(k) if k < demand.senders.count().min(demand.receivers.count()) && component.len() > 2 => {
            component.note(|trace| trace.method = Some("sampling"));
            sampled::estimate(count, component, demand, k, random)
        }
        _ => exact::exact(count, component, demand),
    };
    component.note(|trace| trace.method = Some("exact"));
    if demand.is_symmetric && demand.decay.is_none() && count.radii == [f64::INFINITY] {
        let component = Component {
            weights: demand.senders,
            ..*component
        };
        let seed = random.fraction().to_bits();
        return trees::around_trunk(count.items, &component, |trunk| {
            search(trunk, Demand::of_all(trunk), &mut Random::new(seed, trunk.keys))
        });
    }
    search(component, demand, random)
}
