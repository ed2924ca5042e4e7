//! The seam between estimators and whatever supplies distances.

use super::block::Block;
use super::single::Pivots;
use crate::graph::Weights;
use crate::runtime::{Buffer, Control, OCTET, Octet, Result};

/// Nodes with a finite, symmetric distance between any two.
pub(crate) trait Metric: Sync {
    fn control(&self) -> &Control;

    fn len(&self) -> usize;

    fn weights(&self) -> Weights<'_>;

    /// A class for each node, such that nodes of one class tend to be equally central.
    fn strata(&self) -> Result<Buffer<u8>> {
        Buffer::zeroed(self.control(), self.len())
    }

    /// Whether nodes lie in a space of few dimensions, so that regions say more about them than strata.
    fn has_regions(&self) -> bool {
        false
    }

    /// Whether a few hundred sources add little to the time of a call.
    fn has_cheap_sources(&self) -> bool {
        false
    }

    /// The most of this many sources that [`Metric::search`] should get at once.
    fn batch(&self, sources: usize) -> usize;

    /// Whether this many sources make one block, however many threads there are.
    fn fits_one_block(&self, sources: usize) -> bool {
        sources <= self.batch(sources)
    }

    /// What the blocks of this many sources take.
    fn bytes_for(&self, sources: usize) -> usize;

    /// Puts sources into the order in which they are searched the fastest.
    fn arrange(&self, _sources: &mut [u32]) -> Result<()> {
        Ok(())
    }

    fn search(&self, sources: &[u32]) -> Result<Block<'_>>;

    /// Each node's nearest source, if that can be had for less than all their rows.
    fn pivots(&self, _sources: &[u32]) -> Result<Option<Pivots>> {
        Ok(None)
    }

    /// Every node's weighted distance sum.
    fn exact_sums(&self) -> Result<Buffer<f64>>;

    /// About how many rows cost as much as [`Metric::exact_sums`].
    fn exact_cost(&self) -> usize;

    /// About how many rows cost as much as the rest of a call.
    fn fixed_cost(&self) -> usize {
        0
    }
}

/// The rows of some sources, block by block. Blocks that are not kept are searched for again.
pub(crate) struct Scan<'a> {
    metric: &'a dyn Metric,
    sources: &'a [u32],
    kept: Vec<Block<'a>>,
    keep: bool,
    /// The first block, if it was searched beside the pivots.
    early: Option<Block<'a>>,
}

impl<'a> Scan<'a> {
    /// Holds one block at a time, so memory does not grow with the number of sources.
    pub fn streaming(metric: &'a dyn Metric, sources: &'a [u32]) -> Self {
        Scan { metric, sources, kept: Vec::new(), early: None, keep: sources.len() <= metric.batch(sources.len()) }
    }

    /// Keeps all blocks if they fit half of what is left of the budget.
    pub fn keeping(metric: &'a dyn Metric, sources: &'a [u32]) -> Self {
        let fits = metric.bytes_for(sources.len()) <= metric.control().free_memory() / 2;
        Scan { keep: fits || sources.len() <= metric.batch(sources.len()), ..Self::streaming(metric, sources) }
    }

    pub fn kept_whole(metric: &'a dyn Metric, sources: &'a [u32]) -> Self {
        Scan { keep: true, ..Self::streaming(metric, sources) }
    }

    /// All blocks, once a scan that keeps them has run.
    pub fn kept(&self) -> &[Block<'a>] {
        &self.kept
    }

    /// Calls `visit` with the index of each block's first source, and the block.
    pub fn for_each(&mut self, mut visit: impl FnMut(usize, &Block) -> Result<()>) -> Result<()> {
        let (control, batch) = (self.metric.control(), self.metric.batch(self.sources.len()));
        if !self.kept.is_empty() {
            return self.kept.iter().enumerate().try_for_each(|(index, block)| visit(index * batch, block));
        }
        control.plan(self.sources.len() as u64);
        for (index, sources) in self.sources.chunks(batch).enumerate() {
            let block = self.early.take().map_or_else(|| self.metric.search(sources), Ok)?;
            visit(index * batch, &block)?;
            control.searched(sources.len());
            if self.keep {
                self.kept.push(block);
            }
        }
        Ok(())
    }

    /// The exact distance sum of each source.
    pub fn source_sums(&mut self) -> Result<Buffer<f64>> {
        let (weights, mut sums) = (self.metric.weights(), Buffer::new(self.metric.control()));
        self.for_each(|_, block| sums.extend_from_slice(&block.source_sums(weights)?))?;
        Ok(sums)
    }

    pub fn pivots(&mut self) -> Result<Pivots> {
        let (metric, sources) = (self.metric, self.sources);
        if !metric.fits_one_block(sources.len()) {
            // The search for pivots runs on one thread, so the others start on the first block.
            let first = &sources[..metric.batch(sources.len()).min(sources.len())];
            let (pivots, early) = rayon::join(|| metric.pivots(sources), || metric.search(first));
            self.early = Some(early?);
            if let Some(pivots) = pivots? {
                return Ok(pivots);
            }
        }
        if self.keep && sources.len() <= metric.batch(sources.len()) {
            self.for_each(|_, _| Ok(()))?;
            if let Some(pivots) = self.kept[0].pivots()? {
                return Ok(pivots);
            }
        }
        let (control, n) = (self.metric.control(), self.metric.len());
        let mut nearest = Buffer::in_parallel(control, n, |_| [f64::INFINITY, 0.0])?;
        self.for_each(|first, block| {
            block.fold(
                &mut nearest,
                #[inline(always)]
                |nearest, _, row| claim(nearest, first, row),
            )
        })?;
        let index = Buffer::in_parallel(control, n, |node| nearest[node][1] as u32)?;
        Ok(Pivots { index, distance: Buffer::in_parallel(control, n, |node| nearest[node][0])? })
    }
}

/// Replaces a node's least distance and its source by the row's, if that is less.
#[inline(always)]
fn claim(nearest: &mut [f64; 2], first: usize, row: &[Octet]) {
    // Distances are never negative, so their bits order as they do, and integers reduce faster.
    let least_of =
        |octet: Octet| f64::from_bits(octet.values().iter().fold(u64::MAX, |least, value| least.min(value.to_bits())));
    let least = least_of(row.iter().fold(Octet::INFINITY, |least, &octet| least.min(octet)));
    let (mut places, mut place) = (Octet::new(std::array::from_fn(|at| (first + at) as f64)), Octet::INFINITY);
    for &octet in row {
        place = place.min(octet.zip(places, |distance, place| if distance == least { place } else { f64::INFINITY }));
        places += Octet::all(OCTET as f64);
    }
    if least < nearest[0] {
        *nearest = [least, least_of(place)];
    }
}
