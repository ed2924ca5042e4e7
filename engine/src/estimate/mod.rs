//! Turns distances into centralities. Each method has a file, and works on one component.

mod components;
mod decay;
mod directed;
mod group;
mod head;
mod island;
mod local;
mod needs;
pub mod points;
mod random;
mod ranking;
mod ridge;
mod sample;
mod strata;
mod summary;
mod symmetric;
mod top;

use bytemuck::{Pod, Zeroable};

pub use decay::{Decay, DecayMethod, DecayScore, Limited, Ranks, decay};
pub use group::{Member, Nearest, group, nearest};
pub use island::{Islander, islander};
pub use local::{LocalScore, local};
pub use needs::{Needs, Work};
pub use ranking::{Ranked, ranks, sort_ranking};
pub use summary::{Summary, summary};
pub use top::{Measure, top};

use crate::graph::{Direction, Graph, Scoring};
use crate::runtime::{Buffer, Phase, Result};
use crate::search::metric::Metric;
use crate::search::plan::Plan;
use crate::search::totals::{self, Length, Total};
use random::Random;

/// Stopping rules aim this far below the tolerance, because they see only an estimate of the error.
const TOLERANCE_MARGIN: f64 = 0.75;
/// About how many searches a tolerance takes.
const USUAL_SEARCHES: usize = 80;

/// When a calibrated estimate has enough sources.
#[derive(Clone, Copy)]
enum Goal {
    Sources(usize),
    Error(f64),
}

/// Sums of the same costs differ in their last digits, so a distance this close to a limit is inside it.
fn with_slack(radius: f64) -> f64 {
    radius * (1.0 + 1e-9)
}

fn aim(tolerance: f64) -> f64 {
    tolerance * TOLERANCE_MARGIN
}

/// How the hybrid splits the nodes into near and far ones.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Threshold {
    /// At a node's distance to its pivot, divided by this value in (0, 1].
    Epsilon(f64),
    /// Wherever the estimated error of each node is least.
    Adaptive,
}

impl Threshold {
    pub fn default_for(k: usize) -> Self {
        Threshold::Epsilon((1.0 / k as f64).sqrt())
    }
}

/// Each estimator carries `k`, its number of sources, which is at least 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    Exact,
    /// As many sources as bring the root mean square relative error under this value.
    /// The top of the ranking is then made exact.
    Tolerance(f64),
    /// The best that k sources allow.
    Best(usize),
    Calibrated(usize),
    Hybrid(usize, Threshold),
    Pps(usize),
    Sampling(usize),
    Pivoting(usize),
    PivotUpperBound(usize),
    Reachability(usize),
}

impl Method {
    pub fn supports(self, direction: Direction) -> bool {
        match self {
            Method::Exact | Method::Tolerance(_) | Method::Best(_) => true,
            Method::Reachability(_) => !direction.is_symmetric(),
            _ => direction.is_symmetric(),
        }
    }

    /// What it starts with; an estimator that turns to another says so.
    fn name(self, direction: Direction) -> &'static str {
        match self {
            Method::Exact => "exact",
            _ if !direction.is_symmetric() => "reachability",
            Method::Hybrid(..) => "hybrid",
            Method::Pps(_) => "pps",
            Method::Sampling(_) => "sampling",
            Method::Pivoting(_) => "pivoting",
            Method::PivotUpperBound(_) => "pivot_upper_bound",
            _ => "calibrated",
        }
    }

    /// About how many it takes on this many nodes.
    fn searches(self, len: usize) -> usize {
        match self {
            Method::Exact => len,
            Method::Tolerance(_) => 8 * USUAL_SEARCHES,
            Method::Best(k)
            | Method::Calibrated(k)
            | Method::Hybrid(k, _)
            | Method::Pps(k)
            | Method::Sampling(k)
            | Method::Pivoting(k)
            | Method::PivotUpperBound(k)
            | Method::Reachability(k) => k,
        }
    }

    /// The searches to plan for. Deeper preparation would pass the hybrid's bound on memory.
    fn worth_preparing(self, len: usize) -> usize {
        match self {
            Method::Hybrid(k, _) if k < len => k.min(2 * USUAL_SEARCHES),
            _ => self.searches(len),
        }
    }

    /// Whether all nodes get exact values, which a tolerance allows at up to twice the cost of a call.
    fn is_exact_for(self, metric: &dyn Metric) -> bool {
        let len = metric.len();
        match self {
            Method::Tolerance(_) => metric.exact_cost() <= 2 * USUAL_SEARCHES + metric.fixed_cost(),
            Method::Best(k) => len / 2 <= k,
            _ => len <= self.searches(len),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Score {
    pub closeness: f64,
    /// Meaningless where `reach` is 0.
    pub avg_distance: f64,
    pub reach: f64,
    /// 0 only for an exact value.
    pub rel_error: f64,
}

/// What a method finds out about one node.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Estimate {
    sum: f64,
    reach: f64,
    rel_error: f64,
}

impl Estimate {
    fn exact(Total { sum, reach }: Total) -> Self {
        Estimate { sum, reach, rel_error: 0.0 }
    }

    /// Keeps an estimate from passing for exact, or from having no error bar at all.
    fn inexact(sum: f64, reach: f64, rel_error: f64) -> Self {
        let rel_error = if rel_error.is_finite() { rel_error.max(f64::EPSILON) } else { 1.0 };
        Estimate { sum: sum.max(0.0), reach, rel_error }
    }

    /// The Wasserman-Faust closeness, given the weight of all other nodes.
    fn closeness(&self, others: f64) -> f64 {
        if self.reach <= 0.0 || self.sum <= 0.0 {
            return 0.0;
        }
        (self.reach / self.sum * (self.reach / others).min(1.0)).min(f64::MAX)
    }

    #[inline(always)]
    fn score(&self, scoring: &Scoring, node: usize) -> Score {
        let counted = Estimate { reach: self.reach + scoring.own(node), ..*self };
        let avg_distance = if counted.reach > 0.0 { self.sum / counted.reach } else { 0.0 };
        Score {
            closeness: counted.closeness(scoring.all(node)),
            avg_distance,
            reach: counted.reach,
            rel_error: self.rel_error,
        }
    }
}

/// Every node's score, in node order.
///
/// # Panics
/// If the method does not [support](Method::supports) the graph's direction.
pub fn closeness(graph: &Graph, method: Method, seed: u64) -> Result<Buffer<Score>> {
    graph.control().begin(Phase::Search, 0);
    let (estimates, scoring) = (estimate_all(graph, method, seed)?, graph.scoring());
    graph.by_node(|position| estimates[position].score(&scoring, position))
}

/// The exact scores of distinct nodes, at the cost of their own searches.
pub fn closeness_of(graph: &Graph, nodes: &[u32]) -> Result<Buffer<Score>> {
    let (control, scoring, positions) = (graph.control(), graph.scoring(), graph.positions_of(nodes)?);
    control.begin(Phase::Search, 0);
    let exact = components::exact_at(graph, &positions)?;
    Buffer::from_fn(control, nodes.len(), |index| exact[index].score(&scoring, positions[index] as usize))
}

/// In order of position.
fn estimate_all(graph: &Graph, method: Method, seed: u64) -> Result<Buffer<Estimate>> {
    assert!(method.supports(graph.direction()), "{method:?} cannot measure {:?}", graph.direction());
    let scoring = graph.scoring();
    components::map(graph, seed, |component, random, estimates| {
        let plan = &Plan::new(component, method.worth_preparing(component.len()))?;
        plan.record(method.name(plan.direction));
        estimate(plan, method, random, estimates)?;
        if estimates.iter().all(|estimate| estimate.rel_error == 0.0) {
            plan.record("exact");
        } else if matches!(method, Method::Tolerance(_)) {
            head::settle(
                plan,
                if plan.direction.is_symmetric() { 1 } else { 2 },
                random,
                &mut Closenesses { plan, scoring, estimates },
            )?;
        }
        Ok(())
    })
}

struct Closenesses<'a> {
    plan: &'a Plan<'a>,
    scoring: Scoring<'a>,
    estimates: &'a mut [Estimate],
}

impl head::Ranking for Closenesses<'_> {
    fn get(&self, node: usize) -> (f64, f64) {
        let score = self.estimates[node].score(&self.scoring, self.plan.first + node);
        (score.closeness, score.rel_error)
    }

    fn scale(&mut self, node: usize, factor: f64) {
        self.estimates[node].sum /= factor;
    }

    fn make_exact(&mut self, nodes: &[u32]) -> Result<()> {
        let totals = totals::of_nodes(self.plan, nodes, Length)?;
        nodes.iter().zip(&*totals).for_each(|(&node, &total)| self.estimates[node as usize] = Estimate::exact(total));
        Ok(())
    }
}

fn estimate(plan: &Plan, method: Method, random: &mut Random, estimates: &mut [Estimate]) -> Result<()> {
    if method.is_exact_for(plan) || plan.weights.total() == 0.0 {
        exact(plan, estimates)
    } else if plan.direction.is_symmetric() {
        symmetric::estimate(plan, method, random, estimates)
    } else {
        directed::estimate(plan, method, random, estimates)
    }
}

fn exact(plan: &Plan, estimates: &mut [Estimate]) -> Result<()> {
    let totals = totals::of_all(plan, Length)?;
    estimates.iter_mut().zip(&*totals).for_each(|(estimate, &total)| *estimate = Estimate::exact(total));
    Ok(())
}

/// Over the nodes that are not exact, so that a crowd of exact ones hides no error.
fn rms_error(estimates: &[Estimate]) -> f64 {
    let errors = || estimates.iter().map(|estimate| estimate.rel_error).filter(|&error| error > 0.0);
    (errors().map(|error| error * error).sum::<f64>() / errors().count().max(1) as f64).sqrt()
}
