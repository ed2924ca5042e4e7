//! Estimators for anything with symmetric distances: undirected graphs, round trips and points.

mod adaptive;
mod far_sums;
mod hybrid;
mod pivoting;
pub(super) mod pps;
mod sampling;
mod split;

use super::calibrated::{Calibrated, FEWEST_EXAMPLES};
use super::driver::{self, Goal, Outcome};
use super::random::Random;
use super::sample::Sample;
use super::{Estimate, Method, Threshold};
use crate::graph::CLUSTER;
use crate::runtime::{Result, parallel};
use crate::search::metric::Metric;

pub(super) fn estimate(
    metric: &dyn Metric,
    method: Method,
    random: &mut Random,
    estimates: &mut [Estimate],
) -> Result<Outcome> {
    let weights = metric.weights();
    estimates
        .iter_mut()
        .enumerate()
        .for_each(|(node, estimate)| estimate.reach = weights.others(node));
    let mut sample = |k, name| {
        metric.annotate(&|trace| trace.method = Some(name));
        Sample::by_weight(metric, k, random)
    };
    match method {
        Method::Best(k) | Method::Calibrated(k) if k < 2 * FEWEST_EXAMPLES => {
            return estimate(metric, Method::Hybrid(k, Threshold::default_for(k)), random, estimates);
        }
        Method::Hybrid(k, threshold) => {
            let sample = sample(k, "hybrid")?;
            match threshold {
                _ if sample.is_complete() => sampling::estimate(metric, &sample, estimates),
                Threshold::Epsilon(epsilon) => hybrid::estimate(metric, &sample, epsilon, estimates),
                Threshold::Adaptive => adaptive::estimate(metric, &sample, estimates),
            }
        }
        Method::Sampling(k) => sampling::estimate(metric, &sample(k, "sampling")?, estimates),
        Method::Pivoting(k) => pivoting::estimate(metric, &sample(k, "pivoting")?, false, estimates),
        Method::PivotUpperBound(k) => pivoting::estimate(metric, &sample(k, "pivot_upper_bound")?, true, estimates),
        Method::Pps(k) => pps::estimate(metric, k, random, estimates),
        _ => return calibrated(metric, method, random, estimates),
    }?;
    Ok(Outcome::Estimated { time: 0.0 })
}

fn calibrated(metric: &dyn Metric, method: Method, random: &mut Random, estimates: &mut [Estimate]) -> Result<Outcome> {
    let goal = method.goal();
    if driver::is_not_worth_trying(metric, goal) {
        return Ok(Outcome::ExactIsCheaper);
    }
    // Nodes without weight must be among the examples too, or nobody would see their errors.
    let mut sizes = pps::Base::search(metric, random)?.sizes;
    sizes
        .iter_mut()
        .for_each(|size| *size = size.max((metric.len() as f64).recip()));
    let mut calibrated = Calibrated::new(metric, sizes, None, random)?;
    let exact_time = if matches!(goal, Goal::Size(_)) {
        f64::INFINITY
    } else {
        metric.exact_time()
    };
    let outcome = driver::drive(metric, &mut calibrated, goal, exact_time)?;
    if outcome != Outcome::ExactIsCheaper {
        let Calibrated {
            sums,
            rel_error,
            sources,
            ..
        } = &calibrated;
        set_estimated(metric, estimates, |node| (sums[node], (sums[node] * rel_error).powi(2)))?;
        set_exact(estimates, &sources.nodes, &sources.sums);
    }
    Ok(outcome)
}

/// The search from a source gives that source's own sum exactly.
fn set_exact(estimates: &mut [Estimate], sources: &[u32], sums: &[f64]) {
    for (&source, &sum) in sources.iter().zip(sums) {
        let estimate = &mut estimates[source as usize];
        *estimate = Estimate {
            sum,
            rel_error: 0.0,
            ..*estimate
        };
    }
}

fn set_estimated(
    metric: &dyn Metric,
    estimates: &mut [Estimate],
    sum_and_variance: impl Fn(usize) -> (f64, f64) + Sync,
) -> Result<()> {
    let weights = metric.weights();
    parallel::for_each(estimates.chunks_mut(CLUSTER).enumerate(), |(cluster, estimates)| {
        for (node, estimate) in (cluster * CLUSTER..).zip(estimates) {
            let (sum, variance) = sum_and_variance(node);
            *estimate = Estimate::inexact(sum, weights.others(node), variance.max(0.0).sqrt() / sum.max(0.0));
        }
        metric.control().check()
    })
}
