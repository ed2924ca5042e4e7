//! The universal sample of Chechik, Cohen and Kaplan (2015): one sample that suits every node.
//!
//! A node's chance follows the largest share that it has in the distance sums of two random base
//! nodes. Remote nodes, which a uniform sample misses, thus get in.

use super::{sampling, set_exact};
use crate::estimate::Estimate;
use crate::estimate::random::Random;
use crate::estimate::sample::Sample;
use crate::runtime::{Buffer, Result, flat};
use crate::search::metric::{Metric, Scan};

const BASE_NODES: usize = 2;

pub(in crate::estimate) struct Base {
    nodes: Vec<u32>,
    sums: Vec<f64>,
    /// Each node's sampling coefficient, the paper's gamma.
    pub sizes: Buffer<f64>,
    /// The most central base node's sum and distances.
    pub central: (f64, Buffer<f64>),
}

impl Base {
    pub fn search(metric: &dyn Metric, random: &mut Random) -> Result<Self> {
        let (control, n, weights) = (metric.control(), metric.len(), metric.weights());
        let draw = |_| {
            // The winner of a race of exponential times is drawn in proportion to its weight.
            let lots = random.lots();
            let time = |node: usize| (-(1.0 - lots.fraction(node)).ln() / weights.of(node)).abs().to_bits();
            let lot = |&node: &usize| if weights.given().is_some() { time(node) } else { lots.of(node) };
            (0..n).min_by_key(lot).unwrap_or(0) as u32
        };
        let mut nodes: Vec<u32> = (0..BASE_NODES).map(draw).collect();
        nodes.dedup();
        let mut sizes = Buffer::from_fn(control, n, |node| weights.of(node) / weights.total())?;
        let (mut sums, mut central) = (Vec::new(), (f64::INFINITY, Buffer::new(control)));
        Scan::streaming(metric, &nodes).for_each(|_, block| {
            for (lane, &sum) in block.source_sums(weights)?.iter().enumerate() {
                let mut distances = Buffer::zeroed(control, n)?;
                block.fold(&mut distances, |distance, _, row| *distance = flat(row)[lane])?;
                for (node, size) in sizes.iter_mut().enumerate().filter(|_| sum > 0.0) {
                    *size = size.max(weights.of(node) * distances[node] / sum);
                }
                sums.push(sum);
                if sum < central.0 {
                    central = (sum, distances);
                }
            }
            Ok(())
        })?;
        Ok(Base { nodes, sums, sizes, central })
    }
}

pub(super) fn estimate(metric: &dyn Metric, k: usize, random: &mut Random, estimates: &mut [Estimate]) -> Result<()> {
    let Base { nodes, sums, sizes, .. } = Base::search(metric, random)?;
    let sample = Sample::by_size(metric.control(), &sizes, k, random)?.arranged(metric)?;
    sampling::estimate_by_size(metric, &sample, &|node| sizes[node], estimates)?;
    set_exact(estimates, &nodes, &sums);
    Ok(())
}
