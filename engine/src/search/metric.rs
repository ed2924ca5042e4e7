//! The seam between estimators and whatever supplies distances.

use bytemuck::{Pod, Zeroable};

use super::cells::Cells;
use crate::base::tuning::Strata;
use crate::base::{Buffer, Control, OCTET, Octet, Result, Trace, flat, parallel};
use crate::graph::{Arcs, Weights};
use crate::kernels::block::{Block, MOST_SOURCES};

/// Nodes with a distance between any two. All times are in one unit, which is the metric's own.
pub(crate) trait Metric: Sync {
    fn control(&self) -> &Control;

    fn len(&self) -> usize;

    fn weights(&self) -> Weights<'_>;

    /// Writes to the call's trace.
    fn annotate(&self, write: &dyn Fn(&mut Trace));

    /// The arcs, if it is a graph, and the strata that suit them.
    fn arcs(&self) -> Option<(Arcs<'_>, Strata)> {
        None
    }

    /// The most of this many sources that [`Metric::search`] should get at once.
    fn block_size(&self, sources: usize, threads: usize) -> Result<usize>;

    /// The memory that the blocks of this many sources take.
    fn bytes_for(&self, sources: usize) -> Result<usize>;

    /// Puts sources into the order in which they are searched the fastest.
    fn arrange(&self, _sources: &mut [u32]) -> Result<()> {
        Ok(())
    }

    fn search(&self, sources: &[u32]) -> Result<Block<'_>>;

    /// Each node's nearest centre, if that can be had for less than all their rows.
    fn cells(&self, _centres: &[u32]) -> Result<Option<Cells>> {
        Ok(None)
    }

    /// Every node's weighted distance sum.
    fn exact_sums(&self) -> Result<Buffer<f64>>;

    /// Fewer sources than this take about as long.
    fn batch(&self) -> usize {
        8 * OCTET
    }

    /// The time that the rows of this many sources take.
    fn time(&self, sources: usize) -> f64;

    /// The time of [`Metric::exact_sums`].
    fn exact_time(&self) -> f64;

    /// The time that adds little to that of the whole call.
    fn free_time(&self) -> f64 {
        0.0
    }
}

/// The rows of some sources, block by block. Blocks that are not kept are searched for again.
pub(crate) struct Scan<'a> {
    metric: &'a dyn Metric,
    sources: &'a [u32],
    block_size: usize,
    keeps_blocks: bool,
    kept: Vec<Block<'a>>,
    /// The first block, if it was searched beside the cells.
    early: Option<Block<'a>>,
}

/// A node's nearest source so far.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct NearestSource {
    distance: f64,
    source: u64,
}

impl<'a> Scan<'a> {
    /// Holds one block at a time, so that memory does not grow with the number of sources.
    pub fn streaming(metric: &'a dyn Metric, sources: &'a [u32]) -> Result<Self> {
        let block_size = metric.block_size(sources.len(), parallel::threads())?;
        Ok(Scan {
            metric,
            sources,
            block_size,
            keeps_blocks: sources.len() <= block_size,
            kept: Vec::new(),
            early: None,
        })
    }

    /// Keeps all blocks if they fit this much memory.
    pub fn keeping(metric: &'a dyn Metric, sources: &'a [u32], room: usize) -> Result<Self> {
        let scan = Self::streaming(metric, sources)?;
        Ok(Scan {
            keeps_blocks: scan.keeps_blocks || metric.bytes_for(sources.len())? <= room,
            ..scan
        })
    }

    /// All blocks, once a scan that keeps them has run.
    pub fn kept(&self) -> &[Block<'a>] {
        &self.kept
    }

    /// Calls `visit` with the index of each block's first source, and the block.
    pub fn for_each(&mut self, mut visit: impl FnMut(usize, &Block) -> Result<()>) -> Result<()> {
        let control = self.metric.control();
        let firsts = (0..).step_by(self.block_size);
        if !self.kept.is_empty() {
            return firsts
                .zip(&self.kept)
                .try_for_each(|(first, block)| visit(first, block));
        }
        control.expect(self.sources.len() as u64);
        for (first, sources) in firsts.zip(self.sources.chunks(self.block_size)) {
            let block = self.early.take().map_or_else(|| self.metric.search(sources), Ok)?;
            visit(first, &block)?;
            control.searched(sources.len());
            if self.keeps_blocks {
                self.kept.push(block);
            }
        }
        Ok(())
    }

    /// The exact distance sum of each source.
    pub fn source_sums(&mut self) -> Result<Buffer<f64>> {
        let weights = self.metric.weights();
        let mut sums = Buffer::new(self.metric.control());
        self.for_each(|_, block| sums.extend_from_slice(&block.source_sums(weights)?))?;
        Ok(sums)
    }

    /// Each node's nearest source.
    pub fn cells(&mut self) -> Result<Cells> {
        let Scan { metric, sources, .. } = *self;
        // On a long graph, one more search is quicker than reading all rows once more.
        // The two ways round distances differently, so the choice between them must not depend on the threads.
        if matches!(metric.arcs(), Some((_, Strata::Cells))) || sources.len() > metric.block_size(sources.len(), 2)? {
            // The search for cells runs on one thread, so the others start on the first block.
            let first = &sources[..self.block_size.min(sources.len())];
            let (cells, early) = parallel::join(|| metric.cells(sources), || metric.search(first))?;
            self.early = Some(early);
            if let Some(cells) = cells {
                return Ok(cells);
            }
        }
        let control = metric.control();
        let mut nearest = Buffer::in_parallel(control, metric.len(), |_| NearestSource {
            distance: f64::INFINITY,
            source: 0,
        })?;
        self.for_each(|first, block| {
            block.fold(
                &mut nearest,
                #[inline(always)]
                |nearest, _, row| nearest.offer(first, row),
            )
        })?;
        Ok(Cells {
            of: Buffer::in_parallel(control, metric.len(), |node| nearest[node].source as u32)?,
            distance: Buffer::in_parallel(control, metric.len(), |node| nearest[node].distance)?,
        })
    }
}

impl NearestSource {
    /// Takes the first of a row's nearest sources, if it is nearer. `first` is the index of the row's first source.
    #[inline(always)]
    fn offer(&mut self, first: usize, row: &[Octet]) {
        // The low bits of a distance give way to its lane, so that one minimum finds both.
        const LANE: u64 = MOST_SOURCES as u64 - 1;
        for (first, row) in (first..).step_by(MOST_SOURCES).zip(row.chunks(MOST_SOURCES / OCTET)) {
            let mut least = Octet::INFINITY;
            let mut lanes = Octet::new(std::array::from_fn(|lane| f64::from_bits(lane as u64)));
            for &octet in row {
                least = octet
                    .zip(lanes, |distance, lane| {
                        f64::from_bits(distance.to_bits() & !LANE | lane.to_bits())
                    })
                    .min(least);
                lanes = lanes.map(|lane| f64::from_bits(lane.to_bits() + OCTET as u64));
            }
            let bits = least
                .values()
                .into_iter()
                .fold(u64::MAX, |bits, marked| bits.min(marked.to_bits()));
            if bits | LANE < self.distance.to_bits() & !LANE {
                *self = NearestSource {
                    distance: flat(row)[(bits & LANE) as usize],
                    source: first as u64 + (bits & LANE),
                };
            }
        }
    }
}
