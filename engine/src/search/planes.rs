//! Hops from up to 128 sources as bit planes: plane `p` holds bit `p` of every count.

use std::ops::Range;

use rayon::prelude::*;

use super::block::{Reader, Table};
use super::multi_bfs::MultiBfs;
use super::single::Pivots;
use crate::graph::{Arcs, BALL};
use crate::runtime::{Buffer, Control, Lanes, OCTET, Octet, Result, vectorized};

const WORDS: usize = 2;
pub(super) const LANES: usize = 64 * WORDS;
/// A level that has one node in this many is copied whole.
const DENSE: usize = 8;

/// A node that a source does not reach reads as 0 hops from it.
pub(super) struct Planes {
    planes: Vec<Buffer<Lanes<WORDS>>>,
    deepest_in_ball: Buffer<u32>,
    sources: Lanes<WORDS>,
}

impl Planes {
    pub fn search(control: &Control, arcs: [Arcs; 2], sources: &[u32]) -> Result<Self> {
        let n = arcs[0].len();
        let mut search = MultiBfs::<WORDS>::new(control, n)?;
        let (mut planes, mut deepest_in_ball) = (Vec::new(), Buffer::zeroed(control, n.div_ceil(BALL))?);
        let padded: Vec<_> =
            (0..sources.len().next_multiple_of(OCTET)).map(|lane| sources[lane.min(sources.len() - 1)]).collect();
        let (alive, mut level) = (Lanes::those(padded.len(), |_| true), 0_u32);
        search.start(arcs[0], padded.into_iter().enumerate());
        while search.step(control, arcs, alive, rayon::current_num_threads())? {
            level += 1;
            if level.is_power_of_two() {
                planes.push(Buffer::zeroed(control, n)?);
            }
            let (nodes, masks) = search.frontier();
            let planes = planes.iter_mut().enumerate().filter(|(bit, _)| level >> bit & 1 == 1);
            if nodes.len() < n / DENSE {
                nodes.iter().for_each(|&node| deepest_in_ball[node as usize / BALL] = level);
                for (_, plane) in planes {
                    nodes.iter().for_each(|&node| plane[node as usize] |= masks[node as usize]);
                }
                continue;
            }
            deepest_in_ball.fill(level);
            for (_, plane) in planes {
                plane.par_chunks_mut(16 * BALL).zip(masks.par_chunks(16 * BALL)).try_for_each(|(plane, masks)| {
                    plane.iter_mut().zip(masks).for_each(|(bits, &mask)| *bits |= mask);
                    control.check()
                })?;
            }
        }
        Ok(Planes { planes, deepest_in_ball, sources: alive })
    }

    /// The first of the lanes with the fewest hops, and those hops.
    fn nearest(&self, node: usize) -> (u32, u32) {
        let (mut lanes, mut hops) = (bytemuck::cast::<_, u128>(self.sources), 0);
        for plane in self.planes.iter().rev() {
            let lower = lanes & !bytemuck::cast::<_, u128>(plane[node]);
            (lanes, hops) = (if lower == 0 { lanes } else { lower }, 2 * hops + u32::from(lower == 0));
        }
        (lanes.trailing_zeros(), hops)
    }
}

impl Table for Planes {
    fn longest_whole(&self) -> f64 {
        self.deepest_in_ball.iter().copied().max().unwrap_or(0).into()
    }

    fn reader(&self, octets: Range<usize>) -> Result<Box<dyn Reader + '_>> {
        Ok(Box::new((self, octets)))
    }

    fn pivots(&self, control: &Control) -> Result<Option<Pivots>> {
        let n = self.planes[0].len();
        let (mut index, mut distance) = (Buffer::zeroed(control, n)?, Buffer::zeroed(control, n)?);
        index.par_chunks_mut(BALL).zip(distance.par_chunks_mut(BALL)).enumerate().try_for_each(|(ball, chunks)| {
            for ((node, index), distance) in (ball * BALL..).zip(chunks.0).zip(chunks.1) {
                let (lane, hops) = self.nearest(node);
                (*index, *distance) = (lane, hops.into());
            }
            control.check()
        })?;
        Ok(Some(Pivots { index, distance }))
    }
}

impl Reader for (&Planes, Range<usize>) {
    fn read(&mut self, first: usize, distances: &mut [Octet]) {
        let (Planes { planes, deepest_in_ball, .. }, octets) = self;
        let planes = &planes[..(u32::BITS - deepest_in_ball[first / BALL].leading_zeros()) as usize];
        vectorized(
            #[inline(always)]
            || {
                for (node, row) in (first..).zip(distances.chunks_exact_mut(octets.len())) {
                    let mut hops = [[0_i32; 32]; LANES / 32];
                    for (bit, plane) in planes.iter().enumerate() {
                        for (hops, word) in hops.iter_mut().zip(bytemuck::cast::<_, [u32; LANES / 32]>(plane[node])) {
                            for (lane, hops) in hops.iter_mut().enumerate() {
                                *hops |= if word & 1 << lane != 0 { 1 << bit } else { 0 };
                            }
                        }
                    }
                    for (distances, hops) in
                        row.iter_mut().zip(&hops.as_flattened().as_chunks::<OCTET>().0[octets.clone()])
                    {
                        *distances = Octet::new(hops.map(f64::from));
                    }
                }
            },
        )
    }
}
