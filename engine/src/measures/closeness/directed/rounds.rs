//! Runs the searches of a sketch, in the order of their sources.
//!
//! A node with more than k samples is *closed*, and later searches stop there: whoever reaches it has those samples too. A
//! node counts itself towards that, or the argument fails. Nodes close only between rounds, so that a round's searches can
//! share their work and their threads.
//!
//! Most arcs of an open node soon lead to closed ones. So from time to time a new *stage* begins, on a copy of the graph
//! that has only the open nodes.

use std::ops::Range;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::base::{ABSENT, Buffer, Result, scheduler};
use crate::graph::{Graph, Subgraph};
use crate::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::visitor::Visitor;

/// A stage ends once no more than this share of its nodes is open. A higher value copies the graph more often.
const STILL_OPEN: f64 = 0.6;

/// Adds up each node's samples.
pub(super) trait Collector: Visitor {
    /// These are floats that add up.
    type Sums: Pod;

    fn sums(&self) -> &[Self::Sums];

    fn into_sums(self) -> Buffer<Self::Sums>;

    fn samples(sums: &Self::Sums) -> f64;
}

/// It is given the nodes of a stage, which its searches then number from 0.
pub(super) type NewCollector<'a, C> = &'a (dyn Fn(&[u32]) -> Result<C> + Sync);

pub(super) struct Rounds<'a> {
    pub backwards: &'a Plan<'a>,
    pub k: usize,
    /// Each node has this place among the `sources`, or else [`ABSENT`].
    pub places: &'a [u32],
    pub sources: usize,
    /// These nodes are closed from the start.
    pub skipped: &'a [u32],
}

pub(super) struct Sampled<S: Pod> {
    pub sums: Buffer<S>,
    /// Each node has seen so many sources, or [`ABSENT`] if it has seen all.
    pub seen: Buffer<u32>,
    open: usize,
    /// The next round has these sources, each of which should meet so many open nodes.
    next: Range<usize>,
    visits: f64,
}

impl Rounds<'_> {
    pub fn run<C: Collector>(&self, new_collector: NewCollector<C>) -> Result<Sampled<C::Sums>> {
        let (whole, control) = (self.backwards, self.backwards.control);
        let open = whole.len() - self.skipped.len();
        let mut sampled = Sampled {
            sums: Buffer::new(control),
            seen: Buffer::filled(control, whole.len(), ABSENT)?,
            open,
            next: 0..self.sources.min(self.k + 1 + self.k / 4),
            visits: open as f64,
        };
        self.skipped.iter().for_each(|&node| sampled.seen[node as usize] = 0);
        while !sampled.next.is_empty() && sampled.open > 0 {
            let mut nodes = whole.all_nodes()?;
            if is_worth_copying(whole, sampled.open) {
                nodes.retain(|&node| sampled.seen[node as usize] == ABSENT);
                let part = Subgraph::induced(whole.topology(), nodes)?;
                whole.with_subgraph(&part, &[], None, |open| {
                    self.stage(&Plan::new(open, self.k)?, &part.nodes, new_collector, &mut sampled)
                })?;
            } else {
                self.stage(whole, &nodes, new_collector, &mut sampled)?;
            }
        }
        sampled.sums.resize(whole.len())?;
        Ok(sampled)
    }

    fn stage<C: Collector>(
        &self,
        plan: &Plan,
        nodes: &[u32],
        new_collector: NewCollector<C>,
        sampled: &mut Sampled<C::Sums>,
    ) -> Result<()> {
        let control = plan.control;
        let new_visitor = || new_collector(nodes);
        let mut sweep = Sweep::new(plan, &new_visitor)?;
        let mut open = plan.all_nodes()?;
        let place = |own: u32| self.places[nodes[own as usize] as usize] as usize;
        for round in 0.. {
            let is_open = |own: &u32| sampled.seen[nodes[*own as usize] as usize] == ABSENT;
            let closed = Buffer::collect(control, open.iter().copied().filter(|own| !is_open(own)))?;
            open.retain(is_open);
            sampled.open = open.len();
            if sampled.next.is_empty() || open.is_empty() || (round > 0 && is_worth_copying(plan, open.len())) {
                break;
            }
            sweep.close(&closed)?;
            // The order within a round does not matter, so neighbours stay side by side to share searches.
            let sources = Buffer::collect(
                control,
                open.iter().copied().filter(|&own| sampled.next.contains(&place(own))),
            )?;
            sweep.run_among_open(&sources, sampled.visits)?;

            let end = sampled.next.end;
            sampled.next = end..self
                .sources
                .min((end + 1).max((end as f64 * control.tuning().sketch_growth) as usize));
            sampled.visits = 0.0;
            let parts: Vec<&[C::Sums]> = sweep.visitors().map(|collector| C::sums(collector)).collect();
            // Whoever is open in the last round has seen every source, and is exact.
            for &own in open.iter().take_while(|_| end < self.sources) {
                control.check()?;
                let node = nodes[own as usize] as usize;
                let sums = parts
                    .iter()
                    .map(|part| &part[own as usize])
                    .chain(sampled.sums.get(node));
                let samples = sums.map(C::samples).sum::<f64>() + f64::from(place(own) < end);
                if samples > self.k as f64 {
                    sampled.seen[node] = end as u32;
                } else {
                    sampled.visits += samples / end as f64;
                }
            }
        }
        sampled.add(nodes, sweep.into_sum(C::into_sums)?)
    }
}

/// This changes only the speed.
fn is_worth_copying(plan: &Plan, open: usize) -> bool {
    let bytes = Graph::bytes(plan.len(), plan.forward.count(), plan.has_costs(), plan.direction);
    open as f64 <= STILL_OPEN * plan.len() as f64
        && bytes + plan.len() * 8 * size_of::<f64>() <= scheduler::spare(plan.control)
}

impl<S: Pod> Sampled<S> {
    fn add(&mut self, nodes: &[u32], more: Buffer<S>) -> Result<()> {
        if self.sums.is_empty() && nodes.len() == self.seen.len() {
            self.sums = more;
            return Ok(());
        }
        self.sums.resize(self.seen.len())?;
        for (&node, more) in nodes.iter().zip(more.chunks(1)) {
            let sums = cast_slice_mut::<S, f64>(&mut self.sums[node as usize..][..1]);
            sums.iter_mut()
                .zip(cast_slice::<S, f64>(more))
                .for_each(|(sum, more)| *sum += more);
        }
        Ok(())
    }
}
