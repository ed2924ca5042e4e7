//! Classic closeness: the inverse of a node's mean distance, times the share of the weight that it reaches
//! (Wasserman and Faust 1994).

use bytemuck::{Pod, Zeroable};

use super::audit::{Guess, Scored};
use super::driver::Outcome;
use super::random::Random;
use super::{Method, components, directed, head, symmetric};
use crate::graph::{Component, Job, Scoring};
use crate::runtime::{Buffer, Phase, Result};
use crate::search::plan::Plan;
use crate::search::sums::{self, Length, Total};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Score {
    pub closeness: f64,
    /// It is 0 where `reach` is 0.
    pub avg_distance: f64,
    pub reach: f64,
    /// It is 0 only for an exact value.
    pub rel_error: f64,
}

/// What a method finds out about one node.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Estimate {
    /// The weighted sum of the distances to the other nodes that it reaches, and their weight.
    pub sum: f64,
    pub reach: f64,
    pub rel_error: f64,
}

impl Estimate {
    pub(super) fn exact(Total { sum, reach }: Total) -> Self {
        Estimate {
            sum,
            reach,
            rel_error: 0.0,
        }
    }

    /// Keeps an estimate from passing for exact, or from having no error bar at all.
    pub(super) fn inexact(sum: f64, reach: f64, rel_error: f64) -> Self {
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
    pub(super) fn closeness(&self, others: f64) -> f64 {
        if self.reach <= 0.0 || self.sum <= 0.0 {
            return 0.0;
        }
        (self.reach / self.sum * (self.reach / others).min(1.0)).min(f64::MAX)
    }

    #[inline(always)]
    pub(super) fn score(&self, scoring: &Scoring, position: usize) -> Score {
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

/// Every node's score, in node order.
///
/// # Panics
/// If the method does not [support](Method::supports) the graph's direction.
pub fn closeness(job: &Job, method: Method) -> Result<Buffer<Score>> {
    job.control.begin(Phase::Search, 0);
    let estimates = estimate_all(job, method)?;
    let scoring = job.scoring();
    job.by_node(|position| estimates[position].score(&scoring, position))
}

/// The exact scores of distinct nodes, at the cost of their own searches.
pub fn closeness_of(job: &Job, nodes: &[u32]) -> Result<Buffer<Score>> {
    job.control.begin(Phase::Search, 0);
    let positions = job.positions_of(nodes)?;
    let exact = exact_at(job, &positions)?;
    let scoring = job.scoring();
    Buffer::from_fn(job.control, nodes.len(), |at| {
        exact[at].score(&scoring, positions[at] as usize)
    })
}

/// The exact values at distinct positions.
pub(super) fn exact_at(job: &Job, positions: &[u32]) -> Result<Buffer<Estimate>> {
    components::at(job, positions, 1, |component, nodes, found| {
        let totals = sums::of_nodes(&Plan::new(component, nodes.len())?, nodes, Length)?;
        found
            .iter_mut()
            .zip(&*totals)
            .for_each(|(found, &total)| *found = Estimate::exact(total));
        Ok(())
    })
}

/// In the order of the positions.
pub(super) fn estimate_all(job: &Job, method: Method) -> Result<Buffer<Estimate>> {
    assert!(
        method.supports(job.graph.direction()),
        "{method:?} cannot measure {:?}",
        job.graph.direction()
    );
    let scoring = job.scoring();
    let checks_top = matches!(method, Method::Tolerance(_));
    if checks_top {
        job.control.note_top(true);
    }
    components::map(job, 1, |component, random, estimates| {
        let plan = &plan_for(component, method)?;
        let measure = Closeness { plan, scoring };
        let time = estimate(&measure, method, random, estimates)?;
        if checks_top {
            head::settle(plan, &measure, time, estimates)
        } else {
            Ok(())
        }
    })
}

fn plan_for<'a>(component: &Component<'a>, method: Method) -> Result<Plan<'a>> {
    match method {
        Method::Tolerance(_) => Plan::new(component, component.control.tuning().group_size),
        // The deeper levels of the hierarchy would pass the hybrid's bound on memory.
        Method::Hybrid(k, _) if k < component.len() => Plan::shallow(component, k),
        _ => Plan::new(component, method.k().unwrap_or(component.weights.count())),
    }
}

/// Fills the estimates of one component, and returns the time that a driver has spent on them.
pub(super) fn estimate(
    measure: &Closeness,
    method: Method,
    random: &mut Random,
    estimates: &mut [Estimate],
) -> Result<f64> {
    let plan = measure.plan;
    let outcome = if method.is_exact_for(plan) {
        Outcome::ExactIsCheaper
    } else if plan.direction.is_symmetric() {
        let rounded = method.rounded(plan)?;
        let outcome = symmetric::estimate(&rounded, method, random, estimates)?;
        allow_for_rounding(&rounded, estimates);
        outcome
    } else {
        directed::estimate(measure, method, random, estimates)?
    };
    if outcome == Outcome::ExactIsCheaper {
        let totals = sums::lengths(plan)?;
        estimates
            .iter_mut()
            .zip(&*totals)
            .for_each(|(estimate, &total)| *estimate = Estimate::exact(total));
    }
    if estimates.iter().all(|estimate| estimate.rel_error == 0.0) {
        plan.note(|trace| trace.method = None);
    }
    Ok(outcome.time())
}

/// With rounded costs, not even a source's own sum is exact.
fn allow_for_rounding(plan: &Plan, estimates: &mut [Estimate]) {
    let rounding = plan.rounding_error();
    if rounding > 0.0 {
        for Estimate { rel_error, .. } in estimates {
            *rel_error = rounding.max(*rel_error);
        }
    }
}

/// Classic closeness on one component.
pub(super) struct Closeness<'a> {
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
