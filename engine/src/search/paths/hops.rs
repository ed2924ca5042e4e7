//! The paths of eight searches by hops at once.
//!
//! In a small world, eight sources see a node at only two or three different *levels*, or numbers of hops. Level by
//! level, a node adds up the octets of all its neighbours without a test. That is right, because a neighbour's lane
//! is still 0 unless it is one level earlier.

use super::searches::{Items, Searches};
use crate::base::{Buffer, Control, OCTET, Octet, Result, vectorized};
use crate::graph::{Arcs, Component};
use crate::kernels::floats::Floats;

pub(crate) struct HopPaths<'a> {
    component: Component<'a>,
    /// The nodes that are at each level in some lane.
    levels: Vec<Buffer<u32>>,
    counts: Buffer<Octet>,
    /// What each path to a node carries: the node's demand and the flow beyond it, over its count.
    loads: Buffer<Octet>,
    /// A level's new values wait here, because its nodes may be neighbours.
    staged: Buffer<Octet>,
}

impl<'a> HopPaths<'a> {
    pub fn new(component: &Component<'a>) -> Self {
        Self {
            component: *component,
            levels: Vec::new(),
            counts: Buffer::new(component.control),
            loads: Buffer::new(component.control),
            staged: Buffer::new(component.control),
        }
    }

    /// Counts the paths. It returns false if the sources lie too far apart, or a count is too large.
    pub fn count(&mut self, rows: &[Octet]) -> Result<bool> {
        let Component { control, backward, .. } = self.component;
        if !self.sort_into_levels(control, rows)? {
            return Ok(false);
        }
        for buffer in [&mut self.counts, &mut self.loads, &mut self.staged] {
            buffer.resize(rows.len())?;
        }
        let (counts, staged) = (&mut *self.counts, &mut *self.staged);
        counts.fill(Octet::ZERO);
        vectorized(
            #[inline(always)]
            || {
                let mut total = Octet::ZERO;
                for (level, nodes) in self.levels.iter().enumerate() {
                    for (at, (&node, new)) in nodes.iter().zip(&mut *staged).enumerate() {
                        control.check_at(at)?;
                        let paths = if level == 0 {
                            Octet::all(1.0)
                        } else {
                            around(backward, node, counts)
                        };
                        *new = at_level(paths, rows[node as usize], level);
                        total += *new;
                    }
                    add_staged(nodes, staged, counts);
                }
                Ok(total.sum() < f64::MAX.sqrt())
            },
        )
    }

    fn sort_into_levels(&mut self, control: &Control, rows: &[Octet]) -> Result<bool> {
        self.levels.iter_mut().for_each(Buffer::clear);
        for (node, row) in rows.iter().enumerate() {
            control.check_at(node)?;
            // An infinite distance turns into the highest number.
            let lanes: [u32; OCTET] = Octet::values(*row).map(|hops| hops as u32);
            let lowest = lanes.into_iter().fold(u32::MAX, u32::min);
            let mut above_lowest = 0_u64;
            for hops in lanes.into_iter().filter(|&hops| hops != u32::MAX) {
                let Some(bit) = 1_u64.checked_shl(hops - lowest) else {
                    return Ok(false);
                };
                above_lowest |= bit;
            }
            while above_lowest != 0 {
                let level = (lowest + above_lowest.trailing_zeros()) as usize;
                if self.levels.len() <= level {
                    self.levels.resize_with(level + 1, || Buffer::new(control));
                }
                self.levels[level].push(node as u32)?;
                above_lowest &= above_lowest - 1;
            }
        }
        Ok(true)
    }
}

/// The counted paths of up to eight searches, within a radius.
pub(crate) struct CountedHops<'a, 'b> {
    pub paths: &'b mut HopPaths<'a>,
    pub sources: &'b [u32],
    /// There is a row for each node, which is infinite where there is no path.
    pub rows: &'b [Octet],
    pub radius: f64,
}

impl Searches for CountedHops<'_, '_> {
    type Floats = Octet;

    #[inline(always)]
    fn sources(&self) -> impl Iterator<Item = usize> {
        self.sources.iter().map(|&source| source as usize)
    }

    #[inline(always)]
    fn each_reached(&self, mut visit: impl FnMut(usize, Octet)) {
        let ones = Floats::of(self.sources.iter().map(|_| 1.0));
        for (node, &row) in self.rows.iter().enumerate() {
            visit(
                node,
                Octet::where_within(ones, row, Octet::all(self.radius.min(f64::MAX))),
            );
        }
    }

    #[inline(always)]
    fn send(
        &mut self,
        items: Items,
        demand: impl Fn(usize, Octet) -> Octet,
        mut visit: impl FnMut(usize, Octet, Octet),
    ) -> Result<()> {
        let HopPaths {
            component,
            levels,
            counts,
            loads,
            staged,
        } = &mut *self.paths;
        let rows = self.rows;
        let Component { control, forward, .. } = *component;
        let counts = &**counts;
        let loads = &mut **loads;
        let staged = &mut **staged;
        loads.fill(Octet::ZERO);
        let within = levels.len().min((self.radius as usize).saturating_add(1));
        for (level, nodes) in levels[..within].iter().enumerate().skip(1).rev() {
            let hops = Octet::all(level as f64);
            for (at, (&node, new)) in nodes.iter().zip(&mut *staged).enumerate() {
                control.check_at(at)?;
                let (row, count) = (rows[node as usize], counts[node as usize]);
                let beyond = at_level(around(forward, node, loads), row, level);
                if items == Items::Nodes {
                    visit(node as usize, hops, beyond * count);
                }
                *new = beyond
                    + at_level(
                        demand(node as usize, hops).zip(count, |demand, count| demand / count),
                        row,
                        level,
                    );
            }
            add_staged(nodes, staged, loads);
        }
        for node in (0..rows.len()).filter(|_| items == Items::Arcs) {
            control.check_at(node)?;
            let (next_level, count) = (rows[node] + Octet::all(1.0), counts[node]);
            for (arc, &to) in (forward.first_arc(node)..).zip(forward.targets(node)) {
                let is_step = rows[to as usize].zip(next_level, |level, wanted| f64::from(level == wanted));
                visit(arc, next_level - Octet::all(0.5), count * is_step * loads[to as usize]);
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn around(arcs: Arcs, node: u32, values: &[Octet]) -> Octet {
    let mut sum = Octet::ZERO;
    for &neighbour in arcs.targets(node as usize) {
        sum += values[neighbour as usize];
    }
    sum
}

/// Zero in the lanes where the row has another level.
#[inline(always)]
fn at_level(values: Octet, row: Octet, level: usize) -> Octet {
    values.zip(row, |value, hops| if hops == level as f64 { value } else { 0.0 })
}

#[inline(always)]
fn add_staged(nodes: &[u32], staged: &[Octet], values: &mut [Octet]) {
    for (&node, &new) in nodes.iter().zip(staged) {
        values[node as usize] += new;
    }
}
