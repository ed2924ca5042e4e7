//! The table of a block's distances. A *strip* is the part of it that belongs to the lanes of one row.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

use bytemuck::{cast_slice, cast_slice_mut};

use super::kernel::RowKernel;
use super::levels::{climb, descend, first_labels};
use super::row::{CacheLine, Real, Row, Short, Whole, Wide};
use super::settle::Settler;
use crate::base::{Buffer, Control, OCTET, Octet, Result, Spare, parallel, vectorized};
use crate::graph::CLUSTER;
use crate::graph::dijkstra::Label;
use crate::graph::index::hierarchy::{Level, Levels};
use crate::kernels::block::{Store, StoreReader};

/// Each search starts from one or more nodes.
pub(crate) fn search<'a>(kernel: RowKernel<'a>, starts: &[&[u32]], is_wide: bool) -> Result<Box<dyn Store + 'a>> {
    Ok(match (&kernel.hierarchy.levels, is_wide) {
        (Levels::Short(levels), false) => Box::new(Strips::<Short>::search(kernel, levels, starts)?),
        (Levels::Short(levels), true) => Box::new(Strips::<Wide<Short>>::search(kernel, levels, starts)?),
        (Levels::Whole(levels), false) => Box::new(Strips::<Whole>::search(kernel, levels, starts)?),
        (Levels::Whole(levels), true) => Box::new(Strips::<Wide<Whole>>::search(kernel, levels, starts)?),
        (Levels::Real(levels), false) => Box::new(Strips::<Real>::search(kernel, levels, starts)?),
        (Levels::Real(levels), true) => Box::new(Strips::<Wide<Real>>::search(kernel, levels, starts)?),
    })
}

/// Rows in borrowed memory, which goes back on drop. They start with any values.
struct RowBuffer<'a, R> {
    lines: Option<Buffer<CacheLine>>,
    len: usize,
    home: &'a Spare<Buffer<CacheLine>>,
    row: PhantomData<R>,
}

impl<'a, R> RowBuffer<'a, R> {
    fn new(control: &Control, home: &'a Spare<Buffer<CacheLine>>, len: usize) -> Result<Self> {
        let needed = (len * size_of::<R>()).div_ceil(size_of::<CacheLine>());
        let mut lines = home.take_or(|| Buffer::zeroed(control, needed))?;
        lines.resize(needed)?;
        Ok(RowBuffer {
            lines: Some(lines),
            len,
            home,
            row: PhantomData,
        })
    }
}

impl<R: Row> Deref for RowBuffer<'_, R> {
    type Target = [R];

    #[inline(always)]
    fn deref(&self) -> &[R] {
        &cast_slice(self.lines.as_deref().unwrap_or_default())[..self.len]
    }
}

impl<R: Row> DerefMut for RowBuffer<'_, R> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [R] {
        &mut cast_slice_mut(self.lines.as_deref_mut().unwrap_or_default())[..self.len]
    }
}

impl<R> Drop for RowBuffer<'_, R> {
    fn drop(&mut self) {
        self.lines.take().into_iter().for_each(|lines| self.home.put(lines));
    }
}

pub(super) struct Strips<'a, R: Row> {
    kernel: RowKernel<'a>,
    levels: &'a [Level<R::Number>],
    strips: Vec<Strip<'a, R>>,
}

struct Strip<'a, R> {
    /// In the order of their nodes.
    sources: Buffer<Label>,
    /// The rows of the nodes above the lowest level, or of all if there is no level.
    stored: RowBuffer<'a, R>,
}

impl<'a, R: Row> Strips<'a, R> {
    pub fn search(kernel: RowKernel<'a>, levels: &'a [Level<R::Number>], starts: &[&[u32]]) -> Result<Self> {
        let count = starts.len().div_ceil(R::LANES);
        kernel.component.control.note_tasks("strips", count);
        let threads = kernel.threads / count;
        let mut table = Strips {
            kernel,
            levels,
            strips: Vec::new(),
        };
        let strip = |starts| {
            vectorized(
                #[inline(always)]
                || table.strip(starts, threads),
            )
        };
        table.strips = parallel::map(starts.chunks(R::LANES), strip)?;
        Ok(table)
    }

    /// Room for the rows of any one cluster.
    fn cluster_rows(&self) -> Result<RowBuffer<'a, R>> {
        let slots = self.levels.iter().map(|level| level.slots).max().unwrap_or(0);
        RowBuffer::new(self.kernel.component.control, &self.kernel.scratch.clusters, slots)
    }

    #[inline(always)]
    fn strip(&self, starts: &[&[u32]], threads: usize) -> Result<Strip<'a, R>> {
        let Strips { kernel, levels, .. } = *self;
        let RowKernel {
            component,
            scale,
            scratch,
            is_reversed,
            first_cluster,
            ..
        } = kernel;
        let control = component.control;
        let mut cluster = self.cluster_rows()?;

        // Spare lanes repeat the last source, and so cost nothing.
        let lanes = (0..R::LANES).map(|lane| starts[lane.min(starts.len() - 1)]);
        let mut labels = vec![first_labels(control, lanes)?];
        labels[0].sort_unstable_by_key(|label| label.node);
        for (number, level) in levels.iter().enumerate() {
            labels.push(climb(control, level, &labels[number], is_reversed, &mut cluster)?);
        }

        let upper_lengths = (2..=levels.len()).map(|level| kernel.nodes_of(levels, level));
        let mut stored = RowBuffer::new(control, &scratch.stored, kernel.stored_nodes(levels))?;
        let mut upper = RowBuffer::<R>::new(control, &scratch.upper, upper_lengths.clone().sum())?;
        let mut rest = &mut *upper;
        let mut tables = vec![&mut *stored];
        tables.extend(upper_lengths.filter_map(|len| rest.split_off_mut(..len)));

        let mut above = tables.pop().expect("one level is stored");
        let mut changed = scratch.changed.take_or(|| Ok(Buffer::new(control)))?;
        changed.resize(above.len().next_multiple_of(8))?;
        above.fill(R::UNREACHED);
        Settler {
            control,
            arcs: kernel.core(),
            scale,
            schedule: kernel.schedule(threads),
            rows: above,
            changed: &mut changed,
        }
        .run(&labels[levels.len()])?;
        scratch.changed.put(changed);

        for (table, level) in tables.into_iter().rev().zip((1..levels.len()).rev()) {
            let is_read = |&(number, _): &(usize, _)| levels[level].last_readers[number] >= first_cluster;
            for (number, rows) in table.chunks_mut(CLUSTER).enumerate().filter(is_read) {
                control.check()?;
                descend(&levels[level], number, &labels[level], is_reversed, above, &mut cluster);
                rows.copy_from_slice(&cluster[..rows.len()]);
            }
            above = table;
        }
        Ok(Strip {
            sources: labels.swap_remove(0),
            stored,
        })
    }
}

impl<R: Row> Store for Strips<'_, R> {
    fn longest_whole(&self) -> f64 {
        self.kernel.hierarchy.longest
    }

    fn reader(&self, octets: Range<usize>) -> Result<Box<dyn StoreReader + '_>> {
        let strips = &self.strips[octets.start * OCTET / R::LANES..(octets.end * OCTET).div_ceil(R::LANES)];
        let rows = strips.iter().map(|_| self.cluster_rows()).collect::<Result<_>>()?;
        Ok(Box::new(StripReader {
            table: self,
            strips,
            octets,
            cluster: None,
            rows,
        }))
    }
}

struct StripReader<'a, 'b, R: Row> {
    table: &'b Strips<'a, R>,
    strips: &'b [Strip<'a, R>],
    octets: Range<usize>,
    /// The cluster that was read last, and for each strip the rows in it.
    cluster: Option<usize>,
    rows: Vec<RowBuffer<'a, R>>,
}

impl<R: Row> StoreReader for StripReader<'_, '_, R> {
    fn read(&mut self, first: usize, distances: &mut [Octet]) {
        let Strips { kernel, levels, .. } = self.table;
        let width = self.octets.len();
        let count = distances.len() / width;
        let per_row = R::LANES / OCTET;
        let component = &kernel.component;
        let is_all_reached = component.direction.is_symmetric() && component.is_connected;
        let cluster = first / CLUSTER;
        let is_new = self.cluster.replace(cluster) != Some(cluster);
        vectorized(
            #[inline(always)]
            || {
                for (number, (strip, rows)) in self.strips.iter().zip(&mut self.rows).enumerate() {
                    let rows = match levels.first() {
                        Some(level) => {
                            if is_new {
                                descend(level, cluster, &strip.sources, kernel.is_reversed, &strip.stored, rows);
                            }
                            &rows[first % CLUSTER..][..count]
                        }
                        None => &strip.stored[first..][..count],
                    };
                    for octet in 0..per_row {
                        let column = (number * per_row + octet).wrapping_sub(self.octets.start % per_row);
                        if column < width && is_all_reached {
                            for (distances, row) in distances.chunks_exact_mut(width).zip(rows) {
                                distances[column] = row.reached_octet(octet);
                            }
                        } else if column < width {
                            for (distances, row) in distances.chunks_exact_mut(width).zip(rows) {
                                distances[column] = row.octet(octet);
                            }
                        }
                    }
                }
                if kernel.scale.factor != 1.0 {
                    let unit = Octet::all(kernel.scale.factor.recip());
                    distances.iter_mut().for_each(|octet| *octet = *octet * unit);
                }
            },
        )
    }
}
