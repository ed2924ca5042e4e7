//! Sorts steps topologically: in each lane, a step comes after all that lead to its `from`.
//! Both ways of sorting return false if the steps form a cycle.

use super::reached::{InLanes, Reached};
use super::steps::{COPIED, NodeSteps, Step, Steps};
use crate::base::Result;
use crate::kernels::floats::{Floats, Mask};

impl Steps<'_> {
    pub fn order<F: Floats>(&mut self, reached: Reached<F>) -> Result<bool> {
        match F::LANES {
            1 => self.order_one_lane(reached.starts),
            _ => self.order_lanes(reached.nodes),
        }
    }

    /// Kahn's algorithm, which needs no branch that is hard to predict. Here a node's `waiting` counts the steps to
    /// it that are not in order yet.
    fn order_one_lane(&mut self, starts: &[InLanes]) -> Result<bool> {
        let len = self.found_len;
        self.ordered.resize(len + COPIED)?;
        let (by_node, found, ordered) = (&mut *self.by_node, &*self.found, &mut *self.ordered);
        found[..len]
            .iter()
            .for_each(|step| by_node[step.to as usize].waiting += 1);
        let release = |own: NodeSteps, ordered: &mut [Step], end: usize| {
            let count = own.steps().len() * usize::from(own.waiting == 0);
            let steps = &found[own.steps().start..];
            ordered[end..end + COPIED].copy_from_slice(&steps[..COPIED]);
            if count > COPIED {
                ordered[end..end + count].copy_from_slice(&steps[..count]);
            }
            end + count
        };
        let mut end = starts
            .iter()
            .fold(0, |end, start| release(by_node[start.node as usize], ordered, end));
        let mut next = 0;
        while next < end {
            self.control.check_at(next)?;
            let own = &mut by_node[ordered[next].to as usize];
            own.waiting -= 1;
            end = release(*own, ordered, end);
            next += 1;
        }
        self.ordered.truncate(len);
        Ok(end == len)
    }

    /// A depth-first search in all lanes at once, which lists a node's steps once all beyond them are listed, and
    /// reverses that list in the end. Here a node's `waiting` has the lanes in which it has had to wait.
    ///
    /// Where the lanes disagree on the order, a step is split into several. That is rare if the `nodes` are sorted
    /// by distance, because the search begins with the last of them.
    fn order_lanes(&mut self, nodes: &[u32]) -> Result<bool> {
        let (by_node, found) = (&mut *self.by_node, &*self.found);
        let mut roots = nodes.iter().rev().map(|&node| InLanes { node, lanes: Mask::MAX });
        let mut len = 0;
        self.stack.clear();
        for at in 0.. {
            self.control.check_at(at)?;
            let Some(InLanes { node, lanes }) = self.stack.pop().or_else(|| roots.next()) else {
                break;
            };
            let own = by_node[node as usize];
            let (steps, wanted) = (&found[own.steps()], lanes & own.pending);
            let blocks = |step: &Step| step.lanes & by_node[step.to as usize].pending;
            let blocked = steps.iter().fold(0, |lanes, step| lanes | blocks(step));
            if wanted & blocked == 0 {
                if self.ordered.len() < len + steps.len() {
                    self.ordered.resize(len + len / 4 + steps.len())?;
                }
                // Lanes that were not asked for go along if they can, so that they need no entry of their own.
                let ordered = &mut *self.ordered;
                for &step in steps {
                    let lanes = step.lanes & own.pending & !blocked;
                    ordered[len] = Step { lanes, ..step };
                    len += usize::from(lanes != 0);
                }
                by_node[node as usize].pending &= blocked;
                continue;
            }
            // The node is waiting in this lane already, so it lies beyond itself.
            if wanted & own.waiting != 0 {
                return Ok(false);
            }
            self.stack.push(InLanes { node, lanes: wanted })?;
            for step in steps.iter().filter(|step| blocks(step) & wanted != 0) {
                self.stack.push(InLanes {
                    node: step.to,
                    lanes: step.lanes & wanted,
                })?;
            }
            by_node[node as usize].waiting |= wanted;
        }
        self.ordered.truncate(len);
        self.ordered.reverse();
        Ok(true)
    }
}
