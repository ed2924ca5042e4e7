//! The seam between estimators and whatever supplies distances.

use rayon::prelude::*;

use super::block::{Block, TILE, Tile, tile_count};
use crate::graph::Weights;
use crate::runtime::{Buffer, Control, Result, vectorized};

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

    /// The most sources that [`Metric::search`] should get at once.
    fn batch(&self) -> usize;

    /// At most how many bytes a distance takes in a block.
    fn bytes_per_distance(&self) -> usize;

    fn search(&self, sources: &[u32]) -> Result<Block>;

    /// Takes back a block whose memory the next search can use.
    fn recycle(&self, _block: Block) {}

    /// Each node's nearest source, if that can be had for less than all their rows.
    fn pivots(&self, sources: &[u32]) -> Result<Option<Pivots>>;

    /// Every node's weighted distance sum.
    fn exact_sums(&self) -> Result<Buffer<f64>>;

    /// About how many rows cost as much as [`Metric::exact_sums`].
    fn exact_cost(&self) -> usize;
}

/// For each node, the first of its nearest sources. Filled up to whole tiles.
pub(crate) struct Pivots {
    /// The source's place among the sources; beyond them if none reaches the node.
    pub index: Buffer<u32>,
    pub distance: Buffer<f64>,
}

/// The rows of some sources, block by block. Blocks that are not kept are searched for again.
pub(crate) struct Scan<'a> {
    metric: &'a dyn Metric,
    sources: &'a [u32],
    kept: Vec<Block>,
    keep: bool,
    shorten: bool,
}

impl<'a> Scan<'a> {
    /// Holds one block at a time, so memory does not grow with the number of sources.
    pub fn streaming(metric: &'a dyn Metric, sources: &'a [u32]) -> Self {
        Scan { metric, sources, kept: Vec::new(), keep: sources.len() <= metric.batch(), shorten: false }
    }

    /// Keeps all blocks if they fit half of the budget. Costs have seven digits either way.
    pub fn keeping(metric: &'a dyn Metric, sources: &'a [u32]) -> Self {
        let bytes = sources.len().saturating_mul(metric.len()).saturating_mul(metric.bytes_per_distance());
        let keep = bytes / 2 <= metric.control().memory_limit() / 2 || sources.len() <= metric.batch();
        Scan { metric, sources, kept: Vec::new(), keep, shorten: true }
    }

    pub fn keeps(&self) -> bool {
        self.keep
    }

    /// All blocks, once a scan that keeps them has run.
    pub fn kept(&self) -> &[Block] {
        &self.kept
    }

    /// Calls `visit` with the index of each block's first source, and the block.
    pub fn for_each(&mut self, mut visit: impl FnMut(usize, &Block) -> Result<()>) -> Result<()> {
        let (control, batch) = (self.metric.control(), self.metric.batch());
        if !self.kept.is_empty() {
            return self.kept.iter().enumerate().try_for_each(|(index, block)| visit(index * batch, block));
        }
        control.plan(self.sources.len() as u64);
        for (index, sources) in self.sources.chunks(batch).enumerate() {
            let mut block = self.metric.search(sources)?;
            if self.shorten {
                block.shorten(self.metric.weights())?;
            }
            visit(index * batch, &block)?;
            control.advance(sources.len() as u64);
            if self.keep {
                self.kept.push(block);
            } else if (index + 1) * batch < self.sources.len() {
                self.metric.recycle(block);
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
        if !self.keep
            && let Some(pivots) = self.metric.pivots(self.sources)?
        {
            return Ok(pivots);
        }
        let (control, tiles) = (self.metric.control(), tile_count(self.metric.len()));
        let mut pivots = Pivots {
            index: Buffer::zeroed(control, tiles * TILE)?,
            distance: Buffer::filled(control, tiles * TILE, f64::INFINITY)?,
        };
        self.for_each(|first, block| {
            let tiles = pivots.index.as_chunks_mut().0.par_iter_mut().zip(pivots.distance.as_chunks_mut().0);
            tiles.enumerate().with_min_len(32).try_for_each(|(tile, (index, least))| {
                vectorized(
                    #[inline(always)]
                    || claim(block, first as u32, tile, index, least),
                );
                control.check()
            })
        })?;
        Ok(pivots)
    }
}

/// Gives the nodes of a tile to those of the block's sources that are nearer than their pivot.
#[inline(always)]
fn claim(block: &Block, first: u32, tile: usize, index: &mut [u32; TILE], least: &mut Tile) {
    #[inline(always)]
    fn offer(index: &mut [u32; TILE], least: &mut Tile, distances: &Tile, sources: &[u32; TILE]) {
        for node in 0..TILE {
            // Sources ascend, so this is a conditional store written as plain arithmetic.
            index[node] = index[node].max(if distances[node] < least[node] { sources[node] } else { 0 });
            least[node] = f64::from_bits(distances[node].to_bits().min(least[node].to_bits()));
        }
    }
    if let Some([hops, rows]) = block.nearest_in(tile) {
        return offer(index, least, &hops.map(f64::from), &rows.map(|row| first + row));
    }
    let mut distances = [0.0; TILE];
    for row in 0..block.rows() {
        block.read(row, tile, &mut distances);
        offer(index, least, &distances, &[first + row as u32; TILE]);
    }
}
