//! Estimators for the directions `out` and `in`, where every node reaches a set of its own.
//!
//! There are three strategies: a sketch of each node's set, a calibrated core with sketches around
//! it, and the exact computation.

mod core;
mod sketch;
mod spread;

use super::random::Random;
use super::{Estimate, Goal, Method};
use crate::graph::reach::Condensation;
use crate::runtime::{Buffer, Result};
use crate::search::plan::Plan;
use sketch::{Reached, sketch};
use spread::Spread;

/// How much faster a visit is in the exact computation, whose adjacent sources share their searches.
const EXACT_SPEED: f64 = 5.0;
const FIRST_K: usize = 100;
/// How k grows as the error is to fall, with random ranks and with spread ones.
const POWERS: [f64; 2] = [2.0, 1.1];
/// In a small world, fewer sources than this cost less than calibrating does.
const CALIBRATE_FROM_K: usize = 1000;
/// A calibrated source costs about this many of a sketch's.
const CALIBRATION_COST: usize = 3;
/// Exact reach may take as many passes over the graph as this share of the sources.
const REACH_PASSES_PER_SOURCE: f64 = 0.25;
/// An error that a larger sketch lowers less than this is the core's.
const LEAST_GAIN: f64 = 0.9;

struct Directed<'a, 'keys> {
    plan: &'a Plan<'a>,
    dag: Option<Condensation>,
    /// The weight that each node reaches, once it is known.
    reach: Option<Buffer<f64>>,
    spread: Option<Spread>,
    random: &'a mut Random<'keys>,
    estimates: &'a mut [Estimate],
}

pub(super) fn estimate(plan: &Plan, method: Method, random: &mut Random, estimates: &mut [Estimate]) -> Result<()> {
    let mut directed = Directed { plan, dag: None, reach: None, spread: None, random, estimates };
    match method {
        Method::Reachability(k) => directed.sketch(None, k).map(drop),
        Method::Best(k) => directed.best_of(k),
        Method::Tolerance(tolerance) if plan.is_shallow() => directed.refine_small_world(super::aim(tolerance)),
        Method::Tolerance(tolerance) => directed.refine_long_graph(super::aim(tolerance)),
        _ => unreachable!("{method:?} is no directed estimator"),
    }
}

impl Directed<'_, '_> {
    fn best_of(&mut self, k: usize) -> Result<()> {
        let core = if self.plan.is_shallow() { None } else { self.calibrate(Goal::Sources(k), k)? };
        self.sketch(core.as_deref(), k).map(drop)
    }

    /// Searches share their work, so a sketch comes first.
    fn refine_small_world(&mut self, aim: f64) -> Result<()> {
        let error = self.sketch(None, FIRST_K)?;
        if error <= aim {
            return Ok(());
        }
        let needed = self.k_for(aim, FIRST_K, error);
        if needed.min(self.plan.exact_cost()) > CALIBRATE_FROM_K
            && self.meets_with_core(aim, self.plan.exact_cost().min(needed / CALIBRATION_COST))?
        {
            return Ok(());
        }
        self.grow_sketch(aim, needed)
    }

    /// Few sources calibrate well, and a sketch needs many.
    fn refine_long_graph(&mut self, aim: f64) -> Result<()> {
        if self.meets_with_core(aim, self.plan.exact_cost())? {
            return Ok(());
        }
        self.spread = Some(Spread::new(self.plan, self.random)?);
        self.grow_sketch(aim, FIRST_K)
    }

    /// Calibrates with up to `affordable` sources, and grows the sketches around the core while that helps.
    fn meets_with_core(&mut self, aim: f64, affordable: usize) -> Result<bool> {
        let Some(core) = self.calibrate(Goal::Error(aim), affordable)? else { return Ok(false) };
        let (mut k, mut previous) = (FIRST_K, f64::INFINITY);
        loop {
            let error = self.sketch(Some(&core), k)?;
            if error <= aim || error > LEAST_GAIN * previous {
                return Ok(error <= aim);
            }
            (k, previous) = (self.k_for(aim, k, error), error);
            if self.exact_is_cheaper(k) {
                return Ok(false);
            }
        }
    }

    fn grow_sketch(&mut self, aim: f64, mut k: usize) -> Result<()> {
        while k == FIRST_K || !self.exact_is_cheaper(k) {
            let error = self.sketch(None, k)?;
            if error <= aim {
                return Ok(());
            }
            k = self.k_for(aim, k, error);
        }
        super::exact(self.plan, self.estimates)
    }

    fn calibrate(&mut self, goal: Goal, affordable: usize) -> Result<Option<Buffer<Reached>>> {
        let dag = condensed(self.plan, &mut self.dag)?;
        if !core::is_worthwhile(self.plan, dag) {
            return Ok(None);
        }
        core::estimate(self.plan, dag, goal, affordable, self.random)
    }

    /// Writes the estimates from k samples a node, and from the core if there is one. Returns their error.
    fn sketch(&mut self, core: Option<&[Reached]>, k: usize) -> Result<f64> {
        let Directed { plan, dag, reach, spread, random, .. } = self;
        let mut find_reach = || {
            if reach.is_none() {
                *reach = condensed(plan, dag)?.reach(plan, (k as f64 * REACH_PASSES_PER_SOURCE) as usize + 8)?;
            }
            Ok(())
        };
        plan.record(if core.is_some() { "calibrated" } else { "reachability" });
        let ranks = spread.as_ref().map(|spread| &*spread.ranks);
        let reached = if let Some(core) = core {
            find_reach()?;
            around_core(plan, condensed(plan, dag)?, core, k, random)?
        } else {
            // Each of the two has long stretches on one thread.
            let (found, reached) = rayon::join(find_reach, || sketch(plan, k, |_| true, &[], ranks, random));
            found.and(reached)?
        };
        for (node, (estimate, reached)) in self.estimates.iter_mut().zip(&*reached).enumerate() {
            self.plan.control.check_at(node)?;
            *estimate = reached
                .estimate(self.reach.as_ref().and_then(|reach| without_own(reach[node], self.plan.weights.of(node))));
        }
        self.spread.iter().for_each(|spread| spread.correct(self.estimates));
        Ok(super::rms_error(self.estimates))
    }

    /// The k that meets the aim, given the error of another.
    fn k_for(&self, aim: f64, k: usize, error: f64) -> usize {
        (k as f64 * (error / aim).powf(POWERS[usize::from(self.spread.is_some())]) * 1.1) as usize
    }

    /// A sketch visits each node up to k times, and the exact computation once for all that it reaches.
    fn exact_is_cheaper(&self, k: usize) -> bool {
        let nodes_per_weight = self.plan.len() as f64 / self.plan.weights.total();
        let visits = |most: f64| {
            self.estimates.iter().map(|estimate| (estimate.reach * nodes_per_weight).min(most)).sum::<f64>()
        };
        k >= self.plan.len() || visits(k as f64) * EXACT_SPEED >= visits(f64::INFINITY)
    }
}

fn condensed<'a>(plan: &Plan, dag: &'a mut Option<Condensation>) -> Result<&'a Condensation> {
    match dag {
        Some(dag) => Ok(dag),
        None => Ok(dag.insert(Condensation::new(plan)?)),
    }
}

/// `None` where a node's own weight is so dominant that rounding has swallowed the rest.
fn without_own(reach: f64, own: f64) -> Option<f64> {
    Some(reach - own).filter(|&others| others > own * 1e-10)
}

/// Adds what the core leaves out: the nodes outside it that lead to it, and the nodes that do not.
fn around_core(
    plan: &Plan,
    dag: &Condensation,
    core: &[Reached],
    k: usize,
    random: &mut Random,
) -> Result<Buffer<Reached>> {
    let above = Buffer::collect(plan.control, (0..plan.len() as u32).filter(|&node| dag.reaches_giant(node as usize)))?;
    let upstream = sketch(plan, k, |node| !dag.giant_reaches(node), &[], None, random)?;
    let mut reached = sketch(plan, k, |node| !dag.reaches_giant(node), &above, None, random)?;
    above.iter().map(|&node| node as usize).for_each(|node| reached[node] = upstream[node].plus(&core[node]));
    Ok(reached)
}
