//! Distance sums from a sample of sources, whose weights are calibrated on nodes with known sums (see `fit`).
//!
//! The sources are the universal sample of Chechik et al. (2015), so no remote part of the graph can hide from
//! them. They come in independent groups, whose estimates are averaged. That bounds the memory and the linear
//! algebra, and lets the sample grow.
//!
//! Where distances are symmetric, a source's search also gives its own sum, so the sources are their own examples.

use std::array::from_fn;

use bytemuck::{Pod, Zeroable};
use ndarray::{Array2, ArrayView1, s};

use super::driver::Estimator;
use super::fit::{self, Example, Fit, Linear, PROBES};
use super::order::Order;
use super::random::Random;
use super::sample::Sample;
use crate::base::{Buffer, Control, Octet, Result, flat, scheduler};
use crate::search::metric::{Metric, Scan};

/// Fewer examples calibrate nothing.
pub(crate) const FEWEST_EXAMPLES: usize = 8;

/// Nodes with their exact sums.
pub(crate) struct Solved {
    pub nodes: Buffer<u32>,
    pub sums: Buffer<f64>,
}

/// What the sources so far tell a node.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Tallied {
    /// The first is the estimate of its sum, and the others are the [probes](fit).
    values: [f64; 1 + PROBES],
    nearest_source: f64,
}

pub(crate) struct Calibrated<'a, 'keys> {
    /// A row of it holds a node's distances to the sources.
    metric: &'a dyn Metric,
    control: &'a Control,
    random: &'a mut Random<'keys>,
    /// A source's probability is proportional to its size.
    sizes: Buffer<f64>,
    order: Order,
    /// The examples, unless the sources are their own, and the latest error of each.
    examples: Option<(Solved, Vec<f64>)>,
    /// The sources so far. Their sums are known only if they are the examples.
    pub sources: Solved,
    nodes: Buffer<Tallied>,
    weight_per_source: f64,
    /// A single node can change a sum by this much.
    one_node: f64,
    /// This is the usual error, as the examples show it.
    rel_error: f64,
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
            control,
            weight_per_source: 0.0,
            one_node: 0.0,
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
            nodes: Buffer::in_parallel(control, metric.len(), |_| Tallied {
                nearest_source: f64::INFINITY,
                ..Tallied::zeroed()
            })?,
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
        let mut scan = Scan::keeping(metric, &sample.sources, scheduler::spare(control))?;
        scan.for_each(|first, block| {
            for (example, row) in block.rows_of(examples)?.chunks(block.width()).enumerate() {
                (0..block.sources().len()).for_each(|lane| distances[(example, first + lane)] = flat(row)[lane]);
            }
            if self.examples.is_none() {
                self.sources.sums.extend_from_slice(&block.source_sums(weights)?)?;
            }
            Ok(())
        })?;

        let Fit {
            estimate,
            probes: [a, b, c, d],
            ..
        } = self.calibrate(&sample, &distances, share)?;
        let functions = [estimate, a, b, c, d];
        scan.for_each(|first, block| {
            // A source that was certain stands for itself alone.
            let coefficient = |function: usize, source: usize| match source.checked_sub(sample.certain) {
                Some(at) => functions[function].coefficients.get(at).copied().unwrap_or(0.0),
                None => f64::from(function == 0) * weights.of(sample.sources[source] as usize),
            };
            let lanes = block.sources().len();
            let coefficients: [_; 1 + PROBES] =
                from_fn(|function| Octet::padded(lanes, |lane| share * coefficient(function, first + lane)));
            let coefficients: Vec<[Octet; 1 + PROBES]> = (0..block.width())
                .map(|column| from_fn(|function| coefficients[function][column]))
                .collect();
            let kept = if first == 0 { 1.0 - share } else { 1.0 };
            let added = functions
                .each_ref()
                .map(|function| f64::from(first == 0) * share * function.intercept);
            block.fold(
                &mut self.nodes,
                #[inline(always)]
                |node, _, row| {
                    let (mut sums, mut nearest) = ([Octet::ZERO; 1 + PROBES], Octet::INFINITY);
                    for (&distances, coefficients) in row.iter().zip(&coefficients) {
                        (0..=PROBES).for_each(|function| sums[function] += coefficients[function] * distances);
                        nearest = nearest.min(distances);
                    }
                    (0..=PROBES).for_each(|function| {
                        node.values[function] = kept * node.values[function] + added[function] + sums[function].sum()
                    });
                    node.nearest_source = node.nearest_source.min(nearest.least());
                },
            )
        })
    }

    /// Gives a node's sum and its relative error. That is the usual one, unless the node has a reason to err more.
    #[inline]
    pub fn estimate(&self, node: usize) -> (f64, f64) {
        let Tallied {
            values: [sum, probes @ ..],
            nearest_source,
        } = self.nodes[node];
        let tuning = self.control.tuning();
        let leaning = tuning.jackknife_share * probes.iter().map(|probe| probe * probe).sum::<f64>().sqrt();
        // The nodes that lie nearer than any source weigh about as much as one source stands for, and the sample knows none of them.
        let unseen = tuning.unseen_share * self.one_node.max(self.weight_per_source * nearest_source);
        let own = if self.rel_error > 0.0 && leaning.max(unseen) > 0.0 {
            leaning.max(unseen) / sum.abs()
        } else {
            0.0
        };
        (sum.max(0.0), own.clamp(self.rel_error, 1.0))
    }

    /// Adds groups until there are so many sources.
    pub fn add_sources(&mut self, size: usize) -> Result<()> {
        while self.sources.nodes.len() < size && self.rel_error > 0.0 {
            let missing = size - self.sources.nodes.len();
            let batch = self.first_size();
            let most = (self.control.tuning().group_size / batch).max(1) * batch;
            // What would be left must not be too small for a group of its own.
            self.add_group(if missing < most + batch { missing } else { most })?;
        }
        self.weight_per_source = self.metric.weights().total() / self.sources.nodes.len() as f64;
        Ok(())
    }

    /// Fits the sources that were not certain.
    fn calibrate(&mut self, sample: &Sample, distances: &Array2<f64>, share: f64) -> Result<Fit> {
        let weights = self.metric.weights();
        let chance = |node: u32| sample.chance(self.sizes[node as usize]);
        let certain = sample.sources[..sample.certain].iter();
        let coefficients: Vec<f64> = certain.map(|&node| weights.of(node as usize)).collect();
        if sample.is_complete() {
            self.rel_error = 0.0;
            return Ok(Fit::default());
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
                    (sum, chance(node).recip(), sum - self.nodes[node as usize].values[0])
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
            return Ok(Fit {
                estimate: Linear {
                    coefficients: priors,
                    intercept: 0.0,
                },
                ..Fit::default()
            });
        }
        let to_uncertain = distances.slice(s![.., sample.certain..]);
        let hashes = self.random.hashes();
        let hashes: Vec<u64> = sample
            .uncertain()
            .iter()
            .map(|&node| hashes.of(node as usize))
            .collect();
        let fit = fit::best(
            to_uncertain,
            &priors,
            &hashes,
            &examples,
            self.examples.is_none(),
            share,
        )?;
        // Examples that all fit exactly cannot show the single nodes that differ. One may be as heavy as any that was drawn,
        // and as far off as an example's distances lie apart.
        self.rel_error = fit.rel_error.clamp(0.5 / self.metric.len() as f64, 1.0);
        let heaviest = sample
            .uncertain()
            .iter()
            .map(|&node| weights.of(node as usize))
            .fold(0.0, f64::max);
        let span = |row: ArrayView1<f64>| {
            row.fold(0.0, |most, &it| it.max(most)) - row.fold(f64::INFINITY, |least, &it| it.min(least))
        };
        self.one_node = heaviest * to_uncertain.rows().into_iter().map(span).fold(f64::INFINITY, f64::min);
        if let Some((_, errors)) = &mut self.examples {
            errors.clone_from(&fit.errors);
        }
        Ok(fit)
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
        self.add_sources(size)?;
        let squares: f64 = (0..self.nodes.len()).map(|node| self.estimate(node).1.powi(2)).sum();
        Ok((squares / self.nodes.len() as f64).sqrt())
    }
}
