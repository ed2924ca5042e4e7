//! Breadth-first search from up to `64 * W` sources at once (after Then et al., VLDB 2014).
//!
//! A node holds one bit for each source, so crossing an arc advances all searches with one vector
//! operation. Thin levels push from the frontier. Thick ones pull into the nodes that still miss a
//! source, stop at the first arcs that complete a node, and split among threads by node range.

use super::block::NODES_PER_TASK;
use crate::base::{Buffer, Control, ITEMS_AHEAD, Lanes, Result, parallel, prefetch, vectorized};
use crate::graph::Arcs;

/// The words of a mask for few sources. Wide masks share more, and take four times the memory.
pub(crate) const NARROW: usize = 2;
/// Larger arrays of masks miss the cache at nearly every arc, and are worth prefetching.
const CACHE_BYTES: usize = 6 << 20;

/// The memory of one search: three masks for each node, and three lists.
pub(crate) fn bytes(nodes: usize, words: usize) -> usize {
    3 * nodes * (words * size_of::<u64>() + size_of::<u32>())
}

pub(crate) struct MultiBfs<const W: usize> {
    seen: Buffer<Lanes<W>>,
    frontier: Buffer<Lanes<W>>,
    next: Buffer<Lanes<W>>,
    /// The nodes whose `frontier` is not empty, and the same for `next`.
    active: NodeList,
    upcoming: NodeList,
    /// The nodes to clear before the next batch, unless a pull has touched them all.
    touched: NodeList,
    has_pulled: bool,
    /// A bit for each node that searches keep out of.
    closed: Buffer<u64>,
    /// What a push from the frontier would cost, if the last step has counted that.
    push_cost: Option<usize>,
    /// The lanes that may have a frontier. One that has ended would only defeat a pull's early exit.
    moving: Lanes<W>,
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
        Ok(NodeList {
            nodes: Buffer::zeroed(control, n + 1)?,
            len: 0,
        })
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
    pub fn new(control: &Control, n: usize) -> Result<Self> {
        Ok(MultiBfs {
            seen: Buffer::zeroed(control, n)?,
            frontier: Buffer::zeroed(control, n)?,
            next: Buffer::zeroed(control, n)?,
            active: NodeList::new(control, n)?,
            upcoming: NodeList::new(control, n)?,
            touched: NodeList::new(control, n)?,
            has_pulled: false,
            closed: Buffer::zeroed(control, n.div_ceil(64))?,
            push_cost: None,
            moving: Lanes::ALL,
            pull_cost: 0,
        })
    }

    /// The system clears a page at its first use. This shares that among the threads, where a push would do it alone.
    pub fn touch_pages(&mut self) -> Result<()> {
        let all = [&mut self.seen, &mut self.frontier, &mut self.next];
        all.into_iter().try_for_each(|masks| {
            parallel::for_each(masks.chunks_mut(NODES_PER_TASK), |masks| {
                masks[0] = Lanes::NONE;
                Ok(())
            })
        })
    }

    /// Keeps all later searches out of these nodes.
    pub fn close(&mut self, nodes: &[u32]) {
        self.clear();
        for &node in nodes {
            self.seen[node as usize] = Lanes::ALL;
            self.closed[node as usize / 64] |= 1 << (node % 64);
        }
    }

    /// Makes the sources, each with its lane, the frontier.
    pub fn start(&mut self, arcs: Arcs, sources: impl IntoIterator<Item = (usize, u32)>) {
        self.clear();
        self.join(arcs, sources);
    }

    /// Adds the sources of further lanes to the frontier.
    pub fn join(&mut self, arcs: Arcs, sources: impl IntoIterator<Item = (usize, u32)>) {
        for (lane, source) in sources {
            self.active.push_if(self.frontier[source as usize].is_empty(), source);
            self.touched.push_if(self.seen[source as usize].is_empty(), source);
            self.seen[source as usize].insert(lane);
            self.frontier[source as usize].insert(lane);
        }
        self.push_cost = None;
        self.pull_cost = arcs.count() + 2 * arcs.len();
        self.moving = Lanes::ALL;
    }

    /// The nodes that the last step reached, and by node the lanes that reached them.
    #[inline(always)]
    pub fn frontier(&self) -> (&[u32], &[Lanes<W>]) {
        (self.active.get(), &self.frontier)
    }

    /// For each node, the lanes that have reached it.
    pub fn into_seen(self) -> Buffer<Lanes<W>> {
        self.seen
    }

    /// Advances the `alive` lanes by one level, and tells whether any reached a node.
    pub fn step(
        &mut self,
        control: &Control,
        [forward, backward]: [Arcs; 2],
        alive: Lanes<W>,
        threads: usize,
    ) -> Result<bool> {
        let push_cost = (self.push_cost.take()).unwrap_or_else(|| {
            self.active
                .get()
                .iter()
                .map(|&node| 1 + forward.degree(node as usize))
                .sum()
        });
        self.upcoming.len = 0;
        if push_cost * control.tuning().push_cost * threads < self.pull_cost {
            vectorized(
                #[inline(always)]
                || self.push(control, forward, alive),
            )?;
        } else {
            self.pull(control, [forward, backward], alive & self.moving, threads)?;
        }
        std::mem::swap(&mut self.frontier, &mut self.next);
        std::mem::swap(&mut self.active, &mut self.upcoming);
        Ok(self.active.len > 0)
    }

    #[inline(always)]
    fn push(&mut self, control: &Control, forward: Arcs, alive: Lanes<W>) -> Result<()> {
        let seen = &mut *self.seen;
        let frontier = &mut *self.frontier;
        let next = &mut *self.next;
        let active = self.active.get();
        let beyond_cache = size_of_val(seen) > CACHE_BYTES;
        let mut moving = Lanes::NONE;
        for (index, &node) in active.iter().enumerate() {
            control.check()?;
            forward.prefetch_along(&active[index..]);
            let lanes = std::mem::replace(&mut frontier[node as usize], Lanes::NONE) & alive;
            if lanes.is_empty() {
                continue;
            }
            moving |= lanes;
            let targets = forward.targets(node as usize);
            let upcoming = active
                .get(index + 2)
                .filter(|_| beyond_cache)
                .map(|&node| forward.targets(node as usize));
            for &target in upcoming.unwrap_or_default().iter().take(ITEMS_AHEAD) {
                [&*seen, &*next]
                    .into_iter()
                    .for_each(|masks| prefetch(masks, target as usize));
            }
            for (arc, &target) in targets.iter().enumerate() {
                if let Some(&later) = targets.get(arc + ITEMS_AHEAD).filter(|_| beyond_cache) {
                    [&*seen, &*next]
                        .into_iter()
                        .for_each(|masks| prefetch(masks, later as usize));
                }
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
        self.moving = moving;
        Ok(())
    }

    fn pull(&mut self, control: &Control, arcs: [Arcs; 2], alive: Lanes<W>, threads: usize) -> Result<()> {
        let frontier = &*self.frontier;
        let n = self.seen.len();
        control.note_tasks("pull bits", if threads > 1 { n.div_ceil(NODES_PER_TASK) } else { 1 });
        let at_once = if threads > 1 { usize::MAX } else { 1 };
        let chunks = self
            .seen
            .chunks_mut(NODES_PER_TASK)
            .zip(self.next.chunks_mut(NODES_PER_TASK));
        let tasks = chunks.zip(self.upcoming.nodes.chunks_mut(NODES_PER_TASK)).enumerate();
        let pulls = parallel::map_limited(at_once, tasks, |(chunk, ((seen, next), reached))| {
            vectorized(
                #[inline(always)]
                || {
                    pull_into(
                        control,
                        arcs,
                        chunk * NODES_PER_TASK,
                        frontier,
                        alive,
                        [seen, next],
                        reached,
                    )
                },
            )
        })?;
        parallel::map_limited(at_once, self.frontier.chunks_mut(NODES_PER_TASK), |masks| {
            masks.fill(Lanes::NONE);
            Ok(())
        })?;
        self.has_pulled = true;
        self.moving = Lanes::NONE;
        for (first, pull) in (0..).step_by(NODES_PER_TASK).zip(&pulls) {
            self.upcoming
                .nodes
                .copy_within(first..first + pull.reached, self.upcoming.len);
            self.upcoming.len += pull.reached;
            self.moving |= pull.moving;
        }
        self.push_cost = Some(pulls.iter().map(|pull| pull.push_cost).sum());
        self.pull_cost = pulls.iter().map(|pull| pull.unfinished_arcs).sum::<usize>() + 2 * n;
        Ok(())
    }

    fn clear(&mut self) {
        self.active
            .get()
            .iter()
            .for_each(|&node| self.frontier[node as usize] = Lanes::NONE);
        if std::mem::take(&mut self.has_pulled) {
            for (node, seen) in self.seen.iter_mut().enumerate() {
                *seen = if self.closed[node / 64] >> (node % 64) & 1 == 1 {
                    Lanes::ALL
                } else {
                    Lanes::NONE
                };
            }
        } else {
            self.touched
                .get()
                .iter()
                .for_each(|&node| self.seen[node as usize] = Lanes::NONE);
        }
        self.active.len = 0;
        self.touched.len = 0;
    }
}

/// What a pull into some nodes has found.
struct Pull<const W: usize> {
    reached: usize,
    moving: Lanes<W>,
    push_cost: usize,
    /// The nodes that still miss a lane have so many arcs.
    unfinished_arcs: usize,
}

/// Pulls into the nodes from `first` on, and lists those that gain a lane in `reached`.
#[inline(always)]
fn pull_into<const W: usize>(
    control: &Control,
    [forward, backward]: [Arcs; 2],
    first: usize,
    frontier: &[Lanes<W>],
    alive: Lanes<W>,
    [seen, next]: [&mut [Lanes<W>]; 2],
    reached: &mut [u32],
) -> Result<Pull<W>> {
    let mut pull = Pull {
        reached: 0,
        moving: Lanes::NONE,
        push_cost: 0,
        unfinished_arcs: 0,
    };
    let beyond_cache = size_of_val(frontier) > CACHE_BYTES;
    for (node, (seen, next)) in (first..).zip(seen.iter_mut().zip(next)) {
        let missing = alive & !*seen;
        if missing.is_empty() {
            continue;
        }
        control.check()?;
        let sources = backward.targets(node);
        if beyond_cache {
            backward
                .targets_after(node)
                .iter()
                .for_each(|&source| prefetch(frontier, source as usize));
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
        let fresh = arriving & missing;
        *next = fresh;
        *seen |= fresh;
        let is_reached = usize::from(!fresh.is_empty());
        reached[pull.reached] = node as u32;
        pull.reached += is_reached;
        pull.moving |= fresh;
        pull.push_cost += is_reached * (1 + forward.degree(node));
        pull.unfinished_arcs += if (missing & !arriving).is_empty() {
            0
        } else {
            sources.len()
        };
    }
    Ok(pull)
}
