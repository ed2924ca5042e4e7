//! The workers of a sweep, and how its sources are shared among them.
//!
//! The plan names the kernel, which gives way to single searches only if it lacks the memory. What is left to decide
//! here changes only the speed: how many threads the memory allows, and how many sources make a batch.

use super::any_visitor::AnyVisitor;
use super::batch::{self, Batch};
use super::choice::{Choice, Workload};
use super::multi_bfs::{self, NARROW};
use super::plan::Plan;
use super::rows::RowKernel;
use super::visitor::{Radius, Source};
use super::worker::{Worker, show_table};
use super::{rows, single};
use crate::graph::CLUSTER;
use crate::runtime::{Buffer, Groups, Result, WIDE};
use crate::tuning::Kernel;

/// Below this many nanoseconds of work, another thread costs more than it gives.
const TIME_PER_THREAD: f64 = 20e3;
/// Single searches are handed out in this many batches for each thread, so that none idles at the end.
const BATCHES_PER_THREAD: usize = 64;

/// The visitors of a sweep, one for each worker.
pub(super) trait Visitors {
    /// Makes those that are missing.
    fn at_least(&mut self, count: usize) -> Result<Vec<&mut dyn AnyVisitor>>;
}

/// Runs one batch.
type Search<'a, 'b> = &'b (dyn Fn(&mut Worker<'a>, Batch<'a, '_>, &mut dyn AnyVisitor) -> Result<()> + Sync);

pub(super) struct Crew<'a> {
    pub plan: &'a Plan<'a>,
    visitor_bytes: usize,
    workers: Vec<Worker<'a>>,
    closed: Buffer<u32>,
    pub teams: Option<&'a Groups>,
}

impl<'a> Crew<'a> {
    pub fn new(plan: &'a Plan<'a>, visitor_bytes: usize) -> Self {
        Crew {
            plan,
            visitor_bytes,
            workers: vec![Worker::Fresh],
            closed: Buffer::new(plan.control),
            teams: None,
        }
    }

    pub fn close(&mut self, nodes: &[u32]) -> Result<()> {
        self.workers.iter_mut().for_each(|worker| worker.close(nodes));
        self.closed.extend_from_slice(nodes)
    }

    pub fn has_closed_nodes(&self) -> bool {
        !self.closed.is_empty()
    }

    /// `first` is the index of the first of these nodes.
    pub fn run(
        &mut self,
        nodes: &[u32],
        first: usize,
        radius: Radius,
        reach: f64,
        visitors: &mut dyn Visitors,
    ) -> Result<()> {
        if nodes.is_empty() {
            return Ok(());
        }
        let plan = self.plan;
        let has_closed_nodes = self.has_closed_nodes();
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
                );
                let size = nodes
                    .len()
                    .div_ceil(BATCHES_PER_THREAD * self.workers.len())
                    .min(CLUSTER);
                let search = if is_sparse {
                    Worker::search_sparse
                } else {
                    Worker::search_single
                };
                self.in_batches(&sources, size, radius, &search, visitors)
            }
            Kernel::Bits => self.by_bits(choice, &sources, radius, visitors),
            Kernel::Rows => self.by_rows(choice, &mut sources, radius, visitors),
            Kernel::Nearby => {
                rows::arrange(plan, plan.scratch(), rows::NEARBY_LANES, &mut sources)?;
                self.hire(choice, nodes.len().div_ceil(rows::NEARBY_LANES), nearby_bytes);
                self.in_batches(&sources, rows::NEARBY_LANES, radius, &Worker::search_nearby, visitors)
            }
        }
    }

    fn by_bits(
        &mut self,
        choice: Choice,
        sources: &[Source],
        radius: Radius,
        visitors: &mut dyn Visitors,
    ) -> Result<()> {
        let n = self.plan.len();
        let threads = rayon::current_num_threads();
        let has_room = threads * multi_bfs::bytes(n, WIDE) <= self.plan.control.budget().limit() / 3;
        let is_wide = has_room && sources.len() > threads * 64 * WIDE / 2;
        let words = if is_wide { WIDE } else { NARROW };
        let batches = sources.len().div_ceil(64 * words);
        self.hire(choice, batches, multi_bfs::bytes(n, words));
        // Equal batches, as many for each worker, leave none idle at the end.
        let batches = if batches > 1 {
            batches.next_multiple_of(self.workers.len())
        } else {
            1
        };
        let threads_for_each = if batches == 1 || self.workers.len() == 1 {
            threads
        } else {
            1
        };
        let search = |worker: &mut Worker<'a>, batch: Batch<'a, '_>, visitor: &mut dyn AnyVisitor| {
            worker.search_bits(batch, visitor, is_wide, threads_for_each)
        };
        self.in_batches(sources, sources.len().div_ceil(batches), radius, &search, visitors)
    }

    fn by_rows(
        &mut self,
        choice: Choice,
        sources: &mut [Source],
        radius: Radius,
        visitors: &mut dyn Visitors,
    ) -> Result<()> {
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
        );
        let threads_for_each = threads / self.workers.len().min(sources.len().div_ceil(size));
        let search = |_: &mut Worker<'a>, batch: Batch<'a, '_>, visitor: &mut dyn AnyVisitor| {
            let first_cluster = visitor.first_cluster(batch.sources);
            let kernel = RowKernel {
                threads: threads_for_each,
                first_cluster,
                ..kernel
            };
            show_table(batch, visitor, kernel.search(&batch.starts(), is_wide)?)
        };
        self.in_batches(sources, size, radius, &search, visitors)
    }

    /// Adds workers for as long as each has a batch, and all fit half of the free memory.
    fn hire(&mut self, choice: Choice, batches: usize, kernel_bytes: usize) {
        let affordable = self.plan.control.budget().free() / 2 / (kernel_bytes + self.visitor_bytes).max(1);
        let worthwhile = (choice.time / TIME_PER_THREAD) as usize;
        let count = rayon::current_num_threads()
            .min(batches)
            .min(affordable)
            .min(worthwhile);
        self.workers
            .resize_with(count.max(self.workers.len()), || Worker::Fresh);
    }

    /// Hands out `size` sources at a time to whichever worker is free.
    fn in_batches(
        &mut self,
        sources: &[Source],
        size: usize,
        radius: Radius,
        search: Search<'a, '_>,
        visitors: &mut dyn Visitors,
    ) -> Result<()> {
        let (plan, closed, teams) = (self.plan, &*self.closed, self.teams);
        let visitors = visitors.at_least(self.workers.len())?;
        let mut workers: Vec<_> = self.workers.iter_mut().zip(visitors).collect();
        batch::share_out(
            plan.control,
            "sweep",
            &mut workers,
            sources,
            size,
            |(worker, visitor), _, sources| {
                search(
                    worker,
                    Batch {
                        plan,
                        sources,
                        radius,
                        closed,
                        teams,
                    },
                    *visitor,
                )
            },
        )
    }
}
