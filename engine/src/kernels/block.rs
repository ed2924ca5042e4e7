//! The distances from a batch of sources to all nodes, read node by node.
//!
//! How they are stored, or worked out on the way, is up to the kernel that found them. An estimator
//! sees each node's *row*: its distance from every source, in octets. Spare lanes repeat the last source.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Control, OCTET, Octet, Result, Spare, flat, parallel, sort_by, vectorized};
use crate::graph::{CLUSTER, Weights};

/// The octets that are read at a time, which stay in the first-level cache.
pub(crate) const TILE: usize = 256;
pub(crate) const NODES_PER_TASK: usize = 2 * CLUSTER;

pub(crate) trait Store: Send + Sync {
    /// A bound on the distances if they are whole numbers, and else infinity.
    fn longest_whole(&self) -> f64;

    /// For these octets of each row.
    fn reader(&self, octets: Range<usize>) -> Result<Box<dyn StoreReader + '_>>;
}

pub(crate) trait StoreReader: Send {
    /// Fills `distances` with the rows of the nodes from `first` on, which lie in one cluster.
    fn read(&mut self, first: usize, distances: &mut [Octet]);
}

pub(crate) struct Block<'a> {
    pub control: &'a Control,
    sources: Vec<u32>,
    nodes: usize,
    /// Their sum is the distance: one table, or two for there and back.
    legs: Vec<Box<dyn Store + 'a>>,
}

/// One thread's view of some octets of a block.
pub(crate) struct RowReader<'a> {
    control: &'a Control,
    legs: Vec<Box<dyn StoreReader + 'a>>,
    width: usize,
    tiles: Buffer<Octet>,
}

impl RowReader<'_> {
    /// Shows `visit` these nodes in short tiles: the first node, and their rows end to end.
    #[inline(always)]
    pub fn for_each(&mut self, nodes: Range<usize>, mut visit: impl FnMut(usize, &mut [Octet])) -> Result<()> {
        let most = self.tiles.len() / self.legs.len() / self.width;
        let (tile, back) = self.tiles.split_at_mut(most * self.width);
        let mut first = nodes.start;
        while first < nodes.end {
            self.control.check()?;
            let count = most.min(nodes.end - first).min(CLUSTER - first % CLUSTER);
            let tile = &mut tile[..count * self.width];
            self.legs[0].read(first, tile);
            if let Some(leg) = self.legs.get_mut(1) {
                leg.read(first, &mut back[..tile.len()]);
                tile.iter_mut().zip(&*back).for_each(|(there, &back)| *there += back);
            }
            visit(first, tile);
            first += count;
        }
        Ok(())
    }
}

impl<'a> Block<'a> {
    pub fn new(control: &'a Control, sources: &[u32], nodes: usize, legs: Vec<Box<dyn Store + 'a>>) -> Self {
        Block {
            control,
            sources: sources.to_vec(),
            nodes,
            legs,
        }
    }

    pub fn sources(&self) -> &[u32] {
        &self.sources
    }

    pub fn len(&self) -> usize {
        self.nodes
    }

    /// The octets in a row.
    pub fn width(&self) -> usize {
        self.sources.len().div_ceil(OCTET)
    }

    /// See [`Store::longest_whole`].
    pub fn longest_whole(&self) -> f64 {
        self.legs.iter().map(|leg| leg.longest_whole()).sum()
    }

    pub fn rows(&self, octets: Range<usize>) -> Result<RowReader<'_>> {
        let width = octets.len();
        let legs = self.legs.iter().map(|leg| leg.reader(octets.clone()));
        let tile = (TILE / width).clamp(1, self.nodes) * width;
        let tiles = Buffer::zeroed(self.control, tile * self.legs.len())?;
        Ok(RowReader {
            control: self.control,
            legs: legs.collect::<Result<_>>()?,
            width,
            tiles,
        })
    }

    /// The rows of these nodes, end to end.
    pub fn rows_of(&self, nodes: &[u32]) -> Result<Buffer<Octet>> {
        let control = self.control;
        let width = self.width();
        // A reader is quickest if it meets each cluster once.
        let mut order = Source::list(control, nodes, 0)?;
        sort_by(control, &mut order, Ord::cmp)?;
        let mut sorted = Buffer::zeroed(control, nodes.len() * width)?;
        let share = nodes.len().div_ceil(parallel::threads()).max(OCTET);
        parallel::for_each(
            sorted.chunks_mut(share * width).zip(order.chunks(share)),
            |(found, order)| {
                let mut rows = self.rows(0..width)?;
                found
                    .chunks_mut(width)
                    .zip(order)
                    .try_for_each(|(found, &Source { node, .. })| {
                        rows.for_each(node as usize..node as usize + 1, |_, row| found.copy_from_slice(row))
                    })
            },
        )?;
        // Each swap puts one row back where it belongs in the given order.
        for at in 0..order.len() {
            while order[at].index as usize != at {
                let home = order[at].index as usize;
                (0..width).for_each(|octet| sorted.swap(at * width + octet, home * width + octet));
                order.swap(at, home);
            }
        }
        Ok(sorted)
    }

    /// Calls `visit(state, node, row)` for every node, in parallel.
    #[inline(always)]
    pub fn fold<S: Send>(&self, states: &mut [S], visit: impl Fn(&mut S, usize, &[Octet]) + Sync) -> Result<()> {
        self.fold_slice(None, states, visit).map(drop)
    }

    /// [`Block::fold`] that also returns [`Block::source_sums`].
    #[inline(always)]
    pub fn fold_and_sum<S: Send>(
        &self,
        weights: Weights,
        states: &mut [S],
        visit: impl Fn(&mut S, usize, &[Octet]) + Sync,
    ) -> Result<Buffer<f64>> {
        self.fold_slice(Some(weights), states, visit)
    }

    /// Each source's weighted distance sum, added in an order that no thread count changes.
    pub fn source_sums(&self, weights: Weights) -> Result<Buffer<f64>> {
        self.fold_slice(Some(weights), &mut vec![(); self.nodes], |_, _, _| {})
    }

    #[inline(always)]
    fn fold_slice<S: Send>(
        &self,
        weights: Option<Weights>,
        states: &mut [S],
        visit: impl Fn(&mut S, usize, &[Octet]) + Sync,
    ) -> Result<Buffer<f64>> {
        self.pass(
            weights,
            states.chunks_mut(NODES_PER_TASK),
            #[inline(always)]
            |states, node, row| visit(&mut states[node % NODES_PER_TASK], node, row),
        )
    }

    /// [`Block::fold_and_sum`] with one state for each [`NODES_PER_TASK`] nodes.
    #[inline(always)]
    pub fn pass<S: Send>(
        &self,
        weights: Option<Weights>,
        states: impl ExactSizeIterator<Item = S>,
        visit: impl Fn(&mut S, usize, &[Octet]) + Sync,
    ) -> Result<Buffer<f64>> {
        let width = self.width();
        let spare = Spare::default();
        self.control.note_tasks("read block", states.len());
        let mut partial = Buffer::<Octet>::zeroed(self.control, self.nodes.div_ceil(NODES_PER_TASK) * width)?;
        let tasks = states.zip(partial.chunks_mut(width)).enumerate();
        parallel::for_each(tasks, |(task, (mut state, sums))| {
            let mut rows = spare.take_or(|| self.rows(0..width))?;
            let start = task * NODES_PER_TASK;
            vectorized(
                #[inline(always)]
                || {
                    rows.for_each(
                        start..self.nodes.min(start + NODES_PER_TASK),
                        #[inline(always)]
                        |first, tile| {
                            if let Some(weights) = weights {
                                add_columns(sums, weights.given().map(|weights| &weights[first..]), tile);
                            }
                            for (node, row) in (first..).zip(tile.chunks_exact(width)) {
                                visit(&mut state, node, row);
                            }
                        },
                    )
                },
            )?;
            spare.put(rows);
            Ok(())
        })?;
        Buffer::from_fn(self.control, self.sources.len(), |lane| {
            flat(&partial).iter().skip(lane).step_by(width * OCTET).sum()
        })
    }
}

#[inline(always)]
fn add_columns(sums: &mut [Octet], weights: Option<&[f64]>, rows: &[Octet]) {
    let width = sums.len();
    for (column, total) in sums.iter_mut().enumerate() {
        let mut sum = Octet::ZERO;
        let mut at = column;
        let mut node = 0;
        while let Some(&distances) = rows.get(at) {
            sum += if let Some(weights) = weights {
                distances * Octet::all(weights[node])
            } else {
                distances
            };
            at += width;
            node += 1;
        }
        *total += sum;
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Source {
    pub node: u32,
    /// This is its place among the sources that were given.
    pub index: u32,
}

impl Source {
    /// These nodes, with their indices counted from `first`.
    pub fn list(control: &Control, nodes: &[u32], first: usize) -> Result<Buffer<Source>> {
        Buffer::from_fn(control, nodes.len(), |at| Source {
            node: nodes[at],
            index: (first + at) as u32,
        })
    }
}

/// The sources of a graph's block. A row of more does not stay in the cache.
pub(crate) const MOST_SOURCES: usize = 256;
