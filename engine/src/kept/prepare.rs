//! Derives ahead of time what searches would derive at their first use, for a graph that many calls will share.

use crate::base::{Control, Error, Result};
use crate::graph::{Component, Graph, Job, Weighting};
use crate::plan::{Form, Plan};

/// What does not fit the budget is left to the calls that need it.
pub fn prepare(control: &Control, graph: &Graph) -> Result<()> {
    let job = Job {
        control,
        graph,
        weighting: &Weighting::default(),
        seed: 0,
    };
    let of_components = graph
        .large_components()
        .iter()
        .map(|&number| job.with_component(number, derive));
    // Groups and the distribution search all components as one.
    let of_whole = graph
        .large_components()
        .first()
        .into_iter()
        .map(|_| job.with_whole(derive));
    of_components
        .chain(of_whole)
        .filter(|outcome| !matches!(outcome, Err(Error::OverBudget { .. })))
        .collect()
}

fn derive(component: &Component) -> Result<()> {
    // Its figures are not those of the call that happens to come first.
    let plan = Plan::new(&component.untraced(), component.len())?;
    plan.choose(plan.work(Form::Pairs, plan.len())).map(drop)
}
