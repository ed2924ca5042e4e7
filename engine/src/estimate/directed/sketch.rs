//! Samples k nodes from every node's reachable set (Cohen et al. 2014, Algorithms 4 and 5).
//!
//! Sources are searched backwards in the order of their random ranks. A node with more than k samples is
//! *closed*, and later searches stop there: whoever reaches it has those samples too. A node counts
//! itself towards that, or the argument fails, but never in its estimate. Nodes close only between
//! rounds, so that a round's searches can share their work and their threads.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::estimate::Estimate;
use crate::estimate::random::Keyed;
use crate::graph::Weights;
use crate::runtime::{ABSENT, Buffer, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::sums::{AtNodes, Length, Moments};
use crate::search::sweep::Sweep;
use crate::search::visitor::{Source, Visitor};

/// What a node reaches, as sums over its sample of adjusted weights `a` and distances `d`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Reached {
    /// The sums of `a` and of `a * d`.
    weight: f64,
    sum: f64,
    /// The variance of `weight`, its covariance with `sum`, and the variance of `sum`.
    covariance: Moments,
    /// How many nodes the sample stands for. It is 0 if the sample is complete.
    population: f64,
}

impl Reached {
    /// A known weight among this many nodes, with an estimate of its distance sum.
    pub fn of_sum(weight: f64, sum: f64, rel_error: f64, population: usize) -> Self {
        let covariance = Moments {
            squares: (sum * rel_error).powi(2),
            ..Moments::default()
        };
        Reached {
            weight,
            sum,
            covariance,
            population: if rel_error > 0.0 { population as f64 } else { 0.0 },
        }
    }

    pub fn plus(&self, other: &Reached) -> Reached {
        Reached {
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

struct Round {
    /// Its part of the sources.
    sources: Range<usize>,
    /// The part of `Sketch::closed` that it closed.
    closed: Range<usize>,
}

struct Sketch<'a> {
    backwards: &'a Plan<'a>,
    k: usize,
    /// In the order of their ranks over their weights.
    sources: Buffer<u32>,
    /// Each node's place in `sources`.
    places: Buffer<u32>,
    skipped: &'a [u32],
    rounds: Vec<Round>,
    closed: Buffer<u32>,
    /// For each node, the round that closed it, if any did.
    closed_in: Buffer<u32>,
}

/// Samples among the `eligible` nodes, for all nodes but `skipped`. Those must not be eligible, and must
/// include every node that reaches one of them.
pub(super) fn sketch(
    plan: &Plan,
    k: usize,
    ranks: &[f64],
    eligible: impl Fn(usize) -> bool,
    skipped: &[u32],
) -> Result<Buffer<Reached>> {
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

    let backwards = &plan.reversed();
    let closed_in = Buffer::filled(control, plan.len(), ABSENT)?;
    let mut sketch = Sketch {
        backwards,
        k,
        sources,
        places,
        skipped,
        rounds: Vec::new(),
        closed: Buffer::new(control),
        closed_in,
    };
    let samples = sketch.count()?;
    if are_equal {
        return Buffer::in_parallel(control, plan.len(), |node| {
            sketch.scale_evenly(node, samples[node], common_weight)
        });
    }
    drop(samples);
    sketch.weigh(priority)
}

impl Sketch<'_> {
    /// Runs the rounds and records them. It returns the moments of each node's distances to its samples.
    fn count(&mut self) -> Result<Buffer<Moments>> {
        let plan = self.backwards;
        let control = plan.control;
        let new_visitor = || AtNodes::<_, Moments, 3>::new(control, plan.len(), Weights::new(None, plan.len()), Length);
        let mut sweep = Sweep::new(plan, &new_visitor)?;
        sweep.close(self.skipped)?;
        self.skipped.iter().for_each(|&node| self.closed_in[node as usize] = 0);
        let mut open = Buffer::collect(
            control,
            (0..plan.len() as u32).filter(|&node| self.closed_in[node as usize] == ABSENT),
        )?;
        let mut sources = 0..self.k + 1 + self.k / 4;
        while sources.start < self.sources.len() && !open.is_empty() {
            sources.end = sources.end.min(self.sources.len());
            self.search(&mut sweep, self.rounds.len(), sources.clone())?;
            let visitors: Vec<_> = sweep.visitors().collect();
            let first_closed = self.closed.len();
            // Whoever is open in the last round has seen every source, and is exact.
            for (step, &node) in open.iter().enumerate().filter(|_| sources.end < self.sources.len()) {
                control.check_at(step)?;
                let others: f64 = visitors.iter().map(|visitor| visitor.sums[node as usize].weight).sum();
                let is_source = (self.places[node as usize] as usize) < sources.end;
                if others as usize + usize::from(is_source) > self.k {
                    self.closed_in[node as usize] = self.rounds.len() as u32;
                    self.closed.push(node)?;
                }
            }
            open.retain(|&node| self.closed_in[node as usize] == ABSENT);
            sweep.close(&self.closed[first_closed..])?;
            self.rounds.push(Round {
                sources: sources.clone(),
                closed: first_closed..self.closed.len(),
            });
            let grown = (sources.end as f64 * control.tuning().sketch_growth) as usize;
            sources = sources.end..grown.max(sources.end + 1);
        }
        sweep.into_sum(|visitor| visitor.sums)
    }

    /// Searches from those of a round's sources that no earlier round has closed.
    fn search(&self, sweep: &mut Sweep<impl Visitor>, round: usize, sources: Range<usize>) -> Result<()> {
        let plan = self.backwards;
        // An open node has at most k of the earlier sources, which bounds what a source meets.
        let reach = (plan.len() * self.k / sources.start.max(self.k)).min(plan.len() - self.skipped.len());
        let is_open = |&node: &u32| self.closed_in[node as usize] as usize >= round;
        let mut nodes = Buffer::collect(plan.control, self.sources[sources].iter().copied().filter(is_open))?;
        // The order within a round does not matter, so neighbours are put side by side to share searches.
        sort_by(plan.control, &mut nodes, Ord::cmp)?;
        sweep.run_among_open(&nodes, reach as f64)
    }

    /// How many sources a node has seen, unless it has seen all.
    fn seen_by(&self, node: usize) -> Option<usize> {
        self.rounds
            .get(self.closed_in[node] as usize)
            .map(|round| round.sources.end)
    }

    /// With equal weights, the sources that a node has seen are a simple random sample.
    fn scale_evenly(
        &self,
        node: usize,
        Moments {
            weight: count,
            sum,
            squares,
        }: Moments,
        weight: f64,
    ) -> Reached {
        let Some(seen) = self.seen_by(node) else {
            return Reached {
                weight: weight * count,
                sum: weight * sum,
                ..Reached::zeroed()
            };
        };
        let others = |among: usize| (among - usize::from((self.places[node] as usize) < among)) as f64;
        let drawn = others(seen);
        let scale = others(self.sources.len()) / drawn;
        let factor = weight * weight * scale * (scale - 1.0);
        Reached {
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

    /// Repeats the rounds, now that the priority is known at which each node's sample ends.
    fn weigh(&self, priority: impl Fn(usize) -> f64) -> Result<Buffer<Reached>> {
        let plan = self.backwards;
        let first_unseen = |node| self.sources.get(self.seen_by(node)?);
        let floor = |node| first_unseen(node).map_or(0.0, |&next| priority(next as usize).recip());
        let floors = Buffer::from_fn(plan.control, plan.len(), floor)?;
        let new_visitor = || {
            Ok(Weigher {
                weights: plan.weights,
                floors: &floors,
                reached: Buffer::zeroed(plan.control, plan.len())?,
            })
        };
        let mut sweep = Sweep::new(plan, &new_visitor)?;
        sweep.close(self.skipped)?;
        for (number, round) in self.rounds.iter().enumerate() {
            self.search(&mut sweep, number, round.sources.clone())?;
            sweep.close(&self.closed[round.closed.clone()])?;
        }
        let mut all = sweep.into_sum(|visitor| visitor.reached)?;
        for (reached, _) in all.iter_mut().zip(&*floors).filter(|&(_, &floor)| floor > 0.0) {
            reached.population = plan.len() as f64;
        }
        Ok(all)
    }
}

struct Weigher<'a> {
    weights: Weights<'a>,
    /// For each node, the least adjusted weight: the inverse of the priority at which its sample ends.
    floors: &'a [f64],
    reached: Buffer<Reached>,
}

impl Visitor for Weigher<'_> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let own = self.weights.of(source.node as usize);
        let adjusted = own.max(self.floors[node]);
        let reached = &mut self.reached[node];
        reached.weight += adjusted;
        reached.sum += adjusted * distance;
        reached.covariance.add(adjusted * (adjusted - own), distance);
    }
}
