//! One row about a whole graph.
//!
//! Nodes' errors are correlated, so they say little about the error of their total. A fresh sample
//! of exact nodes measures by how much that total is off, corrects it, and gives its error bar.

use super::classic;
use super::estimate::Estimate;
use super::method::Method;
use crate::base::{Buffer, Control, Phase, Result, TIE};
use crate::graph::{Direction, Job, Weights};
use crate::sampling::audit::{Guess, Scored};
use crate::sampling::leaders::{self, Estimates};
use crate::sampling::random::Random;
use crate::sampling::sample::Sample;

/// The median is sought among this many candidates at a time, in at most that many rounds. Where more nodes
/// nearly tie, any of them is nearly as good.
const CANDIDATES_PER_ROUND: usize = 32;
const MOST_ROUNDS: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Summary {
    pub largest_component: usize,
    /// Over unordered pairs if distances are symmetric, each times the weights of its two nodes.
    pub distance_sum: f64,
    pub avg_distance: Option<f64>,
    /// The relative standard error of `distance_sum`.
    pub rel_error: f64,
    pub centralization: Option<f64>,
    pub median: Option<u32>,
}

/// Without `k`, it is exact.
pub fn summary(job: &Job, k: Option<usize>) -> Result<Summary> {
    let Job { control, graph, .. } = *job;
    let weights = job.weights();
    control.begin(Phase::Search, 0);
    let mut estimates = classic::estimate_all(job, k.map_or(Method::Exact, Method::Best))?;
    let (sum, pairs, variance) = checked_totals(job, &estimates, k.unwrap_or(0).max(CANDIDATES_PER_ROUND / 2))?;

    let largest = (0..graph.component_count())
        .rev()
        .map(|index| graph.range(index))
        .max_by_key(|range| range.len());
    let largest = largest.unwrap_or_default();
    let mut best_by = |score: &dyn Fn(usize, &Estimate) -> f64| {
        let exact = |nodes: &[u32]| {
            classic::exact_at(
                job,
                &Buffer::collect(control, nodes.iter().map(|node| node + largest.start as u32))?,
            )
        };
        let id = |node| graph.node_at(largest.start + node);
        let best = most_central(
            control,
            &mut estimates[largest.clone()],
            score,
            id,
            CANDIDATES_PER_ROUND,
            &exact,
        )?;
        Ok(best.map(|node| largest.start + node))
    };
    let within = Weights::new(weights.given().map(|all| &all[largest.clone()]), largest.len());
    let median = best_by(&|node, estimate| median_score(estimate, within.others(node)))?;
    // Closeness leaves a node's own weight out of its mean, and so has a winner of its own.
    let most_close = match weights.given() {
        Some(_) => best_by(&|node, estimate| estimate.closeness(weights.others(largest.start + node)))?,
        None => median,
    };
    Ok(Summary {
        largest_component: largest.len(),
        distance_sum: if graph.direction().is_symmetric() {
            sum / 2.0
        } else {
            sum
        },
        avg_distance: (pairs > 0.0).then(|| sum / pairs),
        rel_error: variance.map_or(0.0, |variance| {
            Estimate::inexact(sum, pairs, variance.sqrt() / sum).rel_error
        }),
        centralization: centralization(graph.direction(), weights, &estimates, most_close, largest),
        median: median.map(|position| graph.node_at(position)),
    })
}

/// The weighted totals of the sums and of the reach, and the variance of the first unless exact.
fn checked_totals(job: &Job, estimates: &[Estimate], k: usize) -> Result<(f64, f64, Option<f64>)> {
    let control = job.control;
    let weights = job.weights();
    let total = |of: fn(&Estimate) -> f64| {
        estimates
            .iter()
            .enumerate()
            .map(|(node, e)| weights.of(node) * of(e))
            .sum::<f64>()
    };
    let mut sum = total(|estimate| estimate.sum);
    let mut pairs = total(|estimate| estimate.reach);
    // In proportion to what a node may be off by; a sum of 0 may be off too.
    let typical = (sum / weights.total() * 1e-3).max(f64::MIN_POSITIVE.sqrt());
    let sizes = Buffer::from_fn(control, estimates.len(), |node| {
        let Estimate { sum, rel_error, .. } = estimates[node];
        if rel_error > 0.0 {
            weights.of(node) * sum.max(typical)
        } else {
            0.0
        }
    })?;
    let mut random = Random::new(!job.seed, job.graph.keys());
    let sample = Sample::by_size(control, &sizes, k, &mut random)?;
    let exact = classic::exact_at(job, &sample.sources)?;
    let mut uncertain_sum = 0.0;
    let mut squares = 0.0;
    for (&node, exact) in sample.sources.iter().zip(&*exact) {
        let node = node as usize;
        let chance = sample.chance(sizes[node]);
        let missing = (exact.sum - estimates[node].sum) * weights.of(node) / chance;
        sum += missing;
        pairs += (exact.reach - estimates[node].reach) * weights.of(node) / chance;
        uncertain_sum += missing * (1.0 - chance).sqrt();
        squares += missing * missing * (1.0 - chance);
    }
    let drawn = sample.uncertain().len() as f64;
    let variance = if drawn > 1.0 {
        (squares - uncertain_sum.powi(2) / drawn).max(0.0) * drawn / (drawn - 1.0)
    } else {
        squares
    };
    // Checks that all agree cannot show the single nodes that differ.
    let floor = (0.25 * sum / estimates.len() as f64).powi(2);
    Ok((
        sum.max(0.0),
        pairs,
        (!sample.is_complete()).then_some(variance.max(floor)),
    ))
}

/// Highest for the least weighted distance sum. Where arcs are one-way, reaching less counts against it.
pub(super) fn median_score(estimate: &Estimate, others: f64) -> f64 {
    let share = if others > 0.0 {
        (estimate.reach / others).min(1.0)
    } else {
        1.0
    };
    match estimate.sum > 0.0 {
        true => (share * share / estimate.sum).min(f64::MAX),
        false if share == 1.0 => f64::MAX,
        false => 0.0,
    }
}

/// The node of the highest `score`, once the best candidates have been replaced by `exact` values. `id` gives the number
/// that breaks ties.
pub(super) fn most_central(
    control: &Control,
    estimates: &mut [Estimate],
    score: &dyn Fn(usize, &Estimate) -> f64,
    id: impl Fn(usize) -> u32,
    per_round: usize,
    exact: &dyn Fn(&[u32]) -> Result<Buffer<Estimate>>,
) -> Result<Option<usize>> {
    let measure = Candidates { score, exact };
    leaders::check(
        control,
        &mut Estimates::new(control, &measure, estimates, 1),
        std::iter::repeat_n(per_round, MOST_ROUNDS),
    )?;
    let known = || (0..estimates.len()).filter(|&node| estimates[node].rel_error == 0.0);
    let best = known().map(|node| score(node, &estimates[node])).fold(0.0, f64::max);
    Ok(known()
        .filter(|&node| score(node, &estimates[node]) >= best * (1.0 - TIE))
        .min_by_key(|&node| id(node)))
}

struct Candidates<'a> {
    score: &'a dyn Fn(usize, &Estimate) -> f64,
    exact: &'a dyn Fn(&[u32]) -> Result<Buffer<Estimate>>,
}

impl Scored for Candidates<'_> {
    type Value = Estimate;

    fn guess(&self, node: usize, estimate: &Estimate) -> Guess {
        Guess {
            score: (self.score)(node, estimate),
            rel_error: estimate.rel_error,
        }
    }

    fn rel_error(estimate: &mut Estimate) -> &mut f64 {
        &mut estimate.rel_error
    }

    fn exact(&self, nodes: &[u32]) -> Result<Buffer<Estimate>> {
        (self.exact)(nodes)
    }
}

/// Freeman's: how far all nodes fall short of the highest closeness, relative to a star of hops.
fn centralization(
    direction: Direction,
    weights: Weights,
    estimates: &[Estimate],
    most_close: Option<usize>,
    largest: std::ops::Range<usize>,
) -> Option<f64> {
    let n = estimates.len() as f64;
    let closeness = |node: usize| estimates[node].closeness(weights.others(node));
    // In the largest component the checked winner beats the luckiest of the unchecked estimates.
    let contenders = (0..estimates.len())
        .filter(|node| !largest.contains(node))
        .chain(most_close);
    let highest = contenders.map(closeness).fold(0.0, f64::max);
    let of_star = match direction {
        Direction::Undirected => (n - 1.0) * (n - 2.0) / (2.0 * n - 3.0),
        Direction::Roundtrip => (n - 1.0) * (n - 2.0) / (4.0 * n - 6.0),
        Direction::Out | Direction::In => n - 1.0,
    };
    let shortfall: f64 = (0..estimates.len()).map(|node| highest - closeness(node)).sum();
    (n >= 3.0).then(|| (shortfall / of_star).clamp(0.0, f64::MAX))
}
