//! Breadth-first search from up to `64 * W` sources at once (after Then et al., VLDB 2014).
//!
//! A node holds one bit for each source, so crossing an arc advances all searches with one vector
//! operation. Thin levels push from the frontier. Thick ones pull into the nodes that still miss a
//! source, stop at the first arcs that complete a node, and split among threads by node range.

use rayon::prelude::*;

use crate::graph::Arcs;
use crate::runtime::{Buffer, Control, Lanes, Result, prefetch, vectorized};

const PULL_CHUNK: usize = 2048;
/// Larger frontiers miss the cache at nearly every arc, and are worth prefetching.
const CACHE_BYTES: usize = 6 << 20;
/// How many pulled arcs cost as much as a pushed one, which writes and mispredicts.
const PUSH_COST: usize = 5;

pub(crate) struct MultiBfs<const W: usize> {
    seen: Buffer<Lanes<W>>,
    frontier: Buffer<Lanes<W>>,
    next: Buffer<Lanes<W>>,
    /// The nodes whose `frontier` is not empty, and the same for `next`.
    active: NodeList,
    upcoming: NodeList,
    /// The nodes to clear before the next batch.
    touched: NodeList,
    /// What a pull would cost now, in arcs.
    pull_cost: usize,
}

/// A list that takes each node at most once, and grows without a branch.
struct NodeList {
    nodes: Buffer<u32>,
    len: usize,
}

impl NodeList {
    fn new(control: &Control, n: usize) -> Result<Self> {
        Ok(NodeList { nodes: Buffer::zeroed(control, n + 1)?, len: 0 })
    }

    #[inline(always)]
    fn push_if(&mut self, wanted: bool, node: u32) {
        self.nodes[self.len] = node;
        self.len += usize::from(wanted);
    }

    #[inline(always)]
    fn get(&self) -> &[u32] {
        &self.nodes[..self.len]
    }
}

impl<const W: usize> MultiBfs<W> {
    pub const BYTES_PER_NODE: usize = 24 * W + 12;

    pub fn new(control: &Control, n: usize) -> Result<Self> {
        Ok(MultiBfs {
            seen: Buffer::zeroed(control, n)?,
            frontier: Buffer::zeroed(control, n)?,
            next: Buffer::zeroed(control, n)?,
            active: NodeList::new(control, n)?,
            upcoming: NodeList::new(control, n)?,
            touched: NodeList::new(control, n)?,
            pull_cost: 0,
        })
    }

    /// Keeps all later searches out of these nodes.
    pub fn close(&mut self, nodes: &[u32]) {
        self.clear();
        nodes.iter().for_each(|&node| self.seen[node as usize] = Lanes::ALL);
    }

    /// Makes the sources the frontier, one to a lane.
    pub fn start(&mut self, arcs: Arcs, sources: &[u32]) {
        self.clear();
        for (lane, &source) in sources.iter().enumerate() {
            let first_time = self.seen[source as usize].is_empty();
            self.active.push_if(first_time, source);
            self.touched.push_if(first_time, source);
            self.seen[source as usize].insert(lane);
            self.frontier[source as usize].insert(lane);
        }
        self.pull_cost = arcs.count() + 2 * arcs.len();
    }

    /// The nodes that the last step reached, and by node the lanes that reached them.
    #[inline(always)]
    pub fn frontier(&self) -> (&[u32], &[Lanes<W>]) {
        (self.active.get(), &self.frontier)
    }

    /// Advances the `alive` lanes by one level, and tells whether any reached a node.
    pub fn step(
        &mut self,
        control: &Control,
        [forward, backward]: [Arcs; 2],
        alive: Lanes<W>,
        threads: usize,
    ) -> Result<bool> {
        let push_cost: usize = self.active.get().iter().map(|&node| 1 + forward.degree(node as usize)).sum();
        self.upcoming.len = 0;
        if push_cost * PUSH_COST * threads < self.pull_cost {
            vectorized(
                #[inline(always)]
                || self.push(control, forward, alive),
            )?;
        } else {
            self.pull(control, backward, alive, threads)?;
        }
        std::mem::swap(&mut self.frontier, &mut self.next);
        std::mem::swap(&mut self.active, &mut self.upcoming);
        Ok(self.active.len > 0)
    }

    #[inline(always)]
    fn push(&mut self, control: &Control, forward: Arcs, alive: Lanes<W>) -> Result<()> {
        let (seen, frontier, next) = (&mut *self.seen, &mut *self.frontier, &mut *self.next);
        let active = self.active.get();
        for (index, &node) in active.iter().enumerate() {
            control.check()?;
            forward.prefetch_along(&active[index..]);
            let lanes = std::mem::replace(&mut frontier[node as usize], Lanes::NONE) & alive;
            if lanes.is_empty() {
                continue;
            }
            for &target in forward.targets(node as usize) {
                let before = seen[target as usize];
                let fresh = lanes & !before;
                if fresh.is_empty() {
                    continue;
                }
                let waiting = next[target as usize];
                self.upcoming.push_if(waiting.is_empty(), target);
                self.touched.push_if(before.is_empty(), target);
                seen[target as usize] = before | fresh;
                next[target as usize] = waiting | fresh;
            }
        }
        Ok(())
    }

    fn pull(&mut self, control: &Control, backward: Arcs, alive: Lanes<W>, threads: usize) -> Result<()> {
        let (frontier, n) = (&*self.frontier, self.seen.len());
        // A lane that has ended can complete no node, and would only defeat the early exit.
        let alive = alive & self.active.get().iter().fold(Lanes::NONE, |any, &node| any | frontier[node as usize]);
        let chunks = self.seen.par_chunks_mut(PULL_CHUNK).zip(self.next.par_chunks_mut(PULL_CHUNK));
        let unfinished_arcs = chunks
            .enumerate()
            .with_min_len(if threads > 1 { 1 } else { usize::MAX / 2 })
            .map(|(chunk, (seen, next))| {
                vectorized(
                    #[inline(always)]
                    || pull_into(control, backward, chunk * PULL_CHUNK, frontier, alive, seen, next),
                )
            })
            .try_reduce(|| 0, |a, b| Ok(a + b))?;
        self.pull_cost = unfinished_arcs + 2 * n;
        vectorized(
            #[inline(always)]
            || {
                self.active.get().iter().for_each(|&node| self.frontier[node as usize] = Lanes::NONE);
                for (node, (&fresh, &seen)) in self.next.iter().zip(&*self.seen).enumerate() {
                    control.check_at(node)?;
                    self.upcoming.push_if(!fresh.is_empty(), node as u32);
                    self.touched.push_if(!fresh.is_empty() & (seen ^ fresh).is_empty(), node as u32);
                }
                Ok(())
            },
        )
    }

    fn clear(&mut self) {
        self.active.get().iter().for_each(|&node| self.frontier[node as usize] = Lanes::NONE);
        self.touched.get().iter().for_each(|&node| self.seen[node as usize] = Lanes::NONE);
        (self.active.len, self.touched.len) = (0, 0);
    }
}

/// Pulls into the nodes from `first` on, and counts the arcs of those that still miss a lane.
#[inline(always)]
fn pull_into<const W: usize>(
    control: &Control,
    backward: Arcs,
    first: usize,
    frontier: &[Lanes<W>],
    alive: Lanes<W>,
    seen: &mut [Lanes<W>],
    next: &mut [Lanes<W>],
) -> Result<usize> {
    let (mut unfinished_arcs, beyond_cache) = (0, size_of_val(frontier) > CACHE_BYTES);
    for (offset, (seen, next)) in seen.iter_mut().zip(next).enumerate() {
        let missing = alive & !*seen;
        if missing.is_empty() {
            continue;
        }
        control.check()?;
        let sources = backward.targets(first + offset);
        if beyond_cache {
            backward.targets_after(first + offset).iter().for_each(|&source| prefetch(frontier, source as usize));
        }
        let (groups, rest) = sources.as_chunks::<8>();
        let mut arriving = Lanes::NONE;
        rest.iter().for_each(|&source| arriving |= frontier[source as usize]);
        for group in groups {
            if (missing & !arriving).is_empty() {
                break;
            }
            group.iter().for_each(|&source| arriving |= frontier[source as usize]);
        }
        *next = arriving & missing;
        *seen |= *next;
        unfinished_arcs += if (missing & !arriving).is_empty() { 0 } else { sources.len() };
    }
    Ok(unfinished_arcs)
}
