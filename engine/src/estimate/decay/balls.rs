//! Random-radius balls (Inariba, Akiba and Yoshida 2017), with probabilities capped at 1.
//!
//! Each node draws a rank in (0, 1), and is a sample of every node for which
//! `t * weight * decay(distance)` exceeds that rank. So its search stops at a radius, and all but a
//! few searches are tiny. A sample adds its true term, or `1 / t` if that is more.

use bytemuck::{Pod, Zeroable};
use rand::RngExt;

use super::{DecayScore, Limited, Ranks};
use crate::estimate::random::Random;
use crate::graph::Weights;
use crate::runtime::{Buffer, Groups, LaneWeights, Lanes, Octet, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::totals::Term;
use crate::search::visitor::{Level, Stretch, Visitor};

/// The variance of the sample count is never taken for less: any rank might have fallen otherwise.
const LEAST_VARIANCE: f64 = 0.25;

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
        DecayScore { closeness: self.sum / t, rel_error: if plan.forward.degree(node) == 0 { 0.0 } else { rel_error } }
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
        let (control, weights) = (plan.control, plan.weights);
        let (nodes, shift) = (tour(plan)?, random.random::<f64>());
        let mut order = Buffer::from_fn(control, nodes.len(), |place| {
            // Steps of the golden ratio leave the most even gaps, so neighbours get ranks far apart.
            let below = match ranks {
                Ranks::Permutation => (shift + place as f64 / std::f64::consts::GOLDEN_RATIO).fract(),
                Ranks::Independent => random.random(),
            };
            [((1.0 - below) / weights.of(nodes[place] as usize)).to_bits(), nodes[place].into()]
        })?;
        sort_by(control, &mut order, Ord::cmp)?;
        Ok(Balls {
            backwards: plan.reversed(),
            decay,
            sources: Buffer::from_fn(control, order.len(), |index| order[index][1] as u32)?,
            levels: Buffer::from_fn(control, order.len(), |index| f64::from_bits(order[index][0]))?,
            shortest_arc: plan.forward.all_costs().iter().copied().reduce(f64::min).unwrap_or(1.0),
        })
    }

    pub fn sample(&self, t: f64) -> Result<Buffer<Samples>> {
        let (control, n) = (self.backwards.control, self.backwards.len());
        let radius = |level: f64| self.decay.reach_of(level / t);
        let sources = &self.sources[..self.levels.partition_point(|&level| radius(level) >= self.shortest_arc)];
        let (weights, decay) = (self.backwards.weights, self.decay);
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
        // Few searches go far, and narrow batches spread those over the threads.
        let mut sweep = Sweep::new(&self.backwards, sources.len().min(256), visitor)?;
        sweep.run(sources, &|index| radius(self.levels[index]))?;
        let merged = sweep.into_visitors().into_iter().map(|part| part.samples).reduce(|mut all, part| {
            all.iter_mut().zip(&*part).for_each(|(all, part)| all.add(part.sum, part.variance));
            all
        });
        Ok(merged.expect("a sweep has a worker"))
    }
}

/// The nodes that have weight, depth first along a breadth-first tree, so that those in a row are alike.
fn tour(plan: &Plan) -> Result<Buffer<u32>> {
    let (control, n) = (plan.control, plan.len());
    let mut queue = Buffer::collect(control, [plan.backward.hub() as u32])?;
    let (mut is_met, mut children) = (Buffer::<u8>::zeroed(control, n)?, Buffer::<u32>::filled(control, 1, 1)?);
    is_met[queue[0] as usize] = 1;
    for head in 0..n {
        control.check_at(head)?;
        for arcs in &[plan.backward, plan.forward][..if plan.direction.is_symmetric() { 1 } else { 2 }] {
            for &other in arcs.targets(queue[head] as usize) {
                if std::mem::replace(&mut is_met[other as usize], 1) == 0 {
                    queue.push(other)?;
                }
            }
        }
        children.push(queue.len() as u32)?;
    }
    let (mut nodes, mut stack) = (Buffer::new(control), Buffer::<u32>::zeroed(control, 1)?);
    while let Some(place) = stack.pop().map(|place| place as usize) {
        control.check()?;
        if plan.weights.of(queue[place] as usize) > 0.0 {
            nodes.push(queue[place])?;
        }
        stack.extend(children[place]..children[place + 1])?;
    }
    if !plan.is_shallow() {
        return Ok(nodes);
    }
    // In a small world, a node's degree says more than its place.
    let classes = nodes.iter().map(|&node| (node, plan.backward.degree_class(node as usize).into()));
    Ok(Groups::new(control, 1 << u8::BITS, classes)?.items)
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
    fn pair(&mut self, _: usize, source: usize, node: usize, distance: f64) {
        let chance = self.t * self.weights.of(source) * self.decay.at(distance);
        if chance > 0.0 {
            self.samples[node].add(chance.max(1.0), (1.0 - chance).max(0.0));
        }
    }

    #[inline(always)]
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W> {
        level.weigh(&mut self.lanes, self.weights);
        let rate = self.t * self.decay.at(level.distance);
        let certain =
            Lanes::<W>::those(level.sources.len(), |lane| self.weights.of(level.sources[lane] as usize) * rate >= 1.0);
        level.for_each(
            #[inline(always)]
            |node, lanes| {
                let drawn = f64::from((lanes & !certain).count());
                let known = if certain.is_empty() { 0.0 } else { self.lanes.sum(lanes & certain) * rate };
                self.samples[node].add(drawn + known, (drawn - self.lanes.sum(lanes & !certain) * rate).max(0.0));
            },
        );
        Lanes::ALL
    }

    fn begin_rows(&mut self, sources: &[[u32; 2]]) {
        self.rates = Octet::padded(sources.len(), |lane| self.t * self.weights.of(sources[lane][0] as usize));
    }

    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        for (node, row) in stretch.nodes() {
            let (mut sum, mut variance) = (Octet::ZERO, Octet::ZERO);
            for (&rates, &distances) in self.rates.iter().zip(row) {
                let chances = (rates * self.decay.of(distances)).where_within(distances, Octet::all(f64::MAX));
                let counts = chances.map(|chance| if chance > 0.0 { 1.0 } else { 0.0 });
                sum += chances.max(counts);
                variance += (counts - chances).max(Octet::ZERO);
            }
            self.samples[node].add(sum.sum(), variance.sum());
        }
    }
}
