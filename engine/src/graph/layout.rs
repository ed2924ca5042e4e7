//! Finds the components, and numbers their nodes so that neighbours lie close in memory.
//!
//! Nodes are taken in breadth-first clusters, each grown from the rim of an earlier one. Few arcs leave
//! a cluster, so it can be contracted or searched within the cache, and consecutive nodes are close
//! enough in the graph to share a search. A cluster that runs out of nodes is filled up from the rim.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::bfs::Bfs;
use super::build::threads_for;
use super::csr::{Arcs, Csr};
use super::topology::Topology;
use crate::base::{ABSENT, Buffer, Control, Result, parallel};

/// The rows of this many nodes fit the second-level cache. Larger clusters have fewer arcs between them.
pub(crate) const CLUSTER: usize = 1024;
/// An expander shows in this many searches. Once each has reached that many nodes, most of them lie on its frontier.
const TRIALS: usize = 4;
const TRIAL_NODES: usize = 1024;
/// A node has this position while it is seen but not placed. Before that, its position is `ABSENT`.
const ON_RIM: u32 = ABSENT - 1;

pub(super) struct Layout {
    /// The node at each position.
    pub nodes: Buffer<u32>,
    /// The first position of each component, and then the node count.
    pub starts: Buffer<u32>,
    /// Each node's number within its component.
    pub local: Buffer<u32>,
}

/// The nodes of a cluster, in a graph of `len` nodes.
pub(crate) fn cluster_at(cluster: usize, len: usize) -> Range<usize> {
    cluster * CLUSTER..len.min((cluster + 1) * CLUSTER)
}

pub(super) fn grow_clusters(control: &Control, forward: Arcs, backward: Option<Arcs>) -> Result<Layout> {
    let n = forward.len();
    let mut local = Buffer::filled(control, n, ABSENT)?;
    let mut nodes = Buffer::zeroed(control, n + 1)?;
    let mut starts = Buffer::new(control);
    let mut rim = Buffer::new(control);
    let mut placed = 0_usize;
    let states = &mut *local;
    let queue = &mut *nodes;
    let ways = [Some(forward), backward];
    for root in 0..n {
        if states[root] != ABSENT {
            continue;
        }
        let start = placed;
        let mut next_root = 0;
        starts.push(start as u32)?;
        rim.clear();
        rim.push(root as u32)?;
        while let Some(&start_node) = rim.get(next_root) {
            next_root += 1;
            if states[start_node as usize] < ON_RIM {
                continue;
            }
            let mut head = placed;
            let full = start + (placed + 1 - start).next_multiple_of(CLUSTER);
            states[start_node as usize] = (placed - start) as u32;
            queue[placed] = start_node;
            placed += 1;
            control.check()?;
            while head < placed {
                for arcs in ways.iter().flatten() {
                    arcs.prefetch_along(&queue[head..placed]);
                    let neighbours = arcs.targets(queue[head] as usize);
                    // Most nodes cannot fill the cluster, and take a loop without unpredictable branches.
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
                            *state = (placed - start) as u32;
                            queue[placed] = neighbour;
                            placed += 1;
                        } else if *state == ABSENT {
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

/// Whether a graph is weakly connected, and has no order that would keep neighbours together. It then keeps the order that
/// it has. On small worlds by hops, that makes building twice as fast, and a whole call 1.3 times.
pub(super) fn is_one_expander(topology: Topology) -> Result<bool> {
    let (nodes, ways) = (topology.forward.len(), topology.to_neighbours());
    if nodes < topology.control.tuning().expander_from {
        return Ok(false);
    }
    let mut search = Bfs::new(topology.control, &ways, &ways)?;
    for trial in 0..TRIALS {
        search.start(&[(trial * nodes / TRIALS) as u32])?;
        while search.queue.reached().len() < TRIAL_NODES && search.advance()? {}
        if 4 * search.queue.frontier().len() < 3 * search.queue.reached().len().max(TRIAL_NODES) {
            return Ok(false);
        }
    }
    Ok(search.flood(&[topology.forward.hub() as u32])?.len() == nodes)
}

impl Layout {
    /// One component in the given order.
    pub fn unchanged(control: &Control, n: usize) -> Result<Self> {
        let in_order = || Buffer::from_fn(control, n, |node| node as u32);
        Ok(Layout {
            nodes: in_order()?,
            starts: Buffer::collect(control, [0, n as u32])?,
            local: in_order()?,
        })
    }

    /// Numbers the nodes through, as if all were one component.
    pub fn joined(mut self) -> Self {
        (0..)
            .zip(&*self.nodes)
            .for_each(|(position, &node)| self.local[node as usize] = position);
        self
    }

    pub fn apply(&self, control: &Control, old: Csr) -> Result<Csr> {
        let arcs = old.arcs();
        let degree = |position: usize| arcs.degree(self.nodes[position] as usize) as u32;
        let mut new = Csr::with_degrees(control, arcs.len(), degree, arcs.costs.is_some())?;
        let (offsets, parts) = new.parts(threads_for(arcs.count()));
        parallel::for_each(parts, |mut part| {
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
