//! Derives ahead of time what searches would derive at their first use, for a graph that many calls will share.

use super::plan::Plan;
use crate::graph::{Graph, Job, Weighting};
use crate::runtime::{Control, Error, Result};
use crate::tuning::Kernel;

/// What does not fit the budget is left to the calls that need it.
pub fn prepare(control: &Control, graph: &Graph) -> Result<()> {
    let job = Job {
        control,
        graph,
        weighting: &Weighting::default(),
        seed: 0,
    };
    for &number in graph.large_components() {
        let outcome = job.with_component(number, |component| {
            // Its figures are not those of the call that happens to come first.
            let plan = Plan::new(&component.untraced(), component.len())?;
            let choice = plan.choose(plan.workload(plan.len()));
            if choice.kernel == Kernel::Rows {
                plan.row_kernel(choice).map(drop)
            } else {
                Ok(())
            }
        });
        if !matches!(outcome, Err(Error::OverBudget { .. })) {
            outcome?;
        }
    }
    Ok(())
}
