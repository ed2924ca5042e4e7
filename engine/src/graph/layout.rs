//! Finds the components, and numbers their nodes so that neighbours lie close in memory.
//!
//! Nodes are taken in breadth-first balls, each grown from the rim of an earlier one. Few arcs leave
//! a ball, so it can be contracted or searched within the cache, and consecutive nodes are close
//! enough in the graph to share a search. A ball that runs out of nodes is filled up from the rim.

use std::hint::select_unpredictable;

use foldhash::HashSet;
use rayon::prelude::*;

use super::build::threads_for;
use super::csr::{Arcs, Csr};
use crate::runtime::{Buffer, Control, Result};

pub(crate) const BALL: usize = 1024;
/// Below this size every graph fits the cache, and ordering it is as quick as asking whether to.
const WORTH_ASKING: usize = 1 << 16;
const TRIAL_BALLS: usize = 4;
const TRIAL_BALL: usize = 256;
const FLOODS: usize = 2;
const UNSEEN: u32 = u32::MAX;
const ON_RIM: u32 = u32::MAX - 1;

pub(super) struct Layout {
    /// The node at each position.
    pub nodes: Buffer<u32>,
    /// The first position of each component, and then the node count.
    pub starts: Buffer<u32>,
    /// Each node's number within its component.
    pub local: Buffer<u32>,
}

pub(super) fn grow_balls(control: &Control, forward: Arcs, backward: Option<Arcs>) -> Result<Layout> {
    let n = forward.len();
    let (mut local, mut nodes) = (Buffer::filled(control, n, UNSEEN)?, Buffer::zeroed(control, n + 1)?);
    let (mut starts, mut rim, mut placed) = (Buffer::new(control), Buffer::new(control), 0_usize);
    let (states, queue, ways) = (&mut *local, &mut *nodes, [Some(forward), backward]);
    for root in 0..n {
        if states[root] != UNSEEN {
            continue;
        }
        let (start, mut next_seed) = (placed, 0);
        starts.push(start as u32)?;
        rim.clear();
        rim.push(root as u32)?;
        while let Some(&seed) = rim.get(next_seed) {
            next_seed += 1;
            if states[seed as usize] < ON_RIM {
                continue;
            }
            let (mut head, full) = (placed, start + (placed + 1 - start).next_multiple_of(BALL));
            (states[seed as usize], queue[placed]) = ((placed - start) as u32, seed);
            placed += 1;
            control.check()?;
            while head < placed {
                for arcs in ways.iter().flatten() {
                    arcs.prefetch_along(&queue[head..placed]);
                    let neighbours = arcs.targets(queue[head] as usize);
                    // Most nodes cannot fill the ball, and take a loop without unpredictable branches.
                    if placed + neighbours.len() <= full {
                        for &neighbour in neighbours {
                            let state = states[neighbour as usize];
                            let is_new = state >= ON_RIM;
                            states[neighbour as usize] = select_unpredictable(is_new, (placed - start) as u32, state);
                            queue[placed] = neighbour;
                            placed += usize::from(is_new);
                        }
                        continue;
                    }
                    control.check()?;
                    for &neighbour in neighbours {
                        let state = &mut states[neighbour as usize];
                        if *state >= ON_RIM && placed < full {
                            (*state, queue[placed]) = ((placed - start) as u32, neighbour);
                            placed += 1;
                        } else if *state == UNSEEN {
                            *state = ON_RIM;
                            rim.push(neighbour)?;
                        }
                    }
                }
                head += 1;
            }
        }
    }
    starts.push(n as u32)?;
    nodes.truncate(n);
    Ok(Layout { nodes, starts, local })
}

/// Whether a graph is weakly connected, and has no order that would keep neighbours together.
pub(super) fn is_one_expander(control: &Control, arcs: Arcs, backward: Option<Arcs>) -> Result<bool> {
    let around =
        |node: usize| arcs.targets(node).iter().chain(backward.map_or(&[][..], |backward| backward.targets(node)));
    let has_wide_rim = |trial: usize| {
        let mut queue = vec![(trial * arcs.len() / TRIAL_BALLS) as u32];
        let mut seen = HashSet::from_iter(queue.clone());
        for head in 0..TRIAL_BALL {
            let Some(&node) = queue.get(head) else { return false };
            queue.extend(around(node as usize).take(64).filter(|&&neighbour| seen.insert(neighbour)));
        }
        queue.len() > 4 * TRIAL_BALL
    };
    if arcs.len() < WORTH_ASKING || !(0..TRIAL_BALLS).all(has_wide_rim) {
        return Ok(false);
    }
    let (mut flooded, mut stack) = (Buffer::<u64>::zeroed(control, arcs.len().div_ceil(64))?, Buffer::new(control));
    let is_wet = |flooded: &[u64], node: u32| flooded[node as usize / 64] >> (node % 64) & 1 == 1;
    arcs.targets(arcs.hub()).iter().for_each(|&node| flooded[node as usize / 64] |= 1 << (node % 64));
    // Passes in order reach nearly all nodes. The last one follows the tails too.
    for pass in 0..=FLOODS {
        for first in 0..arcs.len() as u32 {
            control.check_at(first as usize)?;
            let touches = || around(first as usize).any(|&other| is_wet(&flooded, other));
            let mut next = (!is_wet(&flooded, first) && touches()).then_some(first);
            while let Some(node) = next {
                flooded[node as usize / 64] |= 1 << (node % 64);
                if pass == FLOODS {
                    control.check()?;
                    for &other in around(node as usize) {
                        if !is_wet(&flooded, other) {
                            flooded[other as usize / 64] |= 1 << (other % 64);
                            stack.push(other)?;
                        }
                    }
                }
                next = stack.pop();
            }
        }
    }
    Ok(flooded.iter().map(|word| word.count_ones() as usize).sum::<usize>() == arcs.len())
}

impl Layout {
    /// Numbers the nodes through, as if all were one component.
    pub fn joined(mut self) -> Self {
        (0..).zip(&*self.nodes).for_each(|(position, &node)| self.local[node as usize] = position);
        self
    }

    pub fn apply(&self, control: &Control, old: Csr) -> Result<Csr> {
        let arcs = old.arcs();
        let degree = |position: usize| arcs.degree(self.nodes[position] as usize) as u32;
        let mut new = Csr::with_degrees(control, arcs.len(), degree, arcs.costs.is_some())?;
        let (offsets, parts) = new.parts(threads_for(arcs.count()));
        parts.into_par_iter().try_for_each(|mut part| {
            for position in part.nodes.clone() {
                control.check()?;
                arcs.prefetch_along(&self.nodes[position..]);
                let node = self.nodes[position] as usize;
                let span = offsets[position] as usize - part.base..offsets[position + 1] as usize - part.base;
                for (new, &old) in part.targets[span.clone()].iter_mut().zip(arcs.targets(node)) {
                    *new = self.local[old as usize];
                }
                if let Some(costs) = &mut part.costs {
                    costs[span].copy_from_slice(arcs.costs(node));
                }
            }
            Ok(())
        })?;
        Ok(new)
    }
}
