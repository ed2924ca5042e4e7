//! Finds the components, and numbers their nodes so that neighbours lie close in memory.
//!
//! Nodes are taken in small breadth-first balls, each grown from the rim of an earlier one. A
//! search front from any source then crosses few cache lines, and consecutive nodes are close
//! enough in the graph to share a multi-source search.

use rayon::prelude::*;

use super::build::threads_for;
use super::csr::{Arcs, Csr};
use crate::runtime::{Buffer, Control, Result};

const BALL: usize = 64;
const UNSEEN: u32 = u32::MAX;
const ON_RIM: u32 = u32::MAX - 1;

pub(super) struct Layout {
    /// The node at each position.
    pub nodes: Buffer<u32>,
    /// The first position of each component, and then the node count.
    pub starts: Buffer<u32>,
    /// Each node's number within its component.
    local: Buffer<u32>,
}

pub(super) fn grow_balls(control: &Control, forward: Arcs, backward: Option<Arcs>) -> Result<Layout> {
    let n = forward.len();
    let mut local = Buffer::filled(control, n, UNSEEN)?;
    let mut nodes = Buffer::with_capacity(control, n)?;
    let (mut starts, mut rim) = (Buffer::new(control), Buffer::new(control));
    for root in 0..n {
        if local[root] != UNSEEN {
            continue;
        }
        let start = nodes.len();
        starts.push(start as u32)?;
        rim.clear();
        rim.push(root as u32)?;
        let mut next_seed = 0;
        while let Some(&seed) = rim.get(next_seed) {
            next_seed += 1;
            if local[seed as usize] < ON_RIM {
                continue;
            }
            let (mut head, full) = (nodes.len(), nodes.len() + BALL);
            local[seed as usize] = (head - start) as u32;
            nodes.push(seed)?;
            while let Some(&node) = nodes.get(head) {
                control.check()?;
                for arcs in [Some(forward), backward].iter().flatten() {
                    arcs.prefetch_along(&nodes[head..]);
                    for &neighbour in arcs.targets(node as usize) {
                        let state = &mut local[neighbour as usize];
                        if *state >= ON_RIM && nodes.len() < full {
                            *state = (nodes.len() - start) as u32;
                            nodes.push(neighbour)?;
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
    Ok(Layout { nodes, starts, local })
}

impl Layout {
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
