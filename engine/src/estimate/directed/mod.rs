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

/// How much faster a visit is in the exact computation, whose adjacent sources share their searches.
const EXACT_SPEED: f64 = 5.0;
const FIRST_K: usize = 100;
/// In a small world, fewer sources than this cost less than calibrating does.
const CALIBRATE_FROM_K: usize = 1000;
/// Exact reach may take as many passes over the graph as this share of the sources.
const REACH_PASSES_PER_SOURCE: f64 = 0.25;

pub(super) fn estimate(
    component: &Component,
    method: Method,
    random: &mut Random,
    estimates: &mut [Estimate],
) -> Result<()> {
    let (dag, exact_cost) = (Condensation::new(component)?, totals::cost_of_all(component));
    let passes = |k: usize| (k as f64 * REACH_PASSES_PER_SOURCE) as usize + 8;
    let (mut k, goal) = match method {
        Method::Reachability(k) | Method::Best(k) => (k, f64::INFINITY),
        Method::Tolerance(tolerance) => (FIRST_K, tolerance * TOLERANCE_MARGIN),
        _ => unreachable!("{method:?} is no directed estimator"),
    };
    let (mut core, mut may_calibrate) =
        (None, !matches!(method, Method::Reachability(_)) && core::is_worthwhile(component, &dag));
    if may_calibrate && !shape::is_shallow(component)? {
        (core, may_calibrate) = (core::estimate(component, &dag, method, exact_cost, random)?, false);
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
        let needed = (k as f64 * (error / goal).powi(2) * 1.1) as usize;
        if may_calibrate && needed.min(exact_cost) > CALIBRATE_FROM_K {
            // A calibrated source costs about three of a sketch's.
            (core, may_calibrate) =
                (core::estimate(component, &dag, method, exact_cost.min(needed / 3), random)?, false);
            if core.is_some() {
                continue;
            }
        }
        if exact_is_cheaper(component, estimates, needed) {
            return super::exact(component, estimates);
        }
        (k, previous_error) = (needed, error);
    }
}

/// A sketch visits each node up to k times, and the exact computation once for all that it reaches.
fn exact_is_cheaper(component: &Component, estimates: &[Estimate], k: usize) -> bool {
    let nodes_per_weight = component.len() as f64 / component.weights.total();
    let visits =
        |most: f64| estimates.iter().map(|estimate| (estimate.reach * nodes_per_weight).min(most)).sum::<f64>();
    k >= component.len() || visits(k as f64) * EXACT_SPEED >= visits(f64::INFINITY)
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
