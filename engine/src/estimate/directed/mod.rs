//! Estimators for the directions `out` and `in`, where every node reaches a set of its own.

mod core;
mod ridge;
mod sketch;

use super::sample::Random;
use super::{Estimate, Method, TOLERANCE_MARGIN};
use crate::graph::Component;
use crate::graph::reach::Condensation;
use crate::runtime::{Buffer, Result};
use crate::search::{shape, totals};
use sketch::{Reached, sketch};

const FIRST_K: usize = 100;
/// Exact reach may take as many passes over the graph as this share of the sources.
const REACH_PASSES_PER_SOURCE: f64 = 0.25;

pub(super) fn estimate(
    component: &Component,
    method: Method,
    random: &mut Random,
    estimates: &mut [Estimate],
) -> Result<()> {
    let dag = Condensation::new(component)?;
    let passes = |k: usize| (k as f64 * REACH_PASSES_PER_SOURCE) as usize + 8;
    let (mut k, goal) = match method {
        Method::Reachability(k) | Method::Best(k) => (k, f64::INFINITY),
        Method::Tolerance(tolerance) => (FIRST_K, tolerance * TOLERANCE_MARGIN),
        _ => unreachable!("{method:?} is no directed estimator"),
    };
    let mut core = None;
    if !matches!(method, Method::Reachability(_))
        && core::is_worthwhile(component, &dag)
        && !shape::is_shallow(component)?
    {
        core = core::estimate(component, &dag, method, random)?;
    }
    let (mut reach, mut previous_error) = (None, f64::INFINITY);
    loop {
        if reach.is_none() {
            reach = dag.reach(component, passes(k))?;
        }
        let reached = match &core {
            Some(core) => around_core(component, &dag, core, k, random)?,
            None => sketch(component, k, |_| true, &[], random)?,
        };
        for (node, (estimate, reached)) in estimates.iter_mut().zip(&*reached).enumerate() {
            component.control.check_at(node)?;
            *estimate =
                reached.estimate(reach.as_ref().and_then(|reach| without_own(reach[node], component.weights.of(node))));
        }
        let error = super::rms_error(estimates);
        if error <= goal {
            return Ok(());
        }
        // A larger sketch cannot lower the error of the core.
        if error > 0.9 * previous_error {
            core = None;
        }
        previous_error = error;
        k = (k as f64 * (error / goal).powi(2) * 1.1) as usize;
        if k >= totals::cost_of_all(component) * 2 {
            return super::exact(component, estimates);
        }
    }
}

/// `None` where a node's own weight is so dominant that rounding has swallowed the rest.
fn without_own(reach: f64, own: f64) -> Option<f64> {
    Some(reach - own).filter(|&others| others > own * 1e-10)
}

/// Adds what the core leaves out: the nodes outside it that lead to it, and the nodes that do not.
fn around_core(
    component: &Component,
    dag: &Condensation,
    core: &[Reached],
    k: usize,
    random: &mut Random,
) -> Result<Buffer<Reached>> {
    let above = Buffer::collect(
        component.control,
        (0..component.len() as u32).filter(|&node| dag.reaches_giant(node as usize)),
    )?;
    let upstream = sketch(component, k, |node| !dag.giant_reaches(node), &[], random)?;
    let mut reached = sketch(component, k, |node| !dag.reaches_giant(node), &above, random)?;
    above.iter().map(|&node| node as usize).for_each(|node| reached[node] = upstream[node].plus(&core[node]));
    Ok(reached)
}
