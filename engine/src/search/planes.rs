//! The hops from up to 128 sources to all nodes, stored as bit planes: plane `p` holds bit `p` of each
//! source's count. A small world needs three or four planes, which is half a byte for each distance.
//!
//! A source deep in a tail would cross the bulk of the graph alone, long after the others. So it gets a
//! *lead*: it starts that many levels before level 0, and arrives along with them. Its hops are then its
//! level plus its lead. Levels that are negative or deep hold few nodes, and go into a list instead of the planes.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use foldhash::HashSet;

use super::block::{Reader, Table};
use super::multi_bfs::{MultiBfs, NARROW};
use crate::graph::{CLUSTER, Component};
use crate::runtime::{Buffer, Control, Lanes, OCTET, Octet, Result, flat_mut, parallel, sort_by, vectorized};

pub(super) const LANES: usize = 64 * NARROW;

/// The memory of a table with four planes.
pub(super) fn bytes(nodes: usize) -> usize {
    4 * nodes * size_of::<Lanes<NARROW>>()
}

pub(super) struct Planes {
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
    let mut seen = HashSet::from_iter([source]);
    let mut level = vec![source];
    let mut depth = 0;
    while (1..=tuning.tail_width).contains(&level.len()) {
        component.control.check()?;
        let neighbours = level
            .iter()
            .flat_map(|&node| component.forward.targets(node as usize))
            .copied();
        level = neighbours
            .filter(|&node| seen.insert(node))
            .take(tuning.tail_width + 1)
            .collect();
        depth += 1;
    }
    Ok(if level.is_empty() || depth <= tuning.small_world_depth {
        0
    } else {
        depth as i32
    })
}

/// Whether a good part of the sources lie deep in tails, and search far enough to leave them.
pub(super) fn lie_in_tails(component: &Component, sources: &[u32], radius: f64) -> Result<bool> {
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
            if !search.step(control, [forward, backward], started, rayon::current_num_threads())? && level >= 0 {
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

    /// The hops of all lanes, as far as the planes hold them.
    #[inline(always)]
    fn hops(&self, node: usize) -> [[i32; OCTET]; LANES / OCTET] {
        let mut hops: [[i32; 32]; LANES / 32] = bytemuck::cast(self.leads);
        for (bit, plane) in self.planes.iter().enumerate() {
            for (hops, word) in hops.iter_mut().zip(bytemuck::cast::<_, [u32; LANES / 32]>(plane[node])) {
                for (lane, hops) in hops.iter_mut().enumerate() {
                    *hops += if word & 1 << lane != 0 { 1 << bit } else { 0 };
                }
            }
        }
        bytemuck::cast(hops)
    }
}

impl Table for Planes {
    fn longest_whole(&self) -> f64 {
        self.longest.into()
    }

    fn reader(&self, octets: Range<usize>) -> Result<Box<dyn Reader + '_>> {
        Ok(Box::new(PlaneReader { table: self, octets }))
    }
}

struct PlaneReader<'a> {
    table: &'a Planes,
    octets: Range<usize>,
}

impl Reader for PlaneReader<'_> {
    fn read(&mut self, first: usize, distances: &mut [Octet]) {
        let PlaneReader { table, octets } = self;
        vectorized(
            #[inline(always)]
            || {
                for (node, row) in (first..).zip(distances.chunks_exact_mut(octets.len())) {
                    for (distances, hops) in row.iter_mut().zip(&table.hops(node)[octets.clone()]) {
                        *distances = Octet::new(hops.map(f64::from));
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
        let lanes = octets.start * OCTET..octets.end * OCTET;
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
