//! Samples of exactly k nodes, with probabilities proportional to a size and capped at 1 (VarOpt).

use super::random::Random;
use super::strata;
use crate::runtime::{Buffer, Control, Groups, Result, sort_by};
use crate::search::metric::Metric;

pub(super) struct Sample {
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
        Self::in_classes(metric, k, random, |_| metric.strata())
    }

    /// [`Sample::by_weight`], but spread evenly over the graph, so that no region is far from a source.
    pub fn spread_out(metric: &dyn Metric, k: usize, random: &mut Random) -> Result<Self> {
        Self::in_classes(metric, k, random, |random| {
            let (control, n) = (metric.control(), metric.len());
            if !metric.has_regions() {
                return metric.strata();
            }
            let centres = random.draw(control, 0..n as u32, k.min(u8::MAX.into()))?;
            let Some(pivots) = metric.pivots(&centres)? else { return metric.strata() };
            Buffer::from_fn(control, n, |node| pivots.index[node] as u8)
        })
    }

    fn in_classes(
        metric: &dyn Metric,
        k: usize,
        random: &mut Random,
        classes: impl FnOnce(&mut Random) -> Result<Buffer<u8>>,
    ) -> Result<Self> {
        let (control, n) = (metric.control(), metric.len());
        if let Some(weights) = metric.weights().given() {
            return Self::by_size(control, weights, k, random)?.arranged(metric);
        }
        let sources = strata::draw_evenly(control, &classes(random)?, k.min(n), random)?;
        let (certain, uncertain_size) = if k < n { (0, n as f64) } else { (n, 0.0) };
        Sample { sources, certain, rate: k as f64 / n as f64, uncertain_size }.arranged(metric)
    }

    pub fn arranged(mut self, metric: &dyn Metric) -> Result<Self> {
        let (certain, uncertain) = self.sources.split_at_mut(self.certain);
        metric.arrange(certain)?;
        metric.arrange(uncertain)?;
        Ok(self)
    }

    pub fn by_size(control: &Control, sizes: &[f64], k: usize, random: &mut Random) -> Result<Self> {
        let size = |node: u32| sizes[node as usize];
        let mut nodes = Buffer::collect(control, (0..sizes.len() as u32).filter(|&node| size(node) > 0.0))?;
        if nodes.len() <= k {
            return Ok(Sample { certain: nodes.len(), sources: nodes, rate: 0.0, uncertain_size: 0.0 });
        }
        let (certain, uncertain_size) = move_certain_first(control, &mut nodes, sizes, k)?;
        let rate = (k - certain) as f64 / uncertain_size;
        let mut sources = Buffer::collect(control, nodes[..certain].iter().copied())?;
        // In order of their lots: into piles by the first bits, and then each pile.
        let (order, coins, bits) = (random.lots(), random.lots(), nodes.len().ilog2().min(16));
        let piles = nodes[certain..].iter().map(|&node| (node, (order.of(node as usize) >> (64 - bits)) as usize));
        let Groups { items: mut rest, starts } = Groups::new(control, 1 << bits, piles)?;
        for &[start, end] in starts.array_windows() {
            control.check()?;
            rest[start as usize..end as usize].sort_by_cached_key(|&node| order.of(node as usize));
        }

        // Pivotal sampling: nodes duel in pairs, which keeps every probability and fixes the count.
        let (mut holder, mut held) = (rest[0], size(rest[0]) * rate);
        for (step, &node) in rest.iter().enumerate().skip(1) {
            control.check_at(step)?;
            let (chance, coin) = (size(node) * rate, coins.fraction(node as usize));
            let joint = held + chance;
            if joint < 1.0 {
                holder = if coin * joint < chance { node } else { holder };
                held = joint;
            } else {
                let holder_wins = coin * (2.0 - joint) < 1.0 - chance;
                sources.push(if holder_wins { std::mem::replace(&mut holder, node) } else { node })?;
                held = joint - 1.0;
            }
        }
        // Rounding may leave the last duel just short of 1.
        sources.push(holder)?;
        sources.truncate(k);
        Ok(Sample { sources, certain, rate, uncertain_size })
    }

    pub fn uncertain(&self) -> &[u32] {
        &self.sources[self.certain..]
    }

    pub fn is_complete(&self) -> bool {
        self.uncertain_size == 0.0
    }
}

/// Returns how many nodes are large enough for a probability of 1, and the size of the others.
fn move_certain_first(control: &Control, nodes: &mut [u32], sizes: &[f64], k: usize) -> Result<(usize, f64)> {
    let size = |node: u32| sizes[node as usize];
    let (total, largest) =
        nodes.iter().fold((0.0, 0.0), |(total, largest), &node| (total + size(node), size(node).max(largest)));
    if largest * (k as f64) < total {
        return Ok((0, total));
    }
    sort_by(control, nodes, |&a, &b| size(b).total_cmp(&size(a)).then(a.cmp(&b)))?;
    // Summing from the small end keeps sizes that a large one would round away.
    let mut rest: f64 = nodes[k - 1..].iter().rev().map(|&node| size(node)).sum();
    let mut certain = k - 1;
    while certain > 0 && size(nodes[certain - 1]) * ((k - certain) as f64) < rest {
        certain -= 1;
        rest += size(nodes[certain]);
    }
    Ok((certain, rest))
}
