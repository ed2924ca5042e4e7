//! Estimators for the directions `out` and `in`, where every node reaches a set of its own.
//!
//! Most graphs have a giant strong component. Every node that reaches it reaches the same set, all that the giant
//! reaches, so one calibrated sample serves them all (`giant`). Elsewhere each node gets a sample of its own (`sketch`).

mod giant;
mod sketch;

use super::audit::Audit;
use super::classic::Closeness;
use super::driver::{self, Estimator, Outcome};
use super::order::Order;
use super::random::Random;
use super::{Estimate, Method};
use crate::graph::reach::Condensation;
use crate::runtime::{Buffer, Result, parallel};
use crate::search::plan::Plan;
use sketch::{Reached, sketch};

/// Sketches with their ranks and lists, the graph of strong components, and the reach.
pub(super) fn bytes_per_node(is_calibrated: bool) -> usize {
    let sketches = size_of::<Reached>() + 4 * size_of::<f64>();
    // The reach is found beside the published sketch, and before the others.
    sketches
        + if is_calibrated {
            size_of::<Reached>() + 4 * size_of::<f64>()
        } else {
            Condensation::BYTES_PER_NODE
        }
}

pub(super) fn estimate(
    measure: &Closeness,
    method: Method,
    random: &mut Random,
    estimates: &mut [Estimate],
) -> Result<Outcome> {
    let plan = measure.plan;
    let goal = method.goal();
    if let Method::Reachability(k) = method {
        return as_published(plan, k, random, estimates).map(|()| Outcome::Estimated { time: 0.0 });
    }
    if driver::is_not_worth_trying(plan, goal) {
        return Ok(Outcome::ExactIsCheaper);
    }
    let dag = Condensation::new(plan)?;
    if giant::is_worthwhile(plan, &dag, goal) {
        return giant::estimate(measure, &dag, method, random, estimates);
    }
    let reach = plan.reach(&plan.all_nodes()?, f64::INFINITY)?;
    let mut sketches = Sketches {
        measure,
        dag: &dag,
        mean_reach: reach,
        reach: None,
        audit: None,
        random,
        estimates,
    };
    driver::drive(plan, &mut sketches, goal, plan.time_within(plan.weights.count(), reach))
}

fn as_published(plan: &Plan, k: usize, random: &mut Random, estimates: &mut [Estimate]) -> Result<()> {
    plan.note(|trace| trace.method = Some("reachability"));
    let ranks = match plan.weights.given() {
        Some(_) => random.ranks(plan.control, plan.len())?,
        None => Order::by_degree(&plan.reversed(), random)?.ranks(plan.control, random)?,
    };
    // Each of the two has long stretches on one thread.
    let (reach, reached) = parallel::join(
        || exact_reach(plan, &Condensation::new(plan)?, k),
        || sketch(plan, k, &ranks, |_| true, &[]),
    )?;
    write(plan, &reached, reach.as_deref(), estimates)
}

/// The weight that each node reaches, unless finding it would take longer than k searches do.
fn exact_reach(plan: &Plan, dag: &Condensation, k: usize) -> Result<Option<Buffer<f64>>> {
    dag.reach(plan, k / 4 + 8)
}

fn write(plan: &Plan, reached: &[Reached], reach: Option<&[f64]>, estimates: &mut [Estimate]) -> Result<()> {
    for (node, (estimate, reached)) in estimates.iter_mut().zip(reached).enumerate() {
        plan.control.check_at(node)?;
        let own = plan.weights.of(node);
        // Rounding swallows the rest where a node's own weight is dominant.
        let others = reach
            .map(|reach| reach[node] - own)
            .filter(|&others| others > own * 1e-10);
        *estimate = reached.estimate(others);
    }
    Ok(())
}

/// Sketches whose ranks are spread over the graph. What a node reaches is a region, and an even sample errs
/// only along its border.
struct Sketches<'a, 'keys> {
    measure: &'a Closeness<'a>,
    dag: &'a Condensation,
    mean_reach: f64,
    reach: Option<Buffer<f64>>,
    audit: Option<Audit>,
    random: &'a mut Random<'keys>,
    estimates: &'a mut [Estimate],
}

impl Estimator for Sketches<'_, '_> {
    const CONVERGENCE: f64 = 0.6;

    fn first_size(&self) -> usize {
        self.measure.plan.batch()
    }

    /// A sketch meets each node about k times, by searches that share little.
    fn time(&self, k: usize) -> Result<f64> {
        let plan = self.measure.plan;
        let audit = if self.audit.is_none() { Audit::time(plan) } else { 0.0 };
        Ok(audit + plan.time_among_closed(plan.len(), self.mean_reach.min(k as f64)))
    }

    fn grow_to(&mut self, k: usize) -> Result<f64> {
        let plan = self.measure.plan;
        plan.note(|trace| trace.method = Some("reachability"));
        if self.reach.is_none() {
            self.reach = exact_reach(plan, self.dag, k)?;
        }
        let audit = match &mut self.audit {
            Some(audit) => audit,
            none => none.insert(Audit::new(plan, self.measure, self.random)?),
        };
        let ranks = Order::new(&plan.reversed(), 2 * k, self.random)?.ranks(plan.control, self.random)?;
        write(
            plan,
            &sketch(plan, k, &ranks, |_| true, &[])?,
            self.reach.as_deref(),
            self.estimates,
        )?;
        audit.scale_bars(self.measure, self.estimates);
        Ok(audit.error(self.measure, self.estimates))
    }
}
