//! All shortest paths of one search, and the flow along them (Brandes 2001).
//!
//! Brandes counts paths while he searches, which ties him to a heap. Here any kernel finds the distances first.
//! The arcs that lie on shortest paths, called *steps*, are then put in order, and the rest is loops over that list.

mod cycles;
pub(crate) mod hops;

use bytemuck::{Pod, Zeroable};

use super::each::Reached;
use crate::graph::{Arcs, Weights};
use crate::runtime::{Buffer, Control, Result};
use crate::search::slack::with_slack;

/// A node's steps are copied this many at a time, however few it has, which saves a branch that is hard to predict.
const COPIED: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Step {
    from: u32,
    to: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Slot {
    /// Where the steps from the node are in `found`.
    first: u32,
    count: u32,
    /// The steps to the node that are not in order yet.
    waiting: u32,
}

pub(crate) struct Paths<'a> {
    control: &'a Control,
    slots: Buffer<Slot>,
    /// The first `len` are the steps, with those of each node together.
    found: Buffer<Step>,
    /// The first `len` are the steps, each after all that lead to its `from`.
    ordered: Buffer<Step>,
    len: usize,
    /// For each ordered step, the share of the paths to its `to` that take it.
    shares: Buffer<f64>,
    /// The paths to each node, or their logarithms where a number was too large.
    counts: Buffer<f64>,
    are_logarithms: bool,
    flows: Buffer<f64>,
    /// The nodes within the current radius.
    within: Buffer<u32>,
}

impl<'a> Paths<'a> {
    /// For each node, where there are two steps a node.
    pub const BYTES: usize = size_of::<Slot>() + 3 * size_of::<f64>() + 2 * (2 * size_of::<Step>() + size_of::<f64>());

    pub fn new(control: &'a Control, nodes: usize) -> Result<Self> {
        Ok(Paths {
            control,
            slots: Buffer::zeroed(control, nodes)?,
            found: Buffer::zeroed(control, COPIED)?,
            ordered: Buffer::new(control),
            len: 0,
            shares: Buffer::new(control),
            counts: Buffer::zeroed(control, nodes)?,
            are_logarithms: false,
            flows: Buffer::zeroed(control, nodes)?,
            within: Buffer::new(control),
        })
    }

    /// Finds the steps. Two lengths tie if they differ only by rounding, or by `tie` at most.
    pub fn find(&mut self, arcs: Arcs, reached: Reached, tie: f64) -> Result<()> {
        let Reached { nodes, distances, .. } = reached;
        let mut len = 0;
        for (at, &from) in nodes.iter().enumerate() {
            self.control.check_at(at)?;
            let degree = arcs.degree(from as usize);
            if self.found.len() < len + degree + COPIED {
                self.found.resize(len + len / 4 + degree + COPIED)?;
            }
            let found = &mut *self.found;
            let (first, distance) = (len, distances[from as usize]);
            for (to, cost) in arcs.with_costs(from as usize) {
                found[len] = Step { from, to };
                len += usize::from(distance + cost <= with_slack(distances[to as usize]) + tie);
            }
            self.slots[from as usize] = Slot {
                first: first as u32,
                count: (len - first) as u32,
                waiting: 0,
            };
        }
        self.len = len;
        if !self.order(reached.starts)? {
            self.break_cycles(reached)?;
            let is_ordered = self.order(reached.starts)?;
            debug_assert!(is_ordered);
        }
        Ok(())
    }

    /// Kahn's algorithm. It returns false if steps form a cycle.
    fn order(&mut self, starts: &[u32]) -> Result<bool> {
        if self.ordered.len() < self.len + COPIED {
            self.ordered.resize(self.found.len())?;
            self.shares.resize(self.found.len())?;
        }
        let (slots, found, ordered) = (&mut *self.slots, &*self.found, &mut *self.ordered);
        found[..self.len]
            .iter()
            .for_each(|step| slots[step.to as usize].waiting += 1);
        let release = |slot: Slot, ordered: &mut [Step], end: usize| {
            let count = slot.count as usize * usize::from(slot.waiting == 0);
            let steps = &found[slot.first as usize..];
            ordered[end..end + COPIED].copy_from_slice(&steps[..COPIED]);
            if count > COPIED {
                ordered[end..end + count].copy_from_slice(&steps[..count]);
            }
            end + count
        };
        let mut end = starts
            .iter()
            .fold(0, |end, &start| release(slots[start as usize], ordered, end));
        let mut next = 0;
        while next < end {
            self.control.check_at(next)?;
            let slot = &mut slots[ordered[next].to as usize];
            slot.waiting -= 1;
            end = release(*slot, ordered, end);
            next += 1;
        }
        Ok(end == self.len)
    }

    /// Keeps only the paths that are also shortest by a second length, and writes that to `lengths`.
    pub fn keep_shortest(&mut self, reached: Reached, length: impl Fn(usize, usize) -> f64, lengths: &mut [f64]) {
        reached
            .nodes
            .iter()
            .for_each(|&node| lengths[node as usize] = f64::INFINITY);
        reached.starts.iter().for_each(|&node| lengths[node as usize] = 0.0);
        let (steps, offers) = (&mut self.ordered[..self.len], &mut self.shares[..self.len]);
        for (step, offer) in steps.iter().zip(&mut *offers) {
            let (from, to) = (step.from as usize, step.to as usize);
            *offer = lengths[from] + length(from, to);
            lengths[to] = if *offer < lengths[to] { *offer } else { lengths[to] };
        }
        let mut kept = 0;
        for (at, &offer) in offers.iter().enumerate() {
            let step = steps[at];
            steps[kept] = step;
            kept += usize::from(offer <= with_slack(lengths[step.to as usize]));
        }
        self.len = kept;
    }

    /// Counts the paths, which must come before any flow.
    pub fn count(&mut self, reached: Reached) -> Result<()> {
        self.control.check()?;
        self.are_logarithms = !self.count_with(reached, [0.0, 1.0], |a, b| a + b, |a, b| a / b);
        // Across a grid of 520 by 520 nodes there are more paths than a float can count.
        if self.are_logarithms {
            let add = |a: f64, b: f64| a.max(b) + (-(a - b).abs()).exp().ln_1p();
            self.count_with(reached, [f64::NEG_INFINITY, 0.0], add, |a, b| (a - b).exp());
        }
        self.control.check()
    }

    /// Returns false if a count is infinite.
    #[inline(always)]
    fn count_with(
        &mut self,
        reached: Reached,
        [zero, one]: [f64; 2],
        add: impl Fn(f64, f64) -> f64,
        divide: impl Fn(f64, f64) -> f64,
    ) -> bool {
        let (steps, counts) = (&self.ordered[..self.len], &mut *self.counts);
        reached.nodes.iter().for_each(|&node| counts[node as usize] = zero);
        reached.starts.iter().for_each(|&node| counts[node as usize] = one);
        for &Step { from, to } in steps {
            counts[to as usize] = add(counts[to as usize], counts[from as usize]);
        }
        let mut is_finite = true;
        for (&Step { from, to }, share) in steps.iter().zip(&mut *self.shares) {
            *share = divide(counts[from as usize], counts[to as usize]);
            is_finite &= counts[to as usize] < f64::INFINITY;
        }
        is_finite
    }

    /// Of the paths to these two nodes, the share that leads to the first.
    pub fn share(&self, node: usize, other: usize) -> f64 {
        let (own, other) = (self.counts[node], self.counts[other]);
        1.0 / (1.0
            + if self.are_logarithms {
                (other - own).exp()
            } else {
                other / own
            })
    }

    /// For each of the ascending radii, shows `visit` its number, the nodes within it, and the flows to those.
    /// The search must have ended at the last radius. Paths to the nodes within a radius stay within it, so the
    /// steps beyond it are dropped on the way inwards.
    #[inline(always)]
    pub fn flows_within(
        &mut self,
        reached: Reached,
        radii: &[f64],
        weights: Weights,
        mut visit: impl FnMut(usize, &[u32], &[f64]),
    ) -> Result<()> {
        let mut within = std::mem::replace(&mut self.within, Buffer::new(self.control));
        within.clear();
        within.extend_from_slice(reached.nodes)?;
        for (ring, &radius) in radii.iter().enumerate().rev() {
            if ring + 1 < radii.len() {
                let is_within = |node: u32| reached.distances[node as usize] <= radius;
                within.retain(|&node| is_within(node));
                let (steps, shares) = (&mut self.ordered[..self.len], &mut self.shares[..self.len]);
                let mut kept = 0;
                for at in 0..steps.len() {
                    let step = steps[at];
                    (steps[kept], shares[kept]) = (step, shares[at]);
                    kept += usize::from(is_within(step.to));
                }
                self.len = kept;
            }
            let reached = Reached {
                nodes: &within,
                ..reached
            };
            visit(ring, &within, self.flows(reached, |node| weights.of(node)));
        }
        self.within = within;
        Ok(())
    }

    /// Sends each node its `demand`, shared evenly among its paths. Returns what passes each reached node on its
    /// way to others, which is nothing at the starts.
    #[inline(always)]
    pub fn flows(&mut self, reached: Reached, demand: impl Fn(usize) -> f64) -> &[f64] {
        let flows = &mut *self.flows;
        reached.nodes.iter().for_each(|&node| flows[node as usize] = 0.0);
        for (&Step { from, to }, share) in self.ordered[..self.len].iter().zip(&self.shares[..self.len]).rev() {
            flows[from as usize] += share * (demand(to as usize) + flows[to as usize]);
        }
        reached.starts.iter().for_each(|&node| flows[node as usize] = 0.0);
        flows
    }
}
