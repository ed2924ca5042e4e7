//! Runs many searches on all threads, and shows each thread's visitor what they reach.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use rayon::prelude::*;

use super::block::STRETCH;
use super::hierarchy::nearby::{self, Nearby};
use super::multi_bfs::MultiBfs;
use super::plan::{Kernel, Plan};
use super::planes;
use super::probe::{count_far, reach_more};
use super::single::Single;
use super::visitor::{Level, Radius, Sifter, Visitor};
use crate::graph::BALL;
use crate::runtime::{Buffer, Lanes, MAX_WORDS, OCTET, Result, Spare, sort_by, vectorized};

const NARROW: usize = 2;
const BATCHES_PER_THREAD: usize = 4;
/// Sources times nodes below which a second thread costs more than it gives.
const WORK_PER_THREAD: usize = 1 << 14;
/// The sources of one pass over the rows of a contracted graph.
const ROW_SOURCES: usize = 32;
/// From one source in this many nodes on, neighbouring sources share their surroundings, which makes a node this much cheaper.
const CROWDED: usize = 8;
const NEARBY_ADVANTAGE: usize = 5;
/// Among closed nodes, neighbouring sources share most of what they reach if there are this many.
const OVERLAPPING: usize = 500;

enum Searcher<'a> {
    Narrow(MultiBfs<NARROW>),
    Wide(MultiBfs<MAX_WORDS>),
    /// Made when it is first needed.
    Single(Option<Single<'a>>),
}

struct Worker<'a, V> {
    searcher: Searcher<'a>,
    visitor: V,
}

pub(crate) struct Sweep<'a, V> {
    plan: &'a Plan<'a>,
    workers: Vec<Worker<'a, V>>,
    closed: Buffer<u32>,
    count: usize,
}

impl<'a, V: Visitor> Sweep<'a, V> {
    /// Prepares searches along the forward arcs, from about `count` sources in each run.
    pub fn new(plan: &'a Plan<'a>, count: usize, visitor: impl Fn() -> Result<V>) -> Result<Self> {
        let (n, control) = (plan.len(), plan.control);
        let threads = (count.saturating_mul(n) / WORK_PER_THREAD).clamp(1, rayon::current_num_threads());
        let roomy = threads * n * MultiBfs::<MAX_WORDS>::BYTES_PER_NODE <= control.memory_limit() / 3;
        let is_wide = roomy && count > threads * 64 * NARROW;
        let searcher = || match plan.kernel {
            Kernel::Bits if is_wide => MultiBfs::new(control, n).map(Searcher::Wide),
            Kernel::Bits => MultiBfs::new(control, n).map(Searcher::Narrow),
            _ => Ok(Searcher::Single(None)),
        };
        let batches =
            if plan.is_shallow() { count.div_ceil(64 * if is_wide { MAX_WORDS } else { NARROW }) } else { count };
        let workers =
            (0..threads.min(batches).max(1)).map(|_| Ok(Worker { searcher: searcher()?, visitor: visitor()? }));
        Ok(Sweep { plan, workers: workers.collect::<Result<_>>()?, closed: Buffer::new(control), count })
    }

    /// Puts further threads to work if a run of `count` sources has several narrow batches for each, and memory is ample.
    pub fn grow(&mut self, count: usize, visitor: impl Fn() -> Result<V>) -> Result<()> {
        let (n, control) = (self.plan.len(), self.plan.control);
        while matches!(self.workers[0].searcher, Searcher::Narrow(_))
            && self.workers.len() < rayon::current_num_threads().min(count / (BATCHES_PER_THREAD * 64 * NARROW))
            && n * MultiBfs::<NARROW>::BYTES_PER_NODE <= control.free_memory() / 8
        {
            let mut search = MultiBfs::new(control, n)?;
            search.close(&self.closed);
            self.workers.push(Worker { searcher: Searcher::Narrow(search), visitor: visitor()? });
        }
        Ok(())
    }

    /// Searches from distinct, open sources, each as far as its radius. The radii must not grow.
    pub fn run(&mut self, sources: &[u32], radius: Radius) -> Result<()> {
        self.plan.control.plan(sources.len() as u64);
        let lanes = match self.workers[0].searcher {
            Searcher::Narrow(_) => 64 * NARROW,
            Searcher::Wide(_) => 64 * MAX_WORDS,
            Searcher::Single(_) => return self.run_without_bits(sources, radius),
        };
        let (plan, batches) = (self.plan, sources.len().div_ceil(lanes));
        // Equal batches, as many for each worker, so that none idles at the end.
        let size = sources.len().div_ceil(if batches > 1 { batches.next_multiple_of(self.workers.len()) } else { 1 });
        let threads = if batches == 1 { rayon::current_num_threads() } else { 1 };
        // Planes cannot tell what a source does not reach, and hold its distances and a search of their own.
        let room = self.workers.len() * (plan.bytes()[1] + plan.len() * MultiBfs::<NARROW>::BYTES_PER_NODE);
        let may_lead = plan.direction.is_symmetric() && room <= plan.control.free_memory() / 2;
        self.in_batches(sources, size, |Worker { searcher, visitor }, first, sources| {
            if may_lead && planes::need_leads(plan.control, plan.forward, sources, radius(first + sources.len() - 1))? {
                let batch: Vec<_> =
                    sources.iter().zip(first as u32..).map(|(&source, index)| [source, index]).collect();
                return batch.chunks(plan.lanes()).try_for_each(|batch| by_rows(plan, batch, radius, visitor));
            }
            match searcher {
                Searcher::Narrow(search) => by_levels(plan, search, first, sources, radius, threads, visitor),
                Searcher::Wide(search) => by_levels(plan, search, first, sources, radius, threads, visitor),
                Searcher::Single(_) => unreachable!("all workers are of one kind"),
            }
        })
    }

    /// Keeps all later searches out of these nodes, which must include every node that only they lead to by a shortest path.
    /// Where the direction is symmetric, a visitor may still be shown them.
    pub fn close(&mut self, nodes: &[u32]) -> Result<()> {
        for worker in &mut self.workers {
            match &mut worker.searcher {
                Searcher::Narrow(search) => search.close(nodes),
                Searcher::Wide(search) => search.close(nodes),
                Searcher::Single(search) => search.iter_mut().for_each(|search| search.close(nodes)),
            }
        }
        self.closed.extend_from_slice(nodes)
    }

    pub fn visitors(&mut self) -> impl Iterator<Item = &mut V> {
        self.workers.iter_mut().map(|worker| &mut worker.visitor)
    }

    pub fn into_visitors(self) -> Vec<V> {
        self.workers.into_iter().map(|worker| worker.visitor).collect()
    }

    /// Adds up a buffer of each visitor, whose items hold nothing but `f64`s.
    pub fn into_sum<T: Pod>(self, part: impl Fn(V) -> Buffer<T>) -> Buffer<T> {
        let sum = self.workers.into_iter().map(|worker| part(worker.visitor)).reduce(|mut sum, part| {
            cast_slice_mut::<T, f64>(&mut sum)
                .iter_mut()
                .zip(cast_slice::<T, f64>(&part))
                .for_each(|(sum, part)| *sum += part);
            sum
        });
        sum.expect("a sweep has a worker")
    }

    fn run_without_bits(&mut self, sources: &[u32], radius: Radius) -> Result<()> {
        let (plan, closed) = (self.plan, std::mem::replace(&mut self.closed, Buffer::new(self.plan.control)));
        let room = plan.control.free_memory() / (2 * self.workers.len() * nearby::BYTES_PER_NODE);
        if plan.is_flat() && !closed.is_empty() && self.count >= OVERLAPPING && room >= plan.len() {
            self.run_nearby(&plan.arranged(sources)?, radius, &closed)?;
            self.closed = closed;
            return Ok(());
        }
        let has_rows = matches!(plan.kernel, Kernel::Rows(_)) && closed.is_empty() && !sources.is_empty();
        let are_crowded = has_rows
            && plan.is_flat()
            && radius(0) == radius(sources.len() - 1)
            && sources.len() * CROWDED >= plan.len().min(BALL * BALL);
        let break_even = plan.len() * if are_crowded { NEARBY_ADVANTAGE } else { 1 } / plan.row_advantage();
        let far = if has_rows { count_far(plan, sources, radius, break_even)? } else { 0 };
        if are_crowded
            && far == 0
            && radius(0).is_finite()
            && (room >= break_even || !reach_more(plan, sources, radius(0), room)?)
        {
            return self.run_nearby(&huddled(plan, sources)?, radius, &[]);
        }
        let size =
            if plan.is_contracted() && far > 2 * ROW_SOURCES { ROW_SOURCES.max(plan.lanes()) } else { plan.lanes() };
        self.in_batches(&plan.arranged(&sources[..far])?, size, |worker, _, batch| {
            by_rows(plan, batch, radius, &mut worker.visitor)
        })?;
        let size = ((sources.len() - far) / (64 * self.workers.len())).clamp(1, 64);
        self.in_batches(&sources[far..], size, |Worker { searcher, visitor }, first, sources| {
            let Searcher::Single(search) = searcher else { unreachable!("all workers are of one kind") };
            if search.is_none() {
                search.insert(Single::new(plan.control, plan.forward)?).close(&closed);
            }
            let search = search.as_mut().expect("made above");
            for (index, &source) in (far + first..).zip(sources) {
                search.run(
                    &[source],
                    radius(index),
                    #[inline(always)]
                    |node, distance| {
                        if node != source as usize {
                            visitor.pair(index, source as usize, node, distance);
                        }
                    },
                )?;
            }
            Ok(())
        })?;
        self.closed = closed;
        Ok(())
    }

    /// `order` holds each source and its place, with neighbours side by side.
    fn run_nearby(&mut self, order: &[[u32; 2]], radius: Radius, closed: &[u32]) -> Result<()> {
        let (plan, spare) = (self.plan, Spare::default());
        self.in_batches(order, nearby::LANES, |Worker { visitor, .. }, _, batch| {
            let mut search = spare.take().map_or_else(|| Nearby::new(plan.control, plan.forward, closed), Ok)?;
            let (mut sifter, width) =
                (Sifter::new(batch, radius, nearby::LANES / OCTET, visitor), nearby::LANES / OCTET);
            vectorized(
                #[inline(always)]
                || {
                    let (nodes, rows) = search.run(&sifter.sources(), radius(0))?;
                    for (nodes, rows) in nodes.chunks(STRETCH / width).zip(rows.chunks_mut(STRETCH)) {
                        sifter.show(nodes, rows);
                    }
                    Ok(())
                },
            )?;
            sifter.finish();
            spare.put(search);
            Ok(())
        })
    }

    /// Hands out `size` sources at a time, with the place of the first, to whichever worker is free.
    fn in_batches<T: Sync>(
        &mut self,
        sources: &[T],
        size: usize,
        search: impl Fn(&mut Worker<'a, V>, usize, &[T]) -> Result<()> + Sync,
    ) -> Result<()> {
        let (control, next, busy) =
            (self.plan.control, AtomicUsize::new(0), sources.len().div_ceil(size.max(1)).min(self.workers.len()));
        self.workers[..busy].par_iter_mut().try_for_each(|worker| {
            loop {
                let first = next.fetch_add(size, Relaxed);
                let Some(batch) = sources.get(first..).and_then(|rest| rest.chunks(size).next()) else { return Ok(()) };
                control.check()?;
                search(worker, first, batch)?;
                control.searched(batch.len());
            }
        })
    }
}

fn huddled(plan: &Plan, sources: &[u32]) -> Result<Buffer<[u32; 2]>> {
    let mut order = Buffer::from_fn(plan.control, sources.len(), |index| [sources[index], index as u32])?;
    sort_by(plan.control, &mut order, Ord::cmp)?;
    let balls = order.par_chunk_by_mut(|a, b| a[0] as usize / BALL == b[0] as usize / BALL);
    balls.try_for_each(|sources| {
        plan.control.check().map(|()| nearby::huddle([plan.forward, plan.backward], sources))
    })?;
    Ok(order)
}

fn by_levels<const W: usize>(
    plan: &Plan,
    search: &mut MultiBfs<W>,
    first: usize,
    sources: &[u32],
    radius: Radius,
    threads: usize,
    visitor: &mut impl Visitor,
) -> Result<()> {
    let radii: Vec<f64> = (first..first + sources.len()).map(radius).collect();
    let shortest = radii.iter().copied().fold(f64::INFINITY, f64::min);
    let mut alive = Lanes::those(sources.len(), |_| true);
    search.start(plan.forward, sources.iter().copied().enumerate());
    for distance in (1..).map(|hops: u32| f64::from(hops)) {
        if distance > shortest {
            alive = alive & Lanes::those(sources.len(), |lane| distance <= radii[lane]);
        }
        if alive.is_empty() || !search.step(plan.control, [plan.forward, plan.backward], alive, threads)? {
            break;
        }
        let (nodes, masks) = search.frontier();
        let level = Level { distance, first, sources, nodes, masks };
        alive = alive
            & vectorized(
                #[inline(always)]
                || visitor.level(level),
            );
    }
    Ok(())
}

/// `batch` holds each source and its place, in any order.
fn by_rows(plan: &Plan, batch: &[[u32; 2]], radius: Radius, visitor: &mut impl Visitor) -> Result<()> {
    let width = batch.len().div_ceil(OCTET);
    let mut sifter = Sifter::new(batch, radius, width, visitor);
    let block = plan.search(&sifter.sources(), false)?;
    let (mut rows, mut nodes) = (block.rows(0..width)?, [0; STRETCH]);
    vectorized(
        #[inline(always)]
        || {
            rows.for_each(
                0..block.len(),
                #[inline(always)]
                |first, rows| {
                    let nodes = &mut nodes[..rows.len() / width];
                    (first as u32..).zip(&mut *nodes).for_each(|(node, slot)| *slot = node);
                    sifter.show(nodes, rows);
                },
            )
        },
    )?;
    sifter.finish();
    Ok(())
}
