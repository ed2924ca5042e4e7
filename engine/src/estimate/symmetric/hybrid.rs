//! The hybrid estimator of Cohen, Delling, Pajor and Werneck (2014), equations 6 and 9.
//!
//! A node's pivot is its nearest source. Nodes within `distance to the pivot / epsilon` of the
//! pivot are near, and estimated from the sources among them; the pivot's own distances stand in
//! for the far ones. Once the pivots are known, each row is needed only once, so memory does not
//! grow with k.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::split::{Split, with_floor};
use super::tails::Tails;
use super::{set_estimated, set_exact};
use crate::estimate::Estimate;
use crate::estimate::sample::Sample;
use crate::runtime::{Buffer, Control, Result};
use crate::search::block::{Block, TILE, Tile, tile_count};
use crate::search::metric::{Metric, Pivots, Scan};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sums {
    near: [Tile; 3],
    gap_sum: Tile,
    gap_squares: Tile,
    known: Tile,
}

/// The nodes of each pivot, and what the sample says about every node's weight.
pub(super) struct Cells {
    pub pivots: Pivots,
    starts: Buffer<u32>,
    members: Buffer<u32>,
    /// 0 for the certain sources, and filled up to whole tiles. `None` if all are 1.
    uncertain_weights: Option<Buffer<f64>>,
    pub unsampled: f64,
}

impl Cells {
    pub fn new(metric: &dyn Metric, sample: &Sample, pivots: Pivots) -> Result<Self> {
        let (control, n, weights) = (metric.control(), metric.len(), metric.weights());
        let mut starts = Buffer::<u32>::zeroed(control, sample.sources.len() + 1)?;
        pivots.index[..n].iter().for_each(|&pivot| starts[pivot as usize] += 1);
        (1..starts.len()).for_each(|pivot| starts[pivot] += starts[pivot - 1]);
        let mut members = Buffer::zeroed(control, n)?;
        for (node, &pivot) in pivots.index[..n].iter().enumerate().rev() {
            control.check_at(node)?;
            starts[pivot as usize] -= 1;
            members[starts[pivot as usize] as usize] = node as u32;
        }
        let uncertain = |given: &[f64]| {
            let mut padded =
                Buffer::from_fn(control, pivots.index.len(), |node| given.get(node).copied().unwrap_or(0.0))?;
            sample.sources[..sample.certain].iter().for_each(|&source| padded[source as usize] = 0.0);
            Ok(padded)
        };
        let uncertain_weights = weights.given().map(uncertain).transpose()?;
        let sampled: f64 = sample.uncertain().iter().map(|&source| weights.of(source as usize)).sum();
        let unsampled = (1.0 - sampled / sample.uncertain_size).max(0.0);
        Ok(Cells { pivots, starts, members, uncertain_weights, unsampled })
    }

    pub fn tails(
        &self,
        control: &Control,
        block: &Block,
        row: usize,
        thresholds: impl Iterator<Item = f64>,
    ) -> Result<Tails> {
        Tails::new(control, block, row, self.uncertain_weights.as_deref(), thresholds)
    }

    fn of(&self, pivot: usize) -> impl Iterator<Item = usize> {
        self.members[self.starts[pivot] as usize..self.starts[pivot + 1] as usize].iter().map(|&node| node as usize)
    }
}

pub(super) fn estimate(metric: &dyn Metric, sample: &Sample, epsilon: f64, estimates: &mut [Estimate]) -> Result<()> {
    let (control, weights) = (metric.control(), metric.weights());
    let mut scan = Scan::streaming(metric, &sample.sources);
    let mut cells = Cells::new(metric, sample, scan.pivots()?)?;
    // To save memory, the thresholds take the distances' place, and the estimates hold the tails.
    let mut thresholds = std::mem::replace(&mut cells.pivots.distance, Buffer::new(control));
    thresholds.iter_mut().for_each(|distance| *distance = (*distance / epsilon).min(f64::MAX));
    estimates.fill(Estimate::zeroed());
    let (mut sums, mut exact) = (Buffer::<Sums>::zeroed(control, tile_count(metric.len()))?, Buffer::new(control));
    scan.for_each(|first, block| {
        exact.extend_from_slice(&block.source_sums(weights)?)?;
        add_sources(metric, sample, &cells.pivots.index, &thresholds, first, block, &mut sums)?;
        add_tails(control, &cells, &thresholds, first, block, estimates)
    })?;
    let drawn = sample.uncertain().len() as f64;
    set_estimated(metric, estimates, |node, far| {
        let (sums, at) = (&sums[node / TILE], node % TILE);
        let split = Split {
            pivot_distance: thresholds[node] * epsilon,
            near: [sums.near[0][at], sums.near[1][at], sums.near[2][at]],
            near_weight: sample.uncertain_size - weights.of(node) - far.reach,
            gaps: [drawn - sums.near[0][at], sums.gap_sum[at], sums.gap_squares[at]],
            far_weight: far.reach,
            known: sums.known[at] + far.sum,
            unsampled: cells.unsampled,
        };
        with_floor(split.sum_and_variance(), metric.len())
    })?;
    set_exact(estimates, &sample.sources, &exact);
    Ok(())
}

/// Files each node's distance to each source of the block as near or far.
fn add_sources(
    metric: &dyn Metric,
    sample: &Sample,
    pivots: &[u32],
    thresholds: &[f64],
    first: usize,
    block: &Block,
    sums: &mut [Sums],
) -> Result<()> {
    let (k, weights) = (sample.sources.len(), metric.weights());
    let to_pivots =
        Buffer::from_fn(metric.control(), block.rows() * k, |at| block.get(at / k, sample.sources[at % k] as usize))?;
    let farthest: Vec<f64> = to_pivots.chunks(k).map(|row| row.iter().copied().fold(0.0, f64::max)).collect();
    block.fold(
        sums,
        #[inline(always)]
        |sums, tile, row, distances| {
            let weight = weights.of(sample.sources[first + row] as usize);
            if first + row < sample.certain {
                return (0..TILE).for_each(|node| sums.known[node] += weight * distances[node]);
            }
            let ([count, sum, squares], thresholds) = (&mut sums.near, &thresholds.as_chunks::<TILE>().0[tile]);
            // In a small world nothing is far, and the pivots need not be looked up.
            if thresholds.iter().fold(true, |all, &threshold| all & (farthest[row] <= threshold)) {
                for (node, distance) in distances.iter().enumerate() {
                    count[node] += 1.0;
                    sum[node] += distance;
                    squares[node] += distance * distance;
                }
                return;
            }
            let (to_pivots, mut via_pivot) = (&to_pivots[row * k..][..k], [0.0; TILE]);
            for (via, &pivot) in via_pivot.iter_mut().zip(&pivots[tile * TILE..][..TILE]) {
                *via = to_pivots[(pivot as usize).min(k - 1)];
            }
            for (node, distance) in distances.iter().enumerate() {
                let near = if via_pivot[node] <= thresholds[node] { 1.0 } else { 0.0 };
                let gap = (1.0 - near) * (distance - via_pivot[node]);
                count[node] += near;
                sum[node] += near * distance;
                squares[node] += near * distance * distance;
                sums.gap_sum[node] += gap;
                sums.gap_squares[node] += gap * gap;
                sums.known[node] += weight * gap;
            }
        },
    )
}

/// Tells the nodes whose pivot is in the block what lies beyond their thresholds.
fn add_tails(
    control: &Control,
    cells: &Cells,
    thresholds: &[f64],
    first: usize,
    block: &Block,
    far: &mut [Estimate],
) -> Result<()> {
    let longest = (0..block.tiles()).map(|tile| block.longest_in(tile)).fold(0.0, f64::max);
    // The pivot itself gets its exact sum, and its threshold of 0 would make every node far.
    let pending = |row: usize| {
        cells.of(first + row).filter(move |&node| node != block.source(row) as usize && thresholds[node] < longest)
    };
    let tails = (0..block.rows())
        .into_par_iter()
        .map(|row| cells.tails(control, block, row, pending(row).map(|node| thresholds[node])));
    for (row, tails) in tails.collect::<Result<Vec<_>>>()?.iter().enumerate() {
        control.check()?;
        pending(row).for_each(|node| far[node] = Estimate::exact(tails.beyond(thresholds[node])));
    }
    Ok(())
}
