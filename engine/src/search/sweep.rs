//! Runs many searches on all threads, and shows each thread's visitor what they reach.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::batch::{self, Batch};
use super::visitor::{Radius, Visitor};
use super::worker::Worker;
use crate::base::scheduler::Staff;
use crate::base::{Buffer, Groups, ITEMS_PER_TASK, Result, parallel};
use crate::kernels::planes;
use crate::plan::{Form, Plan, Workload};

pub(crate) struct Sweep<'a, V> {
    plan: &'a Plan<'a>,
    new_visitor: &'a (dyn Fn() -> Result<V> + Sync),
    staff: Staff<(Worker<'a>, V)>,
    closed: Buffer<u32>,
}

impl<'a, V: Visitor> Sweep<'a, V> {
    /// Prepares searches along the forward arcs. Each thread gets a visitor of its own.
    pub fn new(plan: &'a Plan<'a>, new_visitor: &'a (dyn Fn() -> Result<V> + Sync)) -> Result<Self> {
        let staff = Staff::new(plan.control, || Ok((Worker::Fresh, new_visitor()?)))?;
        Ok(Sweep {
            plan,
            new_visitor,
            staff,
            closed: Buffer::new(plan.control),
        })
    }

    /// Searches from distinct nodes as far as the radius.
    pub fn run(&mut self, nodes: &[u32], radius: f64) -> Result<()> {
        let work = self.work(nodes, self.plan.visits_if_they_matter(nodes, radius)?);
        self.run_part(work, nodes, 0, &|_| radius, None)
    }

    /// Runs one search for each *team*, which starts from all its nodes at once. Teams may share nodes.
    /// A visitor is shown the team's own nodes too, and a source's `node` is the first of them.
    pub fn run_teams(&mut self, teams: &Groups, radius: f64) -> Result<()> {
        let firsts = Buffer::from_fn(self.plan.control, teams.count(), |team| teams.of(team)[0])?;
        let mean_size = teams.items.len() as f64 / teams.count().max(1) as f64;
        let visits = (mean_size * self.plan.visits_if_they_matter(&firsts, radius)?).min(self.plan.len() as f64);
        self.run_part(self.work(&firsts, visits), &firsts, 0, &|_| radius, Some(teams))
    }

    /// Searches from each node as far as its own radius. No radius may be longer than the one before.
    pub fn run_with_radii(&mut self, nodes: &[u32], radius: Radius) -> Result<()> {
        // The first searches go far and the last stay near, so each part gets the kernel that suits it.
        let mut first = 0;
        while first < nodes.len() {
            let part = &nodes[first..nodes.len().min(2 * first + planes::LANES)];
            let visits = self.plan.visits_if_they_matter(part, radius(first + part.len() / 2))?;
            self.run_part(self.work(part, visits), part, first, radius, None)?;
            first += part.len();
        }
        Ok(())
    }

    /// Searches from distinct, open nodes without a radius. Each is expected to visit so many open nodes. If that is
    /// all nodes, trials tell it better.
    pub fn run_among_open(&mut self, nodes: &[u32], visits: f64) -> Result<()> {
        match visits >= self.plan.len() as f64 {
            true => self.run(nodes, f64::INFINITY),
            false => self.run_part(self.work(nodes, visits), nodes, 0, &|_| f64::INFINITY, None),
        }
    }

    /// Keeps all later searches out of these nodes. No later source may need one of them for its shortest path to an
    /// open node. Where distances are symmetric, a visitor may still be shown them.
    pub fn close(&mut self, nodes: &[u32]) -> Result<()> {
        self.staff
            .workers
            .iter_mut()
            .for_each(|(worker, _)| worker.close(nodes));
        self.closed.extend_from_slice(nodes)
    }

    pub fn visitors(&mut self) -> impl Iterator<Item = &mut V> {
        self.staff.workers.iter_mut().map(|(_, visitor)| visitor)
    }

    pub fn into_visitors(self) -> impl Iterator<Item = V> {
        self.staff.workers.into_iter().map(|(_, visitor)| visitor)
    }

    /// Adds up a buffer of each visitor, whose items hold nothing but `f64`s.
    pub fn into_sum<T: Pod>(self, part: impl Fn(V) -> Buffer<T>) -> Result<Buffer<T>> {
        let mut parts: Vec<_> = self.into_visitors().map(part).collect();
        let mut sum = parts.pop().expect("a sweep has a worker");
        let parts: Vec<&[f64]> = parts.iter().map(|part| cast_slice(part)).collect();
        add_up(cast_slice_mut(&mut sum), &parts)?;
        Ok(sum)
    }

    fn work(&self, nodes: &[u32], visits: f64) -> Workload {
        Workload {
            visits,
            has_closed_nodes: !self.closed.is_empty(),
            ..self.plan.work(Form::Pairs, nodes.len())
        }
    }

    /// `first` is the index of the first of these nodes.
    fn run_part(
        &mut self,
        work: Workload,
        nodes: &[u32],
        first: usize,
        radius: Radius,
        teams: Option<&Groups>,
    ) -> Result<()> {
        let Sweep { plan, new_visitor, .. } = *self;
        if nodes.is_empty() {
            return Ok(());
        }
        let (choice, sources) = batch::prepare(plan, work, nodes, first)?;
        self.staff
            .hire(plan.control, choice.tasks(nodes.len()), choice.bytes, || {
                Ok((Worker::Fresh, new_visitor()?))
            })?;
        let threads = parallel::threads() / self.staff.workers.len().min(nodes.len().div_ceil(choice.width));
        let all = Batch {
            plan,
            choice,
            threads,
            sources: &sources,
            radius,
            closed: &self.closed,
            teams,
        };
        let workers = self
            .staff
            .workers
            .iter_mut()
            .map(|(worker, visitor)| (worker, visitor as _));
        in_batches(all, &mut workers.collect::<Vec<_>>())
    }
}

fn in_batches<'a>(all: Batch<'a, '_>, workers: &mut [(&mut Worker<'a>, &mut dyn Visitor)]) -> Result<()> {
    batch::share_out(
        all.plan.control,
        "sweep",
        workers,
        all.sources,
        all.choice.width,
        |(worker, visitor), _, sources| worker.search(Batch { sources, ..all }, *visitor),
    )
}

fn add_up(sum: &mut [f64], parts: &[&[f64]]) -> Result<()> {
    parallel::for_each(sum.chunks_mut(ITEMS_PER_TASK).enumerate(), |(chunk, sums)| {
        for part in parts {
            sums.iter_mut()
                .zip(&part[chunk * ITEMS_PER_TASK..])
                .for_each(|(sum, part)| *sum += part);
        }
        Ok(())
    })
}
