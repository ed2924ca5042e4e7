//! Shortest paths for all lanes at once, on the nodes that are not eliminated.
//!
//! Passes go forwards and backwards over the nodes whose rows have changed. Where clusters are regions,
//! one is settled at a time, nearest to the sources first; with sources that lie together, a node is
//! then scanned a few times. Graphs that need too many scans are finished lane by lane, with a heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::levels::Label;
use super::row::Row;
use crate::graph::hierarchy::Cost;
use crate::graph::{Arcs, CLUSTER};
use crate::runtime::{Buffer, Control, Groups, Heap, OCTET, Octet, Result};
use crate::search::dijkstra::drain;

const NOT_WAITING: Key = u64::MAX;

/// The bits of a row's mean distance, over the lanes that have reached it.
type Key = u64;

pub(super) struct Settler<'a, R> {
    pub control: &'a Control,
    pub arcs: Arcs<'a>,
    pub rims: Option<&'a Groups>,
    pub rows: &'a mut [R],
    /// For each node, whether it has to be scanned; filled up to whole words, and zero between runs.
    pub changed: &'a mut [u8],
}

/// The regions with changed nodes, each under its least key.
struct Waiting {
    keys: Vec<Key>,
    heap: BinaryHeap<Reverse<(Key, usize)>>,
}

impl<R: Row> Settler<'_, R> {
    #[inline(always)]
    pub fn run(&mut self, labels: &[Label]) -> Result<()> {
        let region = if self.rims.is_some() {
            CLUSTER
        } else {
            self.changed.len().next_power_of_two()
        };
        let mut waiting = Waiting {
            keys: vec![NOT_WAITING; self.changed.len().div_ceil(region)],
            heap: BinaryHeap::new(),
        };
        self.rows.fill(R::UNREACHED);
        for label in labels {
            self.rows[label.node as usize].lower(label.lane as usize, label.distance);
            self.changed[label.node as usize] = 1;
            waiting.offer(label.node as usize / region, 0);
        }
        let mut scans_left = self.control.tuning().most_scans * R::LANES * self.arcs.len();
        while let Some(index) = waiting.next() {
            let nodes = index * region..self.changed.len().min((index + 1) * region);
            for is_backward in [true, false].into_iter().cycle() {
                let scans = pass(
                    self.control,
                    self.arcs,
                    self.rows,
                    self.changed,
                    nodes.clone(),
                    is_backward,
                )?;
                if scans == 0 {
                    break;
                }
                // Even a pass that finds little has to look.
                scans_left = scans_left.saturating_sub(scans + nodes.len() / 256);
                if scans_left == 0 {
                    self.changed.fill(0);
                    return self.finish_with_heap();
                }
            }
            for &node in self.rims.map_or(&[][..], |rims| rims.of(index)) {
                if self.changed[node as usize] != 0 {
                    waiting.offer(node as usize / CLUSTER, key(&self.rows[node as usize]));
                }
            }
        }
        Ok(())
    }

    #[cold]
    fn finish_with_heap(&mut self) -> Result<()> {
        let mut distances = Buffer::<f64>::zeroed(self.control, self.rows.len())?;
        for lane in 0..R::LANES {
            let mut heap = Heap::new(self.control);
            for (node, (distance, row)) in distances.iter_mut().zip(&*self.rows).enumerate() {
                self.control.check_at(node)?;
                *distance = row.get(lane);
                if distance.is_finite() {
                    heap.push(*distance, node as u32)?;
                }
            }
            drain(
                self.control,
                self.arcs,
                &mut heap,
                f64::INFINITY,
                &mut distances,
                |_| Ok(()),
            )?;
            self.rows
                .iter_mut()
                .zip(&*distances)
                .for_each(|(row, &distance)| row.lower(lane, distance));
        }
        Ok(())
    }
}

/// Scans the changed ones among these nodes, and tells how many those were.
#[inline(always)]
fn pass<R: Row>(
    control: &Control,
    arcs: Arcs,
    rows: &mut [R],
    changed: &mut [u8],
    nodes: Range<usize>,
    is_backward: bool,
) -> Result<usize> {
    let words = nodes.start / 8..nodes.end / 8;
    let mut scans = 0;
    let changed = &mut changed[..rows.len().next_multiple_of(8)];
    for step in 0..words.len() {
        let word = if is_backward {
            words.end - 1 - step
        } else {
            words.start + step
        };
        if changed.as_chunks::<8>().0[word] == [0; 8] {
            continue;
        }
        control.check()?;
        for offset in 0..8 {
            let node = 8 * word + if is_backward { 7 - offset } else { offset };
            if std::mem::take(&mut changed[node]) == 0 {
                continue;
            }
            let row = rows[node];
            let targets = arcs.targets(node);
            let changed = &mut changed[..rows.len()];
            if arcs.costs.is_some() {
                for (&target, &cost) in targets.iter().zip(arcs.costs(node)) {
                    relax(rows, changed, target, row.plus(Cost::from_f64(cost)));
                }
            } else {
                for &target in targets {
                    relax(rows, changed, target, row.plus(Cost::from_f64(1.0)));
                }
            }
            scans += 1;
        }
    }
    Ok(scans)
}

#[inline(always)]
fn relax<R: Row>(rows: &mut [R], changed: &mut [u8], target: u32, offer: R) {
    let known = rows[target as usize];
    let lowered = known.lowered(offer);
    rows[target as usize] = lowered;
    changed[target as usize] |= u8::from(lowered.beats(&known));
}

#[inline(always)]
fn key<R: Row>(row: &R) -> Key {
    let mut reached = Octet::ZERO;
    let mut sum = Octet::ZERO;
    for index in 0..R::LANES / OCTET {
        reached += Octet::all(1.0).where_finite(row.octet(index));
        sum += row.octet(index).where_finite(row.octet(index));
    }
    (sum.sum() / reached.sum()).to_bits()
}

impl Waiting {
    #[inline(always)]
    fn offer(&mut self, region: usize, key: Key) {
        if key < self.keys[region] {
            self.keys[region] = key;
            self.heap.push(Reverse((key, region)));
        }
    }

    fn next(&mut self) -> Option<usize> {
        let Reverse((_, region)) =
            std::iter::from_fn(|| self.heap.pop()).find(|&Reverse((key, region))| self.keys[region] == key)?;
        self.keys[region] = NOT_WAITING;
        Some(region)
    }
}
