//! Estimators for the directions `out` and `in`, where every node reaches a set of its own.
//!
//! Most graphs have a giant strong component. Every node that reaches it reaches the same set, all that the giant
//! reaches, so one calibrated sample serves them all (`giant`). Elsewhere each node gets a sample of its own (`sketch`).

mod giant;
mod rounds;
mod sketch;

use super::estimate::{Closeness, Estimate};
use super::method::Method;
use crate::base::{Buffer, Result, parallel};
use crate::graph::reach::Condensation;
use crate::plan::{Form, Plan, Workload};
use crate::sampling::audit::Audit;
use crate::sampling::driver::{self, Estimator, Outcome};
use crate::sampling::order::Order;
use crate::sampling::random::Random;
use sketch::{exact_reach, sketch, write};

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
    let visits = plan.visits(&plan.all_nodes()?, f64::INFINITY)?;
    let mut sketches = Sketches {
        measure,
        dag: &dag,
        visits,
        reach: None,
        audit: None,
        random,
        estimates,
    };
    driver::drive(
        plan,
        &mut sketches,
        goal,
        plan.time_within(plan.weights.count(), visits),
    )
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

/// Sketches whose ranks are spread over the graph. What a node reaches is a region, and an even sample errs
/// only along its border.
struct Sketches<'a, 'keys> {
    measure: &'a Closeness<'a>,
    dag: &'a Condensation,
    visits: f64,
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
        let searches = plan.work(Form::Pairs, plan.len()).visiting(self.visits.min(k as f64));
        Ok(audit
            + plan.time_of(Workload {
                has_closed_nodes: true,
                ..searches
            }))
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
