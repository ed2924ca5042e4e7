//! Distance sums from a sample of sources, whose weights are calibrated on nodes with known sums (see `fit`).
//!
//! The sources are the universal sample of Chechik et al. (2015), so no remote part of the graph can hide from
//! them. They come in independent groups, whose estimates are averaged. That bounds the memory and the linear
//! algebra, and lets the sample grow.
//!
//! Where distances are symmetric, a source's search also gives its own sum, so the sources are their own examples.

use ndarray::{Array2, s};

use super::driver::Estimator;
use super::fit::{self, Example};
use super::order::Order;
use super::random::Random;
use super::sample::Sample;
use crate::runtime::{Buffer, Octet, Result, dot, flat};
use crate::search::metric::{Metric, Scan};

/// Fewer examples calibrate nothing.
pub(super) const FEWEST_EXAMPLES: usize = 8;

/// Nodes with their exact sums.
pub(super) struct Solved {
    pub nodes: Buffer<u32>,
    pub sums: Buffer<f64>,
}

pub(super) struct Calibrated<'a, 'keys> {
    /// A row of it holds a node's distances to the sources.
    metric: &'a dyn Metric,
    random: &'a mut Random<'keys>,
    /// A source's probability is proportional to its size.
    sizes: Buffer<f64>,
    order: Order,
    /// The examples, unless the sources are their own, and the latest error of each.
    examples: Option<(Solved, Vec<f64>)>,
    /// The sources so far. Their sums are known only if they are the examples.
    pub sources: Solved,
    /// Every node's estimate.
    pub sums: Buffer<f64>,
    pub rel_error: f64,
}

impl<'a, 'keys> Calibrated<'a, 'keys> {
    pub fn new(
        metric: &'a dyn Metric,
        sizes: Buffer<f64>,
        examples: Option<Solved>,
        random: &'a mut Random<'keys>,
    ) -> Result<Self> {
        let control = metric.control();
        metric.annotate(&|trace| trace.method = Some("calibrated"));
        Ok(Calibrated {
            order: Order::new(metric, 2 * metric.batch(), random)?,
            metric,
            random,
            sizes,
            examples: examples.map(|solved| {
                let errors = vec![0.0; solved.nodes.len()];
                (solved, errors)
            }),
            sources: Solved {
                nodes: Buffer::new(control),
                sums: Buffer::new(control),
            },
            sums: Buffer::zeroed(control, metric.len())?,
            rel_error: 1.0,
        })
    }

    fn add_group(&mut self, size: usize) -> Result<()> {
        let metric = self.metric;
        let control = metric.control();
        let weights = metric.weights();
        let sample =
            Sample::draw(control, &self.order, |node| self.sizes[node], size, self.random)?.arranged(metric)?;
        let before = self.sources.nodes.len();
        let share = sample.sources.len() as f64 / (before + sample.sources.len()) as f64;
        self.sources.nodes.extend_from_slice(&sample.sources)?;

        let examples = self
            .examples
            .as_ref()
            .map_or(sample.uncertain(), |(solved, _)| &solved.nodes);
        let mut distances = Array2::zeros((examples.len(), sample.sources.len()));
        let mut scan = Scan::keeping(metric, &sample.sources, control.budget().free() / 2)?;
        scan.for_each(|first, block| {
            for (example, row) in block.rows_of(examples)?.chunks(block.width()).enumerate() {
                (0..block.sources().len()).for_each(|lane| distances[(example, first + lane)] = flat(row)[lane]);
            }
            if self.examples.is_none() {
                self.sources.sums.extend_from_slice(&block.source_sums(weights)?)?;
            }
            Ok(())
        })?;

        let (coefficients, intercept) = self.calibrate(&sample, &distances, share)?;
        scan.for_each(|first, block| {
            let coefficients = Octet::padded(block.sources().len(), |lane| share * coefficients[first + lane]);
            let (kept, added) = if first == 0 {
                (1.0 - share, share * intercept)
            } else {
                (1.0, 0.0)
            };
            block.fold(
                &mut self.sums,
                #[inline(always)]
                |sum, _, row| *sum = kept * *sum + added + dot(&coefficients, row),
            )
        })
    }

    /// Each source's coefficient, and the intercept. A source that was certain stands for itself alone.
    fn calibrate(&mut self, sample: &Sample, distances: &Array2<f64>, share: f64) -> Result<(Vec<f64>, f64)> {
        let weights = self.metric.weights();
        let chance = |node: u32| sample.chance(self.sizes[node as usize]);
        let certain = sample.sources[..sample.certain].iter();
        let mut coefficients: Vec<f64> = certain.map(|&node| weights.of(node as usize)).collect();
        if sample.is_complete() {
            self.rel_error = 0.0;
            return Ok((coefficients, 0.0));
        }
        let mut priors: Vec<f64> = sample
            .uncertain()
            .iter()
            .map(|&node| weights.of(node as usize) / chance(node))
            .collect();
        let uncertain_weight = (weights.total() - coefficients.iter().sum::<f64>()).max(0.0);
        let scale = uncertain_weight / priors.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        priors.iter_mut().for_each(|prior| *prior *= scale.min(f64::MAX));

        let example = |at: usize| {
            let known = coefficients
                .iter()
                .zip(distances.row(at))
                .map(|(weight, distance)| weight * distance)
                .sum();
            let (sum, count, error) = match &self.examples {
                Some((solved, errors)) => (solved.sums[at], 1.0, errors[at]),
                None => {
                    let node = sample.uncertain()[at];
                    let sum = self.sources.sums[self.sources.sums.len() - priors.len() + at];
                    (sum, chance(node).recip(), sum - self.sums[node as usize])
                }
            };
            Example {
                sum,
                known,
                count,
                earlier_error: (1.0 - share) * error,
            }
        };
        let examples: Vec<Example> = (0..distances.nrows()).map(example).collect();
        if examples.len() < FEWEST_EXAMPLES || priors.len() < 2 {
            self.rel_error = 1.0;
            return Ok(([coefficients, priors].concat(), 0.0));
        }
        let to_uncertain = distances.slice(s![.., sample.certain..]);
        let fit = fit::best(to_uncertain, &priors, &examples, self.examples.is_none(), share)?;
        // Examples that all fit exactly cannot show the single nodes that differ.
        self.rel_error = fit.rel_error.max(0.5 / self.metric.len() as f64);
        if let Some((_, errors)) = &mut self.examples {
            *errors = fit.errors;
        }
        coefficients.extend(fit.coefficients);
        Ok((coefficients, fit.intercept))
    }
}

impl Estimator for Calibrated<'_, '_> {
    fn first_size(&self) -> usize {
        self.metric.batch()
    }

    fn time(&self, size: usize) -> Result<f64> {
        Ok(self.metric.time(size.saturating_sub(self.sources.nodes.len())))
    }

    fn grow_to(&mut self, size: usize) -> Result<f64> {
        while self.sources.nodes.len() < size && self.rel_error > 0.0 {
            let missing = size - self.sources.nodes.len();
            let batch = self.first_size();
            let most = (self.metric.control().tuning().group_size / batch).max(1) * batch;
            // What would be left must not be too small for a group of its own.
            self.add_group(if missing < most + batch { missing } else { most })?;
        }
        Ok(self.rel_error)
    }
}
