//! The hops from up to 128 sources to all nodes, stored as bit planes: plane `p` holds bit `p` of each
//! source's count. A small world needs three or four planes, which is half a byte for each distance.
//!
//! A source deep in a tail would cross the bulk of the graph alone, long after the others. So it gets a
//! *lead*: it starts that many levels before level 0, and arrives along with them. Its hops are then its
//! level plus its lead. Levels that are negative or deep hold few nodes, and go into a list instead of the planes.
//! On small worlds with a tail, leads make a whole call 1.9 to 4.2 times as fast.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use foldhash::HashSet;

use super::bits::{MultiBfs, NARROW};
use super::block::{Store, StoreReader};
use crate::base::{Buffer, Control, Lanes, OCTET, Octet, Result, flat_mut, only, parallel, sort_by, vectorized};
use crate::graph::bfs::Queue;
use crate::graph::{CLUSTER, Component};

pub(crate) const LANES: usize = 64 * NARROW;

/// An entry has a byte for each bit of its index.
static SPREAD: [u64; 256] = {
    let (mut table, mut bits) = ([0; 256], 1_usize);
    while bits < 256 {
        table[bits] = table[bits & (bits - 1)] | 1 << (8 * bits.trailing_zeros());
        bits += 1;
    }
    table
};

/// The memory of a table with four planes.
pub(crate) fn bytes(nodes: usize) -> usize {
    4 * nodes * size_of::<Lanes<NARROW>>()
}

pub(crate) struct Planes {
    planes: Vec<Buffer<Lanes<NARROW>>>,
    /// The lanes that reach each node. It is `None` where all do.
    reached: Option<Buffer<Lanes<NARROW>>>,
    leads: [i32; LANES],
    /// In the order of their nodes.
    listed: Buffer<Arrival>,
    longest: u32,
}

/// Some lanes have reached a node at a level that the planes do not hold.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Arrival {
    lanes: Lanes<NARROW>,
    node: u32,
    level: i32,
}

/// The levels that a search takes to leave a long tail. It is 0 if the source is in none.
fn lead(component: &Component, source: u32) -> Result<i32> {
    let tuning = component.control.tuning();
    let (mut queue, mut seen, mut depth) = (Queue::new(component.control), HashSet::from_iter([source]), 0);
    queue.start(&[source])?;
    while (1..=tuning.tail_width).contains(&queue.frontier().len()) {
        let most = seen.len() + tuning.tail_width;
        queue.advance(&[component.forward], |found| {
            only(found, |node| seen.len() <= most && seen.insert(node))
        })?;
        depth += 1;
    }
    Ok(if queue.frontier().is_empty() || depth <= tuning.small_world_depth {
        0
    } else {
        depth as i32
    })
}

/// Whether a good part of the sources lie deep in tails, and search far enough to leave them.
pub(crate) fn lie_in_tails(component: &Component, sources: &[u32], radius: f64) -> Result<bool> {
    let depth = component.control.tuning().small_world_depth;
    if radius > depth as f64 && component.len() > depth {
        for &source in sources.iter().step_by(sources.len().div_ceil(OCTET)) {
            if lead(component, source)? > 0 {
                component.note(|trace| trace.note_step("leads"));
                return Ok(true);
            }
        }
    }
    Ok(false)
}

impl Planes {
    pub fn search(component: &Component, sources: &[u32]) -> Result<Self> {
        let Component {
            control,
            forward,
            backward,
            ..
        } = *component;
        let lanes = sources.len().next_multiple_of(OCTET);
        let source = |lane: usize| sources[lane.min(sources.len() - 1)];
        let mut leads = [0; LANES];
        for (lane, slot) in leads[..lanes].iter_mut().enumerate() {
            *slot = lead(component, source(lane))?;
        }
        let mut found = Planes {
            planes: Vec::new(),
            reached: None,
            leads,
            listed: Buffer::new(control),
            longest: 0,
        };
        let mut search = MultiBfs::<NARROW>::new(control, forward.len())?;
        search.touch_pages()?;
        let first = -leads.into_iter().max().unwrap_or(0);
        for level in first.. {
            if level == 0 || (level < 0 && leads.contains(&-level)) {
                let starting = (0..lanes).filter(|&lane| leads[lane] == -level);
                search.join(forward, starting.map(|lane| (lane, source(lane))));
            }
            found.store(control, level, search.frontier())?;
            let started = Lanes::those(lanes, |lane| leads[lane] >= -level);
            if !search.step(control, [forward, backward], started, parallel::threads())? && level >= 0 {
                found.longest = (level - first) as u32;
                break;
            }
        }
        if !(component.direction.is_symmetric() && component.is_connected) {
            found.reached = Some(search.into_seen());
        }
        sort_by(control, &mut found.listed, |a, b| a.node.cmp(&b.node))?;
        Ok(found)
    }

    fn store(&mut self, control: &Control, level: i32, (nodes, masks): (&[u32], &[Lanes<NARROW>])) -> Result<()> {
        // A level that needs a further plane is listed while it has less than a node for each cluster.
        if level < 0 || (level >> self.planes.len() > 0 && nodes.len() < masks.len().div_ceil(CLUSTER)) {
            return self.listed.extend(nodes.iter().map(|&node| Arrival {
                lanes: masks[node as usize],
                node,
                level,
            }));
        }
        while level >> self.planes.len() > 0 {
            self.planes
                .push(Buffer::in_parallel(control, masks.len(), |_| Lanes::NONE)?);
        }
        for (_, plane) in self
            .planes
            .iter_mut()
            .enumerate()
            .filter(|(bit, _)| level >> bit & 1 == 1)
        {
            if nodes.len() < masks.len() / OCTET {
                nodes
                    .iter()
                    .for_each(|&node| plane[node as usize] |= masks[node as usize]);
                continue;
            }
            parallel::for_each(
                plane.chunks_mut(16 * CLUSTER).zip(masks.chunks(16 * CLUSTER)),
                |(plane, masks)| {
                    plane.iter_mut().zip(masks).for_each(|(bits, &mask)| *bits |= mask);
                    control.check()
                },
            )?;
        }
        Ok(())
    }

    fn listed_in(&self, nodes: Range<usize>) -> &[Arrival] {
        let before = |node: usize| self.listed.partition_point(|arrival| (arrival.node as usize) < node);
        &self.listed[before(nodes.start)..before(nodes.end)]
    }

    /// Gives one byte of each lane's level at a node, from the eight planes that start at `first`.
    #[inline(always)]
    fn level_bytes(&self, first: usize, node: usize) -> [u8; LANES] {
        let mut bytes = [0_u64; LANES / OCTET];
        for (bit, plane) in self.planes[first..].iter().take(8).enumerate() {
            let lanes: &[u8; LANES / OCTET] = bytemuck::must_cast_ref(&plane[node]);
            bytes
                .iter_mut()
                .zip(lanes)
                .for_each(|(bytes, &lanes)| *bytes |= SPREAD[usize::from(lanes)] << bit);
        }
        bytemuck::must_cast(bytes)
    }
}

impl Store for Planes {
    fn longest_whole(&self) -> f64 {
        self.longest.into()
    }

    fn reader(&self, octets: Range<usize>) -> Result<Box<dyn StoreReader + '_>> {
        Ok(Box::new(PlaneReader { table: self, octets }))
    }
}

struct PlaneReader<'a> {
    table: &'a Planes,
    octets: Range<usize>,
}

impl StoreReader for PlaneReader<'_> {
    fn read(&mut self, first: usize, distances: &mut [Octet]) {
        let PlaneReader { table, octets } = self;
        let lanes = octets.start * OCTET..octets.end * OCTET;
        vectorized(
            #[inline(always)]
            || {
                for (node, row) in (first..).zip(distances.chunks_exact_mut(octets.len())) {
                    let (hops, low) = (flat_mut(row), table.level_bytes(0, node));
                    for ((hops, &byte), &lead) in hops
                        .iter_mut()
                        .zip(&low[lanes.clone()])
                        .zip(&table.leads[lanes.clone()])
                    {
                        *hops = f64::from(i32::from(byte) + lead);
                    }
                    for first in (8..table.planes.len()).step_by(8) {
                        let high = table.level_bytes(first, node);
                        hops.iter_mut()
                            .zip(&high[lanes.clone()])
                            .for_each(|(hops, &byte)| *hops += f64::from(u32::from(byte) << first));
                    }
                    let Some(reached) = &table.reached else { continue };
                    let reached: [u8; LANES / OCTET] = bytemuck::cast(reached[node]);
                    for (distances, lanes) in row.iter_mut().zip(&reached[octets.clone()]) {
                        let beyond = |lane: usize| if lanes >> lane & 1 == 1 { 0.0 } else { f64::INFINITY };
                        *distances += Octet::new(std::array::from_fn(beyond));
                    }
                }
            },
        );
        for arrival in table.listed_in(first..first + distances.len() / octets.len()) {
            let row = &mut flat_mut(distances)[(arrival.node as usize - first) * lanes.len()..];
            for (slot, lane) in row
                .iter_mut()
                .zip(lanes.clone())
                .filter(|&(_, lane)| arrival.lanes.contains(lane))
            {
                *slot = (arrival.level + table.leads[lane]).into();
            }
        }
    }
}
