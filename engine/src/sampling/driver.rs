//! Grows a sample until it meets its goal, or stops as soon as the exact computation would be cheaper.

use crate::base::{Result, Round};
use crate::search::metric::Metric;

/// A forecast from a small sample is rough, so one round grows it by at most this factor.
const MOST_GROWTH: f64 = 8.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    /// One sample of this size.
    Size(usize),
    /// A root mean square relative error.
    Tolerance(f64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    Estimated {
        time: f64,
    },
    /// The caller must compute the exact values.
    ExactIsCheaper,
}

impl Outcome {
    pub fn time(self) -> f64 {
        if let Outcome::Estimated { time } = self {
            time
        } else {
            0.0
        }
    }
}

pub(crate) trait Estimator {
    /// The error falls as the size to the power of minus this. The default is that of a plain sample.
    const CONVERGENCE: f64 = 0.5;

    /// The least size that tells its own error.
    fn first_size(&self) -> usize;

    /// The time that [`Estimator::grow_to`] would take.
    fn time(&self, size: usize) -> Result<f64>;

    /// Estimates every node from a sample of this size, and returns the root mean square relative error.
    fn grow_to(&mut self, size: usize) -> Result<f64>;
}

/// Whether exact values should take the place of an estimate that would take this time.
pub(crate) fn is_exact_worthwhile(metric: &dyn Metric, exact_time: f64, estimate_time: f64) -> bool {
    exact_time <= metric.control().tuning().exact_is_worth * estimate_time + metric.free_time()
}

/// Whether [`drive`] would turn exact at once, so that preparing an estimator is a waste.
pub(crate) fn is_not_worth_trying(metric: &dyn Metric, goal: Goal) -> bool {
    let tuning = metric.control().tuning();
    let is_cheap = is_exact_worthwhile(
        metric,
        metric.exact_time(),
        metric.time(2 * metric.batch()).max(metric.free_time()),
    );
    matches!(goal, Goal::Tolerance(_)) && (metric.len() <= 2 * metric.batch() || (is_cheap && !tuning.forced.estimate))
}

pub(crate) fn drive<E: Estimator>(
    metric: &dyn Metric,
    estimator: &mut E,
    goal: Goal,
    exact_time: f64,
) -> Result<Outcome> {
    let tuning = metric.control().tuning();
    let exact_time = if tuning.forced.estimate {
        f64::INFINITY
    } else {
        exact_time
    };
    let grow_to = |estimator: &mut E, size: usize| {
        let error = estimator.grow_to(size)?;
        metric.annotate(&|trace| trace.rounds.push(Round { size, error }));
        Ok(error)
    };
    let aim = match goal {
        Goal::Tolerance(tolerance) => tuning.aim_share * tolerance,
        Goal::Size(size) => {
            let time = estimator.time(size)?;
            if exact_time <= tuning.exact_is_worth * time {
                return Ok(Outcome::ExactIsCheaper);
            }
            return grow_to(estimator, size).map(|_| Outcome::Estimated { time });
        }
    };

    let step = estimator.first_size();
    let free_steps = (metric.free_time() / estimator.time(step)?) as usize;
    // Sources beyond one group would need a further regression, which is not free.
    let most_free = tuning.group_size.min(metric.len() / 4);
    let mut size = step * free_steps.min(most_free / step).max(1);
    let mut forecast = size;
    let mut spent = 0.0;
    loop {
        // Counting at least what was spent ends a run whose error falls more slowly than it should.
        // Before the first round there is no forecast, and a second round is likely.
        let rounds = if spent == 0.0 { 2.0 } else { 1.0 };
        let ahead = (rounds * estimator.time(forecast.min(metric.len()))?).max(spent);
        if size >= metric.len() || is_exact_worthwhile(metric, exact_time, ahead) {
            return Ok(Outcome::ExactIsCheaper);
        }
        spent += estimator.time(size)?;
        let error = grow_to(estimator, size)?;
        if error <= aim {
            return Ok(Outcome::Estimated { time: spent });
        }
        // Sizes come in steps of the square root of 2, so that a slightly different graph gets the same sample.
        let half_doublings = (2.0 * (error / aim).log2() / E::CONVERGENCE).ceil().min(64.0);
        let grown = |factor: f64| ((size as f64 * factor) as usize).next_multiple_of(metric.batch());
        forecast = grown((half_doublings / 2.0).exp2());
        size = forecast.min(grown(MOST_GROWTH));
    }
}

/// The relative error that an estimate keeps to, unless the caller names another.
pub const DEFAULT_TOLERANCE: f64 = 0.01;
