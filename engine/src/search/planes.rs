//! Hops from up to 128 sources as bit planes: plane `p` holds bit `p` of every count.
//!
//! Tails would need many planes, and a source in one would cross the bulk of the graph alone. So such a
//! source gets a lead, with which it arrives along with the others, and thin, deep levels go into a list.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use foldhash::HashSet;
use rayon::prelude::*;

use super::block::{Reader, Table};
use super::multi_bfs::MultiBfs;
use super::single::Pivots;
use crate::graph::{Arcs, BALL};
use crate::runtime::{Buffer, Control, Lanes, OCTET, Octet, Result, flat, flat_mut, sort_by, vectorized};

const WORDS: usize = 2;
pub(super) const LANES: usize = 64 * WORDS;
/// A level that has one node in this many is copied whole.
const DENSE: usize = 8;

/// From this depth on, a level that has less than one node in this many is listed.
const DEEP: u32 = 32;
const THIN: usize = 256;
/// A search is in a tail while its levels have at most this many nodes.
const TAIL_WIDTH: usize = 16;
/// A tail holds at most one node in this many.
const TAIL_SHARE: usize = 8;
/// Sources need leads if, of a sample of this many, that many have one.
const SAMPLE: usize = 32;
const LATE_IN_SAMPLE: usize = 3;

/// What a node that a source does not reach reads as means nothing.
pub(super) struct Planes {
    planes: Vec<Buffer<Lanes<WORDS>>>,
    deepest_in_ball: Buffer<u32>,
    /// What each lane's count lacks.
    leads: [i32; LANES],
    /// The lanes without a lead.
    punctual: Lanes<WORDS>,
    /// By node.
    listed: Buffer<Arrival>,
    longest: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Arrival {
    lanes: Lanes<WORDS>,
    node: u32,
    level: i32,
}

/// The levels that a search takes to leave a long tail; 0 if it does not start in one.
fn lead(control: &Control, arcs: Arcs, source: u32) -> Result<i32> {
    let (mut seen, mut level, mut depth) = (HashSet::from_iter([source]), vec![source], 0);
    while !level.is_empty() && seen.len() <= arcs.len() / TAIL_SHARE {
        control.check()?;
        let neighbours = level.iter().flat_map(|&node| arcs.targets(node as usize)).copied();
        level = neighbours.filter(|&node| seen.insert(node)).take(TAIL_WIDTH + 1).collect();
        if level.len() > TAIL_WIDTH {
            return Ok(if depth >= DEEP { depth as i32 } else { 0 });
        }
        depth += 1;
    }
    Ok(0)
}

/// Whether a sample of the sources shows that many lie deep in tails, and go far enough to leave them.
pub(super) fn need_leads(control: &Control, arcs: Arcs, sources: &[u32], radius: f64) -> Result<bool> {
    if radius <= DEEP.into() || arcs.len() <= DEEP as usize * TAIL_SHARE {
        return Ok(false);
    }
    let sample = sources.iter().step_by(sources.len().div_ceil(SAMPLE).max(1));
    let late = sample.map(|&source| lead(control, arcs, source).map(|lead| usize::from(lead > 0)));
    Ok(late.sum::<Result<usize>>()? >= LATE_IN_SAMPLE)
}

impl Planes {
    pub fn search(control: &Control, arcs: [Arcs; 2], sources: &[u32]) -> Result<Self> {
        let (n, lanes) = (arcs[0].len(), sources.len().next_multiple_of(OCTET));
        let (source, mut leads) = (|lane: usize| sources[lane.min(sources.len() - 1)], [0; LANES]);
        (0..lanes).try_for_each(|lane| lead(control, arcs[0], source(lane)).map(|lead| leads[lane] = lead))?;
        let mut found = Planes {
            planes: Vec::new(),
            deepest_in_ball: Buffer::zeroed(control, n.div_ceil(BALL))?,
            leads,
            punctual: Lanes::those(lanes, |lane| leads[lane] == 0),
            listed: Buffer::new(control),
            longest: 0,
        };
        let (mut search, first) = (MultiBfs::<WORDS>::new(control, n)?, -leads.into_iter().max().unwrap_or(0));
        for level in first.. {
            if level <= 0 && (level == 0 || leads.contains(&-level)) {
                search.join(arcs[0], (0..lanes).filter(|&lane| leads[lane] == -level).map(|lane| (lane, source(lane))));
            }
            found.file(control, level, search.frontier())?;
            if !search.step(
                control,
                arcs,
                Lanes::those(lanes, |lane| leads[lane] >= -level),
                rayon::current_num_threads(),
            )? && level >= 0
            {
                found.longest = (level - first) as u32;
                break;
            }
        }
        sort_by(control, &mut found.listed, |a, b| a.node.cmp(&b.node))?;
        Ok(found)
    }

    fn file(&mut self, control: &Control, level: i32, (nodes, masks): (&[u32], &[Lanes<WORDS>])) -> Result<()> {
        if level < 0 || (level >= DEEP as i32 && nodes.len() * THIN < masks.len()) {
            return self.listed.extend(nodes.iter().map(|&node| Arrival { lanes: masks[node as usize], node, level }));
        }
        while level >> self.planes.len() > 0 {
            self.planes.push(Buffer::zeroed(control, masks.len())?);
        }
        let planes = self.planes.iter_mut().enumerate().filter(|(bit, _)| level >> bit & 1 == 1);
        if nodes.len() < masks.len() / DENSE {
            nodes.iter().for_each(|&node| self.deepest_in_ball[node as usize / BALL] = level as u32);
            planes.for_each(|(_, plane)| nodes.iter().for_each(|&node| plane[node as usize] |= masks[node as usize]));
            return Ok(());
        }
        self.deepest_in_ball.fill(level as u32);
        for (_, plane) in planes {
            plane.par_chunks_mut(16 * BALL).zip(masks.par_chunks(16 * BALL)).try_for_each(|(plane, masks)| {
                plane.iter_mut().zip(masks).for_each(|(bits, &mask)| *bits |= mask);
                control.check()
            })?;
        }
        Ok(())
    }

    fn listed_in(&self, nodes: Range<usize>) -> &[Arrival] {
        let [start, end] =
            [nodes.start, nodes.end].map(|node| self.listed.partition_point(|it| (it.node as usize) < node));
        &self.listed[start..end]
    }

    /// The first of the punctual lanes with the fewest hops in the planes, and those hops.
    fn nearest(&self, node: usize) -> (u32, u32) {
        let (mut lanes, mut hops) = (bytemuck::cast::<_, u128>(self.punctual), 0);
        for plane in self.planes.iter().rev() {
            let lower = lanes & !bytemuck::cast::<_, u128>(plane[node]);
            (lanes, hops) = (if lower == 0 { lanes } else { lower }, 2 * hops + u32::from(lower == 0));
        }
        (lanes.trailing_zeros(), hops)
    }
}

impl Table for Planes {
    fn longest_whole(&self) -> f64 {
        self.longest.into()
    }

    fn reader(&self, octets: Range<usize>) -> Result<Box<dyn Reader + '_>> {
        Ok(Box::new((self, octets)))
    }

    fn pivots(&self, control: &Control) -> Result<Option<Pivots>> {
        let Some(n) = self.planes.first().map(|plane| plane.len()).filter(|_| !self.punctual.is_empty()) else {
            return Ok(None);
        };
        let (mut index, mut distance) = (Buffer::zeroed(control, n)?, Buffer::zeroed(control, n)?);
        index.par_chunks_mut(BALL).zip(distance.par_chunks_mut(BALL)).enumerate().try_for_each(|(ball, chunks)| {
            let mut listed = self.listed_in(ball * BALL..(ball + 1) * BALL);
            for ((node, index), distance) in (ball * BALL..).zip(chunks.0).zip(chunks.1) {
                let (lane, hops) = self.nearest(node);
                (*index, *distance) = (lane, hops.into());
                let own = listed.iter().take_while(|arrival| arrival.node as usize == node).count();
                listed = &listed[own..];
                if own > 0 || hops >= DEEP {
                    let mut row = [Octet::ZERO; LANES / OCTET];
                    (self, 0..LANES / OCTET).read(node, &mut row);
                    let used =
                        (0..).zip(flat(&row)).filter(|&(lane, _)| self.punctual.contains(lane) || self.leads[lane] > 0);
                    let (lane, &hops) = used.min_by(|a, b| a.1.total_cmp(b.1)).expect("there is a source");
                    (*index, *distance) = (lane as u32, hops);
                }
            }
            control.check()
        })?;
        Ok(Some(Pivots { index, distance }))
    }
}

impl Reader for (&Planes, Range<usize>) {
    fn read(&mut self, first: usize, distances: &mut [Octet]) {
        let (Planes { planes, deepest_in_ball, leads, .. }, octets) = self;
        let planes = &planes[..(u32::BITS - deepest_in_ball[first / BALL].leading_zeros()) as usize];
        vectorized(
            #[inline(always)]
            || {
                for (node, row) in (first..).zip(distances.chunks_exact_mut(octets.len())) {
                    let mut hops: [[i32; 32]; LANES / 32] = bytemuck::cast(*leads);
                    for (bit, plane) in planes.iter().enumerate() {
                        for (hops, word) in hops.iter_mut().zip(bytemuck::cast::<_, [u32; LANES / 32]>(plane[node])) {
                            for (lane, hops) in hops.iter_mut().enumerate() {
                                *hops += if word & 1 << lane != 0 { 1 << bit } else { 0 };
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
        );
        let wanted = octets.start * OCTET..octets.end * OCTET;
        for arrival in self.0.listed_in(first..first + distances.len() / self.1.len()) {
            let row = &mut flat_mut(distances)[(arrival.node as usize - first) * wanted.len()..];
            for (slot, lane) in row.iter_mut().zip(wanted.clone()).filter(|&(_, lane)| arrival.lanes.contains(lane)) {
                *slot = (arrival.level + self.0.leads[lane]).into();
            }
        }
    }
}
