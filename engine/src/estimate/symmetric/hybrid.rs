//! The hybrid estimator of Cohen, Delling, Pajor and Werneck (2014), equations 6 and 9.
//!
//! A node's pivot is its nearest source. Nodes within `distance to the pivot / epsilon` of the
//! pivot are near, and estimated from the sources among them; the pivot's own distances stand in
//! for the far ones. Once the pivots are known, each block is needed only once, so memory does not
//! grow with k.

use bytemuck::Zeroable;
use rayon::prelude::*;

use super::split::{Split, with_floor};
use super::{set_exact, tails};
use crate::estimate::Estimate;
use crate::estimate::sample::Sample;
use crate::graph::Weights;
use crate::runtime::{Buffer, Groups, Octet, Result, flat};
use crate::search::block::{Block, NODES_PER_TASK};
use crate::search::metric::{Metric, Scan};
use crate::search::single::Pivots;

/// What one block's sources tell a node.
#[derive(Default)]
struct Sums {
    near: [f64; 3],
    gap_sum: f64,
    gap_squares: f64,
    known: f64,
}

/// What is left to estimate once the certain sources are counted.
pub(super) struct Uncertain {
    /// 0 for the certain sources. `None` if all are 1.
    weights: Option<Buffer<f64>>,
    nodes: usize,
    /// The share of it that is not in the sample.
    pub unsampled: f64,
}

impl Uncertain {
    pub fn new(metric: &dyn Metric, sample: &Sample) -> Result<Self> {
        let without_certain = |given: &[f64]| {
            let mut weights = Buffer::from_fn(metric.control(), given.len(), |node| given[node])?;
            sample.sources[..sample.certain].iter().for_each(|&source| weights[source as usize] = 0.0);
            Ok(weights)
        };
        let weights = metric.weights();
        let sampled: f64 = sample.uncertain().iter().map(|&source| weights.of(source as usize)).sum();
        let unsampled = (1.0 - sampled / sample.uncertain_size).max(0.0);
        Ok(Uncertain { weights: weights.given().map(without_certain).transpose()?, nodes: metric.len(), unsampled })
    }

    pub fn weights(&self) -> Weights<'_> {
        Weights::new(self.weights.as_deref(), self.nodes)
    }
}

/// What stays the same for all blocks.
struct Hybrid<'a> {
    metric: &'a dyn Metric,
    sample: &'a Sample,
    pivots: &'a [u32],
    thresholds: &'a [f64],
}

pub(super) fn estimate(metric: &dyn Metric, sample: &Sample, epsilon: f64, estimates: &mut [Estimate]) -> Result<()> {
    let (control, weights, uncertain) = (metric.control(), metric.weights(), Uncertain::new(metric, sample)?);
    let mut scan = Scan::streaming(metric, &sample.sources);
    // To save memory, the thresholds take the distances' place. Until the last block, an estimate holds
    // the known sum, the far weight and the number of near sources, and `earlier` the other sums.
    let Pivots { index: pivots, distance: mut thresholds } = scan.pivots()?;
    thresholds.iter_mut().for_each(|distance| *distance = (*distance / epsilon).min(f64::MAX / 2.0));
    estimates.par_iter_mut().with_min_len(1 << 16).for_each(|estimate| *estimate = Estimate::zeroed());
    let (mut earlier, mut exact, mut cells) = (Buffer::<[f64; 4]>::new(control), Buffer::new(control), None);
    let drawn = sample.uncertain().len() as f64;
    scan.for_each(|first, block| {
        if first == 0 {
            tails::make_quick(block, &mut thresholds);
        }
        let hybrid = Hybrid { metric, sample, pivots: &pivots, thresholds: &thresholds };
        hybrid.add_tails(&uncertain, &mut cells, first, block, estimates)?;
        if first + block.sources().len() < sample.sources.len() {
            if first == 0 {
                earlier = Buffer::zeroed(control, metric.len())?;
            }
            let states = estimates.par_chunks_mut(NODES_PER_TASK).zip(earlier.par_chunks_mut(NODES_PER_TASK));
            return exact.extend_from_slice(&hybrid.add_sources(
                first,
                block,
                states,
                #[inline(always)]
                |(so_far, earlier), node, sums| {
                    let at = node % NODES_PER_TASK;
                    let Sums { near: [count, sum, squares], gap_sum, gap_squares, known } =
                        sums.plus(&so_far[at], earlier[at]);
                    (so_far[at].sum, so_far[at].rel_error) = (known, count);
                    earlier[at] = [sum, squares, gap_sum, gap_squares];
                },
            )?);
        }
        exact.extend_from_slice(&hybrid.add_sources(
            first,
            block,
            estimates.par_chunks_mut(NODES_PER_TASK),
            #[inline(always)]
            |so_far, node, sums| {
                let far = &mut so_far[node % NODES_PER_TASK];
                let Sums { near, gap_sum, gap_squares, known } =
                    sums.plus(far, earlier.get(node).copied().unwrap_or_default());
                let split = Split {
                    pivot_distance: thresholds[node] * epsilon,
                    near,
                    near_weight: sample.uncertain_size - weights.of(node) - far.reach,
                    gaps: [drawn - near[0], gap_sum, gap_squares],
                    far_weight: far.reach,
                    known,
                    unsampled: uncertain.unsampled,
                };
                let (sum, variance) = with_floor(split.sum_and_variance(), block.len());
                *far = Estimate::inexact(sum, weights.others(node), variance.sqrt() / sum);
            },
        )?)
    })?;
    set_exact(estimates, &sample.sources, &exact);
    Ok(())
}

impl Sums {
    #[inline(always)]
    fn plus(&self, so_far: &Estimate, [sum, squares, gap_sum, gap_squares]: [f64; 4]) -> Sums {
        Sums {
            near: [self.near[0] + so_far.rel_error, self.near[1] + sum, self.near[2] + squares],
            gap_sum: self.gap_sum + gap_sum,
            gap_squares: self.gap_squares + gap_squares,
            known: self.known + so_far.sum,
        }
    }
}

impl Hybrid<'_> {
    /// Tells the nodes whose pivot is in the block what lies beyond their thresholds. `cells` holds each pivot's nodes.
    fn add_tails(
        &self,
        uncertain: &Uncertain,
        cells: &mut Option<Groups>,
        first: usize,
        block: &Block,
        far: &mut [Estimate],
    ) -> Result<()> {
        let (&Hybrid { sample, pivots, thresholds, .. }, control, longest) =
            (self, self.metric.control(), block.longest_whole());
        // The pivot itself gets its exact sum, and its threshold of 0 would make every node far.
        let has_tail =
            |node: usize| thresholds[node] < longest && node != sample.sources[pivots[node] as usize] as usize;
        if cells.is_none() && (0..block.len()).any(has_tail) {
            *cells = Some(Groups::new(
                control,
                sample.sources.len(),
                (0..).zip(pivots.iter().map(|&pivot| pivot as usize)),
            )?);
        }
        let Some(cells) = cells.as_ref() else { return Ok(()) };
        let pending =
            |lane: usize| cells.of(first + lane).iter().map(|&node| node as usize).filter(move |&node| has_tail(node));
        tails::each(
            block,
            uncertain.weights(),
            |lane| pending(lane).map(|node| thresholds[node]),
            |lane, tails| {
                for node in pending(lane) {
                    let beyond = tails.beyond(thresholds[node]);
                    (far[node].sum, far[node].reach) = (far[node].sum + beyond.sum, beyond.reach);
                }
                control.check()
            },
        )
    }

    /// Files each node's distance to each source of the block as near or far, and gives `take` the
    /// node's state and its sums. Returns the sources' own sums.
    fn add_sources<S: Send>(
        &self,
        first: usize,
        block: &Block,
        states: impl IndexedParallelIterator<Item = S>,
        take: impl Fn(&mut S, usize, Sums) + Sync,
    ) -> Result<Buffer<f64>> {
        let (&Hybrid { sample, pivots, thresholds, .. }, weights) = (self, self.metric.weights());
        let (width, lanes, of_pivots) = (block.width(), block.sources().len(), block.rows_of(&sample.sources)?);
        let farthest: Vec<f64> =
            of_pivots.chunks(width).map(|row| flat(row).iter().copied().fold(0.0, f64::max)).collect();
        let is_drawn = Octet::padded(lanes, |lane| f64::from(u8::from(first + lane >= sample.certain)));
        let source_weights = Octet::padded(lanes, |lane| weights.of(block.sources()[lane] as usize));
        let (is_drawn, source_weights, is_weighted) =
            (&is_drawn[..width], &source_weights[..width], weights.given().is_some());
        block.pass(
            Some(weights),
            states,
            #[inline(always)]
            |state, node, row| {
                let (pivot, threshold, row) = (pivots[node] as usize, thresholds[node], &row[..width]);
                let [mut count, mut sum, mut squares, mut gap_sum, mut gap_squares, mut known] = [Octet::ZERO; 6];
                // In a small world nothing is far, and the pivot's row need not be read.
                if farthest[pivot] <= threshold && !is_weighted {
                    for (&distance, &is_near) in row.iter().zip(is_drawn) {
                        sum += is_near * distance;
                        squares += is_near * distance * distance;
                    }
                    return take(
                        state,
                        node,
                        Sums { near: [lanes as f64, sum.sum(), squares.sum()], ..Sums::default() },
                    );
                }
                for (column, (&distance, &via_pivot)) in
                    row.iter().zip(&of_pivots[pivot * width..][..width]).enumerate()
                {
                    let is_near = is_drawn[column].where_within(via_pivot, Octet::all(threshold));
                    let gap = (is_drawn[column] - is_near) * (distance - via_pivot);
                    count += is_near;
                    sum += is_near * distance;
                    squares += is_near * distance * distance;
                    gap_sum += gap;
                    gap_squares += gap * gap;
                    if is_weighted {
                        known += source_weights[column] * (gap + (Octet::all(1.0) - is_drawn[column]) * distance);
                    }
                }
                let (near, gap_sum) = ([count.sum(), sum.sum(), squares.sum()], gap_sum.sum());
                let known = if is_weighted { known.sum() } else { gap_sum };
                take(state, node, Sums { near, gap_sum, gap_squares: gap_squares.sum(), known })
            },
        )
    }
}
