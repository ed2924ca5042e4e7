//! Runs many searches, and hands over each one whole, alone or in a bundle. It serves work on paths, for which a
//! sweep's pairs are not enough.

use super::batch::share_out;
use super::block::Block;
use super::bundles::Bundles;
use super::choice::{DENSE, Workload};
use super::paths::floats::Bundled;
use super::paths::{InLanes, OUTSIDE, Paths, Reached};
use super::plan::Plan;
use super::planes;
use super::rows::{self, NEARBY_LANES};
use super::single::Single;
use super::visitor::Source;
use crate::graph::Arcs;
use crate::runtime::{Buffer, OCTET, Octet, Result, flat, vectorized};
use crate::tuning::Kernel;

/// Each thread has one.
pub(crate) trait Recipient<F>: Send {
    /// It must be `#[inline(always)]`, or a bundle is worked on without the widest vectors.
    fn take(&mut self, reached: Reached<F>) -> Result<()>;

    /// Takes up to eight searches at once, or returns false to get them one by one.
    /// There is a row for each node, which is infinite where there is no path and ignores the radius.
    fn take_octet(&mut self, _sources: &[u32], _rows: &[Octet]) -> Result<bool> {
        Ok(false)
    }
}

/// A search from each source, as far as the radius.
pub(crate) struct Searches<'a> {
    plan: &'a Plan<'a>,
    sources: &'a [u32],
    radius: f64,
    /// The nodes that a search meets, on average.
    reach: f64,
}

impl<'a> Searches<'a> {
    pub fn new(plan: &'a Plan<'a>, sources: &'a [u32], radius: f64) -> Result<Self> {
        plan.control.expect(sources.len() as u64);
        Ok(Searches {
            plan,
            sources,
            radius,
            reach: plan.reach(sources, radius)?,
        })
    }

    /// Whether neighbouring sources have enough of their paths in common, and there is room for their rows.
    pub fn suit_bundles(&self) -> bool {
        let plan = self.plan;
        // No node is closed, but that leaves only the kernels whose searches end at the radius and hold arrays.
        let work = Workload {
            reach: self.reach,
            has_closed_nodes: true,
            ..plan.workload(self.sources.len())
        };
        self.sources.len() * DENSE >= plan.len()
            && plan.choose(work).kernel == Kernel::Nearby
            && self.bundle_bytes(Paths::<Bundled>::BYTES) < plan.control.budget().free() / 2
    }

    fn bundle_bytes(&self, for_each_node: usize) -> usize {
        let surroundings = rows::surroundings(self.plan.len(), self.reach);
        rows::nearby_bytes(self.plan.len(), surroundings) + surroundings * for_each_node
    }

    /// Hands over a bundle at a time, and returns the recipients. Each takes these `bytes` for a reached node.
    pub fn in_bundles<R: Recipient<Bundled>>(
        self,
        bytes: usize,
        new_recipient: impl Fn() -> Result<R>,
    ) -> Result<Vec<R>> {
        let Searches { plan, radius, .. } = self;
        plan.note(|trace| _ = trace.kernels.insert(Kernel::Nearby));
        let sources = arranged(plan, self.sources)?;
        let new_worker = || Ok((Bundles::new(plan.control, plan.forward)?, new_recipient()?));
        let mut workers = self.hire(NEARBY_LANES, self.bundle_bytes(bytes), new_worker)?;
        let work = |(bundles, recipient): &mut (Bundles, R), _, sources: &[u32]| {
            let starts: Vec<_> = sources.chunks(1).collect();
            vectorized(
                #[inline(always)]
                || recipient.take(bundles.search(&starts, radius)?),
            )
        };
        share_out(
            plan.control,
            "whole searches",
            &mut workers,
            &sources,
            NEARBY_LANES,
            work,
        )?;
        Ok(workers.into_iter().map(|(_, recipient)| recipient).collect())
    }

    /// Hands over one search at a time, and returns the recipients.
    pub fn one_by_one<R: Recipient<f64>>(self, new_recipient: impl Fn() -> Result<R>) -> Result<Vec<R>> {
        let Searches { plan, radius, .. } = self;
        let control = plan.control;
        // Lists grow with the searches, so the paths are counted twice.
        let growth = 2 * plan.len() * Paths::<f64>::BYTES;
        let mut workers = self.hire(OCTET, growth, || Worker::new(plan, new_recipient()?))?;

        let threads = rayon::current_num_threads();
        let block_size = plan.batch().next_multiple_of(threads * OCTET).min(planes::LANES);
        // A thread holds its rows and a few more octets for each node, beside the block's table and the hierarchy.
        let block_bytes = plan.len() * (8 * threads * OCTET + 2 * block_size) * size_of::<f64>();
        let has_room = block_bytes + workers.len() * growth < control.budget().free();
        // A block reads every node for every source, which pays once a search meets a good share of them.
        if has_room && plan.len() >= plan.batch() && 3.0 * self.reach >= plan.len() as f64 {
            for sources in self.sources.chunks(block_size) {
                let block = plan.search(sources, false)?;
                share_out(
                    control,
                    "whole searches",
                    &mut workers,
                    sources,
                    OCTET,
                    |worker, octet, sources| worker.read(&block, octet, sources, radius),
                )?;
            }
        } else {
            plan.note(|trace| _ = trace.kernels.insert(Kernel::Single));
            share_out(
                control,
                "whole searches",
                &mut workers,
                self.sources,
                OCTET,
                |worker, _, sources| sources.iter().try_for_each(|&source| worker.search(source, radius)),
            )?;
        }
        Ok(workers.into_iter().map(|worker| worker.recipient).collect())
    }

    /// As many workers as there are threads, batches and memory for. Each takes `growth` more bytes as it works.
    fn hire<W>(&self, batch: usize, growth: usize, new_worker: impl Fn() -> Result<W>) -> Result<Vec<W>> {
        let budget = self.plan.control.budget();
        let used = budget.used();
        let mut workers = vec![new_worker()?];
        let affordable = budget.free() / 2 / (budget.used().saturating_sub(used) + growth).max(1);
        let worthwhile = self.sources.len().div_ceil(batch).min(self.plan.len() / batch);
        while workers.len() < rayon::current_num_threads().min(affordable).min(worthwhile) {
            workers.push(new_worker()?);
        }
        Ok(workers)
    }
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

/// Hands over one search at a time.
struct Worker<'a, R> {
    arcs: Arcs<'a>,
    recipient: R,
    single: Single<'a>,
    /// Between single searches, all are [`OUTSIDE`].
    distances: Buffer<f64>,
    nodes: Buffer<u32>,
    rows: Buffer<Octet>,
}

impl<'a, R: Recipient<f64>> Worker<'a, R> {
    fn new(plan: &Plan<'a>, recipient: R) -> Result<Self> {
        Ok(Worker {
            arcs: plan.forward,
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
            let (within, distances) = (&mut *self.nodes, &mut *self.distances);
            let mut count = 0;
            for (node, row) in flat(&self.rows).as_chunks::<OCTET>().0.iter().enumerate() {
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
            arcs: self.arcs,
            positions: None,
            starts: &[InLanes { node: source, lanes: 1 }],
            nodes: &self.nodes[..count],
            distances: &self.distances,
        })
    }
}
