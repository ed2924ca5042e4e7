//! Runs many searches, and hands over each one whole, alone or in a bundle. It serves work on paths, for which a
//! sweep's pairs are not enough.

use super::batch::{self, share_out};
use super::bundles::Bundles;
use super::paths::{InLanes, OUTSIDE, Paths, Reached, Tie};
use crate::base::scheduler::Staff;
use crate::base::tuning::Kernel;
use crate::base::{Buffer, OCTET, Octet, Result, flat, vectorized};
use crate::graph::Arcs;
use crate::kernels::block::Block;
use crate::kernels::floats::{Bundled, Floats};
use crate::kernels::planes;
use crate::kernels::single::Single;
use crate::plan::{Choice, Form, Plan};

/// What is done with the paths of the searches. Each thread has one.
pub(crate) trait Recipient: Send {
    /// The `paths` have been found and counted. This must be `#[inline(always)]`, or a bundle is worked on without the
    /// widest vectors.
    fn take<F: Floats>(&mut self, paths: &mut Paths<F>, reached: Reached<F>) -> Result<()>;

    /// Takes up to eight searches by hops in a small world at once, or returns false to get them one by one.
    /// There is a row for each node, which is infinite where there is no path and ignores the radius.
    fn take_octet(&mut self, _sources: &[u32], _rows: &[Octet]) -> Result<bool> {
        Ok(false)
    }
}

/// Searches from each source as far as the radius, and returns the recipients of their paths.
pub(crate) fn each_search<R: Recipient>(
    plan: &Plan,
    sources: &[u32],
    radius: f64,
    tie: Tie,
    new_recipient: impl Fn() -> Result<R>,
) -> Result<Vec<R>> {
    let control = plan.control;
    let form = Form::Paths {
        alone: Some(Paths::<f64>::BYTES),
        bundled: Paths::<Bundled>::BYTES,
    };
    let (choice, sources) = prepare(plan, form, sources, radius)?;
    if choice.kernel == Kernel::Nearby {
        let new_worker = || Ok((Paths::new(control, tie), new_recipient()?));
        let workers = in_bundles(
            plan,
            choice,
            &sources,
            radius,
            new_worker,
            #[inline(always)]
            |(paths, recipient), reached| {
                paths.find(reached)?;
                paths.count(reached)?;
                recipient.take(paths, reached)
            },
        )?;
        return Ok(workers.into_iter().map(|(_, recipient)| recipient).collect());
    }
    let mut workers = hire(plan, choice, sources.len(), || {
        Follower::new(plan, tie, new_recipient()?)
    })?;
    if choice.kernel == Kernel::Single {
        share_out(
            control,
            "whole searches",
            &mut workers,
            &sources,
            choice.width,
            |worker, _, sources| sources.iter().try_for_each(|&source| worker.search(source, radius)),
        )?;
    } else {
        for sources in sources.chunks(plan.batch().next_multiple_of(workers.len() * OCTET).min(planes::LANES)) {
            let block = plan.table(sources)?;
            share_out(
                control,
                "whole searches",
                &mut workers,
                sources,
                OCTET,
                |worker, octet, sources| worker.read(&block, octet, sources, radius, choice.kernel == Kernel::Bits),
            )?;
        }
    }
    Ok(workers.into_iter().map(|worker| worker.recipient).collect())
}

/// Shows `take` the searches from all nodes, a bundle at a time, and returns the workers. Each holds these `bytes` for a
/// reached node.
pub(crate) fn each_bundle<W: Send>(
    plan: &Plan,
    radius: f64,
    bytes: usize,
    new_worker: impl Fn() -> Result<W>,
    take: impl Fn(&mut W, Reached<Bundled>) -> Result<()> + Sync,
) -> Result<Vec<W>> {
    let (choice, sources) = prepare(
        plan,
        Form::Paths {
            alone: None,
            bundled: bytes,
        },
        &plan.all_nodes()?,
        radius,
    )?;
    in_bundles(plan, choice, &sources, radius, new_worker, take)
}

fn prepare(plan: &Plan, form: Form, nodes: &[u32], radius: f64) -> Result<(Choice, Buffer<u32>)> {
    let work = plan.work(form, nodes.len()).visiting(plan.visits(nodes, radius)?);
    let (choice, sources) = batch::prepare(plan, work, nodes, 0)?;
    Ok((
        choice,
        Buffer::from_fn(plan.control, nodes.len(), |at| sources[at].node)?,
    ))
}

fn hire<W>(plan: &Plan, choice: Choice, sources: usize, new_worker: impl Fn() -> Result<W>) -> Result<Vec<W>> {
    let mut staff = Staff::new(plan.control, &new_worker)?;
    staff.hire(plan.control, choice.tasks(sources), choice.bytes, new_worker)?;
    Ok(staff.workers)
}

fn in_bundles<W: Send>(
    plan: &Plan,
    choice: Choice,
    sources: &[u32],
    radius: f64,
    new_worker: impl Fn() -> Result<W>,
    take: impl Fn(&mut W, Reached<Bundled>) -> Result<()> + Sync,
) -> Result<Vec<W>> {
    let mut workers = hire(plan, choice, sources.len(), || {
        Ok((Bundles::new(plan.control, plan.forward)?, new_worker()?))
    })?;
    share_out(
        plan.control,
        "whole searches",
        &mut workers,
        sources,
        choice.width,
        |(bundles, worker), _, sources| {
            let starts: Vec<_> = sources.chunks(1).collect();
            vectorized(
                #[inline(always)]
                || take(worker, bundles.search(&starts, radius)?),
            )
        },
    )?;
    Ok(workers.into_iter().map(|(_, worker)| worker).collect())
}

/// Hands over one search at a time.
struct Follower<'a, R> {
    arcs: Arcs<'a>,
    recipient: R,
    paths: Paths<'a, f64>,
    single: Single<'a>,
    /// Between single searches, all are [`OUTSIDE`].
    distances: Buffer<f64>,
    nodes: Buffer<u32>,
    rows: Buffer<Octet>,
}

impl<'a, R: Recipient> Follower<'a, R> {
    fn new(plan: &Plan<'a>, tie: Tie, recipient: R) -> Result<Self> {
        Ok(Follower {
            arcs: plan.forward,
            recipient,
            paths: Paths::new(plan.control, tie),
            single: Single::new(plan.control, plan.forward, Some(plan.backward))?,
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

    fn read(&mut self, block: &Block, octet: usize, sources: &[u32], radius: f64, has_few_levels: bool) -> Result<()> {
        self.rows.resize(block.len())?;
        block.rows(octet..octet + 1)?.for_each(0..block.len(), |first, tile| {
            self.rows[first..][..tile.len()].copy_from_slice(tile)
        })?;
        if has_few_levels && self.recipient.take_octet(sources, &self.rows)? {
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
        let reached = Reached {
            arcs: self.arcs,
            positions: None,
            starts: &[InLanes { node: source, lanes: 1 }],
            nodes: &self.nodes[..count],
            distances: &self.distances,
        };
        self.paths.find(reached)?;
        self.paths.count(reached)?;
        self.recipient.take(&mut self.paths, reached)
    }
}
