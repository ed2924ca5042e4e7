//! Paths through a cycle of zero cost have no count. So an arc on such a cycle is taken to be longer than 0 and
//! shorter than any other: of the shortest paths, those with the fewest such arcs count. A cycle whose cost is lost in
//! the rounding of a far longer path is treated alike.

use super::reached::{InLanes, Reached, Tie};
use super::steps::{NodeSteps, Steps};
use crate::base::{Buffer, Result};
use crate::graph::{Arcs, strong};
use crate::kernels::floats::{Floats, Mask};

impl Steps<'_> {
    /// Drops the steps that the rule excludes. The others form no cycle. Returns whether there was one.
    #[inline(always)]
    pub fn break_cycles<F: Floats>(&mut self, reached: Reached<F>, tie: Tie) -> Result<bool> {
        // Only a *flat* step, which leads no farther than the ties along a whole cycle can make up for, lies on one.
        let longest = reached.nodes.len() as f64;
        let flat = Tie {
            share: 2.0 * longest * tie.share,
            amount: 2.0 * longest * tie.amount,
        };
        let mut candidates = Buffer::new(self.control);
        for (at, step) in (0..).zip(&self.found[..self.found_len]) {
            let from = reached.distances[step.from as usize];
            let to = reached.distances[step.to as usize];
            let lanes = step.lanes & to.lanes_where(from, |to, from| to <= flat.limit(from));
            if lanes != 0 {
                candidates.push([at, lanes])?;
            }
        }
        let cyclic = self.on_cycles(&candidates)?;
        if let Some(cyclic) = &cyclic {
            self.keep_fewest(reached.nodes, reached.starts, cyclic)?;
        }
        self.drop_unused(reached.nodes);
        Ok(cyclic.is_some())
    }

    /// For each step, the lanes in which it lies on a cycle, unless none does. The `candidates` are steps with some of
    /// their lanes.
    fn on_cycles(&mut self, candidates: &[[u32; 2]]) -> Result<Option<Buffer<Mask>>> {
        let control = self.control;
        // The candidates become a graph of their own, so that the work follows them and not the whole search. Those
        // from one node lie together. Here a node's `waiting` is its number in that graph, and 0 stands for all others.
        let step = |&[at, _]: &[u32; 2]| self.found[at as usize];
        candidates
            .iter()
            .for_each(|candidate| self.by_node[step(candidate).to as usize].waiting = 0);
        let mut offsets = Buffer::zeroed(control, 2)?;
        for own in candidates.chunk_by(|a, b| step(a).from == step(b).from) {
            self.by_node[step(&own[0]).from as usize].waiting = offsets.len() as u32 - 1;
            offsets.push(offsets[offsets.len() - 1] + own.len() as u32)?;
        }
        let number = |node: u32| self.by_node[node as usize].waiting;
        let (mut cyclic, mut has_cycle) = (Buffer::<Mask>::zeroed(control, self.found_len)?, false);
        let mut left = candidates.iter().fold(0, |any, [_, lanes]| any | lanes);
        while left != 0 {
            // The lanes that have the same candidates have the same cycles.
            let lane = 1 << left.trailing_zeros();
            let alike = candidates.iter().fold(left, |alike, &[_, lanes]| {
                alike & if lanes & lane != 0 { lanes } else { !lanes }
            });
            let target = |at: usize| {
                if candidates[at][1] & lane != 0 {
                    number(step(&candidates[at]).to)
                } else {
                    0
                }
            };
            let targets = Buffer::from_fn(control, candidates.len(), target)?;
            let strong = strong::components(control, Arcs::new(&offsets, &targets, None))?;
            for (candidate, &target) in candidates.iter().zip(&*targets) {
                if strong.of[number(step(candidate).from) as usize] == strong.of[target as usize] {
                    cyclic[candidate[0] as usize] |= alike;
                    has_cycle = true;
                }
            }
            left &= !alike;
        }
        Ok(has_cycle.then_some(cyclic))
    }

    /// Floods the steps in all lanes at once. Each round crosses one more `cyclic` step, and a step into a node that an
    /// earlier round has reached is dropped. Here a node's `waiting` has the lanes that have reached it, and its `pending`
    /// those that have done so in this round.
    fn keep_fewest(&mut self, nodes: &[u32], starts: &[InLanes], cyclic: &[Mask]) -> Result<()> {
        let (by_node, found) = (&mut *self.by_node, &mut *self.found);
        for &node in nodes {
            (by_node[node as usize].waiting, by_node[node as usize].pending) = (0, 0);
        }
        // This holds each node's lanes that have arrived, and have not gone on yet.
        let mut fresh = Buffer::<Mask>::zeroed(self.control, by_node.len())?;
        let (mut queue, mut crossing) = (Buffer::<u32>::new(self.control), Buffer::<[u32; 2]>::new(self.control));
        let mut arrivals = Buffer::collect(self.control, starts.iter().copied())?;
        while !arrivals.is_empty() {
            let arrive =
                |by_node: &mut [NodeSteps], fresh: &mut [Mask], queue: &mut Buffer<u32>, node: u32, lanes: Mask| {
                    let own = &mut by_node[node as usize];
                    let new = lanes & !own.waiting;
                    (own.waiting, own.pending) = (own.waiting | new, own.pending | new);
                    let was_idle = fresh[node as usize] == 0;
                    fresh[node as usize] |= new;
                    if was_idle && new != 0 { queue.push(node) } else { Ok(()) }
                };
            queue.clear();
            while let Some(InLanes { node, lanes }) = arrivals.pop() {
                arrive(by_node, &mut fresh, &mut queue, node, lanes)?;
            }
            let mut head = 0;
            while let Some(&node) = queue.get(head) {
                self.control.check_at(head)?;
                head += 1;
                let arrived = std::mem::take(&mut fresh[node as usize]);
                for at in by_node[node as usize].steps() {
                    let (lanes, to) = (found[at].lanes & arrived, by_node[found[at].to as usize]);
                    if lanes & cyclic[at] != 0 {
                        crossing.push([at as u32, lanes & cyclic[at]])?;
                    }
                    found[at].lanes &= !(lanes & to.waiting & !to.pending);
                    arrive(by_node, &mut fresh, &mut queue, found[at].to, lanes & !cyclic[at])?;
                }
            }
            queue.iter().for_each(|&node| by_node[node as usize].pending = 0);
            while let Some([at, lanes]) = crossing.pop() {
                let step = &mut found[at as usize];
                step.lanes &= !(lanes & by_node[step.to as usize].waiting);
                arrivals.push(InLanes { node: step.to, lanes })?;
            }
        }
        Ok(())
    }
}
