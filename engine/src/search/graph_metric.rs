//! A planned component as a metric space, whose distances come in blocks.

use super::cells::Cells;
use super::metric::Metric;
use super::sums;
use crate::base::tuning::{Kernel, Strata};
use crate::base::{Buffer, Control, Result, Trace, flat, parallel};
use crate::graph::{Arcs, Component, Weights};
use crate::kernels::block::{Block, Source, Store};
use crate::kernels::plain::Plain;
use crate::kernels::planes::Planes;
use crate::kernels::rows;
use crate::kernels::single::Single;
use crate::plan::{Form, Plan};

impl Plan<'_> {
    /// The distances from the sources, one way.
    pub fn table(&self, sources: &[u32]) -> Result<Block<'_>> {
        self.block(sources, 1)
    }

    /// Every node's distance from one source.
    pub fn distances_from(&self, source: u32) -> Result<Buffer<f64>> {
        let mut distances = Buffer::zeroed(self.control, self.len())?;
        self.table(&[source])?
            .fold(&mut distances, |distance, _, row| *distance = flat(row)[0])?;
        Ok(distances)
    }

    /// With two `legs`, the distances back to the sources are added.
    fn block(&self, sources: &[u32], legs: usize) -> Result<Block<'_>> {
        let choice = self.choose(self.work(Form::Table, sources.len()))?;
        self.note(|trace| _ = trace.kernels.insert(choice.kernel));
        let leg = |is_back: bool| -> Result<Box<dyn Store + '_>> {
            let component = if is_back { Component::reversed(self) } else { **self };
            match choice.kernel {
                Kernel::Bits => Ok(Box::new(Planes::search(&component, sources)?)),
                Kernel::Rows => {
                    let mut kernel = self.row_kernel(choice.depth)?;
                    kernel.is_reversed ^= is_back;
                    rows::search(kernel, &sources.chunks(1).collect::<Vec<_>>(), choice.is_wide)
                }
                _ => Ok(Box::new(one_by_one(&component, sources)?)),
            }
        };
        let legs = [false, true].into_iter().take(legs).map(leg).collect::<Result<_>>()?;
        Ok(Block::new(self.control, sources, self.len(), legs))
    }
}

fn one_by_one(component: &Component, sources: &[u32]) -> Result<Plain> {
    let mut table = Plain::new(component.control, sources.len(), component.len())?;
    let tasks = table.distances.chunks_mut(component.len()).zip(sources);
    parallel::for_each(tasks, |(distances, &source)| {
        distances.fill(f64::INFINITY);
        let mut search = Single::new(component.control, component.forward, Some(component.backward))?;
        search.run(&[source], f64::INFINITY, |node, found| distances[node] = found)
    })?;
    Ok(table)
}

impl Metric for Plan<'_> {
    fn control(&self) -> &Control {
        self.control
    }

    fn len(&self) -> usize {
        self.forward.len()
    }

    fn weights(&self) -> Weights<'_> {
        self.weights
    }

    fn annotate(&self, write: &dyn Fn(&mut Trace)) {
        self.note(write);
    }

    fn arcs(&self) -> Option<(Arcs<'_>, Strata)> {
        Some((self.forward, self.strata()))
    }

    fn block_size(&self, sources: usize, threads: usize) -> Result<usize> {
        Plan::block_size(self, sources, threads)
    }

    fn bytes_for(&self, sources: usize) -> Result<usize> {
        let choice = self.choose(self.work(Form::Table, sources))?;
        Ok(sources
            .div_ceil(choice.width)
            .saturating_mul(self.legs() * choice.bytes))
    }

    fn arrange(&self, nodes: &mut [u32]) -> Result<()> {
        let mut sources = Source::list(self.control, nodes, 0)?;
        Plan::arrange(self, self.choose(self.work(Form::Table, nodes.len()))?, &mut sources)?;
        nodes
            .iter_mut()
            .zip(&*sources)
            .for_each(|(node, source)| *node = source.node);
        Ok(())
    }

    fn search(&self, sources: &[u32]) -> Result<Block<'_>> {
        self.block(sources, self.legs())
    }

    fn cells(&self, centres: &[u32]) -> Result<Option<Cells>> {
        (self.legs() == 1)
            .then(|| Cells::around(self.control, self.forward, centres))
            .transpose()
    }

    fn exact_sums(&self) -> Result<Buffer<f64>> {
        let totals = sums::lengths(self)?;
        Buffer::from_fn(self.control, totals.len(), |node| totals[node].sum)
    }

    fn batch(&self) -> usize {
        Plan::batch(self)
    }

    fn time(&self, sources: usize) -> f64 {
        Plan::time(self, sources)
    }

    fn exact_time(&self) -> f64 {
        self.time_of_lengths()
    }

    fn free_time(&self) -> f64 {
        Plan::free_time(self)
    }
}
