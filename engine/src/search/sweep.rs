//! Runs many searches on all threads, and shows each thread's visitor what they reach.
//!
//! The plan names the kernel. What is left to decide here changes only the speed: how many threads the
//! memory allows, and how many sources make a batch.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use rayon::prelude::*;

use super::batch::Batch;
use super::choice::{Choice, Workload};
use super::multi_bfs::{self, NARROW, WIDE};
use super::plan::Plan;
use super::rows::RowKernel;
use super::visitor::{Radius, Source, Visitor};
use super::worker::Worker;
use super::{planes, rows, single};
use crate::graph::CLUSTER;
use crate::runtime::{Buffer, Groups, Result};
use crate::tuning::Kernel;

/// Below this many nanoseconds of work, another thread costs more than it gives.
const TIME_PER_THREAD: f64 = 20e3;
/// Single searches are handed out in this many batches for each thread, so that none idles at the end.
const BATCHES_PER_THREAD: usize = 64;

pub(crate) struct Sweep<'a, V> {
    plan: &'a Plan<'a>,
    new_visitor: &'a (dyn Fn() -> Result<V> + Sync),
    visitor_bytes: usize,
    workers: Vec<Worker<'a, V>>,
    closed: Buffer<u32>,
    teams: Option<&'a Groups>,
}

impl<'a, V: Visitor> Sweep<'a, V> {
    /// Prepares searches along the forward arcs. Each thread gets a visitor of its own.
    pub fn new(plan: &'a Plan<'a>, new_visitor: &'a (dyn Fn() -> Result<V> + Sync)) -> Result<Self> {
        let budget = plan.control.budget();
        let used = budget.used();
        let workers = vec![Worker::new(new_visitor()?)];
        let visitor_bytes = budget.used().saturating_sub(used);
        Ok(Sweep {
            plan,
            new_visitor,
            visitor_bytes,
            workers,
            closed: Buffer::new(plan.control),
            teams: None,
        })
    }

    /// Searches from distinct nodes as far as the radius.
    pub fn run(&mut self, nodes: &[u32], radius: f64) -> Result<()> {
        let reach = self.plan.reach_if_it_matters(nodes, radius)?;
        self.run_part(nodes, 0, &|_| radius, reach)
    }

    /// Runs one search for each *team*, which starts from all its nodes at once. Teams may share nodes.
    /// A visitor is shown the team's own nodes too, and a source's `node` is the first of them.
    pub fn run_teams(&mut self, teams: &'a Groups, radius: f64) -> Result<()> {
        let firsts = Buffer::from_fn(self.plan.control, teams.count(), |team| teams.of(team)[0])?;
        let mean_size = teams.items.len() as f64 / teams.count().max(1) as f64;
        let reach = (mean_size * self.plan.reach_if_it_matters(&firsts, radius)?).min(self.plan.len() as f64);
        self.teams = Some(teams);
        let outcome = self.run_part(&firsts, 0, &|_| radius, reach);
        self.teams = None;
        outcome
    }

    /// Searches from each node as far as its own radius. The radii must not grow.
    pub fn run_with_radii(&mut self, nodes: &[u32], radius: Radius) -> Result<()> {
        // The first searches go far and the last stay near, so each part gets the kernel that suits it.
        let mut first = 0;
        while first < nodes.len() {
            let part = &nodes[first..nodes.len().min(2 * first + planes::LANES)];
            let reach = self.plan.reach_if_it_matters(part, radius(first + part.len() / 2))?;
            self.run_part(part, first, radius, reach)?;
            first += part.len();
        }
        Ok(())
    }

    /// Searches from distinct, open nodes without a radius. Each is expected to meet `reach` open nodes.
    pub fn run_among_open(&mut self, nodes: &[u32], reach: f64) -> Result<()> {
        match self.closed.is_empty() {
            true => self.run(nodes, f64::INFINITY),
            false => self.run_part(nodes, 0, &|_| f64::INFINITY, reach),
        }
    }

    /// Keeps all later searches out of these nodes. They must include every node whose shortest paths all lead
    /// through them. Where distances are symmetric, a visitor may still be shown them.
    pub fn close(&mut self, nodes: &[u32]) -> Result<()> {
        self.workers.iter_mut().for_each(|worker| worker.close(nodes));
        self.closed.extend_from_slice(nodes)
    }

    pub fn visitors(&mut self) -> impl Iterator<Item = &mut V> {
        self.workers.iter_mut().map(|worker| &mut worker.visitor)
    }

    pub fn into_visitors(self) -> impl Iterator<Item = V> {
        self.workers.into_iter().map(|worker| worker.visitor)
    }

    /// Adds up a buffer of each visitor, whose items hold nothing but `f64`s.
    pub fn into_sum<T: Pod>(self, part: impl Fn(V) -> Buffer<T>) -> Buffer<T> {
        let mut parts: Vec<_> = self.into_visitors().map(part).collect();
        let mut sum = parts.pop().expect("a sweep has a worker");
        let parts: Vec<&[f64]> = parts.iter().map(|part| cast_slice(part)).collect();
        let chunks = cast_slice_mut::<T, f64>(&mut sum).par_chunks_mut(16 * CLUSTER);
        chunks.enumerate().for_each(|(chunk, sums)| {
            for part in &parts {
                sums.iter_mut()
                    .zip(&part[chunk * 16 * CLUSTER..])
                    .for_each(|(sum, part)| *sum += part);
            }
        });
        sum
    }

    /// `first` is the index of the first of these nodes.
    fn run_part(&mut self, nodes: &[u32], first: usize, radius: Radius, reach: f64) -> Result<()> {
        if nodes.is_empty() {
            return Ok(());
        }
        let plan = self.plan;
        let has_closed_nodes = !self.closed.is_empty();
        let choice = plan.choose(Workload {
            reach,
            has_closed_nodes,
            ..plan.workload(nodes.len())
        });
        let source = |at: usize| Source {
            node: nodes[at],
            index: (first + at) as u32,
        };
        let mut sources = Buffer::from_fn(plan.control, nodes.len(), source)?;
        plan.control.expect(nodes.len() as u64);
        // Among closed nodes, the surroundings of a batch may be anything.
        let surroundings = if has_closed_nodes {
            plan.len()
        } else {
            rows::surroundings(plan.len(), reach)
        };
        let nearby_bytes = rows::nearby_bytes(plan.len(), surroundings);
        let kernel = match choice.kernel {
            Kernel::Nearby if nearby_bytes > plan.control.budget().free() / 2 => Kernel::Single,
            kernel => kernel,
        };
        plan.note(|trace| _ = trace.kernels.insert(kernel));
        match kernel {
            Kernel::Sparse | Kernel::Single => {
                let is_sparse = kernel == Kernel::Sparse;
                self.hire(
                    choice,
                    nodes.len(),
                    if is_sparse {
                        0
                    } else {
                        single::bytes(plan.len(), plan.has_costs())
                    },
                )?;
                let size = nodes
                    .len()
                    .div_ceil(BATCHES_PER_THREAD * self.workers.len())
                    .min(CLUSTER);
                let search = if is_sparse {
                    Worker::search_sparse
                } else {
                    Worker::search_single
                };
                self.in_batches(&sources, size, radius, &search)
            }
            Kernel::Bits => self.by_bits(choice, &sources, radius),
            Kernel::Rows => self.by_rows(choice, &mut sources, radius),
            Kernel::Nearby => {
                rows::arrange(plan, plan.scratch(), rows::NEARBY_LANES, &mut sources)?;
                self.hire(choice, nodes.len().div_ceil(rows::NEARBY_LANES), nearby_bytes)?;
                self.in_batches(&sources, rows::NEARBY_LANES, radius, &Worker::search_nearby)
            }
        }
    }

    fn by_bits(&mut self, choice: Choice, sources: &[Source], radius: Radius) -> Result<()> {
        let n = self.plan.len();
        let threads = rayon::current_num_threads();
        let has_room = threads * multi_bfs::bytes(n, WIDE) <= self.plan.control.budget().limit() / 3;
        let is_wide = has_room && sources.len() > threads * 64 * WIDE / 2;
        let words = if is_wide { WIDE } else { NARROW };
        let batches = sources.len().div_ceil(64 * words);
        self.hire(choice, batches, multi_bfs::bytes(n, words))?;
        // Equal batches, as many for each worker, leave none idle at the end.
        let batches = if batches > 1 {
            batches.next_multiple_of(self.workers.len())
        } else {
            1
        };
        let threads = if batches == 1 || self.workers.len() == 1 {
            threads
        } else {
            1
        };
        let search = |worker: &mut Worker<'a, V>, batch: Batch<'a, '_>| worker.search_bits(batch, is_wide, threads);
        self.in_batches(sources, sources.len().div_ceil(batches), radius, &search)
    }

    fn by_rows(&mut self, choice: Choice, sources: &mut [Source], radius: Radius) -> Result<()> {
        let plan = self.plan;
        let kernel = plan.row_kernel(choice)?;
        let threads = rayon::current_num_threads();
        // Wide rows suit sources that lie close together, and rows that are scattered over the memory.
        let room = plan.control.budget().free() / 3;
        let is_wide = match kernel.is_scattered() {
            true => sources.len() > kernel.lanes(false) && kernel.table_bytes(true) <= room,
            false => sources.len() >= plan.len() / 2 && threads * kernel.table_bytes(true) <= room,
        };
        let size = kernel.batch_size(is_wide);
        rows::arrange(plan, plan.scratch(), kernel.lanes(is_wide), sources)?;
        self.hire(
            choice,
            sources.len().div_ceil(size),
            kernel.table_bytes(is_wide) * size / kernel.lanes(is_wide),
        )?;
        let threads = threads / self.workers.len().min(sources.len().div_ceil(size));
        let search = |worker: &mut Worker<'a, V>, batch: Batch<'a, '_>| {
            let first_cluster = worker.visitor.first_cluster(batch.sources);
            let kernel = RowKernel {
                threads,
                first_cluster,
                ..kernel
            };
            worker.show_table(batch, kernel.search(&batch.starts(), is_wide)?)
        };
        self.in_batches(sources, size, radius, &search)
    }

    /// Adds workers for as long as each has a batch, and all fit half of the free memory.
    fn hire(&mut self, choice: Choice, batches: usize, kernel_bytes: usize) -> Result<()> {
        let affordable = self.plan.control.budget().free() / 2 / (kernel_bytes + self.visitor_bytes).max(1);
        let worthwhile = (choice.time / TIME_PER_THREAD) as usize;
        let count = rayon::current_num_threads()
            .min(batches)
            .min(affordable)
            .min(worthwhile);
        while self.workers.len() < count {
            self.workers.push(Worker::new((self.new_visitor)()?));
        }
        Ok(())
    }

    /// Hands out `size` sources at a time to whichever worker is free.
    fn in_batches(
        &mut self,
        sources: &[Source],
        size: usize,
        radius: Radius,
        search: &(dyn Fn(&mut Worker<'a, V>, Batch<'a, '_>) -> Result<()> + Sync),
    ) -> Result<()> {
        let Sweep {
            plan,
            closed,
            workers,
            teams,
            ..
        } = self;
        let next = AtomicUsize::new(0);
        plan.control.note_tasks("sweep", sources.len().div_ceil(size));
        let busy = sources.len().div_ceil(size).min(workers.len());
        workers[..busy].par_iter_mut().try_for_each(|worker| {
            while let Some(sources) = sources.chunks(size).nth(next.fetch_add(1, Relaxed)) {
                plan.control.check()?;
                search(
                    worker,
                    Batch {
                        plan,
                        sources,
                        radius,
                        closed,
                        teams: *teams,
                    },
                )?;
                plan.control.searched(sources.len());
            }
            Ok(())
        })
    }
}
