//! Random-radius balls (Inariba, Akiba and Yoshida 2017), with probabilities capped at 1.
//!
//! Each node draws a rank in (0, 1), and is a sample of every node for which
//! `t * weight * decay(distance)` exceeds that rank. So its search stops at a radius, and all but a
//! few searches are tiny. A sample adds its true term, or `1 / t` if that is more.

use bytemuck::{Pod, Zeroable};
use rand::RngExt;

use super::{Decay, DecayScore, Ranks};
use crate::estimate::sample::Random;
use crate::estimate::strata::permute_evenly;
use crate::graph::Weights;
use crate::runtime::{Buffer, LaneWeights, Lanes, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::totals::Term;
use crate::search::visitor::{Level, Visitor};

/// Sources are dealt in turn into this many groups, whose disagreement measures the error.
const GROUPS: usize = 8;
/// The variance of the sample count is never taken for less: any rank might have fallen otherwise.
const LEAST_VARIANCE: f64 = 0.25;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Samples {
    /// The samples that had a probability below 1, by group, and the sum of those probabilities.
    uncertain: [u32; GROUPS],
    chances: f64,
    /// The terms of the others, and their number.
    certain_sum: f64,
    certain: f64,
}

impl Samples {
    pub fn uncertain(&self) -> f64 {
        self.uncertain.iter().sum::<u32>().into()
    }

    pub fn count(&self) -> f64 {
        self.uncertain() + self.certain
    }

    pub fn closeness(&self, t: f64) -> f64 {
        self.certain_sum + self.uncertain() / t
    }

    pub fn score(&self, t: f64, stratified: bool) -> DecayScore {
        let mut variance = self.uncertain() - self.chances;
        if stratified {
            let mean = self.uncertain() / GROUPS as f64;
            let squares: f64 = self.uncertain.iter().map(|&count| (f64::from(count) - mean).powi(2)).sum();
            variance = variance.min(squares * GROUPS as f64 / (GROUPS - 1) as f64);
        }
        let closeness = self.closeness(t);
        let rel_error = variance.max(LEAST_VARIANCE).sqrt() / (t * closeness);
        DecayScore { closeness, rel_error: rel_error.clamp(f64::EPSILON, 1.0) }
    }
}

/// The sources, by descending radius.
pub(super) struct Balls<'a> {
    component: Plan<'a>,
    decay: Decay,
    sources: Buffer<u32>,
    /// Each source's rank over its weight.
    levels: Buffer<f64>,
    /// No search with a smaller radius reaches anything.
    shortest_arc: f64,
    /// Whether the radii are spread evenly, which uneven weights undo.
    pub stratified: bool,
}

impl<'a> Balls<'a> {
    pub fn new(component: &Plan<'a>, decay: Decay, ranks: Ranks, random: &mut Random) -> Result<Self> {
        let (control, weights) = (component.control, component.weights);
        let weighed = (0..component.len() as u32).filter(|&node| weights.of(node as usize) > 0.0);
        let nodes = permute_evenly(
            control,
            &Buffer::collect(control, weighed)?,
            |node| component.backward.degree_class(node),
            random,
        )?;
        let mut order = Buffer::from_fn(control, nodes.len(), |place| {
            let within = 1.0 - random.random::<f64>();
            let rank = if ranks == Ranks::Permutation { (place as f64 + within) / nodes.len() as f64 } else { within };
            [(rank / weights.of(nodes[place] as usize)).to_bits(), nodes[place].into()]
        })?;
        sort_by(control, &mut order, Ord::cmp)?;
        Ok(Balls {
            component: component.reversed(),
            decay,
            sources: Buffer::from_fn(control, order.len(), |index| order[index][1] as u32)?,
            levels: Buffer::from_fn(control, order.len(), |index| f64::from_bits(order[index][0]))?,
            shortest_arc: component.forward.all_costs().iter().copied().reduce(f64::min).unwrap_or(1.0),
            stratified: ranks == Ranks::Permutation
                && nodes.array_windows().all(|&[a, b]| weights.of(a as usize) == weights.of(b as usize)),
        })
    }

    pub fn sample(&self, t: f64) -> Result<Buffer<Samples>> {
        let (control, n) = (self.component.control, self.component.len());
        let radius = |level: f64| self.decay.reach_of(level / t);
        let sources = &self.sources[..self.levels.partition_point(|&level| radius(level) >= self.shortest_arc)];
        let (weights, decay) = (self.component.weights, self.decay);
        let visitor =
            || Ok(Collector { weights, decay, t, lanes: LaneWeights::default(), samples: Buffer::zeroed(control, n)? });
        // Few searches go far, and narrow batches spread those over the threads.
        let mut sweep = Sweep::new(&self.component, sources.len().min(256), visitor)?;
        sweep.run(sources, &|index| radius(self.levels[index]))?;
        let merged = sweep.into_visitors().into_iter().map(|part| part.samples).reduce(|mut all, part| {
            for (all, part) in all.iter_mut().zip(&*part) {
                (0..GROUPS).for_each(|group| all.uncertain[group] += part.uncertain[group]);
                all.chances += part.chances;
                all.certain_sum += part.certain_sum;
                all.certain += part.certain;
            }
            all
        });
        Ok(merged.expect("a sweep has a worker"))
    }
}

struct Collector<'a> {
    weights: Weights<'a>,
    decay: Decay,
    t: f64,
    lanes: LaneWeights,
    samples: Buffer<Samples>,
}

impl Visitor for Collector<'_> {
    #[inline(always)]
    fn pair(&mut self, index: usize, source: usize, node: usize, distance: f64) {
        let (samples, term) = (&mut self.samples[node], self.weights.of(source) * self.decay.at(distance));
        if term * self.t >= 1.0 {
            samples.certain_sum += term;
            samples.certain += 1.0;
        } else if term > 0.0 {
            samples.uncertain[index % GROUPS] += 1;
            samples.chances += term * self.t;
        }
    }

    #[inline(always)]
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W> {
        let weight = |lane: usize| self.weights.of(level.sources[lane] as usize);
        if level.distance == 1.0 && self.weights.given().is_some() {
            self.lanes.set((0..level.sources.len()).map(weight));
        }
        let decay = self.decay.at(level.distance);
        let certain = Lanes::<W>::those(level.sources.len(), |lane| weight(lane) * decay * self.t >= 1.0);
        let group_bits: [u64; GROUPS] =
            std::array::from_fn(|group| 0x0101_0101_0101_0101 << (group.wrapping_sub(level.first) % GROUPS));
        level.for_each(
            #[inline(always)]
            |node, lanes| {
                let (samples, uncertain) = (&mut self.samples[node], lanes & !certain);
                for word in uncertain.0 {
                    (0..GROUPS).for_each(|group| samples.uncertain[group] += (word & group_bits[group]).count_ones());
                }
                samples.chances += self.lanes.sum(uncertain) * decay * self.t;
                if !certain.is_empty() {
                    samples.certain_sum += self.lanes.sum(lanes & certain) * decay;
                    samples.certain += f64::from((lanes & certain).count());
                }
            },
        );
        Lanes::ALL
    }
}
