//! A planned component as a metric space.

use super::block::Block;
use super::cells::Cells;
use super::metric::{MOST_SOURCES, Metric};
use super::plan::Plan;
use super::visitor::Source;
use super::{choice, planes, rows, sums};
use crate::graph::{Arcs, Weights};
use crate::runtime::{Buffer, Control, Result, Trace};
use crate::tuning::{Kernel, Strata};

impl Plan<'_> {
    /// A *unit* is the sources that one thread searches together. This gives their number, and the memory of their table.
    fn unit(&self, sources: usize) -> Result<(usize, usize)> {
        let choice = self.choose_for_table(sources);
        let (lanes, bytes) = match choice.kernel {
            Kernel::Bits => (planes::LANES, planes::bytes(self.len())),
            Kernel::Rows => {
                let (kernel, is_wide) = self.row_kernel_for_table(choice, sources)?;
                (kernel.lanes(is_wide), kernel.table_bytes(is_wide))
            }
            _ => (1, self.len() * size_of::<f64>()),
        };
        Ok((lanes, if self.is_roundtrip() { 2 * bytes } else { bytes }))
    }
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

    /// A block gets more room for each thread beyond two, if there is plenty.
    fn block_size(&self, sources: usize, threads: usize) -> Result<usize> {
        let (lanes, bytes) = self.unit(sources)?;
        if self.choose_for_table(sources).kernel == Kernel::Bits {
            return Ok(lanes);
        }
        let mut for_two = choice::block_room(&self.shape);
        if sources.div_ceil(lanes).saturating_mul(bytes) > for_two {
            // An estimator keeps running sums between blocks, so the hierarchy and the searches need this room.
            let kernel = choice::bytes(
                &self.shape,
                &self.choose_for_table(sources),
                self.control.tuning(),
                false,
            );
            for_two = for_two.saturating_sub(kernel.index + 2 * kernel.search);
        }
        let room = for_two.max((for_two * threads / 2).min(self.control.budget().limit() / 8));
        let units = (room / bytes).clamp(1, MOST_SOURCES / lanes);
        // Each thread searches one unit at a time.
        let is_uneven = units > threads && units * lanes < sources;
        Ok(lanes * if is_uneven { units / threads * threads } else { units })
    }

    fn bytes_for(&self, sources: usize) -> Result<usize> {
        self.unit(sources)
            .map(|(lanes, bytes)| sources.div_ceil(lanes).saturating_mul(bytes))
    }

    fn arrange(&self, nodes: &mut [u32]) -> Result<()> {
        let choice = self.choose_for_table(nodes.len());
        if choice.kernel == Kernel::Rows && !nodes.is_empty() {
            let mut sources = Buffer::from_fn(self.control, nodes.len(), |at| Source {
                node: nodes[at],
                index: 0,
            })?;
            rows::arrange(self, self.scratch(), self.unit(nodes.len())?.0, &mut sources)?;
            nodes
                .iter_mut()
                .zip(&*sources)
                .for_each(|(node, source)| *node = source.node);
        }
        Ok(())
    }

    fn search(&self, sources: &[u32]) -> Result<Block<'_>> {
        Plan::search(self, sources, self.is_roundtrip())
    }

    fn cells(&self, centres: &[u32]) -> Result<Option<Cells>> {
        (!self.is_roundtrip())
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
        sums::time_of_lengths(self)
    }

    fn free_time(&self) -> f64 {
        Plan::free_time(self)
    }
}
