//! Samples k nodes from every node's reachable set (Cohen et al. 2014, Algorithms 4 and 5).
//!
//! Sources are searched backwards in the order of their random ranks over their weights, in `rounds`. A node's sample is
//! those that meet it until it has more than k. It is never in its own estimate.

use bytemuck::{Pod, Zeroable};

use super::rounds::{Collector, Rounds, Sampled};
use crate::base::{ABSENT, Buffer, Result, sort_by};
use crate::graph::Weights;
use crate::graph::reach::Condensation;
use crate::kernels::block::Source;
use crate::measures::closeness::estimate::Estimate;
use crate::plan::Plan;
use crate::sampling::random::Keyed;
use crate::search::sums::{AtNodes, Length, Moments};
use crate::search::visitor::Visitor;

/// What a node reaches, as sums over its sample of adjusted weights `a` and distances `d`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Reachable {
    /// The sums of `a` and of `a * d`.
    weight: f64,
    sum: f64,
    /// The variance of `weight`, its covariance with `sum`, and the variance of `sum`.
    covariance: Moments,
    /// How many nodes the sample stands for. It is 0 if the sample is complete.
    population: f64,
}

impl Reachable {
    /// A known weight among this many nodes, with an estimate of its distance sum.
    pub fn of_sum(weight: f64, sum: f64, rel_error: f64, population: usize) -> Self {
        let covariance = Moments {
            squares: (sum * rel_error).powi(2),
            ..Moments::default()
        };
        Reachable {
            weight,
            sum,
            covariance,
            population: if rel_error > 0.0 { population as f64 } else { 0.0 },
        }
    }

    /// All sources have this `weight`, and the node has seen `drawn` of `all` of them. `found` are the moments of its
    /// distances to those that it reaches.
    fn of_simple_sample(found: Moments, weight: f64, [drawn, all]: [f64; 2]) -> Self {
        let Moments {
            weight: count,
            sum,
            squares,
        } = found;
        if drawn == all || drawn == 0.0 {
            return Reachable {
                weight: weight * count,
                sum: weight * sum,
                ..Reachable::zeroed()
            };
        }
        let scale = all / drawn;
        let factor = weight * weight * scale * (scale - 1.0);
        Reachable {
            weight: weight * scale * count,
            sum: weight * scale * sum,
            covariance: Moments {
                weight: factor * (count - count * count / drawn),
                sum: factor * (sum - count * sum / drawn),
                squares: factor * (squares - sum * sum / drawn),
            },
            population: scale * count,
        }
    }

    pub fn plus(&self, other: &Reachable) -> Reachable {
        Reachable {
            weight: self.weight + other.weight,
            sum: self.sum + other.sum,
            covariance: self.covariance.plus(other.covariance),
            population: self.population + other.population,
        }
    }

    pub fn estimate(&self, exact_reach: Option<f64>) -> Estimate {
        if self.population == 0.0 {
            return Estimate {
                sum: self.sum,
                reach: self.weight,
                rel_error: 0.0,
            };
        }
        // Closeness goes with `weight² / sum`, or with `weight / sum` if the reach is known. Its relative
        // variance follows from the derivatives of its logarithm.
        let (reach, power) = exact_reach.map_or((self.weight, 2.0), |reach| (reach, 1.0));
        let by_weight = power / self.weight;
        let by_sum = self.sum.recip();
        let Moments {
            weight: of_weight,
            sum: of_both,
            squares: of_sum,
        } = self.covariance;
        let variance =
            of_weight * by_weight * by_weight - 2.0 * of_both * by_weight * by_sum + of_sum * by_sum * by_sum;
        let rel_error = variance.max(0.0).sqrt().max(0.5 / self.population);
        Estimate::inexact(
            self.sum / self.weight * reach,
            reach,
            if self.sum > 0.0 { rel_error } else { 1.0 },
        )
    }
}

/// Samples among the `eligible` nodes, for all nodes but `skipped`. Those must not be eligible, and must
/// include every node that reaches one of them.
pub(super) fn sketch(
    plan: &Plan,
    k: usize,
    ranks: &[f64],
    eligible: impl Fn(usize) -> bool,
    skipped: &[u32],
) -> Result<Buffer<Reachable>> {
    let control = plan.control;
    let weights = plan.weights;
    let priority = |node: usize| ranks[node] / weights.of(node);
    let candidates = (0..plan.len()).filter(|&node| weights.of(node) > 0.0 && eligible(node));
    let mut keyed = Buffer::collect(
        control,
        candidates.map(|node| Keyed {
            key: priority(node).to_bits(),
            node: node as u64,
        }),
    )?;
    sort_by(control, &mut keyed, Ord::cmp)?;
    let sources = Buffer::from_fn(control, keyed.len(), |at| keyed[at].node as u32)?;
    drop(keyed);
    let mut places = Buffer::filled(control, plan.len(), ABSENT)?;
    (0..)
        .zip(&*sources)
        .for_each(|(place, &source)| places[source as usize] = place);
    let common_weight = sources.first().map_or(1.0, |&node| weights.of(node as usize));
    let are_equal = sources.iter().all(|&node| weights.of(node as usize) == common_weight);

    let rounds = Rounds {
        backwards: &plan.reversed(),
        k,
        places: &places,
        sources: sources.len(),
        skipped,
    };
    let Sampled { sums, seen, .. } = rounds.run(&|nodes| {
        AtNodes::new(
            control,
            nodes.len(),
            Weights::new(None, nodes.len()),
            Length,
            &[f64::INFINITY],
        )
    })?;
    if are_equal {
        return Buffer::in_parallel(control, plan.len(), |node| {
            let others = |among: usize| (among - usize::from((places[node] as usize) < among)) as f64;
            Reachable::of_simple_sample(
                sums[node],
                common_weight,
                [seen[node] as usize, sources.len()].map(|among| others(among.min(sources.len()))),
            )
        });
    }
    drop(sums);

    // The rounds are repeated, now that the priority is known at which each node's sample ends.
    let floor = |node: usize| {
        sources
            .get(seen[node] as usize)
            .map_or(0.0, |&next| priority(next as usize).recip())
    };
    let new_weigher = |nodes: &[u32]| {
        let of_each =
            |value: &dyn Fn(usize) -> f64| Buffer::from_fn(control, nodes.len(), |at| value(nodes[at] as usize));
        Ok(Weigher {
            weights: of_each(&|node| weights.of(node))?,
            floors: of_each(&floor)?,
            reached: Buffer::zeroed(control, nodes.len())?,
        })
    };
    let mut all = rounds.run(&new_weigher)?.sums;
    for (reached, &seen) in all.iter_mut().zip(&*seen) {
        reached.population = if seen == ABSENT { 0.0 } else { plan.len() as f64 };
    }
    Ok(all)
}

impl Collector for AtNodes<'_, Length, Moments> {
    type Sums = Moments;

    fn sums(&self) -> &[Moments] {
        &self.rings
    }

    fn into_sums(self) -> Buffer<Moments> {
        self.rings
    }

    fn samples(sums: &Moments) -> f64 {
        sums.weight
    }
}

struct Weigher {
    weights: Buffer<f64>,
    /// For each node, the least adjusted weight: the inverse of the priority at which its sample ends.
    floors: Buffer<f64>,
    /// Until the end, a `population` counts the samples.
    reached: Buffer<Reachable>,
}

impl Collector for Weigher {
    type Sums = Reachable;

    fn sums(&self) -> &[Reachable] {
        &self.reached
    }

    fn into_sums(self) -> Buffer<Reachable> {
        self.reached
    }

    fn samples(sums: &Reachable) -> f64 {
        sums.population
    }
}

impl Visitor for Weigher {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let own = self.weights[source.node as usize];
        let adjusted = own.max(self.floors[node]);
        let reached = &mut self.reached[node];
        reached.population += 1.0;
        reached.weight += adjusted;
        reached.sum += adjusted * distance;
        reached.covariance.add(adjusted * (adjusted - own), distance);
    }
}

/// The weight that each node reaches, unless finding it would take longer than k searches do.
pub(super) fn exact_reach(plan: &Plan, dag: &Condensation, k: usize) -> Result<Option<Buffer<f64>>> {
    dag.reach(plan, k / 4 + 8)
}

pub(super) fn write(
    plan: &Plan,
    reached: &[Reachable],
    reach: Option<&[f64]>,
    estimates: &mut [Estimate],
) -> Result<()> {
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
