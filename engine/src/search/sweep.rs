//! Runs many searches on all threads, and shows each thread's visitor what they reach.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::any_visitor::AnyVisitor;
use super::crew::{Crew, Visitors};
use super::plan::Plan;
use super::planes;
use super::visitor::{Radius, Visitor};
use crate::runtime::{Buffer, Groups, ITEMS_PER_TASK, Result, parallel};

pub(crate) struct Sweep<'a, V> {
    crew: Crew<'a>,
    visitors: OnDemand<'a, V>,
}

struct OnDemand<'a, V> {
    new: &'a (dyn Fn() -> Result<V> + Sync),
    made: Vec<V>,
}

impl<V: Visitor> Visitors for OnDemand<'_, V> {
    fn at_least(&mut self, count: usize) -> Result<Vec<&mut dyn AnyVisitor>> {
        while self.made.len() < count {
            self.made.push((self.new)()?);
        }
        Ok(self.made.iter_mut().map(|visitor| visitor as _).collect())
    }
}

impl<'a, V: Visitor> Sweep<'a, V> {
    /// Prepares searches along the forward arcs. Each thread gets a visitor of its own.
    pub fn new(plan: &'a Plan<'a>, new_visitor: &'a (dyn Fn() -> Result<V> + Sync)) -> Result<Self> {
        let budget = plan.control.budget();
        let used = budget.used();
        let made = vec![new_visitor()?];
        Ok(Sweep {
            crew: Crew::new(plan, budget.used().saturating_sub(used)),
            visitors: OnDemand { new: new_visitor, made },
        })
    }

    /// Searches from distinct nodes as far as the radius.
    pub fn run(&mut self, nodes: &[u32], radius: f64) -> Result<()> {
        let reach = self.crew.plan.reach_if_it_matters(nodes, radius)?;
        self.run_part(nodes, 0, &|_| radius, reach)
    }

    /// Runs one search for each *team*, which starts from all its nodes at once. Teams may share nodes.
    /// A visitor is shown the team's own nodes too, and a source's `node` is the first of them.
    pub fn run_teams(&mut self, teams: &'a Groups, radius: f64) -> Result<()> {
        let firsts = Buffer::from_fn(self.crew.plan.control, teams.count(), |team| teams.of(team)[0])?;
        let mean_size = teams.items.len() as f64 / teams.count().max(1) as f64;
        let reach = (mean_size * self.crew.plan.reach_if_it_matters(&firsts, radius)?).min(self.crew.plan.len() as f64);
        self.crew.teams = Some(teams);
        let outcome = self.run_part(&firsts, 0, &|_| radius, reach);
        self.crew.teams = None;
        outcome
    }

    /// Searches from each node as far as its own radius. No radius may be longer than the one before.
    pub fn run_with_radii(&mut self, nodes: &[u32], radius: Radius) -> Result<()> {
        // The first searches go far and the last stay near, so each part gets the kernel that suits it.
        let mut first = 0;
        while first < nodes.len() {
            let part = &nodes[first..nodes.len().min(2 * first + planes::LANES)];
            let reach = self
                .crew
                .plan
                .reach_if_it_matters(part, radius(first + part.len() / 2))?;
            self.run_part(part, first, radius, reach)?;
            first += part.len();
        }
        Ok(())
    }

    /// Searches from distinct, open nodes without a radius. Each is expected to meet `reach` open nodes.
    pub fn run_among_open(&mut self, nodes: &[u32], reach: f64) -> Result<()> {
        match self.crew.has_closed_nodes() {
            true => self.run_part(nodes, 0, &|_| f64::INFINITY, reach),
            false => self.run(nodes, f64::INFINITY),
        }
    }

    /// Keeps all later searches out of these nodes. No later source may need one of them for its shortest path to an
    /// open node. Where distances are symmetric, a visitor may still be shown them.
    pub fn close(&mut self, nodes: &[u32]) -> Result<()> {
        self.crew.close(nodes)
    }

    pub fn visitors(&mut self) -> impl Iterator<Item = &mut V> {
        self.visitors.made.iter_mut()
    }

    pub fn into_visitors(self) -> impl Iterator<Item = V> {
        self.visitors.made.into_iter()
    }

    /// Adds up a buffer of each visitor, whose items hold nothing but `f64`s.
    pub fn into_sum<T: Pod>(self, part: impl Fn(V) -> Buffer<T>) -> Result<Buffer<T>> {
        let mut parts: Vec<_> = self.into_visitors().map(part).collect();
        let mut sum = parts.pop().expect("a sweep has a worker");
        let parts: Vec<&[f64]> = parts.iter().map(|part| cast_slice(part)).collect();
        add_up(cast_slice_mut(&mut sum), &parts)?;
        Ok(sum)
    }

    /// `first` is the index of the first of these nodes.
    fn run_part(&mut self, nodes: &[u32], first: usize, radius: Radius, reach: f64) -> Result<()> {
        self.crew.run(nodes, first, radius, reach, &mut self.visitors)
    }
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
