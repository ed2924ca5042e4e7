//! A metric space whose distances come from the caller, one pair at a time.

use super::metric::Metric;
use crate::base::{Buffer, Control, Result, Trace, scheduler};
use crate::graph::Weights;
use crate::kernels::block::Block;
use crate::kernels::plain::Plain;

/// A request crosses to another thread, which this many pairs make up for.
const PAIRS_PER_REQUEST: usize = 4096;

pub trait Distance: Sync {
    /// The finite, non-negative distance of each pair. It is taken to be symmetric.
    fn between(&self, pairs: Vec<[u32; 2]>) -> Result<Vec<f64>>;
}

pub struct Points<'a> {
    control: &'a Control,
    len: usize,
    weights: Weights<'a>,
    distance: &'a dyn Distance,
}

impl<'a> Points<'a> {
    pub fn new(control: &'a Control, len: usize, weights: Option<&'a [f64]>, distance: &'a dyn Distance) -> Self {
        Points {
            control,
            len,
            weights: Weights::new(weights, len),
            distance,
        }
    }

    /// Shows `visit` each pair of two different points with its distance.
    pub(crate) fn measure(
        &self,
        pairs: impl Iterator<Item = [u32; 2]>,
        mut visit: impl FnMut([usize; 2], f64),
    ) -> Result<()> {
        let mut pairs = pairs.filter(|[a, b]| a != b).peekable();
        while pairs.peek().is_some() {
            self.control.check()?;
            let request: Vec<_> = pairs.by_ref().take(PAIRS_PER_REQUEST).collect();
            let distances = self.distance.between(request.clone())?;
            request
                .iter()
                .zip(distances)
                .for_each(|(pair, distance)| visit(pair.map(|point| point as usize), distance));
        }
        Ok(())
    }
}

impl Metric for Points<'_> {
    fn control(&self) -> &Control {
        self.control
    }

    fn len(&self) -> usize {
        self.len
    }

    fn weights(&self) -> Weights<'_> {
        self.weights
    }

    fn annotate(&self, write: &dyn Fn(&mut Trace)) {
        self.control.note(0, write);
    }

    /// Distances are dear, so a block is as large as it may be: one block is never measured twice.
    fn block_size(&self, _: usize, _: usize) -> Result<usize> {
        Ok((scheduler::portion(self.control) / self.bytes_for(1)?.max(1)).clamp(1, PAIRS_PER_REQUEST))
    }

    fn bytes_for(&self, sources: usize) -> Result<usize> {
        Ok(sources.saturating_mul(self.len * size_of::<f64>()))
    }

    fn search(&self, sources: &[u32]) -> Result<Block<'_>> {
        let mut table = Plain::new(self.control, sources.len(), self.len)?;
        // The scan counts a block when it is whole, which here would be all at once at the end.
        self.control.expect((sources.len() * self.len) as u64);
        for (row, &source) in table.distances.chunks_mut(self.len).zip(sources) {
            self.measure(
                (0..self.len as u32).map(|point| [source, point]),
                |[_, point], distance| row[point] = distance,
            )?;
            self.control.advance(self.len as u64);
        }
        Ok(Block::new(self.control, sources, self.len, vec![Box::new(table)]))
    }

    fn exact_sums(&self) -> Result<Buffer<f64>> {
        let mut sums = Buffer::<f64>::zeroed(self.control, self.len)?;
        let n = self.len as u32;
        self.control.expect(u64::from(n) * u64::from(n.saturating_sub(1)) / 2);
        self.measure((0..n).flat_map(|a| (0..a).map(move |b| [a, b])), |[a, b], distance| {
            sums[a] += self.weights.of(b) * distance;
            sums[b] += self.weights.of(a) * distance;
            self.control.advance(1);
        })?;
        Ok(sums)
    }

    fn time(&self, sources: usize) -> f64 {
        sources as f64
    }

    /// Each pair is measured once.
    fn exact_time(&self) -> f64 {
        self.len as f64 / 2.0
    }
}
