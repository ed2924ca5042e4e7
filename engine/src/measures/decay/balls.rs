//! Random-radius balls (Inariba, Akiba and Yoshida 2017), with probabilities capped at 1.
//!
//! Each node draws a rank in (0, 1), and is a sample of every node for which
//! `t * weight * decay(distance)` exceeds that rank. So its search stops at a radius, and all but a
//! few searches are tiny. A sample adds its true term, or `1 / t` if that is more.

use bytemuck::{Pod, Zeroable};

use super::term::{DecayScore, Limited};
use crate::base::{Buffer, Octet, Result, sort_by};
use crate::plan::Plan;
use crate::sampling::order::Order;
use crate::sampling::random::{Keyed, Random};
use crate::search::sums::{Accumulator, AtNodes, Term, if_weighted};
use crate::search::sweep::Sweep;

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
    /// This is the variance of `sum`, if ranks are independent. Samples that are certain add nothing.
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
}

impl Accumulator for Samples {
    const IS_LINEAR: bool = false;

    #[inline(always)]
    fn of(weight: f64, _: f64, rate: f64) -> Self {
        let (chance, count) = (weight * rate, if_weighted(weight * rate, 1.0));
        Samples {
            sum: if chance > count { chance } else { count },
            variance: if_weighted(count - chance, count - chance),
        }
    }
}

/// The chance that a node of weight 1 is a sample at some distance.
#[derive(Clone, Copy)]
struct Rate {
    decay: Limited,
    t: f64,
}

impl Term for Rate {
    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        self.t * self.decay.at(distance)
    }

    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        Octet::all(self.t) * self.decay.of(distances)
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
        let rate = Rate { decay: self.decay, t };
        let visitor = || AtNodes::new(control, n, self.backwards.weights, rate, &[f64::INFINITY]);
        let mut sweep = Sweep::new(&self.backwards, &visitor)?;
        sweep.run_with_radii(sources, &|index| radius(self.levels[index]))?;
        sweep.into_rings(control)
    }
}
