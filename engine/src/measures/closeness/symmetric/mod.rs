//! Estimators for anything with symmetric distances: undirected graphs, round trips and points.

mod adaptive;
mod far_sums;
mod hybrid;
mod pivoting;
pub(crate) mod pps;
mod sampling;
mod split;

use super::estimate::{Estimate, set_estimated, set_exact};
use super::method::{Method, Threshold};
use crate::base::Result;
use crate::sampling::calibrated::{Calibrated, FEWEST_EXAMPLES};
use crate::sampling::driver::{self, Goal, Outcome};
use crate::sampling::random::Random;
use crate::sampling::sample::Sample;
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
        set_estimated(metric, estimates, |node| {
            let (sum, rel_error) = calibrated.estimate(node);
            (sum, (sum * rel_error).powi(2))
        })?;
        set_exact(estimates, &calibrated.sources.nodes, &calibrated.sources.sums);
    }
    Ok(outcome)
}
