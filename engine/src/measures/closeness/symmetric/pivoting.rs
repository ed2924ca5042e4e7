//! Gives each node the sum of its pivot, the nearest source (Cohen et al. 2014, section 2).
//!
//! By the triangle inequality, the two sums differ by at most the total weight times the distance
//! between node and pivot. That bound is the reported error.

use crate::base::Result;
use crate::measures::closeness::estimate::{Estimate, set_exact};
use crate::sampling::sample::Sample;
use crate::search::metric::{Metric, Scan};

pub(super) fn estimate(
    metric: &dyn Metric,
    sample: &Sample,
    upper_bound: bool,
    estimates: &mut [Estimate],
) -> Result<()> {
    let mut scan = Scan::streaming(metric, &sample.sources)?;
    let pivots = scan.cells()?;
    let sums = scan.source_sums()?;
    for (node, estimate) in estimates.iter_mut().enumerate() {
        metric.control().check_at(node)?;
        let slack = metric.weights().total() * pivots.distance[node];
        let added = if upper_bound { slack } else { 0.0 };
        let sum = sums[pivots.of[node] as usize] + added;
        *estimate = Estimate::inexact(sum, estimate.reach, (slack + added) / sum);
    }
    set_exact(estimates, &sample.sources, &sums);
    Ok(())
}
