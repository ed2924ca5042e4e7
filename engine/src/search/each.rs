//! Runs many searches, and hands over each one whole. It serves work on paths, for which a sweep's pairs are not enough.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::block::Block;
use super::plan::Plan;
use super::planes;
use super::single::Single;
use crate::runtime::{Buffer, Control, OCTET, Octet, Result};
use crate::tuning::Kernel;

/// The distance of a node that a search has not reached. No path is that short, so none seems to lead there.
pub(crate) const OUTSIDE: f64 = -1.0;

/// What one search found.
#[derive(Clone, Copy)]
pub(crate) struct Reached<'a> {
    /// The nodes that it began at.
    pub starts: &'a [u32],
    /// All within its radius, the starts too.
    pub nodes: &'a [u32],
    /// For each node of the graph.
    pub distances: &'a [f64],
}

/// Each thread has one.
pub(crate) trait Recipient: Send {
    fn take(&mut self, reached: Reached) -> Result<()>;

    /// Takes up to eight searches at once, or returns false to get them one by one.
    /// There is a row for each node, which is infinite where there is no path and ignores the radius.
    fn take_octet(&mut self, _sources: &[u32], _rows: &[Octet]) -> Result<bool> {
        Ok(false)
    }
}

/// Searches from each source as far as the radius, and returns the recipients.
pub(crate) fn search_each<R: Recipient>(
    plan: &Plan,
    sources: &[u32],
    radius: f64,
    new_recipient: impl Fn() -> Result<R>,
) -> Result<Vec<R>> {
    let control = plan.control;
    let threads = rayon::current_num_threads();
    let block_size = plan.batch().next_multiple_of(threads * OCTET).min(planes::LANES);
    // A thread holds its rows and a few more octets for each node, beside the block's table and the hierarchy.
    let has_room = control.budget().free() / plan.len() > (8 * threads * OCTET + 2 * block_size) * size_of::<f64>();
    // A block reads every node for every source, which pays once a search meets a good share of them.
    let uses_blocks = has_room && plan.len() >= plan.batch() && 4.0 * plan.reach(sources, radius)? >= plan.len() as f64;

    let used = control.budget().used();
    let mut workers = vec![Worker::new(plan, new_recipient()?)?];
    // Lists grow with the searches, so a worker is counted twice.
    let affordable = control.budget().free() / 2 / (2 * control.budget().used().saturating_sub(used)).max(1);
    let worthwhile = sources.len().div_ceil(OCTET).min(plan.len() / OCTET);
    while workers.len() < threads.min(affordable).min(worthwhile) {
        workers.push(Worker::new(plan, new_recipient()?)?);
    }

    control.expect(sources.len() as u64);
    if uses_blocks {
        for sources in sources.chunks(block_size) {
            let block = plan.search(sources, false)?;
            by_octets(control, &mut workers, sources, |worker, octet, sources| {
                worker.read(&block, octet, sources, radius)
            })?;
        }
    } else {
        plan.note(|trace| _ = trace.kernels.insert(Kernel::Single));
        by_octets(control, &mut workers, sources, |worker, _, sources| {
            sources.iter().try_for_each(|&source| worker.search(source, radius))
        })?;
    }
    Ok(workers.into_iter().map(|worker| worker.recipient).collect())
}

/// Hands eight sources at a time, with the number of that octet, to whichever worker is free.
fn by_octets<W: Send>(
    control: &Control,
    workers: &mut [W],
    sources: &[u32],
    work: impl Fn(&mut W, usize, &[u32]) -> Result<()> + Sync,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    control.note_tasks("whole searches", sources.len().div_ceil(OCTET));
    workers.par_iter_mut().try_for_each(|worker| {
        while let Some((octet, sources)) = sources.chunks(OCTET).enumerate().nth(next.fetch_add(1, Relaxed)) {
            control.check()?;
            work(worker, octet, sources)?;
            control.searched(sources.len());
        }
        Ok(())
    })
}

struct Worker<'a, R> {
    recipient: R,
    single: Single<'a>,
    /// Between single searches, all are [`OUTSIDE`].
    distances: Buffer<f64>,
    nodes: Buffer<u32>,
    rows: Buffer<Octet>,
}

impl<'a, R: Recipient> Worker<'a, R> {
    fn new(plan: &Plan<'a>, recipient: R) -> Result<Self> {
        Ok(Worker {
            recipient,
            single: Single::new(plan.control, plan.forward)?,
            distances: Buffer::filled(plan.control, plan.len(), OUTSIDE)?,
            nodes: Buffer::zeroed(plan.control, plan.len())?,
            rows: Buffer::new(plan.control),
        })
    }

    fn search(&mut self, source: u32, radius: f64) -> Result<()> {
        let (nodes, distances) = (&mut *self.nodes, &mut *self.distances);
        let mut count = 0;
        self.single.run(&[source], radius, |node, distance| {
            distances[node] = distance;
            nodes[count] = node as u32;
            count += 1;
        })?;
        self.hand_over(source, count)?;
        for &node in &self.nodes[..count] {
            self.distances[node as usize] = OUTSIDE;
        }
        Ok(())
    }

    fn read(&mut self, block: &Block, octet: usize, sources: &[u32], radius: f64) -> Result<()> {
        self.rows.resize(block.len())?;
        block.rows(octet..octet + 1)?.for_each(0..block.len(), |first, tile| {
            self.rows[first..][..tile.len()].copy_from_slice(tile)
        })?;
        if self.recipient.take_octet(sources, &self.rows)? {
            return Ok(());
        }
        let radius = radius.min(f64::MAX);
        for (lane, &source) in sources.iter().enumerate() {
            let nodes = &mut *self.nodes;
            let mut count = 0;
            for (node, (distance, row)) in self.distances.iter_mut().zip(&*self.rows).enumerate() {
                let found = row.values()[lane];
                *distance = if found <= radius { found } else { OUTSIDE };
                nodes[count] = node as u32;
                count += usize::from(found <= radius);
            }
            self.hand_over(source, count)?;
        }
        Ok(())
    }

    fn hand_over(&mut self, source: u32, count: usize) -> Result<()> {
        self.recipient.take(Reached {
            starts: &[source],
            nodes: &self.nodes[..count],
            distances: &self.distances,
        })
    }
}
