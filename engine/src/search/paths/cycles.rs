//! Paths through a cycle of zero cost have no count. So an arc on such a cycle is taken to be longer than 0 and
//! shorter than any other: of the shortest paths, those with the fewest such arcs count. A cycle whose cost is lost in
//! the rounding of a far longer path is treated alike.

use super::InLanes;
use super::floats::Mask;
use super::steps::{Step, Steps};
use crate::graph::{Arcs, strong};
use crate::runtime::{Buffer, Heap, Result};
use crate::search::dijkstra::drain;

impl Steps<'_> {
    /// Clears one lane in the steps that the rule excludes there. The others form no cycle.
    /// Here a node's `waiting` is its place among the `nodes`.
    pub fn break_cycles(&mut self, nodes: &[u32], starts: &[InLanes], lane: Mask) -> Result<()> {
        let control = self.control;
        // The steps become a graph of their own, so that the work follows the search and not the whole graph.
        let (mut offsets, mut taken) = (Buffer::zeroed(control, 1)?, Buffer::new(control));
        for (number, &node) in nodes.iter().enumerate() {
            control.check_at(number)?;
            let slot = &mut self.slots[node as usize];
            slot.waiting = number as u32;
            for at in slot.steps().filter(|&at| self.found[at].lanes & lane != 0) {
                taken.push(at as u32)?;
            }
            offsets.push(taken.len() as u32)?;
        }
        let number = |node: u32| self.slots[node as usize].waiting as usize;
        let step = |at: usize| self.found[taken[at] as usize];
        let targets = Buffer::from_fn(control, taken.len(), |at| number(step(at).to) as u32)?;

        let strong = strong::components(control, Arcs::new(&offsets, &targets, None))?;
        let is_on_cycle = |Step { from, to, .. }| strong.of[number(from)] == strong.of[number(to)];
        let costs = Buffer::from_fn(control, taken.len(), |at| f64::from(is_on_cycle(step(at))))?;
        let mut fewest = Buffer::filled(control, nodes.len(), f64::INFINITY)?;
        let mut heap = Heap::new(control);
        for start in starts.iter().filter(|start| start.lanes & lane != 0) {
            fewest[number(start.node)] = 0.0;
            heap.push(0.0, number(start.node) as u32)?;
        }
        let steps = Arcs::new(&offsets, &targets, Some(&costs));
        let extend = |from, cost| from + cost;
        drain(control, steps, &mut heap, extend, &mut fewest, |_| Ok(()))?;

        for (&at, cost) in taken.iter().zip(&*costs) {
            let step = &mut self.found[at as usize];
            if fewest[number(step.from)] + cost != fewest[number(step.to)] {
                step.lanes &= !lane;
            }
        }
        Ok(())
    }
}
