//! The universal sample of Chechik, Cohen and Kaplan (2015): one sample that suits every node.
//!
//! A node's probability follows the largest share that it has in the total weight, or in the distance sum of
//! one of two random *base* nodes. Remote nodes, which a uniform sample misses, thus get in.

use super::sampling;
use crate::base::{Buffer, Result, flat};
use crate::measures::closeness::estimate::{Estimate, set_exact};
use crate::sampling::random::Random;
use crate::sampling::sample::Sample;
use crate::search::metric::{Metric, Scan};

pub(crate) struct Base {
    nodes: Vec<u32>,
    sums: Vec<f64>,
    /// Each node's sampling coefficient, which the paper calls gamma.
    pub sizes: Buffer<f64>,
    /// The sum and the distances of the most central base node.
    pub central_sum: f64,
    pub from_central: Buffer<f64>,
}

impl Base {
    pub fn search(metric: &dyn Metric, random: &mut Random) -> Result<Self> {
        Self::around(
            metric,
            &random.draw_by_weight(metric.control(), metric.weights(), metric.len(), 2)?,
        )
    }

    /// The base nodes must reach all nodes that have weight.
    pub fn around(metric: &dyn Metric, nodes: &[u32]) -> Result<Self> {
        let control = metric.control();
        let weights = metric.weights();
        let mut base = Base {
            nodes: nodes.to_vec(),
            sums: Vec::new(),
            sizes: Buffer::from_fn(control, metric.len(), |node| weights.of(node) / weights.total())?,
            central_sum: f64::INFINITY,
            from_central: Buffer::new(control),
        };
        Scan::streaming(metric, nodes)?.for_each(|_, block| {
            for lane in 0..block.sources().len() {
                let mut distances = Buffer::zeroed(control, metric.len())?;
                block.fold(&mut distances, |distance, _, row| *distance = flat(row)[lane])?;
                let term = |node: usize| {
                    if weights.of(node) > 0.0 {
                        weights.of(node) * distances[node]
                    } else {
                        0.0
                    }
                };
                let sum: f64 = (0..metric.len()).map(term).sum();
                for (node, size) in base.sizes.iter_mut().enumerate().filter(|_| sum > 0.0) {
                    *size = size.max(term(node) / sum);
                }
                base.sums.push(sum);
                if sum < base.central_sum {
                    base.central_sum = sum;
                    base.from_central = distances;
                }
            }
            Ok(())
        })?;
        Ok(base)
    }
}

pub(super) fn estimate(metric: &dyn Metric, k: usize, random: &mut Random, estimates: &mut [Estimate]) -> Result<()> {
    metric.annotate(&|trace| trace.method = Some("pps"));
    let Base { nodes, sums, sizes, .. } = Base::search(metric, random)?;
    let sample = Sample::by_size(metric.control(), &sizes, k, random)?.arranged(metric)?;
    sampling::estimate_by_size(metric, &sample, &|node| sizes[node], estimates)?;
    set_exact(estimates, &nodes, &sums);
    Ok(())
}
