//! The distances from a batch of sources to all nodes, stored compactly and read in tiles.
//!
//! A tile of nodes is small enough for an estimator's sums to stay in the first-level cache while
//! all rows pass by, and its fixed size lets the compiler turn those loops into vector code.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::bfs::UNREACHED;
use crate::graph::Weights;
use crate::runtime::{Buffer, Control, Result, vectorized};

pub(crate) const TILE: usize = 128;
pub(crate) const PLANE_WORDS: usize = 2;
/// The deepest search whose levels are counted.
const LEVELS: usize = 1 << 13;
const TILES_PER_TASK: usize = 32;

/// One value for each node of a tile. Past the last node, distances are 0.
pub(crate) type Tile = [f64; TILE];

pub(crate) fn tile_count(n: usize) -> usize {
    n.div_ceil(TILE)
}

/// One row of whole tiles for each source.
pub(super) type RowMajor<T> = Buffer<[T; TILE]>;

/// For each tile and each 32 sources, one word a node with a bit for each of those sources.
pub(super) type Plane = Buffer<PlaneTile>;

/// Aligned so that a search can use the same memory for its masks.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(8))]
pub(super) struct PlaneTile(pub [[u32; TILE]; 2 * PLANE_WORDS]);

pub(super) enum Table {
    /// Plane `p` holds bit `p` of the hops from every source.
    Planes {
        planes: Vec<Plane>,
        deepest_in_tile: Buffer<u32>,
    },
    Hops(RowMajor<u32>),
    ShortHops(RowMajor<u16>),
    Costs(RowMajor<f64>),
    /// In units of a power of two.
    ShortCosts(RowMajor<f32>, f64),
}

pub(crate) struct Block {
    control: Control,
    sources: Vec<u32>,
    nodes: usize,
    /// Their sum is the distance: one table, or two for there and back.
    legs: Vec<Table>,
    /// The sources' sums, taken before [`Block::shorten`] rounds the distances.
    full_sums: Option<Buffer<f64>>,
}

impl Block {
    pub(super) fn new(control: &Control, sources: &[u32], nodes: usize, legs: Vec<Table>) -> Self {
        Block { control: control.clone(), sources: sources.to_vec(), nodes, legs, full_sums: None }
    }

    pub(super) fn into_legs(self) -> Vec<Table> {
        self.legs
    }

    /// How many nodes lie at each number of hops from a source, if that is quick to tell.
    pub fn level_sizes(&self, row: usize) -> Result<Option<Vec<u32>>> {
        let tiles = row * self.tiles()..(row + 1) * self.tiles();
        match &self.legs[..] {
            [Table::ShortHops(rows)] if self.nodes > 8 * LEVELS => count_levels(&self.control, &rows[tiles]),
            _ => Ok(None),
        }
    }

    /// For each node of a tile, the least distance and the first row that has it, if that is quick to tell.
    #[inline(always)]
    pub fn nearest_in(&self, tile: usize) -> Option<[[u32; TILE]; 2]> {
        let [Table::Planes { planes, .. }] = &self.legs[..] else { return None };
        let lanes = |part: usize| !u32::MAX.unbounded_shl(self.rows().saturating_sub(32 * part) as u32);
        let mut candidates: [_; 2 * PLANE_WORDS] = std::array::from_fn(|part| [lanes(part); TILE]);
        let (mut least, mut first) = ([0; TILE], [0; TILE]);
        // From the highest bit down, the rows that have a 0 there beat the others.
        for PlaneTile(bits) in planes.iter().rev().map(|plane| &plane[tile]) {
            for node in 0..TILE {
                let all_ones =
                    (0..bits.len()).fold(0, |any, part| any | candidates[part][node] & !bits[part][node]) == 0;
                let keep_ones = if all_ones { u32::MAX } else { 0 };
                (0..bits.len()).for_each(|part| candidates[part][node] &= !bits[part][node] | keep_ones);
                least[node] = 2 * least[node] + u32::from(all_ones);
            }
        }
        for (part, rows) in candidates.iter().enumerate().rev() {
            for (first, &rows) in first.iter_mut().zip(rows) {
                *first = if rows == 0 { *first } else { 32 * part as u32 + rows.trailing_zeros() };
            }
        }
        Some([least, first])
    }

    pub fn rows(&self) -> usize {
        self.sources.len()
    }

    pub fn source(&self, row: usize) -> u32 {
        self.sources[row]
    }

    pub fn tiles(&self) -> usize {
        tile_count(self.nodes)
    }

    /// A bound on the distances in a tile.
    #[inline]
    pub fn longest_in(&self, tile: usize) -> f64 {
        let longest = |table: &Table| match table {
            Table::Planes { deepest_in_tile, .. } => deepest_in_tile[tile].into(),
            _ => f64::INFINITY,
        };
        self.legs.iter().map(longest).sum()
    }

    pub fn get(&self, row: usize, node: usize) -> f64 {
        let (at, offset) = (row * self.tiles() + node / TILE, node % TILE);
        let distance = |table: &Table| match table {
            Table::Planes { planes, .. } => planes.iter().rev().fold(0.0, |hops, plane| {
                2.0 * hops + f64::from(plane[node / TILE].0[row / 32][offset] >> (row % 32) & 1)
            }),
            Table::Hops(rows) => rows[at][offset].into(),
            Table::ShortHops(rows) => rows[at][offset].into(),
            Table::Costs(rows) => rows[at][offset],
            Table::ShortCosts(rows, unit) => f64::from(rows[at][offset]) * unit,
        };
        self.legs.iter().map(distance).sum()
    }

    #[inline(always)]
    pub fn read(&self, row: usize, tile: usize, distances: &mut Tile) {
        #[inline(always)]
        fn add<T: Copy + Into<f64>>(distances: &mut Tile, stored: &[T; TILE], unit: f64) {
            distances.iter_mut().zip(stored).for_each(|(distance, &stored)| *distance += stored.into() * unit);
        }
        let at = row * self.tiles() + tile;
        *distances = [0.0; TILE];
        for table in &self.legs {
            match table {
                Table::Planes { planes, deepest_in_tile } => {
                    let mut hops = [0; TILE];
                    let depth = u32::BITS - deepest_in_tile[tile].leading_zeros();
                    for (bit, plane) in planes[..depth as usize].iter().enumerate() {
                        let words = &plane[tile].0[row / 32];
                        hops.iter_mut()
                            .zip(words)
                            .for_each(|(hops, word)| *hops |= ((word >> (row % 32) & 1) << bit) as i32);
                    }
                    add(distances, &hops, 1.0);
                }
                Table::Hops(rows) => add(distances, &rows[at], 1.0),
                Table::ShortHops(rows) => add(distances, &rows[at], 1.0),
                Table::Costs(rows) => add(distances, &rows[at], 1.0),
                Table::ShortCosts(rows, unit) => add(distances, &rows[at], *unit),
            }
        }
    }

    /// Calls `visit(state, tile, row, distances)` for every tile, in parallel, and its rows in order.
    #[inline(always)]
    pub fn fold<S: Send>(&self, states: &mut [S], visit: impl Fn(&mut S, usize, usize, &Tile) + Sync) -> Result<()> {
        states.par_chunks_mut(TILES_PER_TASK).enumerate().try_for_each(|(task, states)| {
            vectorized(
                #[inline(always)]
                || {
                    let mut distances = [0.0; TILE];
                    for (tile, state) in (task * TILES_PER_TASK..).zip(states) {
                        self.control.check()?;
                        for row in 0..self.rows() {
                            self.read(row, tile, &mut distances);
                            visit(state, tile, row, &distances);
                        }
                    }
                    Ok(())
                },
            )
        })
    }

    /// Each source's weighted distance sum, added in an order that no thread count changes.
    pub fn source_sums(&self, weights: Weights) -> Result<Buffer<f64>> {
        if let Some(sums) = &self.full_sums {
            return Buffer::collect(&self.control, sums.iter().copied());
        }
        let mut partial = Buffer::<f64>::zeroed(&self.control, self.tiles().div_ceil(TILES_PER_TASK) * self.rows())?;
        partial.par_chunks_mut(self.rows()).enumerate().try_for_each(|(task, sums)| {
            vectorized(
                #[inline(always)]
                || {
                    let mut distances = [0.0; TILE];
                    for tile in task * TILES_PER_TASK..self.tiles().min((task + 1) * TILES_PER_TASK) {
                        self.control.check()?;
                        let weights = tile_of(tile, self.nodes, |node| weights.of(node));
                        for (row, sum) in sums.iter_mut().enumerate() {
                            self.read(row, tile, &mut distances);
                            *sum += dot(&distances, &weights);
                        }
                    }
                    Ok(())
                },
            )
        })?;
        Buffer::from_fn(&self.control, self.rows(), |row| partial.iter().skip(row).step_by(self.rows()).sum())
    }

    /// Halves the size: hops without loss where they fit, costs to seven digits.
    pub fn shorten(&mut self, weights: Weights) -> Result<()> {
        self.full_sums = Some(self.source_sums(weights)?);
        for table in &mut self.legs {
            match table {
                Table::Hops(rows)
                    if largest(rows, |hops| if hops == UNREACHED { 0 } else { hops.into() }) <= u16::MAX.into() =>
                {
                    *table = Table::ShortHops(convert(&self.control, rows, |hops| hops as u16)?);
                }
                Table::Costs(rows) => {
                    let longest =
                        f64::from_bits(largest(rows, |cost| if cost == f64::INFINITY { 0 } else { cost.to_bits() }));
                    let unit = if longest > 0.0 { (longest.log2().floor() - 100.0).exp2() } else { 1.0 };
                    let per_unit = unit.recip();
                    *table = Table::ShortCosts(convert(&self.control, rows, |cost| (cost * per_unit) as f32)?, unit);
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// A tile of per-node values, filled up with zeros.
#[inline(always)]
pub(crate) fn tile_of(tile: usize, n: usize, value: impl Fn(usize) -> f64) -> Tile {
    let mut values = [0.0; TILE];
    values.iter_mut().zip(tile * TILE..n).for_each(|(slot, node)| *slot = value(node));
    values
}

#[inline(always)]
pub(crate) fn dot(a: &Tile, b: &Tile) -> f64 {
    let mut sums = [0.0; 16];
    for (a, b) in a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0) {
        (0..16).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|lane| sums[lane] += sums[lane + half]);
    }
    sums[0]
}

fn count_levels(control: &Control, row: &[[u16; TILE]]) -> Result<Option<Vec<u32>>> {
    // Neighbours often share a level; separate counters keep them from waiting in line.
    let mut counts = vec![[0_u32; 4]; LEVELS];
    for tile in row {
        control.check()?;
        if usize::from(tile.iter().fold(0, |any, hops| any | hops)) >= LEVELS {
            return Ok(None);
        }
        for four in tile.as_chunks::<4>().0 {
            (0..4).for_each(|lane| counts[usize::from(four[lane]) % LEVELS][lane] += 1);
        }
    }
    Ok(Some(counts.iter().map(|four| four.iter().sum()).collect()))
}

fn largest<T: Pod + Sync>(rows: &[[T; TILE]], bits: impl Fn(T) -> u64 + Sync) -> u64 {
    let in_tiles = |tiles: &[[T; TILE]]| {
        vectorized(
            #[inline(always)]
            || tiles.as_flattened().iter().fold(0, |most, &value| bits(value).max(most)),
        )
    };
    rows.par_chunks(TILES_PER_TASK).map(in_tiles).max().unwrap_or(0)
}

fn convert<T: Pod + Sync, U: Pod + Send>(
    control: &Control,
    rows: &[[T; TILE]],
    short: impl Fn(T) -> U + Sync,
) -> Result<RowMajor<U>> {
    let mut converted = RowMajor::zeroed(control, rows.len())?;
    converted.par_iter_mut().zip(rows).with_min_len(TILES_PER_TASK).try_for_each(|(new, old)| {
        new.iter_mut().zip(old).for_each(|(new, &old)| *new = short(old));
        control.check()
    })?;
    Ok(converted)
}
