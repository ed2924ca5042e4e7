//! The hybrid estimator of Cohen, Delling, Pajor and Werneck (2014), equations 6 and 9.
//!
//! A node's pivot is its nearest source. Nodes within `distance to the pivot / epsilon` of the
//! pivot are near, and estimated from the sources among them; the pivot's own distances stand in
//! for the far ones. Once the pivots are known, each block is needed only once, so memory does not
//! grow with k.

use bytemuck::{Pod, Zeroable};

use super::far_sums;
use super::split::{Split, with_floor};
use crate::base::{Buffer, Groups, Octet, Result, flat, parallel};
use crate::graph::Weights;
use crate::kernels::block::{Block, NODES_PER_TASK};
use crate::measures::closeness::estimate::{Estimate, set_exact};
use crate::sampling::sample::Sample;
use crate::search::cells::Cells;
use crate::search::metric::{Metric, Scan};
use crate::search::sums::Moments;

/// What the sources so far tell a node.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct SplitSums {
    /// These are the moments of the distances to the near sources.
    near: Moments,
    /// The sum and the squares of the far sources' gaps, which are the node's distance less the pivot's.
    gap_sum: f64,
    gap_squares: f64,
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
            sample.sources[..sample.certain]
                .iter()
                .for_each(|&source| weights[source as usize] = 0.0);
            Ok(weights)
        };
        let weights = metric.weights();
        let sampled: f64 = sample
            .uncertain()
            .iter()
            .map(|&source| weights.of(source as usize))
            .sum();
        let unsampled = (1.0 - sampled / sample.uncertain_size).max(0.0);
        Ok(Uncertain {
            weights: weights.given().map(without_certain).transpose()?,
            nodes: metric.len(),
            unsampled,
        })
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
    let control = metric.control();
    let weights = metric.weights();
    let uncertain = Uncertain::new(metric, sample)?;
    let mut scan = Scan::streaming(metric, &sample.sources)?;
    // To save memory, the thresholds take the distances' place.
    let Cells {
        of: pivots,
        distance: mut thresholds,
    } = scan.cells()?;
    thresholds
        .iter_mut()
        .for_each(|distance| *distance = (*distance / epsilon).min(f64::MAX / 2.0));
    // Until the last block, an estimate is about the far side alone: its distance sum and its weight.
    parallel::for_each(estimates.chunks_mut(NODES_PER_TASK), |far| {
        far.fill(Estimate::zeroed());
        Ok(())
    })?;
    let mut earlier = Buffer::<SplitSums>::new(control);
    let mut exact = Buffer::new(control);
    let mut members = None;
    let drawn = sample.uncertain().len() as f64;
    scan.for_each(|first, block| {
        if first == 0 {
            far_sums::make_quick(block, &mut thresholds);
        }
        let hybrid = Hybrid {
            metric,
            sample,
            pivots: &pivots,
            thresholds: &thresholds,
        };
        hybrid.add_far_nodes(&uncertain, &mut members, first, block, estimates)?;
        let is_last = first + block.sources().len() == sample.sources.len();
        let source_sums = if is_last {
            hybrid.add_sources(
                first,
                block,
                estimates.chunks_mut(NODES_PER_TASK),
                #[inline(always)]
                |estimates, node, sums, known| {
                    let far = &mut estimates[node % NODES_PER_TASK];
                    let SplitSums {
                        near,
                        gap_sum,
                        gap_squares,
                    } = earlier.get(node).map_or(sums, |earlier| sums.plus(earlier));
                    let split = Split {
                        pivot_distance: thresholds[node] * epsilon,
                        near,
                        near_weight: sample.uncertain_size - weights.of(node) - far.reach,
                        gaps: Moments {
                            weight: drawn - near.weight,
                            sum: gap_sum,
                            squares: gap_squares,
                        },
                        far_weight: far.reach,
                        known: far.sum + known,
                        unsampled: uncertain.unsampled,
                    };
                    let (sum, variance) = with_floor(split.sum_and_variance(), block.len());
                    *far = Estimate::inexact(sum, weights.others(node), variance.sqrt() / sum);
                },
            )
        } else {
            earlier.resize(metric.len())?;
            hybrid.add_sources(
                first,
                block,
                estimates
                    .chunks_mut(NODES_PER_TASK)
                    .zip(earlier.chunks_mut(NODES_PER_TASK)),
                #[inline(always)]
                |(far, earlier), node, sums, known| {
                    let at = node % NODES_PER_TASK;
                    far[at].sum += known;
                    earlier[at] = sums.plus(&earlier[at]);
                },
            )
        };
        exact.extend_from_slice(&source_sums?)
    })?;
    set_exact(estimates, &sample.sources, &exact);
    Ok(())
}

impl SplitSums {
    #[inline(always)]
    fn plus(self, other: &SplitSums) -> SplitSums {
        SplitSums {
            near: self.near.plus(other.near),
            gap_sum: self.gap_sum + other.gap_sum,
            gap_squares: self.gap_squares + other.gap_squares,
        }
    }
}

impl Hybrid<'_> {
    /// Tells the nodes whose pivot is in the block what lies beyond their thresholds. `members` holds each pivot's nodes.
    fn add_far_nodes(
        &self,
        uncertain: &Uncertain,
        members: &mut Option<Groups>,
        first: usize,
        block: &Block,
        far: &mut [Estimate],
    ) -> Result<()> {
        let &Hybrid {
            sample,
            pivots,
            thresholds,
            ..
        } = self;
        let control = self.metric.control();
        let longest = block.longest_whole();
        // The pivot itself gets its exact sum, and its threshold of 0 would make every node far.
        let has_far_nodes =
            |node: usize| thresholds[node] < longest && node != sample.sources[pivots[node] as usize] as usize;
        if members.is_none() && (0..block.len()).any(has_far_nodes) {
            *members = Some(Groups::new(
                control,
                sample.sources.len(),
                (0..).zip(pivots.iter().map(|&pivot| pivot as usize)),
            )?);
        }
        let Some(members) = members.as_ref() else { return Ok(()) };
        let pending = |lane: usize| {
            members
                .of(first + lane)
                .iter()
                .map(|&node| node as usize)
                .filter(move |&node| has_far_nodes(node))
        };
        far_sums::each(
            block,
            uncertain.weights(),
            |lane| pending(lane).map(|node| thresholds[node]),
            |lane, sums| {
                for node in pending(lane) {
                    let beyond = sums.beyond(thresholds[node]);
                    (far[node].sum, far[node].reach) = (far[node].sum + beyond.sum, beyond.reach);
                }
                control.check()
            },
        )
    }

    /// Files each node's distance to each source of the block as near or far, and gives `take` the
    /// node's state, its sums, and what it adds to the known part of the distance sum. Returns the sources' own sums.
    fn add_sources<S: Send>(
        &self,
        first: usize,
        block: &Block,
        states: impl ExactSizeIterator<Item = S>,
        take: impl Fn(&mut S, usize, SplitSums, f64) + Sync,
    ) -> Result<Buffer<f64>> {
        let &Hybrid {
            sample,
            pivots,
            thresholds,
            ..
        } = self;
        let weights = self.metric.weights();
        let width = block.width();
        let lanes = block.sources().len();
        let of_pivots = block.rows_of(&sample.sources)?;
        let farthest: Vec<f64> = of_pivots
            .chunks(width)
            .map(|row| flat(row).iter().copied().fold(0.0, f64::max))
            .collect();
        let is_drawn = Octet::padded(lanes, |lane| f64::from(u8::from(first + lane >= sample.certain)));
        let source_weights = Octet::padded(lanes, |lane| weights.of(block.sources()[lane] as usize));
        let is_drawn = &is_drawn[..width];
        let source_weights = &source_weights[..width];
        let is_weighted = weights.given().is_some();
        block.pass(
            Some(weights),
            states,
            #[inline(always)]
            |state, node, row| {
                let pivot = pivots[node] as usize;
                let threshold = thresholds[node];
                let row = &row[..width];
                let [mut count, mut sum, mut squares, mut gap_sum, mut gap_squares, mut known] = [Octet::ZERO; 6];
                // In a small world nothing is far, and the pivot's row need not be read.
                if farthest[pivot] <= threshold && !is_weighted {
                    for (&distance, &is_near) in row.iter().zip(is_drawn) {
                        sum += is_near * distance;
                        squares += is_near * distance * distance;
                    }
                    let near = Moments {
                        weight: lanes as f64,
                        sum: sum.sum(),
                        squares: squares.sum(),
                    };
                    return take(
                        state,
                        node,
                        SplitSums {
                            near,
                            ..SplitSums::default()
                        },
                        0.0,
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
                let near = Moments {
                    weight: count.sum(),
                    sum: sum.sum(),
                    squares: squares.sum(),
                };
                let gap_sum = gap_sum.sum();
                let known = if is_weighted { known.sum() } else { gap_sum };
                take(
                    state,
                    node,
                    SplitSums {
                        near,
                        gap_sum,
                        gap_squares: gap_squares.sum(),
                    },
                    known,
                )
            },
        )
    }
}
