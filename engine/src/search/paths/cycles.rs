//! Paths through a cycle of zero cost have no count. So an arc on such a cycle is taken to be longer than 0 and
//! shorter than any other: of the shortest paths, those with the fewest such arcs count.

use super::{Paths, Slot, Step};
use crate::graph::{Arcs, strong};
use crate::runtime::{Buffer, Heap, Result};
use crate::search::dijkstra::drain;
use crate::search::each::Reached;

impl Paths<'_> {
    /// Drops the steps that the rule excludes. The others form no cycle.
    pub(super) fn break_cycles(&mut self, reached: Reached) -> Result<()> {
        let control = self.control;
        let Reached { starts, nodes, .. } = reached;
        // The steps become a graph of their own, so that the work follows the search and not the whole graph.
        let mut offsets = Buffer::from_fn(control, nodes.len(), |at| self.slots[nodes[at] as usize].first)?;
        offsets.push(self.len as u32)?;
        (0..)
            .zip(nodes)
            .for_each(|(number, &node)| self.slots[node as usize].waiting = number);
        let number = |node: u32| self.slots[node as usize].waiting as usize;
        let targets = Buffer::from_fn(control, self.len, |at| number(self.found[at].to) as u32)?;

        let strong = strong::components(control, Arcs::new(&offsets, &targets, None))?;
        let is_on_cycle = |Step { from, to }| strong.of[number(from)] == strong.of[number(to)];
        let costs = Buffer::from_fn(control, self.len, |at| f64::from(is_on_cycle(self.found[at])))?;
        let mut fewest = Buffer::filled(control, nodes.len(), f64::INFINITY)?;
        let mut heap = Heap::new(control);
        for &start in starts {
            fewest[number(start)] = 0.0;
            heap.push(0.0, number(start) as u32)?;
        }
        let steps = Arcs::new(&offsets, &targets, Some(&costs));
        drain(
            control,
            steps,
            &mut heap,
            |from, cost| from + cost,
            &mut fewest,
            |_| Ok(()),
        )?;

        self.len = 0;
        for (number, &node) in nodes.iter().enumerate() {
            let first = self.len;
            for at in offsets[number] as usize..offsets[number + 1] as usize {
                self.found[self.len] = self.found[at];
                self.len += usize::from(fewest[number] + costs[at] == fewest[targets[at] as usize]);
            }
            self.slots[node as usize] = Slot {
                first: first as u32,
                count: (self.len - first) as u32,
                waiting: 0,
            };
        }
        Ok(())
    }
}
