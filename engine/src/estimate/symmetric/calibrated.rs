//! More accuracy from the same searches: the sources' exact sums calibrate the sources' weights.
//!
//! Sources come in independent groups, whose estimates are averaged. That bounds the memory and
//! the linear algebra for any k, and lets a tolerance add groups until it is met. The error is
//! measured at the latest group's sources, with each left out of its own estimate.

use nalgebra::DMatrix;

use super::fit::{Examples, Fit};
use super::{hybrid, sampling, set_estimated, set_exact};
use crate::estimate::random::Random;
use crate::estimate::sample::Sample;
use crate::estimate::{Estimate, Goal};
use crate::runtime::{Buffer, Octet, Result, dot, flat};
use crate::search::metric::{Metric, Scan};

const LARGEST_GROUP: usize = 256;
const USUAL_GROUP: usize = 128;
/// Enough for a default tolerance where searches are dear, since such graphs calibrate well.
const FIRST_GROUP: usize = 64;
/// On roads, where sources cost little, up to three such groups aim at this error, whatever the tolerance.
const CHEAP_GROUP: usize = 160;
const CHEAP_AIM: f64 = 0.00095;
/// Fewer sources are too few examples to calibrate on.
const FEWEST_EXAMPLES: usize = 8;
/// Regression must beat equal weights by this factor, or its lead may be luck.
const CLEAR_GAIN: f64 = 0.9;

/// The average of the groups so far, each weighted by its size.
struct Average<'a> {
    metric: &'a dyn Metric,
    /// The weighted sum of the groups' estimates.
    sums: Buffer<f64>,
    sources: Buffer<u32>,
    exact: Buffer<f64>,
    rel_error: f64,
}

pub(super) fn estimate(metric: &dyn Metric, goal: Goal, random: &mut Random, estimates: &mut [Estimate]) -> Result<()> {
    let (control, n) = (metric.control(), metric.len());
    let mut average = Average {
        metric,
        sums: Buffer::zeroed(control, n)?,
        sources: Buffer::new(control),
        exact: Buffer::new(control),
        rel_error: f64::INFINITY,
    };
    while let Some(size) = average.next_group(goal) {
        if let Goal::Error(aim) = goal
            && average.sources_missing(aim) > metric.exact_cost() as f64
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
        let sum = average.sums[node] / average.sources.len() as f64;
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
    metric.control().record(metric.len(), "hybrid");
    let mut k = if let Goal::Sources(k) = goal { k } else { size };
    loop {
        let sample = Sample::by_weight(metric, k, random)?;
        if sample.is_complete() {
            return sampling::estimate(metric, &sample, estimates);
        }
        hybrid::estimate(metric, &sample, (k as f64).recip().sqrt(), estimates)?;
        match goal {
            Goal::Error(aim) if crate::estimate::rms_error(estimates) > aim => k *= 4,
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
            Goal::Error(_) if self.sources.is_empty() => Some(if self.metric.has_cheap_sources() {
                CHEAP_GROUP
            } else if self.metric.has_regions() {
                FIRST_GROUP
            } else {
                USUAL_GROUP
            }),
            Goal::Error(_)
                if self.metric.has_cheap_sources()
                    && self.sources.len() < 3 * CHEAP_GROUP
                    && self.rel_error > CHEAP_AIM =>
            {
                Some(CHEAP_GROUP)
            }
            Goal::Error(aim) => (self.rel_error > aim).then_some(USUAL_GROUP),
        }
    }

    /// If the error goes on falling with the square root of the sources.
    fn sources_missing(&self, aim: f64) -> f64 {
        let used = self.sources.len() as f64;
        // Counting at least what was spent ends a run whose error falls more slowly than that.
        if used == 0.0 { 0.0 } else { used * ((self.rel_error / aim).powi(2) - 1.0).max(1.0) }
    }

    fn add(&mut self, sample: &Sample) -> Result<()> {
        let (weights, size, before) = (self.metric.weights(), sample.sources.len(), self.sources.len());
        let mut scan = Scan::keeping(self.metric, &sample.sources);
        let mut distances = DMatrix::zeros(size, sample.uncertain().len());
        scan.for_each(|first, block| {
            for (column, row) in block.rows_of(sample.uncertain())?.chunks(block.width()).enumerate() {
                (0..block.sources().len()).for_each(|lane| distances[(first + lane, column)] = flat(row)[lane]);
            }
            self.exact.extend_from_slice(&block.source_sums(weights)?)
        })?;
        let fit = self.best_fit(sample, &distances);
        scan.for_each(|first, block| {
            let (sources, intercept) = (block.sources(), if first == 0 { fit.intercept } else { 0.0 });
            let uncertain = |lane: usize| (first + lane).checked_sub(sample.certain);
            let drawn = Octet::padded(sources.len(), |lane| uncertain(lane).map_or(0.0, |index| fit.weights[index]));
            let certain = Octet::padded(sample.certain.saturating_sub(first).min(sources.len()), |lane| {
                weights.of(sources[lane] as usize)
            });
            block.fold(
                &mut self.sums,
                #[inline(always)]
                |sum, node, row| {
                    let others = (1.0 - weights.of(node) * fit.self_share).max(0.0);
                    let known = if certain.is_empty() { 0.0 } else { dot(&certain, row) };
                    *sum += size as f64 * (known + dot(&drawn, row) * others + intercept);
                },
            )
        })?;
        assert_eq!(self.exact.len(), before + size);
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
                let earlier = before as f64 * exact[example] - self.sums[source as usize];
                (earlier + size * fit.held_out[example]) / (before as f64 + size) / scales[example]
            };
            (drawn.iter().enumerate().map(|example| relative(example).powi(2)).sum::<f64>() / drawn.len() as f64).sqrt()
        };
        let equal = examples.equal_weights();
        // A later group changes the average only by its share, and so must the gain.
        let clear = error(&equal) * (1.0 - (1.0 - CLEAR_GAIN) * size / (before as f64 + size));
        let regressed = examples.regressed().into_iter().filter(|fit| error(fit) < clear);
        let fit = regressed.min_by(|a, b| error(a).total_cmp(&error(b))).unwrap_or(equal);
        self.rel_error = error(&fit);
        fit
    }
}
