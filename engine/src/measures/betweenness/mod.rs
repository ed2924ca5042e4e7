//! Betweenness: the weight of the pairs whose shortest paths pass a node.

mod exact;
mod sampled;

pub use sampled::Betweenness;

use crate::base::{Buffer, Phase, Result, Tally, with_slack};
use crate::graph::{Direction, Job};
use crate::measures::components;
use crate::plan::{Plan, Work};
use crate::search::paths::{Paths, Tie};
use exact::{exact, with_trees};

pub fn betweenness_work(radii: usize, k: Option<usize>) -> Work {
    let tallies = if k.is_some() {
        size_of::<sampled::Contributions>()
    } else {
        size_of::<Tally>()
    };
    Work {
        searches: k,
        // Without a sample, the trunk is a second graph. With one, the visits are counted.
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
        let tie = Tie::of_sums(component.len());
        if let Some(k) = k.filter(|&k| k < component.weights.count()) {
            component.note(|trace| trace.method = Some("sampling"));
            return sampled::estimate(&Plan::new(component, k)?, &radii, tie, k, random, values);
        }
        component.note(|trace| trace.method = Some("exact"));
        let exact = match component.is_undirected() && radii == [f64::INFINITY] {
            true => with_trees(component, tie)?,
            false => exact(component, &radii, tie)?,
        };
        values
            .iter_mut()
            .zip(&*exact)
            .for_each(|(value, &exact)| value.betweenness = exact);
        Ok(())
    })?;
    Buffer::in_parallel(job.control, values.len(), |row| {
        values[job.graph.position_of(row / count) * count + row % count]
    })
}
