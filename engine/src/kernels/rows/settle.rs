//! Shortest paths for all lanes at once, on the nodes that are not eliminated.
//!
//! Passes go forwards and backwards over the nodes whose rows have changed. Where clusters are regions,
//! one is settled at a time, nearest to the sources first; with sources that lie together, a node is
//! then scanned a few times. In a small world there are no regions, and about five passes settle all nodes.
//! While most nodes change there, idle threads share a pass (`pull`). Graphs that need too many scans are finished lane by lane, with a heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::pull::pull;
use super::rounding::Scale;
use super::row::{Row, prefetch_row};
use crate::base::{Buffer, Control, Groups, OCTET, Octet, Result};
use crate::graph::dijkstra::{Label, dijkstra};
use crate::graph::index::hierarchy::Number;
use crate::graph::{Arcs, CLUSTER};

/// The rows that a node needs are prefetched this many nodes earlier. They must arrive in time, and not be evicted.
const NODES_AHEAD: usize = 2;
const NOT_WAITING: Key = u64::MAX;

/// The bits of a row's mean distance, over the lanes that have reached it.
type Key = u64;

pub(super) struct Settler<'a, R> {
    pub control: &'a Control,
    pub arcs: Arcs<'a>,
    pub scale: Scale,
    pub schedule: Schedule<'a>,
    /// The rows begin as unreached. A float that is not a number stays so, and keeps its lane out of the node.
    pub rows: &'a mut [R],
    /// For each node, whether it has to be scanned; filled up to whole words, and zero between runs.
    pub changed: &'a mut [u8],
}

/// The order in which nodes are scanned. It changes only the speed.
#[derive(Clone, Copy)]
pub(super) enum Schedule<'a> {
    /// One cluster at a time. Each has its rim, which is the nodes outside it that its arcs lead to.
    Regions(&'a Groups),
    /// All nodes in each pass, for rows that stay in the cache.
    Cached,
    /// All nodes are swept in turn, and their rows are prefetched.
    Scattered,
    /// As `Scattered`, but this many threads can pull along the `backward` arcs.
    Shared { backward: Arcs<'a>, threads: usize },
}

/// The regions with changed nodes, each under its least key.
struct Waiting {
    keys: Vec<Key>,
    heap: BinaryHeap<Reverse<(Key, usize)>>,
}

impl<R: Row> Settler<'_, R> {
    #[inline(always)]
    pub fn run(&mut self, labels: &[Label]) -> Result<()> {
        let region = match self.schedule {
            Schedule::Regions(_) => CLUSTER,
            _ => self.changed.len().next_power_of_two(),
        };
        let mut waiting = Waiting {
            keys: vec![NOT_WAITING; self.changed.len().div_ceil(region)],
            heap: BinaryHeap::new(),
        };
        for label in labels {
            self.rows[label.node as usize].lower(label.search as usize, label.distance);
            self.changed[label.node as usize] = 1;
            waiting.offer(label.node as usize / region, 0);
        }
        let mut scans_left = self.control.tuning().most_scans * R::LANES * self.arcs.count();
        while let Some(index) = waiting.next() {
            let nodes = index * region..self.changed.len().min((index + 1) * region);
            for is_backward in [true, false].into_iter().cycle() {
                let scans = self.pass(nodes.clone(), is_backward)?;
                if scans == 0 {
                    break;
                }
                // Even a pass that finds little has to look.
                scans_left = scans_left.saturating_sub(scans + nodes.len() / 64);
                if scans_left == 0 {
                    self.changed.fill(0);
                    return self.finish_with_heap();
                }
            }
            let Schedule::Regions(rims) = self.schedule else { break };
            for &node in rims.of(index) {
                if self.changed[node as usize] != 0 {
                    waiting.offer(node as usize / CLUSTER, key(&self.rows[node as usize]));
                }
            }
        }
        Ok(())
    }

    /// Returns the arcs that were scanned.
    #[inline(always)]
    fn pass(&mut self, nodes: Range<usize>, is_backward: bool) -> Result<usize> {
        let most = match self.schedule {
            Schedule::Regions(_) | Schedule::Cached => return self.push::<false>(nodes, is_backward, usize::MAX),
            Schedule::Scattered => usize::MAX,
            Schedule::Shared { backward, threads } => {
                // A pull is the quicker once a push would do a good part of one thread's share of it.
                let most = self.arcs.count() / (4 * threads);
                if self.waiting_arcs() > most {
                    pull(self.control, backward, self.scale, self.rows, self.changed)?;
                    return Ok(backward.count());
                }
                most
            }
        };
        self.push::<true>(nodes, is_backward, most)
    }

    fn waiting_arcs(&self) -> usize {
        let words = self.changed.as_chunks::<8>().0.iter().enumerate();
        let nodes = words
            .filter(|(_, flags)| **flags != [0; 8])
            .flat_map(|(word, _)| 8 * word..8 * word + 8);
        nodes
            .filter(|&node| self.changed[node] != 0)
            .map(|node| self.arcs.degree(node))
            .sum()
    }

    /// Scans the changed ones among these nodes, until it has seen more than `most` arcs.
    #[inline(always)]
    fn push<const PREFETCHES: bool>(&mut self, nodes: Range<usize>, is_backward: bool, most: usize) -> Result<usize> {
        let Settler {
            control, arcs, scale, ..
        } = *self;
        let rows = &mut *self.rows;
        let changed = &mut self.changed[..rows.len().next_multiple_of(8)];
        let words = nodes.start / 8..nodes.end / 8;
        let mut scans = 0;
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
            if PREFETCHES && scans > most {
                break;
            }
            for offset in 0..8 {
                let node = 8 * word + if is_backward { 7 - offset } else { offset };
                if std::mem::take(&mut changed[node]) == 0 {
                    continue;
                }
                if PREFETCHES {
                    let soon = if is_backward {
                        node.wrapping_sub(NODES_AHEAD)
                    } else {
                        node + NODES_AHEAD
                    };
                    if changed.get(soon).is_some_and(|&flag| flag != 0) {
                        arcs.targets(soon).iter().for_each(|&target| prefetch_row(rows, target));
                    }
                }
                let row = rows[node];
                let targets = arcs.targets(node);
                let changed = &mut changed[..rows.len()];
                if arcs.costs.is_some() {
                    for (&target, &cost) in targets.iter().zip(arcs.costs(node)) {
                        relax(rows, changed, target, row.plus(scale.of(cost)));
                    }
                } else {
                    for &target in targets {
                        relax(rows, changed, target, row.plus(Number::from_f64(1.0)));
                    }
                }
                scans += targets.len();
            }
        }
        Ok(scans)
    }

    #[cold]
    fn finish_with_heap(&mut self) -> Result<()> {
        for lane in 0..R::LANES {
            let mut distances = Buffer::from_fn(self.control, self.rows.len(), |node| self.rows[node].get(lane))?;
            let reached = (0..).zip(&*self.rows).map(|(node, row)| Label::at(node, row.get(lane)));
            let starts = reached.filter(|label| label.distance.is_finite());
            // It must round as the rows do, or the result would depend on when the passes gave up.
            let extend = |from: Label, _, cost| {
                R::Number::from_f64(from.distance + self.scale.of::<R::Number>(cost).into()).into()
            };
            dijkstra(self.control, self.arcs, &mut *distances, starts, extend, |_, _| {
                Ok(true)
            })?;
            self.rows
                .iter_mut()
                .zip(&*distances)
                .for_each(|(row, &distance)| row.lower(lane, distance));
        }
        Ok(())
    }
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
