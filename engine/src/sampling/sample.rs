//! Samples of exactly k nodes, whose probabilities are proportional to a size and capped at 1.
//!
//! Nodes duel in pairs along an [`Order`], which keeps every probability and spreads the sample over that
//! order (ordered pivotal sampling; Deville and Tillé 1998).

use super::order::Order;
use super::random::{Lowest, Random};
use crate::base::tuning::Strata;
use crate::base::{ABSENT, Buffer, Control, Result};
use crate::graph::Weights;
use crate::plan::Plan;
use crate::search::cells::Cells;
use crate::search::metric::Metric;

pub(crate) struct Sample {
    pub sources: Buffer<u32>,
    /// How many of the first sources had probability 1.
    pub certain: usize,
    /// The probability of any other node, for each unit of its size.
    pub rate: f64,
    /// The total size of those other nodes, drawn or not. If it is 0, the sample is complete.
    pub uncertain_size: f64,
}

impl Sample {
    /// Draws in proportion to the node weights.
    pub fn by_weight(metric: &dyn Metric, k: usize, random: &mut Random) -> Result<Self> {
        let weights = metric.weights();
        let order = Order::by_degree(metric, random)?;
        Self::draw(metric.control(), &order, |node| weights.of(node), k, random)?.arranged(metric)
    }

    /// Draws in a random order.
    pub fn by_size(control: &Control, sizes: &[f64], k: usize, random: &mut Random) -> Result<Self> {
        let order = Order::shuffled(control, sizes.len(), |_| 0, random)?;
        Self::draw(control, &order, |node| sizes[node], k, random)
    }

    pub fn draw(
        control: &Control,
        order: &Order,
        size: impl Fn(usize) -> f64,
        k: usize,
        random: &mut Random,
    ) -> Result<Self> {
        let mut sample = Self::of_certain(control, order.nodes().len(), &size, k)?;
        if sample.is_complete() {
            return Ok(sample);
        }
        let least_certain = sample.sources.last().map_or(f64::INFINITY, |&node| size(node as usize));
        let is_certain = |node: u32, certain: &[u32]| size(node as usize) >= least_certain && certain.contains(&node);
        let coins = random.hashes();
        let second_coins = random.hashes();
        // The holder has won its duels so far, and holds what is left of their probability.
        let mut holder = 0;
        let mut held = 0.0;
        // Duels are races of exponential clocks, so a node that wins in one order mostly wins in another.
        let clock = |coin: f64, chance: f64| -(-coin).ln_1p() / chance;
        let mut holder_time = f64::INFINITY;
        for (step, &node) in order.nodes().iter().enumerate() {
            control.check_at(step)?;
            let chance = size(node as usize) * sample.rate;
            if chance == 0.0 || is_certain(node, &sample.sources[..sample.certain]) {
                continue;
            }
            let coin = coins.fraction(node as usize);
            held += chance;
            if held < 1.0 {
                // The first test is implied by the second, and saves most logarithms.
                if coin < holder_time * chance && clock(coin, chance) < holder_time {
                    holder = node;
                    holder_time = clock(coin, chance);
                }
            } else {
                let holder_wins = (1.0 - coin) * (2.0 - held) < 1.0 - chance;
                sample.sources.push(if holder_wins {
                    std::mem::replace(&mut holder, node)
                } else {
                    node
                })?;
                held -= 1.0;
                holder_time = clock(second_coins.fraction(node as usize), held.max(f64::MIN_POSITIVE));
            }
        }
        // Rounding may leave the last duel just short of 1.
        sample.sources.push(holder)?;
        sample.sources.truncate(k);
        Ok(sample)
    }

    /// The complete sample, given all nodes that have a size.
    pub fn of_all(sources: Buffer<u32>) -> Self {
        Sample {
            certain: sources.len(),
            sources,
            rate: 0.0,
            uncertain_size: 0.0,
        }
    }

    /// The nodes that are large enough for a probability of 1, the largest first.
    fn of_certain(control: &Control, len: usize, size: impl Fn(usize) -> f64, k: usize) -> Result<Self> {
        let (total, largest) = (0..len)
            .map(&size)
            .fold((0.0, 0.0), |(total, largest), size| (total + size, size.max(largest)));
        if largest * (k as f64) < total {
            return Ok(Sample {
                sources: Buffer::new(control),
                certain: 0,
                rate: k as f64 / total,
                uncertain_size: total,
            });
        }
        let mut largest = Lowest::new(control, k + 1);
        (0..len)
            .filter(|&node| size(node) > 0.0)
            .try_for_each(|node| largest.offer_score(size(node), node as u32))?;
        let mut sources = largest.finish(control)?;
        if sources.len() <= k {
            return Ok(Self::of_all(sources));
        }
        // The small sizes are summed apart, because a large one would round them away.
        let mut certain = k - 1;
        let key = |node: u32| (size(node as usize), !node);
        let mut rest: f64 = (0..len as u32)
            .filter(|&node| key(node) <= key(sources[certain]))
            .map(|node| key(node).0)
            .sum();
        while certain > 0 && size(sources[certain - 1] as usize) * ((k - certain) as f64) < rest {
            certain -= 1;
            rest += size(sources[certain] as usize);
        }
        sources.truncate(certain);
        Ok(Sample {
            sources,
            certain,
            rate: (k - certain) as f64 / rest,
            uncertain_size: rest,
        })
    }

    pub fn arranged(mut self, metric: &dyn Metric) -> Result<Self> {
        let (certain, uncertain) = self.sources.split_at_mut(self.certain);
        metric.arrange(certain)?;
        metric.arrange(uncertain)?;
        Ok(self)
    }

    pub fn uncertain(&self) -> &[u32] {
        &self.sources[self.certain..]
    }

    /// The probability of a node of this size.
    pub fn chance(&self, size: f64) -> f64 {
        if self.is_complete() {
            1.0
        } else {
            (size * self.rate).min(1.0)
        }
    }

    pub fn is_complete(&self) -> bool {
        self.uncertain_size == 0.0
    }
}

/// Up to k nodes that stand in for all.
pub(crate) struct Representatives {
    pub nodes: Buffer<u32>,
    /// For each node of the graph, the weight that it stands for.
    pub weights: Buffer<f64>,
}

impl Representatives {
    pub fn draw(plan: &Plan, k: usize, random: &mut Random) -> Result<Self> {
        let control = plan.control;
        let own = |node: usize| plan.weights.of(node);
        // Half of the sample goes by weight and half evenly, because light nodes are all that their neighbours have.
        let mean = plan.weights.total() / plan.weights.count() as f64;
        let size = |node: usize| if own(node) > 0.0 { 1.0 + own(node) / mean } else { 0.0 };
        let mut weights = Buffer::<f64>::zeroed(control, plan.len())?;
        if plan.strata() == Strata::Degrees || k >= plan.weights.count() {
            let order = Order::by_degree(&plan.reversed(), random)?;
            let sample = Sample::draw(control, &order, size, k, random)?;
            for node in sample.sources.iter().map(|&node| node as usize) {
                weights[node] = own(node) / sample.chance(size(node));
            }
            return Ok(Representatives {
                nodes: sample.sources,
                weights,
            });
        }
        // On a long graph, each stands for its cell. That evens out the luck of the draw, and a new edge
        // changes only the weights beside it.
        let sizes = plan
            .weights
            .given()
            .map(|_| Buffer::from_fn(control, plan.len(), size))
            .transpose()?;
        let nodes = random.draw_by_weight(control, Weights::new(sizes.as_deref(), plan.len()), plan.len(), k)?;
        drop(sizes);
        let cells = Cells::around(control, plan.forward, &nodes)?.of;
        for (node, &cell) in cells.iter().enumerate().filter(|&(_, &cell)| cell != ABSENT) {
            weights[nodes[cell as usize] as usize] += own(node);
        }
        Ok(Representatives { nodes, weights })
    }
}
