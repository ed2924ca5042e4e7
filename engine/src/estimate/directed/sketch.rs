//! Samples k nodes from every node's reachable set (Cohen et al. 2014, Algorithms 4 and 5).
//!
//! Sources are searched backwards in a random order of rank. A node with more than k samples is
//! closed, and later searches stop there: whoever reaches it has those samples too. A node counts
//! itself towards that, or the argument fails, but never in its estimate. Nodes close only between
//! rounds, so that a round's searches can share their work and their threads.

use bytemuck::{Pod, Zeroable};

use crate::estimate::Estimate;
use crate::estimate::random::Random;
use crate::estimate::strata::permute_evenly;
use crate::runtime::{Buffer, Control, Lanes, Octet, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Level, Stretch, Visitor};

/// Each round takes this many times the sources of all earlier ones, and the first this times k.
const GROWTH: f64 = 1.25;
/// Where searches share their work, fewer and larger rounds cost less.
const SHARED_GROWTH: f64 = 2.0;
const NEVER: u32 = u32::MAX;

/// What a node reaches, as sums over its sample of adjusted weights `a` and distances `d`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Reached {
    /// The sums of `a` and `a * d`.
    pub weight: f64,
    pub sum: f64,
    /// The variance of `weight`, its covariance with `sum`, and the variance of `sum`.
    pub spread: [f64; 3],
    /// How many nodes the sample stands for; 0 if it is complete.
    pub population: f64,
}

impl Reached {
    pub fn plus(&self, other: &Reached) -> Reached {
        Reached {
            weight: self.weight + other.weight,
            sum: self.sum + other.sum,
            spread: std::array::from_fn(|moment| self.spread[moment] + other.spread[moment]),
            population: self.population + other.population,
        }
    }

    pub fn estimate(&self, exact_reach: Option<f64>) -> Estimate {
        if self.population == 0.0 {
            return Estimate { sum: self.sum, reach: self.weight, rel_error: 0.0 };
        }
        // Closeness is reach squared over the sum; with the reach known, it is reach over the mean.
        let (reach, power) = exact_reach.map_or((self.weight, 2.0), |reach| (reach, 1.0));
        let (by_weight, by_sum) = (power / self.weight, self.sum.recip());
        let [of_weight, of_both, of_sum] = self.spread;
        let variance =
            of_weight * by_weight * by_weight - 2.0 * of_both * by_weight * by_sum + of_sum * by_sum * by_sum;
        let rel_error = variance.max(0.0).sqrt().max(0.5 / self.population);
        Estimate::inexact(self.sum / self.weight * reach, reach, if self.sum > 0.0 { rel_error } else { 1.0 })
    }
}

struct Round {
    /// How many sources have been searched once it ends.
    end: usize,
    /// The part of `Sketch::closed` that it closed.
    closed: std::ops::Range<usize>,
}

struct Sketch<'a> {
    plan: Plan<'a>,
    /// In order of rank.
    sources: Buffer<u32>,
    /// Each node's place in `sources`.
    places: Buffer<u32>,
    rounds: Vec<Round>,
    closed: Buffer<u32>,
    /// For each node, the round that closed it.
    closed_in: Buffer<u32>,
}

/// Samples among the `eligible` nodes, for all nodes but `skipped`, which must include every node
/// that reaches one of them. Ranks are random unless `spread` has them.
pub(super) fn sketch(
    plan: &Plan,
    k: usize,
    eligible: impl Fn(usize) -> bool,
    skipped: &[u32],
    spread: Option<&[f64]>,
    random: &mut Random,
) -> Result<Buffer<Reached>> {
    let (control, n, weights) = (plan.control, plan.len(), plan.weights);
    let candidates = (0..n).filter(|&node| weights.of(node) > 0.0 && eligible(node));
    let mut sources = Buffer::collect(control, candidates.map(|node| node as u32))?;
    let common_weight = sources.first().map_or(1.0, |&node| weights.of(node as usize));
    let mut ranks = None;
    let are_equal = sources.iter().all(|&node| weights.of(node as usize) == common_weight);
    if are_equal && spread.is_none() {
        permute_evenly(control, &mut sources, |node| plan.backward.degree_class(node), random)?;
    } else {
        let lots = random.lots();
        let rank = |node: usize| spread.map_or_else(|| 1.0 - lots.fraction(node), |ranks| ranks[node]);
        let by_node = Buffer::from_fn(control, n, |node| rank(node) / weights.of(node))?;
        sort_by(control, &mut sources, |&a, &b| by_node[a as usize].total_cmp(&by_node[b as usize]).then(a.cmp(&b)))?;
        ranks = Some(by_node).filter(|_| !are_equal);
    }
    let mut places = Buffer::filled(control, n, NEVER)?;
    for (place, &source) in sources.iter().enumerate() {
        control.check_at(place)?;
        places[source as usize] = place as u32;
    }
    let mut sketch = Sketch {
        plan: plan.reversed(),
        sources,
        places,
        rounds: Vec::new(),
        closed: Buffer::new(control),
        closed_in: Buffer::filled(control, n, NEVER)?,
    };
    let tallies = sketch.count(k, skipped)?;
    match ranks {
        None => Buffer::in_parallel(control, n, |node| sketch.scale_evenly(node, &tallies, common_weight)),
        Some(ranks) => sketch.weigh(&ranks, k, skipped),
    }
}

impl Sketch<'_> {
    /// Runs the rounds and records them.
    fn count(&mut self, k: usize, skipped: &[u32]) -> Result<Vec<Tally>> {
        let (plan, control, n) = (self.plan.clone(), self.plan.control, self.plan.len());
        let mut end = ((k + 1) as f64 * GROWTH).ceil() as usize;
        let visitor = || Buffer::zeroed(control, n).map(Tally);
        let mut sweep = Sweep::new(&plan, end.min(n), visitor)?;
        sweep.close(skipped)?;
        skipped.iter().for_each(|&node| self.closed_in[node as usize] = 0);
        let mut open = Buffer::collect(control, (0..n as u32).filter(|&node| self.closed_in[node as usize] == NEVER))?;
        let (mut start, growth) = (0, if plan.is_shallow() { SHARED_GROWTH } else { GROWTH });
        while start < self.sources.len() && !open.is_empty() {
            end = end.min(self.sources.len());
            let round = self.rounds.len() as u32;
            let pending =
                self.sources[start..end].iter().copied().filter(|&node| self.closed_in[node as usize] == NEVER);
            run_round(&mut sweep, control, pending, visitor)?;
            let (tallies, first_closed): (Vec<_>, _) = (sweep.visitors().collect(), self.closed.len());
            // Whoever is open in the last round has seen every source, and is exact.
            for (step, &node) in open.iter().enumerate().filter(|_| end < self.sources.len()) {
                control.check_at(step)?;
                let others: f64 = tallies.iter().map(|tally| tally.0[node as usize][0]).sum();
                if others as usize + usize::from((self.places[node as usize] as usize) < end) > k {
                    self.closed_in[node as usize] = round;
                    self.closed.push(node)?;
                }
            }
            open.retain(|&node| self.closed_in[node as usize] == NEVER);
            sweep.close(&self.closed[first_closed..])?;
            self.rounds.push(Round { end, closed: first_closed..self.closed.len() });
            (start, end) = (end, (end as f64 * growth).ceil() as usize);
        }
        Ok(sweep.into_visitors())
    }

    /// How many sources a node has seen, unless it has seen all.
    fn seen_by(&self, node: usize) -> Option<usize> {
        self.rounds.get(self.closed_in[node] as usize).map(|round| round.end)
    }

    /// With equal weights, the sources that a node has seen are a simple random sample.
    fn scale_evenly(&self, node: usize, tallies: &[Tally], weight: f64) -> Reached {
        let [count, sum, squares] =
            std::array::from_fn(|moment| tallies.iter().map(|tally| tally.0[node][moment]).sum::<f64>());
        let Some(seen) = self.seen_by(node) else {
            return Reached { weight: weight * count, sum: weight * sum, ..Reached::zeroed() };
        };
        let others = |among: usize| (among - usize::from((self.places[node] as usize) < among)) as f64;
        let (drawn, scale) = (others(seen), others(self.sources.len()) / others(seen));
        let factor = weight * weight * scale * (scale - 1.0);
        let spread = [count - count * count / drawn, sum - count * sum / drawn, squares - sum * sum / drawn];
        Reached {
            weight: weight * scale * count,
            sum: weight * scale * sum,
            spread: spread.map(|moment| moment * factor),
            population: scale * count,
        }
    }

    /// Repeats the rounds, now knowing the rank at which each node's sample ends.
    fn weigh(&self, ranks: &[f64], k: usize, skipped: &[u32]) -> Result<Buffer<Reached>> {
        let (control, n) = (self.plan.control, self.plan.len());
        let floor = |node| {
            self.seen_by(node).and_then(|seen| self.sources.get(seen)).map_or(0.0, |&next| ranks[next as usize].recip())
        };
        let floors = Buffer::from_fn(control, n, floor)?;
        let weights = self.plan.weights.given().expect("weights differ");
        let visitor = || Ok(Weigher { weights, floors: &floors, reached: Buffer::zeroed(control, n)? });
        let mut sweep = Sweep::new(&self.plan, k.min(n), visitor)?;
        sweep.close(skipped)?;
        let (mut start, mut shut) = (0, Buffer::<u8>::zeroed(control, n)?);
        skipped.iter().for_each(|&node| shut[node as usize] = 1);
        for round in &self.rounds {
            let pending = self.sources[start..round.end].iter().copied().filter(|&node| shut[node as usize] == 0);
            run_round(&mut sweep, control, pending, visitor)?;
            let closed = &self.closed[round.closed.clone()];
            closed.iter().for_each(|&node| shut[node as usize] = 1);
            sweep.close(closed)?;
            start = round.end;
        }
        let mut all = sweep.into_sum(|visitor| visitor.reached);
        for (node, reached) in all.iter_mut().enumerate() {
            control.check_at(node)?;
            reached.population = if floors[node] > 0.0 { n as f64 } else { 0.0 };
        }
        Ok(all)
    }
}

/// The order within a round does not matter, so neighbours are put side by side to share searches.
fn run_round<V: Visitor>(
    sweep: &mut Sweep<V>,
    control: &Control,
    sources: impl Iterator<Item = u32>,
    visitor: impl Fn() -> Result<V>,
) -> Result<()> {
    let mut sources = Buffer::collect(control, sources)?;
    sort_by(control, &mut sources, Ord::cmp)?;
    sweep.grow(sources.len(), visitor)?;
    sweep.run(&sources, &|_| f64::INFINITY)
}

/// For each node, the count, the sum and the squares of its distances to the sources.
struct Tally(Buffer<[f64; 3]>);

impl Tally {
    #[inline(always)]
    fn add(&mut self, node: usize, count: f64, distance: f64) {
        let [samples, sum, squares] = &mut self.0[node];
        *samples += count;
        *sum += count * distance;
        *squares += count * distance * distance;
    }
}

impl Visitor for Tally {
    #[inline(always)]
    fn pair(&mut self, _: usize, _: usize, node: usize, distance: f64) {
        self.add(node, 1.0, distance);
    }

    #[inline(always)]
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W> {
        level.for_each(
            #[inline(always)]
            |node, lanes| self.add(node, lanes.count().into(), level.distance),
        );
        Lanes::ALL
    }

    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        let is_source = Octet::padded(stretch.sources.len(), |_| 1.0);
        for (node, row) in stretch.nodes() {
            let mut moments = [Octet::ZERO; 3];
            for (&is_source, &distances) in is_source.iter().zip(row) {
                let finite = distances.where_within(distances, Octet::all(f64::MAX)) * is_source;
                moments[0] += is_source.where_within(distances, Octet::all(f64::MAX));
                moments[1] += finite;
                moments[2] += finite * finite;
            }
            (0..3).for_each(|moment| self.0[node][moment] += moments[moment].sum());
        }
    }
}

struct Weigher<'a> {
    weights: &'a [f64],
    /// For each node, the least adjusted weight: one over the rank at which its sample ends.
    floors: &'a [f64],
    reached: Buffer<Reached>,
}

impl Weigher<'_> {
    #[inline(always)]
    fn add(&mut self, node: usize, adjusted: f64, variance: f64, distance: f64) {
        let spread = [variance, variance * distance, variance * distance * distance];
        self.reached[node] =
            self.reached[node].plus(&Reached { weight: adjusted, sum: adjusted * distance, spread, population: 0.0 });
    }

    /// A source's adjusted weight and its variance.
    #[inline(always)]
    fn adjust(&self, source: usize, node: usize) -> (f64, f64) {
        let adjusted = self.weights[source].max(self.floors[node]);
        (adjusted, adjusted * (adjusted - self.weights[source]))
    }
}

impl Visitor for Weigher<'_> {
    #[inline(always)]
    fn pair(&mut self, _: usize, source: usize, node: usize, distance: f64) {
        let (adjusted, variance) = self.adjust(source, node);
        self.add(node, adjusted, variance, distance);
    }

    #[inline(always)]
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W> {
        level.for_each(|node, lanes| {
            let (mut adjusted, mut variance) = (0.0, 0.0);
            lanes.for_each(|lane| {
                let one = self.adjust(level.sources[lane] as usize, node);
                (adjusted, variance) = (adjusted + one.0, variance + one.1);
            });
            self.add(node, adjusted, variance, level.distance);
        });
        Lanes::ALL
    }
}
