//! A component as a metric space: picks the search that suits it, and packs the rows into blocks.

use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use rayon::prelude::*;

use super::bfs::{Bfs, Hops, UNREACHED};
use super::block::{Block, PLANE_WORDS, Plane, RowMajor, TILE, Table, tile_count};
use super::dijkstra::Dijkstra;
use super::lanes::Lanes;
use super::metric::{Metric, Pivots};
use super::multi_bfs::MultiBfs;
use super::{shape, totals};
use crate::graph::{Arcs, Component, Direction, Weights};
use crate::runtime::{Buffer, Control, Result};

/// The size of a block of single searches, in bytes a node.
const BLOCK_BYTES: usize = 48;

/// In a directed component, the entries of nodes that a source does not reach mean nothing.
pub(crate) struct GraphMetric<'a> {
    component: Component<'a>,
    shallow: bool,
    /// Whether every count of hops fits 16 bits, which halves what the searches move through memory.
    short_hops: bool,
    /// The memory of used blocks. Fresh pages would have to be zeroed.
    spare: Mutex<Vec<Table>>,
}

impl<'a> GraphMetric<'a> {
    pub fn new(component: Component<'a>) -> Result<Self> {
        let shallow = shape::is_shallow(&component)?;
        let by_hops = !shallow && !component.has_costs() && component.direction == Direction::Undirected;
        let short_hops = by_hops && shape::diameter_bound(&component)? + 1 < u16::MAX.into();
        Ok(GraphMetric { component, shallow, short_hops, spare: Mutex::default() })
    }

    /// Its blocks give unreached nodes a distance beyond all real ones.
    pub fn by_single_searches(component: Component<'a>) -> Self {
        GraphMetric { component, shallow: false, short_hops: false, spare: Mutex::default() }
    }

    fn legs(&self) -> Vec<Component<'a>> {
        let back = (self.component.direction == Direction::Roundtrip).then(|| self.component.reversed());
        [self.component].into_iter().chain(back).collect()
    }

    fn planes(&self, arcs: [Arcs; 2], sources: &[u32]) -> Result<Table> {
        let (control, tiles) = (self.control(), tile_count(self.len()));
        let mut search = MultiBfs::<PLANE_WORDS>::new(control, self.len())?;
        let (mut planes, mut deepest_in_tile) = (Vec::new(), Buffer::zeroed(control, tiles)?);
        let (alive, mut level) = (Lanes::those(sources.len(), |_| true), 0_u32);
        search.start(arcs[0], sources);
        while search.step(control, arcs, alive, rayon::current_num_threads())? {
            level += 1;
            if level.is_power_of_two() {
                planes.push(Plane::zeroed(control, tiles)?);
            }
            let (nodes, masks) = search.frontier();
            nodes.iter().for_each(|&node| deepest_in_tile[node as usize / TILE] = level);
            planes.par_iter_mut().enumerate().filter(|(bit, _)| level >> bit & 1 == 1).try_for_each(|(_, plane)| {
                // Whole masks for now, which takes one write a node; they are dealt into words below.
                let plane: &mut [Lanes<PLANE_WORDS>] = bytemuck::cast_slice_mut(plane);
                nodes.chunks(1 << 16).try_for_each(|nodes| {
                    nodes.iter().for_each(|&node| plane[node as usize] |= masks[node as usize]);
                    control.check()
                })
            })?;
        }
        drop(search);
        for plane in &mut planes {
            plane.par_iter_mut().with_min_len(64).try_for_each(|tile| {
                let masks: [[u64; PLANE_WORDS]; TILE] = bytemuck::cast(*tile);
                for (part, words) in tile.0.iter_mut().enumerate() {
                    words
                        .iter_mut()
                        .zip(&masks)
                        .for_each(|(word, mask)| *word = (mask[part / 2] >> (part % 2 * 32)) as u32);
                }
                control.check()
            })?;
        }
        Ok(Table::Planes { planes, deepest_in_tile })
    }

    /// One search for each source, on whichever thread is free.
    fn rows<T: Pod + Send + Sync, S>(
        &self,
        sources: &[u32],
        spare: Option<RowMajor<T>>,
        unreached: T,
        kernel: impl Fn() -> Result<S> + Sync,
        search: impl Fn(&mut S, u32, &mut [T]) -> Result<()> + Sync,
    ) -> Result<RowMajor<T>> {
        let (n, tiles) = (self.len(), tile_count(self.len()));
        let needed = tiles * sources.len();
        let mut rows =
            spare.filter(|rows| rows.len() >= needed).map_or_else(|| RowMajor::zeroed(self.control(), needed), Ok)?;
        rows.truncate(needed);
        let waiting = Mutex::new(rows.chunks_mut(tiles).zip(sources));
        let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).next();
        (0..rayon::current_num_threads().min(sources.len())).into_par_iter().try_for_each(|_| {
            let mut kernel = kernel()?;
            while let Some((row, &source)) = next() {
                let row = &mut row.as_flattened_mut()[..n];
                row.fill(unreached);
                search(&mut kernel, source, row)?;
            }
            Ok(())
        })?;
        Ok(rows)
    }

    fn table(&self, leg: &Component, sources: &[u32]) -> Result<Table> {
        let (control, arcs) = (leg.control, leg.forward);
        let spare = self.spare.lock().unwrap_or_else(PoisonError::into_inner).pop();
        if leg.has_costs() {
            let search = |search: &mut Dijkstra<1>, source, row: &mut [f64]| {
                search.run(control, arcs, &[source], f64::INFINITY, row)
            };
            let spare = if let Some(Table::Costs(rows)) = spare { Some(rows) } else { None };
            self.rows(sources, spare, f64::INFINITY, || Dijkstra::new(control, arcs), search).map(Table::Costs)
        } else if self.shallow {
            self.planes([arcs, leg.backward], sources)
        } else if self.short_hops {
            let spare = if let Some(Table::ShortHops(rows)) = spare { Some(rows) } else { None };
            self.hop_rows(arcs, sources, spare).map(Table::ShortHops)
        } else {
            let spare = if let Some(Table::Hops(rows)) = spare { Some(rows) } else { None };
            self.hop_rows(arcs, sources, spare).map(Table::Hops)
        }
    }

    fn hop_rows<H: Hops + Pod + Send + Sync>(
        &self,
        arcs: Arcs,
        sources: &[u32],
        spare: Option<RowMajor<H>>,
    ) -> Result<RowMajor<H>> {
        let control = self.control();
        let search = |search: &mut Box<Bfs>, source, row: &mut [H]| {
            search.run(control, arcs, &[source], f64::INFINITY, row).map(drop)
        };
        self.rows(sources, spare, H::UNREACHED, || Bfs::new(control, arcs.len()), search)
    }

    fn distances_to_nearest(&self, sources: &[u32]) -> Result<Buffer<f64>> {
        let (control, arcs, n) = (self.control(), self.component.forward, self.len());
        let mut distances = Buffer::zeroed(control, tile_count(n) * TILE)?;
        if self.component.has_costs() {
            distances[..n].fill(f64::INFINITY);
            Dijkstra::new(control, arcs)?.run(control, arcs, sources, f64::INFINITY, &mut distances)?;
        } else {
            let mut hops = Buffer::filled(control, n, UNREACHED)?;
            Bfs::new(control, n)?.run(control, arcs, sources, f64::INFINITY, &mut hops)?;
            distances.iter_mut().zip(&*hops).for_each(|(distance, &hops)| *distance = hops.into());
        }
        Ok(distances)
    }
}

impl Metric for GraphMetric<'_> {
    fn control(&self) -> &Control {
        self.component.control
    }

    fn len(&self) -> usize {
        self.component.len()
    }

    fn weights(&self) -> Weights<'_> {
        self.component.weights
    }

    fn strata(&self) -> Result<Buffer<u8>> {
        let arcs = self.component.forward;
        Buffer::from_fn(self.control(), self.len(), |node| arcs.degree_class(node))
    }

    fn has_regions(&self) -> bool {
        !self.shallow
    }

    fn batch(&self) -> usize {
        if self.shallow {
            return 64 * PLANE_WORDS;
        }
        (BLOCK_BYTES / self.bytes_per_distance()).next_multiple_of(rayon::current_num_threads())
    }

    fn bytes_per_distance(&self) -> usize {
        let one_way = match self.component.has_costs() {
            true => size_of::<f64>(),
            false if self.shallow || self.short_hops => size_of::<u16>(),
            false => size_of::<u32>(),
        };
        one_way * self.legs().len()
    }

    fn search(&self, sources: &[u32]) -> Result<Block> {
        let legs = self.legs().iter().map(|leg| self.table(leg, sources)).collect::<Result<_>>()?;
        Ok(Block::new(self.control(), sources, self.len(), legs))
    }

    fn recycle(&self, block: Block) {
        let rows = block
            .into_legs()
            .into_iter()
            .filter(|table| matches!(table, Table::Hops(_) | Table::ShortHops(_) | Table::Costs(_)));
        self.spare.lock().unwrap_or_else(PoisonError::into_inner).extend(rows);
    }

    /// One search from all sources at once; each then claims the nodes on its shortest paths.
    fn pivots(&self, sources: &[u32]) -> Result<Option<Pivots>> {
        const UNCLAIMED: u32 = u32::MAX;
        if self.component.direction == Direction::Roundtrip {
            return Ok(None);
        }
        let (control, arcs) = (self.control(), self.component.forward);
        let distance = self.distances_to_nearest(sources)?;
        let mut index = Buffer::from_fn(control, distance.len(), |node| if node < self.len() { UNCLAIMED } else { 0 })?;
        let mut claimed = Buffer::new(control);
        for (pivot, &source) in (0..).zip(sources) {
            if index[source as usize] == UNCLAIMED {
                index[source as usize] = pivot;
                claimed.push(source)?;
            }
            while let Some(node) = claimed.pop() {
                control.check()?;
                let (from, costs) = (distance[node as usize], arcs.costs(node as usize));
                for (arc, &target) in arcs.targets(node as usize).iter().enumerate() {
                    if index[target as usize] == UNCLAIMED
                        && from + costs.get(arc).unwrap_or(&1.0) == distance[target as usize]
                    {
                        index[target as usize] = pivot;
                        claimed.push(target)?;
                    }
                }
            }
        }
        Ok(Some(Pivots { index, distance }))
    }

    fn exact_sums(&self) -> Result<Buffer<f64>> {
        let totals = totals::of_all(&self.component, totals::Length)?;
        Buffer::from_fn(self.control(), totals.len(), |node| totals[node].sum)
    }

    fn exact_cost(&self) -> usize {
        totals::cost_of_all(&self.component)
    }
}
