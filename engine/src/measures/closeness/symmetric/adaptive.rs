//! The hybrid with each node's own threshold (Cohen et al. 2014, Algorithm 2 and section 8.1).
//!
//! Only the pivot's distances to the other sources change which of them are near, so those are
//! the thresholds to try. That needs all rows at once; without room for them, a grid of epsilons
//! is tried one after the other.

use super::far_sums;
use super::hybrid::{self, Uncertain};
use super::split::{Split, with_floor};
use crate::base::{Buffer, Result, flat, parallel, scheduler, sort_by, vectorized};
use crate::graph::CLUSTER;
use crate::measures::closeness::estimate::{Estimate, set_exact};
use crate::sampling::sample::Sample;
use crate::search::metric::{Metric, Scan};
use crate::search::sums::Total;

/// The paper's grid.
const EPSILONS: [f64; 7] = [0.001, 0.025, 0.05, 0.1, 0.2, 0.5, 0.99];
/// The least of many noisy error estimates is too small, so sides with few sources, whose
/// estimates are the noisiest, are not tried.
const FEWEST_SOURCES: usize = 4;

/// A pivot's view of one uncertain source: the next to become near as the threshold grows.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Cut {
    distance: f64,
    beyond: Total,
    weight: f64,
    row: u64,
}

pub(super) fn estimate(metric: &dyn Metric, sample: &Sample, estimates: &mut [Estimate]) -> Result<()> {
    let control = metric.control();
    let k = sample.sources.len();
    let drawn = sample.uncertain().len();
    let room = scheduler::portion(control);
    let needs_room = k > metric.block_size(k, 2)?;
    if (needs_room && metric.bytes_for(k)? > room) || k.saturating_mul(k * size_of::<Cut>()) > room / 2 {
        return over_grid(metric, sample, estimates);
    }
    let mut scan = Scan::keeping(metric, &sample.sources, usize::MAX)?;
    let exact = scan.source_sums()?;
    let pivots = scan.cells()?;
    let uncertain = Uncertain::new(metric, sample)?;
    let weights = metric.weights();
    let mut cuts = Buffer::<Cut>::zeroed(control, k * drawn)?;
    scan.for_each(|first, block| {
        let rows = block.rows_of(sample.uncertain())?;
        let cuts = &mut cuts[first * drawn..];
        let thresholds = |lane: usize| rows.chunks(block.width()).map(move |row| flat(row)[lane]);
        far_sums::each(block, uncertain.weights(), thresholds, |lane, far| {
            let cuts = &mut cuts[lane * drawn..][..drawn];
            for ((cut, index), distance) in cuts.iter_mut().zip(sample.certain..).zip(thresholds(lane)) {
                let weight = weights.of(sample.sources[index] as usize);
                *cut = Cut {
                    distance,
                    beyond: far.beyond(distance),
                    weight,
                    row: index as u64,
                };
            }
            sort_by(control, cuts, |a, b| {
                a.distance.total_cmp(&b.distance).then(a.row.cmp(&b.row))
            })
        })
    })?;

    parallel::for_each(estimates.chunks_mut(CLUSTER).enumerate(), |(cluster, estimates)| {
        let start = cluster * CLUSTER;
        let mut distances = Buffer::<f64>::zeroed(control, estimates.len() * k)?;
        let mut first_lane = 0;
        for block in scan.kept() {
            let mut rows = block.rows(0..block.width())?;
            let lanes = block.sources().len();
            vectorized(
                #[inline(always)]
                || {
                    rows.for_each(start..start + estimates.len(), |first, tile| {
                        for (node, row) in (first..).zip(tile.chunks(block.width())) {
                            distances[(node - start) * k + first_lane..][..lanes].copy_from_slice(&flat(row)[..lanes]);
                        }
                    })
                },
            )?;
            first_lane += lanes;
        }
        for ((node, estimate), row) in (start..).zip(estimates).zip(distances.chunks(k)) {
            let certain = sample.sources[..sample.certain].iter().zip(row);
            let start = Split {
                pivot_distance: pivots.distance[node],
                near_weight: sample.uncertain_size - weights.of(node),
                known: certain
                    .map(|(&source, distance)| weights.of(source as usize) * distance)
                    .sum(),
                unsampled: uncertain.unsampled,
                ..Split::default()
            };
            let cuts = &cuts[pivots.of[node] as usize * drawn..][..drawn];
            let (sum, variance) = with_floor(best_split(start, cuts, |source| row[source]), metric.len());
            *estimate = Estimate::inexact(sum, estimate.reach, variance.sqrt() / sum);
        }
        Ok(())
    })?;
    set_exact(estimates, &sample.sources, &exact);
    Ok(())
}

/// Starts with all sources near, and moves them to the far side from the farthest inward.
fn best_split(start: Split, cuts: &[Cut], distance: impl Fn(usize) -> f64) -> (f64, f64) {
    let mut split = start;
    let mut far_gaps = 0.0;
    let mut best = (0.0, f64::INFINITY);
    cuts.iter()
        .for_each(|cut| split.near.add(1.0, distance(cut.row as usize)));
    for (index, cut) in cuts.iter().enumerate().rev() {
        let far = cuts.len() - 1 - index;
        if far > 0 && (index + 1 < FEWEST_SOURCES || cut.distance < start.pivot_distance) {
            break;
        }
        if far == 0 || (far >= FEWEST_SOURCES && cut.distance < cuts[index + 1].distance) {
            split.far_weight = cut.beyond.reach;
            split.near_weight = start.near_weight - cut.beyond.reach;
            split.known = start.known + cut.beyond.sum + far_gaps;
            let candidate = split.sum_and_variance();
            best = if candidate.1 < best.1 { candidate } else { best };
        }
        let own = distance(cut.row as usize);
        split.near.add(-1.0, own);
        split.gaps.add(1.0, own - cut.distance);
        far_gaps += cut.weight * (own - cut.distance);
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
