//! Random-radius balls (Inariba, Akiba and Yoshida 2017), with probabilities capped at 1.
//!
//! Each node draws a rank in (0, 1), and is a sample of every node for which
//! `t * weight * decay(distance)` exceeds that rank. So its search stops at a radius, and all but a
//! few searches are tiny. A sample adds its true term, or `1 / t` if that is more.

use bytemuck::{Pod, Zeroable};

use super::{DecayScore, Limited};
use crate::estimate::order::Order;
use crate::estimate::random::{Keyed, Random};
use crate::graph::Weights;
use crate::runtime::{Buffer, LaneWeights, Lanes, Octet, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::sums::Term;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Frontier, Source, Tile, Visitor};

/// Beyond this `t`, the sums of samples could overflow.
pub(super) const LARGEST_RATE: f64 = 1e200;
/// The variance of the sample count is never taken for less: any rank might have fallen otherwise.
const LEAST_VARIANCE: f64 = 0.25;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ranks {
    /// Spread evenly over (0, 1] and over the graph, which lowers the variance.
    Permutation,
    Independent,
}

/// In units of `1 / t`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Samples {
    pub sum: f64,
    /// That of `sum`, if ranks are independent. Samples that are certain add nothing.
    pub variance: f64,
}

impl Samples {
    pub fn score(&self, plan: &Plan, node: usize, t: f64) -> DecayScore {
        let rel_error = (self.variance.max(LEAST_VARIANCE).sqrt() / self.sum).clamp(f64::EPSILON, 1.0);
        DecayScore {
            closeness: self.sum / t,
            rel_error: if plan.forward.degree(node) == 0 { 0.0 } else { rel_error },
        }
    }

    #[inline(always)]
    fn add(&mut self, sum: f64, variance: f64) {
        self.sum += sum;
        self.variance += variance;
    }
}

/// The sources, by descending radius.
pub(super) struct Balls<'a> {
    backwards: Plan<'a>,
    decay: Limited,
    sources: Buffer<u32>,
    /// Each source's rank over its weight.
    levels: Buffer<f64>,
    /// No search with a smaller radius reaches anything.
    shortest_arc: f64,
}

impl<'a> Balls<'a> {
    pub fn new(plan: &Plan<'a>, decay: Limited, ranks: Ranks, random: &mut Random) -> Result<Self> {
        let control = plan.control;
        let weights = plan.weights;
        plan.note(|trace| trace.method = Some("rrb"));
        let ranks = match ranks {
            // A ball holds a sample for every few dozen nodes, and the strata must be as fine.
            Ranks::Permutation => {
                Order::new(&plan.reversed(), plan.len().div_ceil(32), random)?.ranks(control, random)?
            }
            Ranks::Independent => random.ranks(control, plan.len())?,
        };
        let keyed = |node: usize| Keyed {
            key: (ranks[node] / weights.of(node)).to_bits(),
            node: node as u64,
        };
        let mut order = Buffer::collect(
            control,
            (0..plan.len()).filter(|&node| weights.of(node) > 0.0).map(keyed),
        )?;
        sort_by(control, &mut order, Ord::cmp)?;
        Ok(Balls {
            backwards: plan.reversed(),
            decay,
            sources: Buffer::from_fn(control, order.len(), |index| order[index].node as u32)?,
            levels: Buffer::from_fn(control, order.len(), |index| f64::from_bits(order[index].key))?,
            shortest_arc: plan.forward.all_costs().iter().copied().reduce(f64::min).unwrap_or(1.0),
        })
    }

    pub fn sample(&self, t: f64) -> Result<Buffer<Samples>> {
        let control = self.backwards.control;
        let n = self.backwards.len();
        let radius = |level: f64| self.decay.reach_of(level / t);
        let sources = &self.sources[..self.levels.partition_point(|&level| radius(level) >= self.shortest_arc)];
        let weights = self.backwards.weights;
        let decay = self.decay;
        let visitor = || {
            Ok(Collector {
                weights,
                decay,
                t,
                lanes: LaneWeights::default(),
                rates: Vec::new(),
                samples: Buffer::zeroed(control, n)?,
            })
        };
        let mut sweep = Sweep::new(&self.backwards, &visitor)?;
        sweep.run_with_radii(sources, &|index| radius(self.levels[index]))?;
        sweep.into_sum(|visitor| visitor.samples)
    }
}

struct Collector<'a> {
    weights: Weights<'a>,
    decay: Limited,
    t: f64,
    lanes: LaneWeights,
    /// For the rows at hand, `t` times their sources' weights.
    rates: Vec<Octet>,
    samples: Buffer<Samples>,
}

impl Visitor for Collector<'_> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let chance = self.t * self.weights.of(source.node as usize) * self.decay.at(distance);
        if chance > 0.0 {
            self.samples[node].add(chance.max(1.0), (1.0 - chance).max(0.0));
        }
    }

    fn begin_frontiers(&mut self, sources: &[Source]) {
        self.lanes
            .set(sources.iter().map(|source| self.weights.of(source.node as usize)));
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        let rate = self.t * self.decay.at(frontier.distance);
        let certain = Lanes::<W>::those(frontier.sources.len(), |lane| {
            self.weights.of(frontier.sources[lane].node as usize) * rate >= 1.0
        });
        frontier.for_each(
            #[inline(always)]
            |node, lanes| {
                let drawn = f64::from((lanes & !certain).count());
                let known = if certain.is_empty() {
                    0.0
                } else {
                    self.lanes.sum(lanes & certain) * rate
                };
                self.samples[node].add(
                    drawn + known,
                    (drawn - self.lanes.sum(lanes & !certain) * rate).max(0.0),
                );
            },
        );
        Lanes::ALL
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.rates = Octet::padded(sources.len(), |lane| {
            self.t * self.weights.of(sources[lane].node as usize)
        });
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (node, row) in tile.nodes() {
            let mut sum = Octet::ZERO;
            let mut variance = Octet::ZERO;
            for (&rates, &distances) in self.rates.iter().zip(row) {
                let chances = (rates * self.decay.of(distances)).where_finite(distances);
                let counts = chances.map(|chance| if chance > 0.0 { 1.0 } else { 0.0 });
                sum += chances.max(counts);
                variance += (counts - chances).max(Octet::ZERO);
            }
            self.samples[node].add(sum.sum(), variance.sum());
        }
    }
}
