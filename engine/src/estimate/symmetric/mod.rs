//! Estimators for anything with symmetric distances: undirected graphs, round trips and points.

mod adaptive;
mod calibrated;
mod fit;
mod hybrid;
mod pivoting;
pub(super) mod pps;
mod sampling;
mod split;
mod tails;

use rayon::prelude::*;

use super::random::Random;
use super::sample::Sample;
use super::{Estimate, Goal, Method, Threshold};
use crate::runtime::Result;
use crate::search::metric::Metric;

pub(super) fn estimate(
    metric: &dyn Metric,
    method: Method,
    random: &mut Random,
    estimates: &mut [Estimate],
) -> Result<()> {
    let weights = metric.weights();
    estimates.iter_mut().enumerate().for_each(|(node, estimate)| estimate.reach = weights.others(node));
    let mut sample = |k| Sample::by_weight(metric, k, random);
    match method {
        _ if method.is_exact_for(metric) => exact(metric, estimates),
        Method::Hybrid(k, threshold) => {
            let sample = sample(k)?;
            match threshold {
                _ if sample.is_complete() => sampling::estimate(metric, &sample, estimates),
                Threshold::Epsilon(epsilon) => hybrid::estimate(metric, &sample, epsilon, estimates),
                Threshold::Adaptive => adaptive::estimate(metric, &sample, estimates),
            }
        }
        Method::Sampling(k) => sampling::estimate(metric, &sample(k)?, estimates),
        Method::Pivoting(k) => pivoting::estimate(metric, &sample(k)?, false, estimates),
        Method::PivotUpperBound(k) => pivoting::estimate(metric, &sample(k)?, true, estimates),
        Method::Pps(k) => pps::estimate(metric, k, random, estimates),
        Method::Calibrated(k) | Method::Best(k) => calibrated::estimate(metric, Goal::Sources(k), random, estimates),
        Method::Tolerance(tolerance) => {
            calibrated::estimate(metric, Goal::Error(super::aim(tolerance)), random, estimates)
        }
        Method::Exact | Method::Reachability(_) => unreachable!("{method:?} is no symmetric estimator"),
    }
}

fn exact(metric: &dyn Metric, estimates: &mut [Estimate]) -> Result<()> {
    for (estimate, &sum) in estimates.iter_mut().zip(&*metric.exact_sums()?) {
        (estimate.sum, estimate.rel_error) = (sum, 0.0);
    }
    Ok(())
}

/// The search from a source gives that source's own sum exactly.
fn set_exact(estimates: &mut [Estimate], sources: &[u32], sums: &[f64]) {
    for (&source, &sum) in sources.iter().zip(sums) {
        (estimates[source as usize].sum, estimates[source as usize].rel_error) = (sum, 0.0);
    }
}

/// Sets every node's sum and its standard error from `sum_and_variance(node, its old entry)`.
fn set_estimated(
    metric: &dyn Metric,
    estimates: &mut [Estimate],
    sum_and_variance: impl Fn(usize, Estimate) -> (f64, f64) + Sync,
) -> Result<()> {
    const CHUNK: usize = 1 << 12;
    let weights = metric.weights();
    estimates.par_chunks_mut(CHUNK).enumerate().try_for_each(|(chunk, estimates)| {
        for (node, estimate) in (chunk * CHUNK..).zip(estimates) {
            let (sum, variance) = sum_and_variance(node, *estimate);
            *estimate = Estimate::inexact(sum, weights.others(node), variance.max(0.0).sqrt() / sum);
        }
        metric.control().check()
    })
}
