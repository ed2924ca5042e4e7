//! Ranks for a sketch that are spread evenly over a long graph.
//!
//! What a node reaches is a region, and an even sample errs only along its border. So the error falls
//! much faster than with random ranks. No formula tells by how much, but a few exact nodes do.

use std::f64::consts::GOLDEN_RATIO;

use crate::estimate::Estimate;
use crate::estimate::random::Random;
use crate::runtime::{Buffer, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::totals::{self, Length};

const LANDMARKS: usize = 4;
const EXAMPLES: usize = 192;
/// So few examples leave the factor itself in doubt.
const CAUTION: f64 = 1.1;
const LEAST_FACTOR: f64 = 0.02;

pub(super) struct Spread {
    /// For each node, in (0, 1].
    pub ranks: Buffer<f64>,
    examples: Vec<(u32, Estimate)>,
}

impl Spread {
    pub fn new(plan: &Plan, random: &mut Random) -> Result<Self> {
        let (mut ranks, mut rank) = (Buffer::zeroed(plan.control, plan.len())?, random.fraction());
        for &[_, node] in tour(plan)?.iter() {
            rank = (rank + GOLDEN_RATIO).fract();
            ranks[node as usize] = 1.0 - rank;
        }
        let candidates = (0..plan.len() as u32).filter(|&node| plan.forward.degree(node as usize) > 0);
        let nodes = random.draw(plan.control, candidates, EXAMPLES)?;
        let exact = totals::of_nodes(plan, &nodes, Length)?;
        Ok(Spread { ranks, examples: nodes.iter().copied().zip(exact.iter().copied().map(Estimate::exact)).collect() })
    }

    /// Scales the error bars, which assume random ranks, to the errors seen.
    pub fn correct(&self, estimates: &mut [Estimate]) {
        let in_bars = |&(node, exact): &(u32, Estimate)| {
            let found = estimates[node as usize];
            let error = (found.reach / exact.reach).powi(2) * exact.sum / found.sum - 1.0;
            Some(error / found.rel_error).filter(|error| found.rel_error > 0.0 && error.is_finite())
        };
        let errors: Vec<f64> = self.examples.iter().filter_map(in_bars).collect();
        if errors.len() >= EXAMPLES / 8 {
            let spread = (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
            estimates.iter_mut().for_each(|estimate| estimate.rel_error *= (CAUTION * spread).max(LEAST_FACTOR));
        }
    }
}

/// Each node behind its key, in the Z-order of its hops from a few far-apart nodes.
fn tour(plan: &Plan) -> Result<Buffer<[u64; 2]>> {
    const BITS: u32 = u64::BITS / LANDMARKS as u32;
    let mut order = Buffer::from_fn(plan.control, plan.len(), |node| [0, node as u64])?;
    let mut nearest = hops_either_way(plan, 0)?;
    for landmark in 0..LANDMARKS {
        let hops = hops_either_way(plan, (0..plan.len()).max_by_key(|&node| nearest[node]).unwrap_or(0))?;
        let dropped = (hops.iter().max().map_or(0, |most| most.ilog2()) + 1).saturating_sub(BITS);
        for (node, ([key, _], &hops)) in order.iter_mut().zip(&*hops).enumerate() {
            plan.control.check_at(node)?;
            *key |= (0..BITS).fold(0, |bits, bit| {
                bits | u64::from(hops >> (dropped + bit) & 1) << (bit as usize * LANDMARKS + landmark)
            });
            nearest[node] = if landmark == 0 { hops } else { hops.min(nearest[node]) };
        }
    }
    sort_by(plan.control, &mut order, Ord::cmp).map(|()| order)
}

/// Counting from 1.
fn hops_either_way(plan: &Plan, source: usize) -> Result<Buffer<u32>> {
    let (mut hops, mut queue) =
        (Buffer::zeroed(plan.control, plan.len())?, Buffer::collect(plan.control, [source as u32])?);
    hops[source] = 1;
    for head in 0..plan.len() {
        plan.control.check()?;
        let node = queue[head] as usize;
        for &other in plan.forward.targets(node).iter().chain(plan.backward.targets(node)) {
            if hops[other as usize] == 0 {
                hops[other as usize] = hops[node] + 1;
                queue.push(other)?;
            }
        }
    }
    Ok(hops)
}
