//! The hybrid with each node's own threshold (Cohen et al. 2014, Algorithm 2 and section 8.1).
//!
//! Only the pivot's distances to the other sources change which of them are near, so those are
//! the thresholds to try. That needs all rows at once; without room for them, a grid of epsilons
//! is tried one after the other.

use rayon::prelude::*;

use super::hybrid::{self, Cells};
use super::set_exact;
use super::split::{Split, with_floor};
use crate::estimate::Estimate;
use crate::estimate::sample::Sample;
use crate::runtime::{Buffer, Result, sort_by, vectorized};
use crate::search::block::{TILE, Tile};
use crate::search::metric::{Metric, Scan};
use crate::search::totals::Total;

const EPSILONS: [f64; 7] = [0.001, 0.025, 0.05, 0.1, 0.2, 0.5, 0.99];
/// The least of many noisy error estimates is too small, so sides with few sources, whose
/// estimates are the noisiest, are not tried.
const FEWEST_SOURCES: usize = 4;

/// A pivot's view of one uncertain source: the next to become near as the threshold grows.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Step {
    distance: f64,
    beyond: Total,
    weight: f64,
    row: u64,
}

pub(super) fn estimate(metric: &dyn Metric, sample: &Sample, estimates: &mut [Estimate]) -> Result<()> {
    let (control, k, drawn) = (metric.control(), sample.sources.len(), sample.uncertain().len());
    let mut scan = Scan::keeping(metric, &sample.sources);
    if !scan.keeps() || k.saturating_mul(k * size_of::<Step>()) > control.memory_limit() / 4 {
        return over_grid(metric, sample, estimates);
    }
    let exact = scan.source_sums()?;
    let cells = Cells::new(metric, sample, scan.pivots()?)?;
    let row_of = |index: usize| (&scan.kept()[index / metric.batch()], index % metric.batch());
    let mut steps = Buffer::<Step>::zeroed(control, k * drawn)?;
    steps.par_chunks_mut(drawn).enumerate().try_for_each(|(pivot, steps)| {
        let (block, row) = row_of(pivot);
        for (step, index) in steps.iter_mut().zip(sample.certain..) {
            let source = sample.sources[index] as usize;
            (step.distance, step.weight, step.row) =
                (block.get(row, source), metric.weights().of(source), index as u64);
        }
        sort_by(control, steps, |a, b| a.distance.total_cmp(&b.distance).then(a.row.cmp(&b.row)))?;
        let tails = cells.tails(control, block, row, steps.iter().map(|step| step.distance))?;
        steps.iter_mut().for_each(|step| step.beyond = tails.beyond(step.distance));
        Ok(())
    })?;

    estimates.par_chunks_mut(32 * TILE).enumerate().try_for_each(|(task, estimates)| {
        let mut rows = Buffer::<Tile>::zeroed(control, k)?;
        for (tile, estimates) in (32 * task..).zip(estimates.chunks_mut(TILE)) {
            control.check()?;
            vectorized(
                #[inline(always)]
                || {
                    rows.iter_mut()
                        .enumerate()
                        .for_each(|(index, distances)| row_of(index).0.read(row_of(index).1, tile, distances))
                },
            );
            for (at, estimate) in estimates.iter_mut().enumerate() {
                let node = tile * TILE + at;
                let certain = sample.sources[..sample.certain].iter().zip(&*rows);
                let start = Split {
                    pivot_distance: cells.pivots.distance[node],
                    near_weight: sample.uncertain_size - metric.weights().of(node),
                    known: certain.map(|(&source, row)| metric.weights().of(source as usize) * row[at]).sum(),
                    unsampled: cells.unsampled,
                    ..Split::default()
                };
                let steps = &steps[cells.pivots.index[node] as usize * drawn..][..drawn];
                let (sum, variance) = with_floor(best_split(start, steps, |row| rows[row][at]), metric.len());
                *estimate = Estimate::inexact(sum, estimate.reach, variance.sqrt() / sum);
            }
        }
        Ok(())
    })?;
    set_exact(estimates, &sample.sources, &exact);
    Ok(())
}

/// Starts with all sources near, and moves them to the far side from the farthest inward.
fn best_split(start: Split, steps: &[Step], distance: impl Fn(usize) -> f64) -> (f64, f64) {
    let add = |moments: &mut [f64; 3], sign: f64, value: f64| {
        *moments = [moments[0] + sign, moments[1] + sign * value, moments[2] + sign * value * value];
    };
    let (mut split, mut far_gaps, mut best) = (start, 0.0, (0.0, f64::INFINITY));
    steps.iter().for_each(|step| add(&mut split.near, 1.0, distance(step.row as usize)));
    for (index, step) in steps.iter().enumerate().rev() {
        let far = steps.len() - 1 - index;
        if far > 0 && (index + 1 < FEWEST_SOURCES || step.distance < start.pivot_distance) {
            break;
        }
        if far == 0 || (far >= FEWEST_SOURCES && step.distance < steps[index + 1].distance) {
            split.far_weight = step.beyond.reach;
            split.near_weight = start.near_weight - step.beyond.reach;
            split.known = start.known + step.beyond.sum + far_gaps;
            let candidate = split.sum_and_variance();
            best = if candidate.1 < best.1 { candidate } else { best };
        }
        let own = distance(step.row as usize);
        add(&mut split.near, -1.0, own);
        add(&mut split.gaps, 1.0, own - step.distance);
        far_gaps += step.weight * (own - step.distance);
    }
    best
}

fn over_grid(metric: &dyn Metric, sample: &Sample, estimates: &mut [Estimate]) -> Result<()> {
    let mut candidates = Buffer::from_fn(metric.control(), estimates.len(), |node| estimates[node])?;
    hybrid::estimate(metric, sample, EPSILONS[0], estimates)?;
    for epsilon in &EPSILONS[1..] {
        hybrid::estimate(metric, sample, *epsilon, &mut candidates)?;
        for (best, candidate) in estimates.iter_mut().zip(&*candidates) {
            if candidate.rel_error * candidate.sum < best.rel_error * best.sum {
                *best = *candidate;
            }
        }
    }
    Ok(())
}
