//! What a method finds out about a node, and the score that this gives.

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Result, parallel};
use crate::graph::{CLUSTER, Scoring};
use crate::plan::Plan;
use crate::sampling::audit::{Guess, Scored};
use crate::search::metric::Metric;
use crate::search::sums;
use crate::search::sums::{Length, Total};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Score {
    pub closeness: f64,
    /// The mean is 0 where `reach` is 0.
    pub avg_distance: f64,
    pub reach: f64,
    /// The error is 0 only for an exact value.
    pub rel_error: f64,
}

/// What a method finds out about one node.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Estimate {
    /// The weighted sum of the distances to the other nodes that it reaches, and their weight.
    pub sum: f64,
    pub reach: f64,
    pub rel_error: f64,
}

impl Estimate {
    pub(crate) fn exact(Total { sum, reach }: Total) -> Self {
        Estimate {
            sum,
            reach,
            rel_error: 0.0,
        }
    }

    /// Keeps an estimate from passing for exact, or from having no error bar at all.
    pub(crate) fn inexact(sum: f64, reach: f64, rel_error: f64) -> Self {
        let rel_error = if rel_error.is_finite() {
            rel_error.max(f64::EPSILON)
        } else {
            1.0
        };
        Estimate {
            sum: sum.max(0.0),
            reach,
            rel_error,
        }
    }

    /// `(reach / sum) * (reach / others)`, where `others` is the weight of all other nodes.
    pub(crate) fn closeness(&self, others: f64) -> f64 {
        if self.reach <= 0.0 || self.sum <= 0.0 {
            return 0.0;
        }
        (self.reach / self.sum * (self.reach / others).min(1.0)).min(f64::MAX)
    }

    #[inline(always)]
    pub(crate) fn score(&self, scoring: &Scoring, position: usize) -> Score {
        let counted = Estimate {
            reach: self.reach + scoring.own(position),
            ..*self
        };
        Score {
            closeness: counted.closeness(scoring.all(position)),
            avg_distance: if counted.reach > 0.0 {
                self.sum / counted.reach
            } else {
                0.0
            },
            reach: counted.reach,
            rel_error: self.rel_error,
        }
    }
}

/// Classic closeness on one component.
pub(crate) struct Closeness<'a> {
    pub plan: &'a Plan<'a>,
    pub scoring: Scoring<'a>,
}

impl Scored for Closeness<'_> {
    type Value = Estimate;

    #[inline]
    fn guess(&self, node: usize, estimate: &Estimate) -> Guess {
        Guess {
            score: estimate.score(&self.scoring, self.plan.first + node).closeness,
            rel_error: estimate.rel_error,
        }
    }

    fn rel_error(estimate: &mut Estimate) -> &mut f64 {
        &mut estimate.rel_error
    }

    fn exact(&self, nodes: &[u32]) -> Result<Buffer<Estimate>> {
        let totals = sums::of_nodes(self.plan, nodes, Length)?;
        Buffer::from_fn(self.plan.control, nodes.len(), |at| Estimate::exact(totals[at]))
    }
}

/// The search from a source gives that source's own sum exactly.
pub(crate) fn set_exact(estimates: &mut [Estimate], sources: &[u32], sums: &[f64]) {
    for (&source, &sum) in sources.iter().zip(sums) {
        let estimate = &mut estimates[source as usize];
        *estimate = Estimate {
            sum,
            rel_error: 0.0,
            ..*estimate
        };
    }
}

pub(crate) fn set_estimated(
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
