//! Tells from a few trial searches whether sources reach enough of a graph to be worth a pass over all of it.

use super::dijkstra::drain;
use super::plan::Plan;
use super::sweep::Radius;
use crate::runtime::{Buffer, Heap, Result};

const TRIALS: usize = 16;
/// The trials for each part of sources whose radii fall.
const TRIALS_OF_PART: usize = 3;

/// How many of the first sources should be searched by rows. Their radii must not grow.
pub(super) fn count_far(plan: &Plan, sources: &[u32], radius: Radius) -> Result<usize> {
    let Some(last) = sources.len().checked_sub(1) else { return Ok(0) };
    if radius(last) == f64::INFINITY && plan.direction.is_symmetric() {
        return Ok(sources.len());
    }
    let mut distances = Buffer::filled(plan.control, plan.len(), f64::INFINITY)?;
    let mut are_far = |part: std::ops::Range<usize>, trials: usize| {
        let (trials, mut met) = (trials.min(part.len()), Buffer::new(plan.control));
        let mut left = trials * plan.len() / plan.row_advantage();
        for index in (0..trials).map(|trial| part.start + (2 * trial + 1) * part.len() / (2 * trials)) {
            let mut heap = Heap::new(plan.control);
            distances[sources[index] as usize] = 0.0;
            heap.push(0.0, sources[index])?;
            met.push(sources[index])?;
            drain(plan.control, plan.forward, &mut heap, radius(index), &mut distances, |node| {
                met.push(node).map(|()| met.len() <= left)
            })?;
            met.iter().for_each(|&node| distances[node as usize] = f64::INFINITY);
            let Some(rest) = left.checked_sub(met.len()) else { return Ok(true) };
            left = rest;
            met.clear();
        }
        Ok(false)
    };
    if radius(0) == radius(last) {
        return Ok(if are_far(0..sources.len(), TRIALS)? { sources.len() } else { 0 });
    }
    let mut far = 0;
    while far < sources.len() && are_far(far..sources.len().min(2 * far + 32), TRIALS_OF_PART)? {
        far = sources.len().min(2 * far + 32);
    }
    Ok(far)
}
