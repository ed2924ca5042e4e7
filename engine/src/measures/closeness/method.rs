//! The methods of classic closeness, as users name them.

use super::estimate::{Estimate, Score};
use crate::base::Result;
use crate::base::tuning::Tuning;
use crate::graph::reach::Condensation;
use crate::graph::{CLUSTER, Direction};
use crate::kernels::block::MOST_SOURCES;
use crate::kernels::rows::Allowance;
use crate::plan::{Plan, Work};
use crate::sampling::calibrated::Tallied;
use crate::sampling::driver::{self, Goal};
use crate::search::metric::Metric;
use crate::search::sums::{Moments, Total};

/// How the hybrid splits the nodes into near and far ones.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Threshold {
    /// At a node's distance to its pivot, divided by this value in (0, 1].
    Epsilon(f64),
    /// Wherever the estimated error of each node is least.
    Adaptive,
}

impl Threshold {
    pub fn default_for(k: usize) -> Self {
        Threshold::Epsilon((1.0 / k as f64).sqrt())
    }
}

/// Each estimator carries `k`, its number of sources, which is at least 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    Exact,
    /// As many sources as bring the root mean square relative error under this value.
    /// The top of the ranking is then checked.
    Tolerance(f64),
    /// The best that k sources allow.
    Best(usize),
    Calibrated(usize),
    Hybrid(usize, Threshold),
    Pps(usize),
    Sampling(usize),
    Pivoting(usize),
    PivotUpperBound(usize),
    Reachability(usize),
}

impl Method {
    pub fn supports(self, direction: Direction) -> bool {
        match self {
            Method::Exact | Method::Tolerance(_) | Method::Best(_) => true,
            Method::Reachability(_) => !direction.is_symmetric(),
            _ => direction.is_symmetric(),
        }
    }

    pub fn work(self, direction: Direction) -> Work {
        let estimates = size_of::<Estimate>();
        let float = size_of::<f64>();
        let k = self.k().unwrap_or(Tuning::default().group_size);
        let sampling = Work {
            searches: Some(k),
            shared: estimates + 8 * float,
            kept_sources: k.min(MOST_SOURCES),
            // A block's distances to all sources are copied out.
            apart: MOST_SOURCES * float * k,
            ..Work::default()
        };
        match self {
            Method::Exact => Work {
                shared: estimates + size_of::<Score>(),
                for_each_thread: size_of::<Total>(),
                ..Work::default()
            },
            _ if !direction.is_symmetric() => {
                let is_calibrated = !matches!(self, Method::Reachability(_));
                // A sketch has six floats and four more for its ranks and lists. The reach is found beside the published
                // sketch, and before the two that a calibrated estimate has.
                let sketch = 10 * float;
                let shared = estimates
                    + sketch
                    + if is_calibrated {
                        sketch + size_of::<Tallied>()
                    } else {
                        Condensation::BYTES_PER_NODE
                    };
                Work {
                    shared,
                    for_each_thread: size_of::<Moments>(),
                    kept_sources: if is_calibrated { k } else { 0 },
                    apart: 0,
                    ..sampling
                }
            }
            Method::Hybrid(_, Threshold::Epsilon(_)) => Work {
                shared: estimates + 7 * float,
                kept_sources: 16,
                ..sampling
            },
            // Each of two threads also copies out the distances of a cluster.
            Method::Hybrid(_, Threshold::Adaptive) => Work {
                apart: sampling.apart + 2 * CLUSTER * float * sampling.kept_sources,
                ..sampling
            },
            Method::Tolerance(_) | Method::Best(_) | Method::Calibrated(_) => Work {
                shared: estimates + size_of::<Tallied>() + 3 * float,
                apart: 1 << 20,
                ..sampling
            },
            _ => sampling,
        }
    }

    pub(super) fn k(self) -> Option<usize> {
        match self {
            Method::Exact | Method::Tolerance(_) => None,
            Method::Best(k)
            | Method::Calibrated(k)
            | Method::Hybrid(k, _)
            | Method::Pps(k)
            | Method::Sampling(k)
            | Method::Pivoting(k)
            | Method::PivotUpperBound(k)
            | Method::Reachability(k) => Some(k),
        }
    }

    pub(super) fn goal(self) -> Goal {
        match self {
            Method::Tolerance(tolerance) => Goal::Tolerance(tolerance),
            _ => Goal::Size(self.k().unwrap_or(usize::MAX)),
        }
    }

    /// The plan with its costs rounded as far as this method's error allows.
    pub(super) fn rounded<'a>(self, plan: &Plan<'a>) -> Result<Plan<'a>> {
        let error = match self.goal() {
            // Pivoting reports a proven bound, and a sample of all nodes with weight is exact.
            _ if matches!(self, Method::Pivoting(_) | Method::PivotUpperBound(_)) => return Ok(plan.clone()),
            Goal::Size(k) if k >= plan.weights.count() => return Ok(plan.clone()),
            // Even in a small world, one distance differs from the mean by a tenth.
            Goal::Size(k) => 0.1 / (k as f64).sqrt(),
            Goal::Tolerance(_) if driver::is_not_worth_trying(plan, self.goal()) => return Ok(plan.clone()),
            Goal::Tolerance(tolerance) => tolerance,
        };
        plan.rounded(Allowance::Error(plan.control.tuning().rounding_share * error))
    }

    /// Whether it gives exact values without trying an estimate. A tolerance leaves that to the driver.
    pub(super) fn is_exact_for(self, metric: &dyn Metric) -> bool {
        let Goal::Size(k) = self.goal() else {
            return metric.weights().total() == 0.0;
        };
        if k >= metric.len() || metric.weights().total() == 0.0 {
            return true;
        }
        // A method that is asked for by name runs as asked, unless that would really waste time.
        let is_free = metric.time(k) <= metric.free_time() && !matches!(self, Method::Best(_));
        let tuning = metric.control().tuning();
        metric.exact_time() <= tuning.exact_is_worth * metric.time(k) && !is_free && !tuning.forced.estimate
    }
}
