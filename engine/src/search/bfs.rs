//! One breadth-first search, for searches that are too few or too short to share their work.
//!
//! The textbook loop spends its time on mispredicted branches (how many arcs? is this node new?)
//! and on one cache miss at a time. This one takes a stretch of the queue through four flat loops
//! that have neither: find the rows, copy them out, mark their nodes, and queue the new ones.

use super::stage::{BLOCK, STAGED, STRETCH};
use crate::graph::{Arcs, Span};
use crate::runtime::{Buffer, Control, Result, prefetch};

pub(super) const UNREACHED: u32 = u32::MAX;

pub(super) struct Bfs {
    queue: Buffer<u32>,
    spans: [Span; STRETCH],
    neighbours: [u32; STAGED],
    is_new: [bool; STAGED],
}

impl Bfs {
    pub fn new(control: &Control, n: usize) -> Result<Box<Self>> {
        let queue = Buffer::zeroed(control, n + 1)?;
        Ok(Box::new(Bfs {
            queue,
            spans: [Span::default(); STRETCH],
            neighbours: [0; STAGED],
            is_new: [false; STAGED],
        }))
    }

    /// Writes the hops from the nearest source, up to `radius`, into the `UNREACHED` entries of
    /// `hops`. Returns the nodes reached, nearest first. Entries of 0 act as walls.
    pub fn run(
        &mut self,
        control: &Control,
        arcs: Arcs,
        sources: &[u32],
        radius: f64,
        hops: &mut [u32],
    ) -> Result<&[u32]> {
        let Bfs {
            queue,
            spans,
            neighbours,
            is_new,
        } = self;
        let targets = arcs.all_targets();
        let queue = &mut **queue;
        queue[..sources.len()].copy_from_slice(sources);
        sources.iter().for_each(|&source| hops[source as usize] = 0);
        let mut head = 0;
        let mut queued = sources.len();
        let mut level = 1;
        while head < queued && f64::from(level) <= radius {
            let level_end = queued;
            while head < level_end {
                control.check()?;
                let stretch = (level_end - head).min(STRETCH);
                for (span, &node) in spans.iter_mut().zip(&queue[head..head + stretch]) {
                    *span = arcs.prefetched_span(node as usize);
                    prefetch(hops, node as usize + 16);
                }
                head += stretch;
                let mut staged = 0;
                for &Span { start, end } in &spans[..stretch] {
                    let row = &targets[start as usize..];
                    let degree = (end - start) as usize;
                    if let Some(block) = row.first_chunk::<BLOCK>().filter(|_| degree <= BLOCK) {
                        neighbours[staged..staged + BLOCK].copy_from_slice(block);
                        staged += degree;
                        continue;
                    }
                    for part in row[..degree].chunks(STAGED) {
                        queued = visit(part, level, hops, is_new, queue, queued);
                    }
                }
                queued = visit(&neighbours[..staged], level, hops, is_new, queue, queued);
            }
            level += 1;
        }
        Ok(&queue[..queued])
    }
}

/// Marks and queues the unreached ones among `nodes`. Returns the queue's new length.
#[inline(always)]
fn visit(
    nodes: &[u32],
    level: u32,
    hops: &mut [u32],
    is_new: &mut [bool],
    queue: &mut [u32],
    mut queued: usize,
) -> usize {
    for (is_new, &node) in is_new.iter_mut().zip(nodes) {
        let known = hops[node as usize];
        hops[node as usize] = known.min(level);
        *is_new = known == UNREACHED;
    }
    for (&is_new, &node) in is_new.iter().zip(nodes) {
        queue[queued] = node;
        queued += usize::from(is_new);
    }
    queued
}
