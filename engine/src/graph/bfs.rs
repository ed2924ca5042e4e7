//! Breadth-first search. It advances by one level at a time, so its caller can stop at any.
//!
//! The textbook's loop spends its time on mispredicted branches (how many arcs? is this node new?) and on one cache miss
//! at a time. This one takes a stretch of the queue through four flat loops that have neither: find the rows, copy them
//! out, mark their nodes, and queue the new ones. In a small world, the thickest levels are instead found from the nodes
//! that are still missing, each of which needs only one arc from the frontier (Beamer et al. 2012).

use super::csr::{Arcs, Span};
use crate::base::{Buffer, Control, Result};

/// So many nodes are scanned together, and so many arcs are copied at once. All must fit the first-level cache.
pub(crate) const STRETCH: usize = 64;
pub(crate) const BLOCK: usize = 8;
pub(crate) const STAGED: usize = STRETCH * BLOCK;

/// These are the marks of the nodes.
const UNSEEN: u8 = 0;
const SEEN: u8 = 1;
const CLOSED: u8 = 2;

/// The nodes that a search has reached, nearest first. Its caller keeps track of which nodes are new.
pub(crate) struct Queue<'a> {
    control: &'a Control,
    nodes: Buffer<u32>,
    /// The frontier starts here.
    head: usize,
    spans: [Span; STRETCH],
    neighbours: Box<[u32; STAGED]>,
    is_new: Box<[bool; STAGED]>,
}

impl<'a> Queue<'a> {
    pub fn new(control: &'a Control) -> Self {
        Queue {
            control,
            nodes: Buffer::new(control),
            head: 0,
            spans: [Span::default(); STRETCH],
            neighbours: bytemuck::zeroed_box(),
            is_new: bytemuck::zeroed_box(),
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

    /// Follows these arcs from the frontier, and queues the nodes that `enter` lets in. It must let in each only once.
    #[inline]
    pub fn advance(&mut self, ways: &[Arcs], mut enter: impl FnMut(u32) -> bool) -> Result<()> {
        let Queue {
            control,
            nodes,
            head,
            spans,
            neighbours,
            is_new,
        } = self;
        let level = std::mem::replace(head, nodes.len())..nodes.len();
        let mut visit = |found: &[u32], nodes: &mut Buffer<u32>| {
            is_new
                .iter_mut()
                .zip(found)
                .for_each(|(is_new, &node)| *is_new = enter(node));
            let mut queued = nodes.len();
            nodes.resize(queued + found.len())?;
            let queue = &mut **nodes;
            for (&is_new, &node) in is_new.iter().zip(found) {
                queue[queued] = node;
                queued += usize::from(is_new);
            }
            nodes.truncate(queued);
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
                    let (row, degree) = (&arcs.all_targets()[start as usize..], (end - start) as usize);
                    match row.first_chunk::<BLOCK>().filter(|_| degree <= BLOCK) {
                        Some(block) => {
                            neighbours[staged..staged + BLOCK].copy_from_slice(block);
                            staged += degree;
                        }
                        None => row[..degree].chunks(STAGED).try_for_each(|part| visit(part, nodes))?,
                    }
                }
                visit(&neighbours[..staged], nodes)?;
            }
        }
        Ok(())
    }
}

/// A queue with a mark for each node of the graph.
pub(crate) struct Bfs<'a> {
    pub queue: Queue<'a>,
    forward: Vec<Arcs<'a>>,
    /// These are the same arcs, turned around. Without them, every level is found from the frontier.
    backward: Vec<Arcs<'a>>,
    marks: Buffer<u8>,
}

impl<'a> Bfs<'a> {
    pub const BYTES_PER_NODE: usize = 2 * size_of::<u32>();

    pub fn new(control: &'a Control, forward: &[Arcs<'a>], backward: &[Arcs<'a>]) -> Result<Self> {
        Ok(Bfs {
            queue: Queue::new(control),
            forward: forward.to_vec(),
            backward: backward.to_vec(),
            marks: Buffer::zeroed(control, forward[0].len())?,
        })
    }

    /// Keeps all later searches out of these nodes.
    pub fn close(&mut self, nodes: &[u32]) {
        nodes.iter().for_each(|&node| self.marks[node as usize] = CLOSED);
    }

    /// Makes the open ones among these distinct nodes the frontier.
    pub fn start(&mut self, sources: &[u32]) -> Result<()> {
        let marks = &mut *self.marks;
        self.queue
            .reached()
            .iter()
            .for_each(|&node| marks[node as usize] &= CLOSED);
        self.queue.start(sources)?;
        self.queue.nodes.retain(|&node| enter(marks, node));
        Ok(())
    }

    /// Finds the next level, and tells whether it has any node.
    pub fn advance(&mut self) -> Result<bool> {
        if self.is_thick() {
            self.pull()?;
        } else {
            let marks = &mut *self.marks;
            self.queue.advance(&self.forward, |node| enter(marks, node))?;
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
        let missing = (arcs.len() - self.queue.reached().len()) * arcs.count().div_ceil(arcs.len().max(1));
        // Counting a thin level's arcs would take a good part of the time of following them.
        let degrees = frontier.iter().map(|&node| arcs.degree(node as usize));
        !self.backward.is_empty()
            && frontier.len() * STAGED > arcs.len()
            && degrees.sum::<usize>() * self.queue.control.tuning().push_cost > missing + arcs.len()
    }

    fn pull(&mut self) -> Result<()> {
        let (queue, marks) = (&mut self.queue, &mut *self.marks);
        let is_seen = |&other: &u32| marks[other as usize] == SEEN;
        let are_next = Buffer::in_parallel(queue.control, marks.len(), |node| {
            u8::from(marks[node] == UNSEEN && self.backward.iter().any(|arcs| arcs.targets(node).iter().any(is_seen)))
        })?;
        queue.head = queue.nodes.len();
        queue.nodes.resize(marks.len() + 1)?;
        let (nodes, mut queued) = (&mut *queue.nodes, queue.head);
        for ((node, mark), &is_next) in (0..).zip(marks).zip(&*are_next) {
            (*mark, nodes[queued]) = (*mark | (is_next * SEEN), node);
            queued += usize::from(is_next);
        }
        queue.nodes.truncate(queued);
        Ok(())
    }
}

#[inline(always)]
fn enter(marks: &mut [u8], node: u32) -> bool {
    let mark = marks[node as usize];
    marks[node as usize] = mark.max(SEEN);
    mark == UNSEEN
}
