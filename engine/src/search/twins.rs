//! Nodes with the same neighbours, such as the leaves of one node or the insiders of a clique.
//!
//! By hops, every other node is as far from one twin as from the next, so one search serves them all.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use crate::graph::Arcs;
use crate::runtime::{Buffer, Control, Result, sort_by};

pub(super) struct Twins {
    /// How many nodes each stands for: itself and its later twins, or none if it has an earlier one.
    pub stands_for: Buffer<f64>,
    /// The first of each node's twins, which may be itself.
    pub firsts: Buffer<u32>,
    /// The hops from a first twin to the others.
    pub gaps: Buffer<u8>,
}

impl Twins {
    /// The arcs must be symmetric.
    pub fn find(control: &Control, arcs: Arcs) -> Result<Self> {
        let n = arcs.len();
        let mut twins = Twins {
            stands_for: Buffer::filled(control, n, 1.0)?,
            firsts: Buffer::from_fn(control, n, |node| node as u32)?,
            gaps: Buffer::zeroed(control, n)?,
        };
        let marks = Buffer::in_parallel(control, n, |node| FixedState::default().hash_one(node) as u32)?;
        let sums = Buffer::in_parallel(control, n, |node| {
            arcs.targets(node)
                .iter()
                .fold(0_u32, |sum, &other| sum.wrapping_add(marks[other as usize]))
        })?;
        let mut lists = [Buffer::new(control), Buffer::new(control)];
        // Twins that are neighbours have the same lists once each is added to its own.
        for (gap, are_neighbours) in [(1, true), (2, false)] {
            let sum = |node: usize| sums[node].wrapping_add(if are_neighbours { marks[node] } else { 0 });
            let mut order = Buffer::from_fn(control, n, |node| u64::from(sum(node)) << 32 | node as u64)?;
            sort_by(control, &mut order, Ord::cmp)?;
            let list = |node: usize, list: &mut Buffer<u32>| {
                list.clear();
                list.extend_from_slice(arcs.targets(node))?;
                list.extend(are_neighbours.then_some(node as u32).into_iter())?;
                control.check().and_then(|()| sort_by(control, list, Ord::cmp))
            };
            for alike in order
                .chunk_by(|a, b| a >> 32 == b >> 32)
                .filter(|alike| alike.len() > 1)
            {
                let first = alike[0] as u32 as usize;
                list(first, &mut lists[0])?;
                for other in alike[1..].iter().map(|&entry| entry as u32 as usize) {
                    list(other, &mut lists[1])?;
                    if *lists[0] == *lists[1] {
                        (twins.stands_for[first], twins.stands_for[other]) = (twins.stands_for[first] + 1.0, 0.0);
                        (twins.gaps[first], twins.firsts[other]) = (gap, first as u32);
                    }
                }
            }
        }
        Ok(twins)
    }
}
