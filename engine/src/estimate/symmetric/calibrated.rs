//! More accuracy from the same searches: the sources' exact sums calibrate the sources' weights.
//!
//! Sources come in independent groups, whose estimates are averaged. That bounds the memory and
//! the linear algebra for any k, and lets a tolerance add groups until it is met. The error is
//! measured at the latest group's sources, with each left out of its own estimate.

use nalgebra::DMatrix;

use super::kriging::{Examples, Fit};
use super::{hybrid, sampling, set_estimated, set_exact};
use crate::estimate::sample::{Random, Sample};
use crate::estimate::{Estimate, TOLERANCE_MARGIN};
use crate::runtime::{Buffer, Result};
use crate::search::block::{TILE, Tile, tile_count};
use crate::search::metric::{Metric, Scan};

const LARGEST_GROUP: usize = 256;
const USUAL_GROUP: usize = 128;
/// Enough for a default tolerance where searches are dear, since such graphs calibrate well.
const FIRST_GROUP: usize = 64;
/// Fewer sources are too few examples to calibrate on.
const FEWEST_EXAMPLES: usize = 8;
/// Kriging must beat equal weights by this factor, or its lead may be luck.
const CLEAR_GAIN: f64 = 0.9;

#[derive(Clone, Copy)]
pub(super) enum Goal {
    Sources(usize),
    Error(f64),
}

/// The average of the groups so far, each weighted by its size.
struct Average<'a> {
    metric: &'a dyn Metric,
    /// The weighted sum of the groups' estimates, and scratch space for the current group.
    sums: Buffer<[Tile; 2]>,
    sources: Buffer<u32>,
    exact: Buffer<f64>,
    rel_error: f64,
}

pub(super) fn estimate(metric: &dyn Metric, goal: Goal, random: &mut Random, estimates: &mut [Estimate]) -> Result<()> {
    let (control, n) = (metric.control(), metric.len());
    let mut average = Average {
        metric,
        sums: Buffer::zeroed(control, tile_count(n))?,
        sources: Buffer::new(control),
        exact: Buffer::new(control),
        rel_error: f64::INFINITY,
    };
    while let Some(size) = average.next_group(goal) {
        if let Goal::Error(tolerance) = goal
            && average.sources_missing(tolerance) > metric.exact_cost() as f64
        {
            return super::exact(metric, estimates);
        }
        let sample = Sample::spread_out(metric, size, random)?;
        if sample.is_complete() {
            return sampling::estimate(metric, &sample, estimates);
        }
        if sample.uncertain().len() < FEWEST_EXAMPLES {
            return uncalibrated(metric, goal, size, random, estimates);
        }
        average.add(&sample)?;
    }
    set_estimated(metric, estimates, |node, _| {
        let sum = average.sum_at(node) / average.sources.len() as f64;
        (sum, (sum * average.rel_error).powi(2))
    })?;
    set_exact(estimates, &average.sources, &average.exact);
    Ok(())
}

/// The hybrid, for a tiny k or for weights so uneven that nearly every source is certain.
fn uncalibrated(
    metric: &dyn Metric,
    goal: Goal,
    size: usize,
    random: &mut Random,
    estimates: &mut [Estimate],
) -> Result<()> {
    let mut k = if let Goal::Sources(k) = goal { k } else { size };
    loop {
        let sample = Sample::by_weight(metric, k, random)?;
        if sample.is_complete() {
            return sampling::estimate(metric, &sample, estimates);
        }
        hybrid::estimate(metric, &sample, (k as f64).recip().sqrt(), estimates)?;
        match goal {
            Goal::Error(tolerance) if crate::estimate::rms_error(estimates) > tolerance * TOLERANCE_MARGIN => k *= 4,
            _ => return Ok(()),
        }
    }
}

impl Average<'_> {
    fn next_group(&self, goal: Goal) -> Option<usize> {
        match goal {
            Goal::Sources(k) => {
                let left = k - self.sources.len();
                (left > 0).then(|| left.div_ceil(left.div_ceil(LARGEST_GROUP)))
            }
            Goal::Error(_) if self.sources.is_empty() => Some(self.metric.batch().clamp(FIRST_GROUP, USUAL_GROUP)),
            Goal::Error(tolerance) => (self.rel_error > tolerance * TOLERANCE_MARGIN).then_some(USUAL_GROUP),
        }
    }

    /// If the error goes on falling with the square root of the sources.
    fn sources_missing(&self, tolerance: f64) -> f64 {
        let used = self.sources.len() as f64;
        // Counting at least what was spent ends a run whose error falls more slowly than that.
        if used == 0.0 {
            0.0
        } else {
            used * ((self.rel_error / (tolerance * TOLERANCE_MARGIN)).powi(2) - 1.0).max(1.0)
        }
    }

    fn sum_at(&self, node: usize) -> f64 {
        self.sums[node / TILE][0][node % TILE]
    }

    fn add(&mut self, sample: &Sample) -> Result<()> {
        let (weights, size, before) = (self.metric.weights(), sample.sources.len(), self.sources.len());
        let mut scan = Scan::keeping(self.metric, &sample.sources);
        let mut distances = DMatrix::zeros(size, sample.uncertain().len());
        scan.for_each(|first, block| {
            for (column, &source) in sample.uncertain().iter().enumerate() {
                (0..block.rows()).for_each(|row| distances[(first + row, column)] = block.get(row, source as usize));
            }
            self.exact.extend_from_slice(&block.source_sums(weights)?)
        })?;
        let fit = self.best_fit(sample, &distances);
        scan.for_each(|first, block| {
            block.fold(
                &mut self.sums,
                #[inline(always)]
                |[total, group], _, row, distances| {
                    let (sums, weight) = match (first + row).checked_sub(sample.certain) {
                        Some(uncertain) => (group, fit.weights[uncertain]),
                        None => (total, size as f64 * weights.of(sample.sources[first + row] as usize)),
                    };
                    sums.iter_mut().zip(distances).for_each(|(sum, distance)| *sum += weight * distance);
                },
            )
        })?;
        for node in 0..self.metric.len() {
            self.metric.control().check_at(node)?;
            let [total, group] = &mut self.sums[node / TILE];
            let others = (1.0 - weights.of(node) * fit.self_share).max(0.0);
            total[node % TILE] += size as f64 * (std::mem::take(&mut group[node % TILE]) * others + fit.intercept);
        }
        debug_assert_eq!(self.exact.len(), before + size);
        self.sources.extend_from_slice(&sample.sources)
    }

    /// Picks the fit that leaves the average with the least held-out error, and records that error.
    fn best_fit(&mut self, sample: &Sample, distances: &DMatrix<f64>) -> Fit {
        let (weights, drawn, before) = (self.metric.weights(), sample.uncertain(), self.sources.len());
        let weight_of = |&source: &u32| weights.of(source as usize);
        let exact = &self.exact[before + sample.certain..];
        let from_certain = |column: usize| -> f64 {
            sample.sources[..sample.certain]
                .iter()
                .zip(distances.column(column))
                .map(|(source, d)| weight_of(source) * d)
                .sum()
        };
        let scales: Vec<f64> = exact.iter().map(|sum| sum.max(f64::MIN_POSITIVE)).collect();
        let examples = Examples {
            distances: &distances.rows(sample.certain, drawn.len()).into_owned(),
            sums: &(0..drawn.len()).map(|column| exact[column] - from_certain(column)).collect::<Vec<_>>(),
            scales: &scales,
            own_weights: &drawn.iter().map(weight_of).collect::<Vec<_>>(),
            total_weight: sample.uncertain_size,
        };
        let size = sample.sources.len() as f64;
        let error = |fit: &Fit| {
            let relative = |(example, &source): (usize, &u32)| {
                let earlier = before as f64 * exact[example] - self.sum_at(source as usize);
                (earlier + size * fit.held_out[example]) / (before as f64 + size) / scales[example]
            };
            (drawn.iter().enumerate().map(|example| relative(example).powi(2)).sum::<f64>() / drawn.len() as f64).sqrt()
        };
        let equal = examples.equal_weights();
        // A later group changes the average only by its share, and so must the gain.
        let clear = error(&equal) * (1.0 - (1.0 - CLEAR_GAIN) * size / (before as f64 + size));
        let kriged = examples.kriged().into_iter().filter(|fit| error(fit) < clear);
        let fit = kriged.min_by(|a, b| error(a).total_cmp(&error(b))).unwrap_or(equal);
        self.rel_error = error(&fit);
        fit
    }
}
