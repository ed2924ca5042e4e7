//! Runs a method on each component, or computes exact values where those are cheaper.

use super::estimate::{Closeness, Estimate, Score};
use super::method::Method;
use super::{directed, symmetric};
use crate::base::{Buffer, Phase, Result};
use crate::graph::{Component, Job};
use crate::measures::components;
use crate::plan::Plan;
use crate::sampling::driver::Outcome;
use crate::sampling::leaders;
use crate::sampling::random::Random;
use crate::search::sums;
use crate::search::sums::Length;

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
            leaders::settle_head(plan, &measure, time, estimates)
        } else {
            Ok(())
        }
    })
}

fn plan_for<'a>(component: &Component<'a>, method: Method) -> Result<Plan<'a>> {
    match method {
        Method::Tolerance(_) => Plan::new(component, component.control.tuning().group_size),
        // The deeper levels of the hierarchy would pass the hybrid's bound on memory.
        Method::Hybrid(k, _) if k < component.len() => Plan::new(component, k).map(Plan::frugal),
        _ => Plan::new(component, method.k().unwrap_or(component.weights.count())),
    }
}

/// Fills the estimates of one component, and returns the time that a driver has spent on them.
pub(crate) fn estimate(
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
