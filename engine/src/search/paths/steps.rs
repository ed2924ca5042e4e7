//! The list of the steps of some searches. Neighbouring sources agree on most steps, so one entry with a mask
//! stands for all the lanes that take an arc.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::floats::{Floats, Mask};
use super::{InLanes, Reached};
use crate::runtime::{Buffer, Control, Result};
use crate::search::slack::with_slack;

/// A node's steps are copied this many at a time, however few it has, which saves a branch that is hard to predict.
pub(super) const COPIED: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Step {
    pub from: u32,
    pub to: u32,
    pub lanes: Mask,
}

/// What is known of a node.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Slot {
    /// Where the steps from the node are in `found`.
    first: u32,
    end: u32,
    /// The lanes in which those steps are not in order yet.
    pub pending: Mask,
    /// It starts at 0, and each way of sorting has its own use for it.
    pub waiting: u32,
}

pub(super) struct Steps<'a> {
    pub control: &'a Control,
    pub slots: Buffer<Slot>,
    /// The first `found_len` are the steps, with those of each node together. At least [`COPIED`] more follow.
    pub found: Buffer<Step>,
    pub found_len: usize,
    /// In each lane, a step comes after all that lead to its `from`.
    pub ordered: Buffer<Step>,
    /// The nodes whose steps are to be put in order next, at least in those lanes.
    pub stack: Buffer<InLanes>,
}

impl Slot {
    fn new(steps: Range<usize>, pending: Mask) -> Self {
        Slot {
            first: steps.start as u32,
            end: steps.end as u32,
            pending,
            waiting: 0,
        }
    }

    pub fn steps(self) -> Range<usize> {
        self.first as usize..self.end as usize
    }
}

impl<'a> Steps<'a> {
    /// For each node, where there are two steps a node.
    pub const BYTES: usize = size_of::<Slot>() + 2 * 2 * size_of::<Step>();

    pub fn new(control: &'a Control) -> Self {
        Steps {
            control,
            slots: Buffer::new(control),
            found: Buffer::new(control),
            found_len: 0,
            ordered: Buffer::new(control),
            stack: Buffer::new(control),
        }
    }

    /// Fills `ordered`. Two lengths tie if they differ only by rounding, or by `tie` at most.
    #[inline(always)]
    pub fn find<F: Floats>(&mut self, reached: Reached<F>, tie: f64) -> Result<()> {
        let Reached { arcs, distances, .. } = reached;
        self.slots.resize(distances.len())?;
        let mut len = 0;
        for (at, &from) in reached.nodes.iter().enumerate() {
            self.control.check_at(at)?;
            let room = len + arcs.degree(from as usize) + COPIED;
            if self.found.len() < room {
                self.found.resize(room + len / 4)?;
            }
            let found = &mut *self.found;
            let (first, distance, mut pending) = (len, distances[from as usize], 0);
            for (to, cost) in arcs.with_costs(from as usize) {
                let is_step = |from: f64, to: f64| from + cost <= with_slack(to) + tie;
                let lanes = distance.lanes_where(distances[to as usize], is_step);
                // An arc that is no step is overwritten, which saves a branch that is hard to predict.
                found[len] = Step { from, to, lanes };
                len += usize::from(lanes != 0);
                pending |= lanes;
            }
            self.slots[from as usize] = Slot::new(first..len, pending);
        }
        self.found_len = len;
        if !self.order(reached)? {
            for lane in 0..F::LANES {
                self.break_cycles(reached.nodes, reached.starts, 1 << lane)?;
            }
            self.drop_unused(reached.nodes);
            let is_ordered = self.order(reached)?;
            debug_assert!(is_ordered);
        }
        Ok(())
    }

    fn order<F: Floats>(&mut self, reached: Reached<F>) -> Result<bool> {
        match F::LANES {
            1 => self.order_one_lane(reached.starts),
            _ => self.order_lanes(reached.nodes),
        }
    }

    /// Drops the found steps that are left in no lane, and makes the slots ready to be sorted again.
    fn drop_unused(&mut self, nodes: &[u32]) {
        let mut len = 0;
        for &node in nodes {
            let (first, mut pending) = (len, 0);
            for at in self.slots[node as usize].steps() {
                let step = self.found[at];
                self.found[len] = step;
                len += usize::from(step.lanes != 0);
                pending |= step.lanes;
            }
            self.slots[node as usize] = Slot::new(first..len, pending);
        }
        self.found_len = len;
    }

    /// Leaves each ordered step in those of its lanes that `keep` names.
    #[inline(always)]
    pub fn retain(&mut self, mut keep: impl FnMut(Step) -> Mask) {
        let ordered = &mut *self.ordered;
        let mut len = 0;
        for at in 0..ordered.len() {
            let step = ordered[at];
            let lanes = step.lanes & keep(step);
            ordered[len] = Step { lanes, ..step };
            len += usize::from(lanes != 0);
        }
        self.ordered.truncate(len);
    }
}
