//! The methods of classic closeness, as users name them.

use super::driver::Goal;
use super::{Estimate, Score, directed};
use crate::graph::{CLUSTER, Direction};
use crate::memory::Work;
use crate::search::metric::Metric;
use crate::search::sums::{Moments, Total};
use crate::tuning::Tuning;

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
            kept_sources: k.min(1 << 8),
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
                let shared = estimates + directed::bytes_per_node(is_calibrated);
                Work {
                    shared,
                    for_each_thread: size_of::<Moments>(),
                    kept_sources: if is_calibrated { k } else { 0 },
                    ..sampling
                }
            }
            // They also copy out the distances between the sources.
            Method::Hybrid(_, Threshold::Epsilon(_)) => Work {
                shared: estimates + 7 * float,
                kept_sources: 16,
                apart: 256 * float * k,
                ..sampling
            },
            // Each of two threads also copies out the distances of a cluster.
            Method::Hybrid(_, Threshold::Adaptive) => Work {
                shared: estimates + 8 * float,
                apart: 256 * float * k + 2 * CLUSTER * float * sampling.kept_sources,
                ..sampling
            },
            Method::Tolerance(_) | Method::Best(_) | Method::Calibrated(_) => Work {
                shared: estimates + 4 * float,
                apart: 1 << 20,
                ..sampling
            },
            _ => Work {
                shared: estimates + 8 * float,
                apart: 256 * float * k,
                ..sampling
            },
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
        metric.exact_time() <= metric.time(k) && !is_free && !metric.control().tuning().forced.estimate
    }
}
