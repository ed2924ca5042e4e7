//! The list of the steps of some searches. Neighbouring sources agree on most steps, so one entry with a mask
//! stands for all the lanes that take an arc.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::reached::{InLanes, Reached, Tie};
use crate::base::{Buffer, Control, Result};
use crate::kernels::floats::{Floats, Mask};

/// A node's steps are copied this many at a time, however few it has, which saves a branch that is hard to predict.
pub(super) const COPIED: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Step {
    pub from: u32,
    pub to: u32,
    pub arc: u32,
    pub lanes: Mask,
}

/// What is known of a node.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct NodeSteps {
    /// Where the steps from the node are in `found`.
    first: u32,
    end: u32,
    /// The lanes in which those steps are not in order yet.
    pub pending: Mask,
    /// This count starts at 0, and each way of sorting has its own use for it.
    pub waiting: u32,
}

pub(super) struct Steps<'a> {
    pub control: &'a Control,
    pub by_node: Buffer<NodeSteps>,
    /// The first `found_len` are the steps, with those of each node together. At least [`COPIED`] more follow.
    pub found: Buffer<Step>,
    pub found_len: usize,
    /// In each lane, a step comes after all that lead to its `from`.
    pub ordered: Buffer<Step>,
    /// The nodes whose steps are to be put in order next, at least in those lanes.
    pub stack: Buffer<InLanes>,
}

impl NodeSteps {
    fn new(steps: Range<usize>, pending: Mask) -> Self {
        NodeSteps {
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
    pub const BYTES: usize = size_of::<NodeSteps>() + 2 * 2 * size_of::<Step>();

    pub fn new(control: &'a Control) -> Self {
        Steps {
            control,
            by_node: Buffer::new(control),
            found: Buffer::new(control),
            found_len: 0,
            ordered: Buffer::new(control),
            stack: Buffer::new(control),
        }
    }

    /// Fills `found`.
    #[inline(always)]
    pub fn find<F: Floats>(&mut self, reached: Reached<F>, tie: Tie) -> Result<()> {
        let Reached { arcs, distances, .. } = reached;
        self.by_node.resize(distances.len())?;
        let mut len = 0;
        for (at, &from) in reached.nodes.iter().enumerate() {
            self.control.check_at(at)?;
            let room = len + arcs.degree(from as usize) + COPIED;
            if self.found.len() < room {
                self.found.resize(room + len / 4)?;
            }
            let found = &mut *self.found;
            let (first, distance, mut pending) = (len, distances[from as usize], 0);
            for (arc, (to, cost)) in (arcs.first_arc(from as usize) as u32..).zip(arcs.with_costs(from as usize)) {
                let is_step = |from: f64, to: f64| from + cost <= tie.limit(to);
                let lanes = distance.lanes_where(distances[to as usize], is_step);
                // An arc that is no step is overwritten, which saves a branch that is hard to predict.
                found[len] = Step { from, to, arc, lanes };
                len += usize::from(lanes != 0);
                pending |= lanes;
            }
            self.by_node[from as usize] = NodeSteps::new(first..len, pending);
        }
        self.found_len = len;
        Ok(())
    }

    /// Drops the found steps that are left in no lane, and makes the by_node ready to be sorted again.
    pub fn drop_unused(&mut self, nodes: &[u32]) {
        let mut len = 0;
        for &node in nodes {
            let (first, mut pending) = (len, 0);
            for at in self.by_node[node as usize].steps() {
                let step = self.found[at];
                self.found[len] = step;
                len += usize::from(step.lanes != 0);
                pending |= step.lanes;
            }
            self.by_node[node as usize] = NodeSteps::new(first..len, pending);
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
