//! Runs many searches, and hands over each one whole. It serves work on paths, for which a sweep's pairs are not enough.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::block::Block;
use super::choice::Workload;
use super::plan::Plan;
use super::planes;
use super::rows::{self, NEARBY_LANES, Nearby};
use super::single::Single;
use super::visitor::Source;
use crate::runtime::{Buffer, Control, OCTET, Octet, Result, flat};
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
    let used = control.budget().used();
    let mut workers = vec![Worker::new(plan, new_recipient()?)?];
    // Lists grow with the searches, so a worker is counted twice.
    let affordable = control.budget().free() / 2 / (2 * control.budget().used().saturating_sub(used)).max(1);
    let worthwhile = sources.len().div_ceil(OCTET).min(plan.len() / OCTET);
    while workers.len() < threads.min(affordable).min(worthwhile) {
        workers.push(Worker::new(plan, new_recipient()?)?);
    }

    let reach = workers[0].mean_reach(sources, radius)?;
    let room = control.budget().free();
    let block_size = plan.batch().next_multiple_of(threads * OCTET).min(planes::LANES);
    // A thread holds its rows and a few more octets for each node, beside the block's table and the hierarchy.
    let block_bytes = plan.len() * (8 * threads * OCTET + 2 * block_size) * size_of::<f64>();
    let local = Workload {
        reach,
        has_closed_nodes: true,
        ..plan.workload(sources.len())
    };
    control.expect(sources.len() as u64);
    // A block reads every node for every source, which pays once a search meets a good share of them.
    if block_bytes < room && plan.len() >= plan.batch() && 3.0 * reach >= plan.len() as f64 {
        for sources in sources.chunks(block_size) {
            let block = plan.search(sources, false)?;
            in_batches(control, &mut workers, sources, OCTET, |worker, octet, sources| {
                worker.read(&block, octet, sources, radius)
            })?;
        }
    } else if plan.choose(local).kernel == Kernel::Nearby
        && threads * rows::nearby_bytes(plan.len(), plan.len()) < room / 2
    {
        plan.note(|trace| _ = trace.kernels.insert(Kernel::Nearby));
        let sources = arranged(plan, sources)?;
        in_batches(control, &mut workers, &sources, NEARBY_LANES, |worker, _, sources| {
            worker.search_nearby(plan, sources, radius)
        })?;
    } else {
        plan.note(|trace| _ = trace.kernels.insert(Kernel::Single));
        in_batches(control, &mut workers, sources, OCTET, |worker, _, sources| {
            sources.iter().try_for_each(|&source| worker.search(source, radius))
        })?;
    }
    Ok(workers.into_iter().map(|worker| worker.recipient).collect())
}

/// In an order in which the sources of a batch lie together.
fn arranged(plan: &Plan, nodes: &[u32]) -> Result<Buffer<u32>> {
    let mut sources = Buffer::from_fn(plan.control, nodes.len(), |at| Source {
        node: nodes[at],
        index: 0,
    })?;
    rows::arrange(plan, plan.scratch(), NEARBY_LANES, &mut sources)?;
    Buffer::from_fn(plan.control, nodes.len(), |at| sources[at].node)
}

/// Hands `size` sources at a time, with the number of that batch, to whichever worker is free.
fn in_batches<W: Send>(
    control: &Control,
    workers: &mut [W],
    sources: &[u32],
    size: usize,
    work: impl Fn(&mut W, usize, &[u32]) -> Result<()> + Sync,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    control.note_tasks("whole searches", sources.len().div_ceil(size));
    workers.par_iter_mut().try_for_each(|worker| {
        while let Some((batch, sources)) = sources.chunks(size).enumerate().nth(next.fetch_add(1, Relaxed)) {
            control.check()?;
            work(worker, batch, sources)?;
            control.searched(sources.len());
        }
        Ok(())
    })
}

struct Worker<'a, R> {
    control: &'a Control,
    recipient: R,
    single: Single<'a>,
    nearby: Option<Nearby<'a>>,
    /// Between single searches, all are [`OUTSIDE`].
    distances: Buffer<f64>,
    nodes: Buffer<u32>,
    rows: Buffer<Octet>,
}

impl<'a, R: Recipient> Worker<'a, R> {
    fn new(plan: &Plan<'a>, recipient: R) -> Result<Self> {
        Ok(Worker {
            control: plan.control,
            recipient,
            single: Single::new(plan.control, plan.forward)?,
            nearby: None,
            distances: Buffer::filled(plan.control, plan.len(), OUTSIDE)?,
            nodes: Buffer::zeroed(plan.control, plan.len())?,
            rows: Buffer::new(plan.control),
        })
    }

    /// From a few trials, which take at most about as long as one batch.
    fn mean_reach(&mut self, sources: &[u32], radius: f64) -> Result<f64> {
        let (mut met, mut trials) = (0, 0);
        for &source in sources.iter().step_by(sources.len().div_ceil(OCTET).max(OCTET)) {
            if met >= self.nodes.len() {
                break;
            }
            self.single.run(&[source], radius, |_, _| met += 1)?;
            trials += 1;
        }
        Ok(met as f64 / f64::from(trials.max(1)))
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

    fn search_nearby(&mut self, plan: &Plan<'a>, sources: &[u32], radius: f64) -> Result<()> {
        let mut nearby = match self.nearby.take() {
            Some(nearby) => nearby,
            None => Nearby::new(plan.control, plan.forward)?,
        };
        let (surroundings, rows) = nearby.run(&sources.chunks(1).collect::<Vec<_>>(), radius)?;
        let surroundings = || surroundings.iter().map(|&node| node as usize);
        self.hand_over_lanes(sources, surroundings, flat(rows), NEARBY_LANES, radius)?;
        surroundings().for_each(|node| self.distances[node] = OUTSIDE);
        self.nearby = Some(nearby);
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
        let rows = std::mem::replace(&mut self.rows, Buffer::new(self.control));
        self.hand_over_lanes(sources, || 0..block.len(), flat(&rows), OCTET, radius)?;
        self.rows = rows;
        Ok(())
    }

    /// `rows` has this many `lanes` for each of the `nodes`.
    fn hand_over_lanes<I: Iterator<Item = usize>>(
        &mut self,
        sources: &[u32],
        nodes: impl Fn() -> I,
        rows: &[f64],
        lanes: usize,
        radius: f64,
    ) -> Result<()> {
        let radius = radius.min(f64::MAX);
        for (lane, &source) in sources.iter().enumerate() {
            let (within, distances) = (&mut *self.nodes, &mut *self.distances);
            let mut count = 0;
            for (node, row) in nodes().zip(rows.chunks_exact(lanes)) {
                let is_within = row[lane] <= radius;
                distances[node] = std::hint::select_unpredictable(is_within, row[lane], OUTSIDE);
                within[count] = node as u32;
                count += usize::from(is_within);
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
