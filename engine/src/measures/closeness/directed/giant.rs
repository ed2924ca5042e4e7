//! Directed graphs with a giant strong component, such as streets with one-way rules.
//!
//! The *common set* is all that the giant reaches. For a node that reaches the giant, the sum over that set is
//! calibrated, and a sketch adds the nodes outside it. All other nodes have only a sketch.

use super::sketch::{Reachable, exact_reach, sketch, write};
use crate::base::{Buffer, Result};
use crate::graph::Weights;
use crate::graph::reach::Condensation;
use crate::measures::closeness::estimate::{Closeness, Estimate};
use crate::measures::closeness::method::Method;
use crate::measures::closeness::symmetric::pps::Base;
use crate::plan::Plan;
use crate::sampling::audit::rms_error;
use crate::sampling::calibrated::{Calibrated, FEWEST_EXAMPLES, Solved};
use crate::sampling::driver::{self, Estimator, Goal, Outcome};
use crate::sampling::random::Random;
use crate::search::sums::{self, Length};

/// A giant has at least one node in this many. A smaller one would leave most of the work to the sketches.
const GIANT_SHARE: usize = 8;

pub(super) fn is_worthwhile(plan: &Plan, dag: &Condensation, goal: Goal) -> bool {
    let in_giant = (0..plan.len()).filter(|&node| dag.is_in_giant(node));
    in_giant.count() >= (plan.len() / GIANT_SHARE).max(2 * FEWEST_EXAMPLES)
        && (0..plan.len()).any(|node| dag.giant_reaches(node) && plan.weights.of(node) > 0.0)
        && !matches!(goal, Goal::Size(k) if k < 4 * FEWEST_EXAMPLES)
}

pub(super) fn estimate(
    measure: &Closeness,
    dag: &Condensation,
    method: Method,
    random: &mut Random,
    estimates: &mut [Estimate],
) -> Result<Outcome> {
    let plan = measure.plan;
    let control = plan.control;
    let in_common = Buffer::from_fn(control, plan.len(), |node| {
        if dag.giant_reaches(node) {
            plan.weights.of(node)
        } else {
            0.0
        }
    })?;
    let common = plan.with_weights(Weights::new(Some(&in_common), plan.len()));
    let above = Buffer::collect(
        control,
        (0..plan.len() as u32).filter(|&node| dag.reaches_giant(node as usize)),
    )?;

    // The examples take searches of their own, which count towards k.
    let most_examples = control.tuning().audit_size;
    let (examples, goal) = match method.goal() {
        Goal::Size(k) => ((k / 2).min(most_examples), Goal::Size(k - (k / 2).min(most_examples))),
        tolerance => (most_examples, tolerance),
    };
    let nodes = random.draw(control, above.iter().copied(), examples)?;
    let totals = sums::of_nodes(&common, &nodes, Length)?;
    let sizes = Base::around(&common, &nodes[..2])?.sizes;
    let examples = Solved {
        sums: Buffer::from_fn(control, nodes.len(), |at| totals[at].sum)?,
        nodes,
    };
    let ranks = random.ranks(control, plan.len())?;
    let backwards = method.rounded(&common)?.reversed();
    let calibrated = Calibrated::new(&backwards, sizes, Some(examples), random)?;
    let mut giant = Giant {
        measure,
        dag,
        common: common.weights,
        above,
        calibrated,
        rounding_error: backwards.rounding_error(),
        ranks,
        reach: None,
        estimates,
    };
    driver::drive(plan, &mut giant, goal, plan.exact_time())
}

struct Giant<'a, 'keys> {
    measure: &'a Closeness<'a>,
    dag: &'a Condensation,
    /// These weights are 0 outside the common set.
    common: Weights<'a>,
    /// The nodes that reach the giant.
    above: Buffer<u32>,
    calibrated: Calibrated<'a, 'keys>,
    rounding_error: f64,
    ranks: Buffer<f64>,
    reach: Option<Buffer<f64>>,
    estimates: &'a mut [Estimate],
}

impl Estimator for Giant<'_, '_> {
    fn first_size(&self) -> usize {
        self.calibrated.first_size()
    }

    fn time(&self, size: usize) -> Result<f64> {
        self.calibrated.time(size)
    }

    fn grow_to(&mut self, size: usize) -> Result<f64> {
        let Giant {
            measure,
            dag,
            ref above,
            ref ranks,
            ..
        } = *self;
        let plan = measure.plan;
        self.calibrated.add_sources(size)?;
        if self.reach.is_none() {
            self.reach = exact_reach(plan, dag, size)?;
        }
        let mut reached = sketch(plan, size, ranks, |node| !dag.reaches_giant(node), above)?;
        let outside = sketch(plan, size, ranks, |node| !dag.giant_reaches(node), &[])?;
        for node in above.iter().map(|&node| node as usize) {
            let (sum, rel_error) = self.calibrated.estimate(node);
            let common = Reachable::of_sum(
                self.common.others(node),
                sum,
                rel_error.max(self.rounding_error),
                plan.len(),
            );
            reached[node] = outside[node].plus(&common);
        }
        write(plan, &reached, self.reach.as_deref(), self.estimates)?;
        Ok(rms_error(measure, self.estimates))
    }
}
