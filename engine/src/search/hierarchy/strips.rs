//! The searches from a block's sources. A strip holds those of one row's lanes.

use std::ops::Range;

use rayon::prelude::*;

use super::Hierarchy;
use super::level::Seed;
use super::row::Row;
use super::settle::Settler;
use crate::graph::BALL;
use crate::runtime::{Buffer, OCTET, Octet, Result, vectorized};
use crate::search::block::{Reader, Table};

pub(super) struct Strips<'a, R: Row> {
    hierarchy: &'a Hierarchy<'a, R>,
    is_reversed: bool,
    strips: Vec<Strip<R>>,
}

struct Strip<R: Row> {
    /// The sources, in order.
    seeds: Buffer<Seed>,
    /// The distances on the stored level.
    rows: Buffer<R>,
}

/// What a search needs only while it runs.
pub(super) struct Workspace<R: Row> {
    /// The distances on the levels above the stored one.
    upper: Vec<Buffer<R>>,
    changed: Buffer<u8>,
}

impl<'a, R: Row> Strips<'a, R> {
    pub fn new(hierarchy: &'a Hierarchy<'a, R>, sources: &[u32], is_reversed: bool) -> Result<Self> {
        let strip = |sources| {
            vectorized(
                #[inline(always)]
                || hierarchy.strip(sources, is_reversed),
            )
        };
        let strips = sources.par_chunks(R::LANES).with_max_len(1).map(strip).collect::<Result<_>>()?;
        Ok(Strips { hierarchy, is_reversed, strips })
    }
}

impl<R: Row> Drop for Strips<'_, R> {
    fn drop(&mut self) {
        self.strips.drain(..).for_each(|strip| self.hierarchy.tables.put(strip.rows));
    }
}

impl<R: Row> Hierarchy<'_, R> {
    #[inline(always)]
    fn strip(&self, sources: &[u32], is_reversed: bool) -> Result<Strip<R>> {
        let (control, stored, top) = (self.control, self.stored_level(), self.levels.len());
        let table = |level| Buffer::zeroed(control, self.len_of(level));
        let mut rows = self.tables.take().map_or_else(|| table(stored), Ok)?;
        let mut workspace = self.workspaces.take().map_or_else(
            || {
                Ok(Workspace {
                    upper: (stored + 1..=top).map(table).collect::<Result<_>>()?,
                    changed: Buffer::zeroed(control, self.len_of(top).next_multiple_of(8))?,
                })
            },
            Ok,
        )?;
        let (Workspace { upper, changed }, mut ball) = (&mut workspace, self.ball()?);
        // Spare lanes repeat the last source, and so cost nothing.
        let source =
            |lane: usize| Seed { node: sources[lane.min(sources.len() - 1)], lane: lane as u32, distance: 0.0 };
        let mut seeds = vec![Buffer::from_fn(control, R::LANES, source)?];
        seeds[0].sort_unstable_by_key(|seed| seed.node);
        for (index, level) in self.levels.iter().enumerate() {
            seeds.push(level.lift(control, &seeds[index], is_reversed, &mut ball)?);
        }
        let mut tables = [&mut rows].into_iter().chain(upper).rev();
        let mut above = tables.next().expect("one level is stored");
        let way = usize::from(is_reversed && !self.is_symmetric);
        let (arcs, rims) = (self.core_arcs()[way], self.rims[way].as_ref());
        Settler { control, arcs, rims, rows: above, changed }.run(&seeds[top])?;
        for (table, level) in tables.zip((stored..top).rev()) {
            for (index, rows) in table.chunks_mut(BALL).enumerate() {
                control.check()?;
                self.levels[level].expand(index, &seeds[level], is_reversed, above, &mut ball);
                rows.copy_from_slice(&ball[..rows.len()]);
            }
            above = table;
        }
        self.balls.put(ball);
        self.workspaces.put(workspace);
        Ok(Strip { seeds: seeds.swap_remove(0), rows })
    }
}

impl<R: Row> Table for Strips<'_, R> {
    fn longest_whole(&self) -> f64 {
        self.hierarchy.longest
    }

    fn reader(&self, octets: Range<usize>) -> Result<Box<dyn Reader + '_>> {
        let strips = &self.strips[octets.start * OCTET / R::LANES..(octets.end * OCTET).div_ceil(R::LANES)];
        let rows = strips.iter().map(|_| self.hierarchy.ball()).collect::<Result<_>>()?;
        Ok(Box::new(StripReader { table: self, strips, octets, rows, ball: usize::MAX }))
    }
}

struct StripReader<'a, R: Row> {
    table: &'a Strips<'a, R>,
    strips: &'a [Strip<R>],
    octets: Range<usize>,
    /// For each strip, the distances in `ball`.
    rows: Vec<Buffer<R>>,
    ball: usize,
}

impl<R: Row> Drop for StripReader<'_, R> {
    fn drop(&mut self) {
        self.rows.drain(..).for_each(|rows| self.table.hierarchy.balls.put(rows));
    }
}

impl<R: Row> Reader for StripReader<'_, R> {
    fn read(&mut self, first: usize, distances: &mut [Octet]) {
        let (width, per_row) = (self.octets.len(), R::LANES / OCTET);
        let (lowest, count) = (self.table.hierarchy.levels.first(), distances.len() / width);
        let is_all_reached = self.table.hierarchy.is_symmetric && self.table.hierarchy.longest.is_finite();
        let is_new = std::mem::replace(&mut self.ball, first / BALL) != first / BALL;
        vectorized(
            #[inline(always)]
            || {
                for (index, strip) in self.strips.iter().enumerate() {
                    let rows = match lowest {
                        Some(level) => {
                            let rows = &mut *self.rows[index];
                            if is_new {
                                level.expand(self.ball, &strip.seeds, self.table.is_reversed, &strip.rows, rows);
                            }
                            &rows[first % BALL..][..count]
                        }
                        None => &strip.rows[first..][..count],
                    };
                    for octet in 0..per_row {
                        let column = (index * per_row + octet).wrapping_sub(self.octets.start % per_row);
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
            },
        )
    }
}
