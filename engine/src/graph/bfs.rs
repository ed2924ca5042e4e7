//! Breadth-first search. It advances by one level at a time, so its caller can stop at any.
//!
//! The textbook's loop spends its time on mispredicted branches (how many arcs? is this node new?) and on one cache miss
//! at a time. This one takes a stretch of the queue through four flat loops that have neither: find the rows, copy them
//! out, mark their nodes, and queue the new ones. In a small world, the thickest levels are instead found from the nodes
//! that are still missing, each of which needs only one arc from the frontier (Beamer et al. 2012).

use bytemuck::Pod;

use super::csr::{Arcs, Span};
use crate::base::{Buffer, Control, ITEMS_PER_TASK, Result, only, parallel, set_bits};

/// So many nodes are scanned together.
pub(crate) const STRETCH: usize = 64;
/// So many arcs are copied at once.
pub(crate) const BLOCK: usize = 8;
/// So many arcs wait to be followed. They must fit the first-level cache.
pub(crate) const STAGED: usize = STRETCH * BLOCK;
/// A level is thin if it has no more than one node in this many.
const THIN_LEVEL: usize = 512;
const WORD: usize = u64::BITS as usize;

/// The items from `start` on, filled up with zeros at the very end.
#[inline(always)]
pub(crate) fn block_at<T: Pod>(items: &[T], start: usize) -> [T; BLOCK] {
    match items[start..].first_chunk() {
        Some(block) => *block,
        None => std::array::from_fn(|offset| items.get(start + offset).copied().unwrap_or(T::zeroed())),
    }
}

/// The nodes that a search has reached, nearest first. Its caller keeps track of which nodes are new.
pub(crate) struct Queue<'a> {
    control: &'a Control,
    nodes: Buffer<u32>,
    /// The frontier starts here.
    head: usize,
    spans: [Span; STRETCH],
    neighbours: Box<[u32; STAGED]>,
}

impl<'a> Queue<'a> {
    pub fn new(control: &'a Control) -> Self {
        Queue {
            control,
            nodes: Buffer::new(control),
            head: 0,
            spans: [Span::default(); STRETCH],
            neighbours: bytemuck::zeroed_box(),
        }
    }

    pub fn start(&mut self, sources: &[u32]) -> Result<()> {
        self.head = 0;
        self.nodes.clear();
        self.nodes.extend_from_slice(sources)
    }

    pub fn reached(&self) -> &[u32] {
        &self.nodes
    }

    /// The nodes of the latest level.
    pub fn frontier(&self) -> &[u32] {
        &self.nodes[self.head..]
    }

    /// Follows these arcs from the frontier. `admit` is given some of the nodes that they lead to, and returns those that are
    /// to be queued. It must admit each only once.
    #[inline]
    pub fn advance(&mut self, ways: &[Arcs], mut admit: impl FnMut(&mut [u32]) -> &mut [u32]) -> Result<()> {
        let Queue {
            control,
            nodes,
            head,
            spans,
            neighbours,
        } = self;
        let level = std::mem::replace(head, nodes.len())..nodes.len();
        let mut visit = |found: &mut [u32], nodes: &mut Buffer<u32>| {
            nodes.extend_from_slice(admit(found))?;
            control.check()
        };
        for arcs in ways {
            for first in level.clone().step_by(STRETCH) {
                let spans = &mut spans[..STRETCH.min(level.end - first)];
                for (span, &node) in spans.iter_mut().zip(&nodes[first..]) {
                    *span = arcs.prefetched_span(node as usize);
                }
                let mut staged = 0;
                for &mut Span { start, end } in spans {
                    for arc in (start as usize..end as usize).step_by(BLOCK) {
                        if staged + BLOCK > STAGED {
                            visit(&mut neighbours[..std::mem::take(&mut staged)], nodes)?;
                        }
                        neighbours[staged..][..BLOCK].copy_from_slice(&block_at(arcs.all_targets(), arc));
                        staged += (end as usize - arc).min(BLOCK);
                    }
                }
                visit(&mut neighbours[..staged], nodes)?;
            }
        }
        Ok(())
    }
}

/// A queue with a bit for each node of the graph.
pub(crate) struct Bfs<'a> {
    pub queue: Queue<'a>,
    forward: Vec<Arcs<'a>>,
    /// These are the same arcs, turned around. Without them, every level is found from the frontier.
    backward: Vec<Arcs<'a>>,
    /// With one bit for each node, these stay in the cache on large graphs too. A closed node counts as seen.
    seen: Buffer<u64>,
    closed: Buffer<u64>,
}

impl<'a> Bfs<'a> {
    pub const BYTES_PER_NODE: usize = 2 * size_of::<u32>();

    pub fn new(control: &'a Control, forward: &[Arcs<'a>], backward: &[Arcs<'a>]) -> Result<Self> {
        Ok(Bfs {
            queue: Queue::new(control),
            forward: forward.to_vec(),
            backward: backward.to_vec(),
            seen: Buffer::zeroed(control, forward[0].len().div_ceil(WORD))?,
            closed: Buffer::zeroed(control, forward[0].len().div_ceil(WORD))?,
        })
    }

    /// Keeps all later searches out of these nodes.
    pub fn close(&mut self, nodes: &[u32]) {
        for &node in nodes {
            enter(&mut self.seen, node);
            enter(&mut self.closed, node);
        }
    }

    /// Makes the open ones among these distinct nodes the frontier.
    pub fn start(&mut self, sources: &[u32]) -> Result<()> {
        let seen = &mut *self.seen;
        for word in self.queue.reached().iter().map(|&node| node as usize / WORD) {
            seen[word] = self.closed[word];
        }
        self.queue.start(sources)?;
        self.queue.nodes.retain(|&node| enter(seen, node));
        Ok(())
    }

    /// Finds the next level, and tells whether it has any node.
    pub fn advance(&mut self) -> Result<bool> {
        if self.is_thick() {
            self.pull()?;
        } else {
            let seen = &mut *self.seen;
            // Most nodes are not new. Setting their bits again would make neighbours in one word wait for each other.
            self.queue.advance(&self.forward, |found| {
                let unseen = only(found, |node| !is_set(seen, node));
                only(unseen, |node| enter(seen, node))
            })?;
        }
        Ok(!self.queue.frontier().is_empty())
    }

    /// Returns all that these distinct nodes reach.
    pub fn flood(&mut self, sources: &[u32]) -> Result<&[u32]> {
        self.start(sources)?;
        while self.advance()? {}
        Ok(self.queue.reached())
    }

    /// Whether the frontier has so many arcs that the missing nodes would scan fewer.
    fn is_thick(&self) -> bool {
        let (arcs, frontier) = (self.forward[0], self.queue.frontier());
        let missing_arcs = (arcs.len() - self.queue.reached().len()) * arcs.count().div_ceil(arcs.len().max(1));
        // Counting a thin level's arcs would take a good part of the time of following them.
        let degrees = frontier.iter().map(|&node| arcs.degree(node as usize));
        !self.backward.is_empty()
            && frontier.len() * THIN_LEVEL > arcs.len()
            && degrees.sum::<usize>() * self.queue.control.tuning().push_cost > missing_arcs + arcs.len()
    }

    fn pull(&mut self) -> Result<()> {
        let Bfs {
            queue,
            backward,
            seen,
            closed,
            ..
        } = self;
        let control = queue.control;
        let reached = Buffer::from_fn(control, seen.len(), |word| seen[word] & !closed[word])?;
        let is_reached = |&other: &u32| is_set(&reached, other);
        let is_next = |node: usize| {
            node < backward[0].len() && backward.iter().any(|arcs| arcs.targets(node).iter().any(is_reached))
        };
        parallel::for_each(seen.chunks_mut(ITEMS_PER_TASK / WORD).enumerate(), |(task, words)| {
            for (index, word) in (task * ITEMS_PER_TASK / WORD..).zip(words) {
                let next = set_bits(index, !*word).filter(|&node| is_next(node));
                *word = next.fold(*word, |word, node| word | 1 << (node % WORD));
            }
            control.check()
        })?;
        queue.head = queue.nodes.len();
        (0..seen.len()).try_for_each(|word| {
            let mut new = set_bits(word, seen[word] & !closed[word] & !reached[word]);
            new.try_for_each(|node| queue.nodes.push(node as u32))
        })
    }
}

#[inline(always)]
fn is_set(bits: &[u64], node: u32) -> bool {
    bits[node as usize / WORD] >> (node as usize % WORD) & 1 == 1
}

/// Sets a node's bit, and tells whether that is new.
#[inline(always)]
fn enter(bits: &mut [u64], node: u32) -> bool {
    let (word, bit) = (&mut bits[node as usize / WORD], 1 << (node as usize % WORD));
    std::mem::replace(word, *word | bit) & bit == 0
}
