//! Tells from a few trial searches how much of a graph some sources reach.

use std::ops::Range;

use super::dijkstra::drain;
use super::plan::Plan;
use super::visitor::Radius;
use crate::runtime::{Buffer, Heap, Result};

const TRIALS: usize = 16;
const TRIALS_FOR_RADIUS: usize = 8;
/// The trials for each part of sources whose radii fall.
const TRIALS_OF_PART: usize = 3;
/// The first trial may use one share of the allowance for this many sources, so that a probe never rivals the work.
const SOURCES_PER_ADVANCE: usize = 16;

/// Whether the sources, on average, have more than this many nodes within the radius.
pub(crate) fn reach_more(plan: &Plan, sources: &[u32], radius: f64, nodes: usize) -> Result<bool> {
    if nodes >= plan.len() || sources.is_empty() {
        return Ok(false);
    }
    if radius == f64::INFINITY && plan.direction.is_symmetric() {
        return Ok(true);
    }
    Probe::new(plan, sources, &|_| radius)?.reach_more(0..sources.len(), TRIALS, nodes)
}

/// About the least radius above 0 within which one of a few of the sources reaches this many nodes, if any does.
pub(crate) fn radius_holding(plan: &Plan, sources: &[u32], nodes: usize) -> Result<Option<f64>> {
    let control = plan.control;
    let mut least = f64::INFINITY;
    let mut distances = Buffer::zeroed(control, plan.len())?;
    for &source in sources.iter().step_by(sources.len().div_ceil(TRIALS_FOR_RADIUS).max(1)) {
        let mut heap = Heap::new(control);
        let mut met = 0;
        distances.fill(f64::INFINITY);
        distances[source as usize] = 0.0;
        heap.push(0.0, source)?;
        drain(control, plan.forward, &mut heap, f64::INFINITY, &mut distances, |_| {
            met += 1;
            Ok(met <= nodes)
        })?;
        least = heap.pop().filter(|&(radius, _)| radius > 0.0).map_or(least, |(radius, _)| radius.min(least));
    }
    Ok(least.is_finite().then_some(least))
}

/// How many of the first sources reach more than this many nodes. Their radii must not grow.
pub(super) fn count_far(plan: &Plan, sources: &[u32], radius: Radius, nodes: usize) -> Result<usize> {
    let Some(last) = sources.len().checked_sub(1) else { return Ok(0) };
    if radius(0) == radius(last) {
        return Ok(if reach_more(plan, sources, radius(0), nodes)? { sources.len() } else { 0 });
    }
    let mut probe = Probe::new(plan, sources, radius)?;
    let mut far = 0;
    while far < sources.len() && probe.reach_more(far..sources.len().min(2 * far + 32), TRIALS_OF_PART, nodes)? {
        far = sources.len().min(2 * far + 32);
    }
    Ok(far)
}

struct Probe<'a> {
    plan: &'a Plan<'a>,
    sources: &'a [u32],
    radius: Radius<'a>,
    distances: Buffer<f64>,
}

impl<'a> Probe<'a> {
    fn new(plan: &'a Plan<'a>, sources: &'a [u32], radius: Radius<'a>) -> Result<Self> {
        Ok(Probe { plan, sources, radius, distances: Buffer::filled(plan.control, plan.len(), f64::INFINITY)? })
    }

    /// The trials share one allowance, and end as soon as that is used up.
    fn reach_more(&mut self, part: Range<usize>, trials: usize, nodes: usize) -> Result<bool> {
        let control = self.plan.control;
        let trials = trials.min(part.len());
        let advance = (part.len() / SOURCES_PER_ADVANCE).max(2).min(trials);
        let mut left = advance * nodes;
        let mut met = Buffer::new(control);
        for trial in 0..trials {
            let index = part.start + (2 * trial + 1) * part.len() / (2 * trials);
            let source = self.sources[index];
            let mut heap = Heap::new(control);
            self.distances[source as usize] = 0.0;
            heap.push(0.0, source)?;
            met.push(source)?;
            let meet = |node| met.push(node).map(|()| met.len() <= left);
            drain(control, self.plan.forward, &mut heap, (self.radius)(index), &mut self.distances, meet)?;
            met.iter().for_each(|&node| self.distances[node as usize] = f64::INFINITY);
            let Some(rest) = left.checked_sub(met.len()) else { return Ok(true) };
            left = rest + if advance + trial < trials { nodes } else { 0 };
            met.clear();
        }
        Ok(false)
    }
}
