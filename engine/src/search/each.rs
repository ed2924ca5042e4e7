//! Runs many searches, and hands over each one whole, alone or in a bundle. It serves work on paths, for which a
//! sweep's pairs are not enough.

use std::cell::Cell;

use super::batch::{self, share_out};
use super::bundles::Bundles;
use super::paths::hops::{CountedHops, HopPaths};
use super::paths::{Counted, Searches};
use super::paths::{InLanes, OUTSIDE, Paths, Reached, Tie};
use crate::base::scheduler::Staff;
use crate::base::tuning::Kernel;
use crate::base::{Buffer, OCTET, Octet, Result, flat, vectorized};
use crate::graph::Component;
use crate::kernels::block::Block;
use crate::kernels::floats::{Bundled, Floats};
use crate::kernels::planes;
use crate::kernels::single::Single;
use crate::plan::{Choice, Form, Plan};

/// What is done with the paths of the searches. Each thread has one.
pub(crate) trait Recipient: Send {
    /// This is called for each radius, with its number. It must be `#[inline(always)]`, or it lacks the widest vectors.
    fn take(&mut self, ring: usize, searches: &mut impl Searches) -> Result<()>;

    /// Tells if a source's paths only matter as far as they lead to a few nodes. The others may then be left out.
    fn goals(&self, _source: usize) -> Option<impl Iterator<Item = u32>> {
        None::<std::iter::Empty<u32>>
    }
}

/// Searches from each source as far as the last of the ascending radii, and returns the recipients of their paths.
pub(crate) fn each_search<R: Recipient>(
    plan: &Plan,
    sources: &[u32],
    radii: &[f64],
    tie: Tie,
    new_recipient: impl Fn() -> Result<R>,
) -> Result<Vec<R>> {
    let (control, radius) = (plan.control, radii[radii.len() - 1]);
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
            |(paths, recipient), reached| follow(paths, reached, radii, recipient),
        )?;
        return Ok(workers.into_iter().map(|(_, recipient)| recipient).collect());
    }
    let mut workers = hire(plan, choice, sources.len(), || {
        Follower::new(plan, radii, tie, new_recipient()?)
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
    component: Component<'a>,
    radii: &'a [f64],
    tie: Tie,
    recipient: R,
    hop_paths: HopPaths<'a>,
    paths: Paths<'a, f64>,
    single: Single<'a>,
    /// Between searches, all are [`OUTSIDE`].
    distances: Buffer<f64>,
    nodes: Buffer<u32>,
    rows: Buffer<Octet>,
}

impl<'a, R: Recipient> Follower<'a, R> {
    fn new(plan: &Plan<'a>, radii: &'a [f64], tie: Tie, recipient: R) -> Result<Self> {
        Ok(Follower {
            component: **plan,
            radii,
            tie,
            hop_paths: HopPaths::new(plan),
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
        self.hand_over(source, count)
    }

    fn read(&mut self, block: &Block, octet: usize, sources: &[u32], radius: f64, has_few_levels: bool) -> Result<()> {
        self.rows.resize(block.len())?;
        block.rows(octet..octet + 1)?.for_each(0..block.len(), |first, tile| {
            self.rows[first..][..tile.len()].copy_from_slice(tile)
        })?;
        let has_goals = sources
            .iter()
            .all(|&source| self.recipient.goals(source as usize).is_some());
        if has_few_levels && !has_goals && self.hop_paths.count(&self.rows)? {
            self.component.note(|trace| trace.note_step("paths by octets"));
            for (ring, &radius) in self.radii.iter().enumerate() {
                let searches = &mut CountedHops {
                    paths: &mut self.hop_paths,
                    sources,
                    rows: &self.rows,
                    radius,
                };
                vectorized(
                    #[inline(always)]
                    || self.recipient.take(ring, searches),
                )?;
            }
            return Ok(());
        }
        let radius = radius.min(f64::MAX);
        for (lane, &source) in sources.iter().enumerate() {
            let count = self
                .keep_ways_to_goals(source, lane, radius)
                .unwrap_or_else(|| self.keep_all(lane, radius));
            self.hand_over(source, count)?;
        }
        Ok(())
    }

    /// Lists the nodes that one lane of the rows has within the radius, and returns their number.
    fn keep_all(&mut self, lane: usize, radius: f64) -> usize {
        let (within, distances) = (&mut *self.nodes, &mut *self.distances);
        let mut count = 0;
        for (node, row) in flat(&self.rows).as_chunks::<OCTET>().0.iter().enumerate() {
            let is_within = row[lane] <= radius;
            distances[node] = std::hint::select_unpredictable(is_within, row[lane], OUTSIDE);
            within[count] = node as u32;
            count += usize::from(is_within);
        }
        count
    }

    /// Lists only those that lie on a shortest path to a goal, by walking back from the goals.
    fn keep_ways_to_goals(&mut self, source: u32, lane: usize, radius: f64) -> Option<usize> {
        let (goals, rows) = (self.recipient.goals(source as usize)?, flat(&self.rows));
        let nodes = Cell::from_mut(&mut *self.nodes).as_slice_of_cells();
        let distances = &mut *self.distances;
        let (count, distance) = (Cell::new(0), |node: u32| rows[node as usize * OCTET + lane]);
        let mut keep = |node: u32| {
            if distances[node as usize].is_nan() && distance(node) <= radius {
                distances[node as usize] = distance(node);
                nodes[count.replace(count.get() + 1)].set(node);
            }
        };
        [source].into_iter().chain(goals).for_each(&mut keep);
        for node in (0..).take_while(|&at| at < count.get()).map(|at| nodes[at].get()) {
            let limit = self.tie.limit(distance(node));
            let arcs = self.component.backward.with_costs(node as usize);
            arcs.filter(|&(from, cost)| distance(from) + cost <= limit)
                .for_each(|(from, _)| keep(from));
        }
        self.component.note(|trace| trace.note_step("ways to goals"));
        Some(count.get())
    }

    fn hand_over(&mut self, source: u32, count: usize) -> Result<()> {
        let reached = Reached {
            arcs: self.component.forward,
            positions: None,
            arc_numbers: None,
            starts: &[InLanes { node: source, lanes: 1 }],
            nodes: &self.nodes[..count],
            distances: &self.distances,
        };
        follow(&mut self.paths, reached, self.radii, &mut self.recipient)?;
        self.nodes[..count]
            .iter()
            .for_each(|&node| self.distances[node as usize] = OUTSIDE);
        Ok(())
    }
}

#[inline(always)]
fn follow<F: Floats>(
    paths: &mut Paths<F>,
    reached: Reached<F>,
    radii: &[f64],
    recipient: &mut impl Recipient,
) -> Result<()> {
    paths.find(reached)?;
    paths.count(reached)?;
    paths.each_radius(
        reached,
        radii,
        #[inline(always)]
        |ring, paths, reached| {
            recipient.take(
                ring,
                &mut Counted {
                    paths,
                    reached,
                    radius: radii[ring],
                },
            )
        },
    )
}
