//! One breadth-first search, for graphs too long for searches to share levels.
//!
//! Whether a neighbour is new is a coin toss to the branch predictor, so the loop does not branch
//! on it: every neighbour is written to the queue, and only a new one moves the tail.

use crate::graph::Arcs;
use crate::runtime::{Buffer, Control, Result};

pub(crate) const UNREACHED: u32 = u32::MAX;

pub(crate) struct Bfs {
    queue: Buffer<u32>,
}

impl Bfs {
    pub fn new(control: &Control, n: usize) -> Result<Self> {
        Ok(Bfs { queue: Buffer::zeroed(control, n + 1)? })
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
        let queue = &mut *self.queue;
        queue[..sources.len()].copy_from_slice(sources);
        sources.iter().for_each(|&source| hops[source as usize] = 0);
        let (mut head, mut tail, mut level) = (0, sources.len(), 1);
        while head < tail && f64::from(level) <= radius {
            let level_end = tail;
            for index in head..level_end {
                control.check_at(index)?;
                arcs.prefetch_along(&queue[index..tail]);
                for &target in arcs.targets(queue[index] as usize) {
                    let known = hops[target as usize];
                    hops[target as usize] = known.min(level);
                    queue[tail] = target;
                    tail += usize::from(known == UNREACHED);
                }
            }
            (head, level) = (level_end, level + 1);
        }
        Ok(&queue[..tail])
    }
}
