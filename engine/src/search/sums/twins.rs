//! Nodes with the same neighbours, such as the leaves of one node or the insiders of a clique.
//!
//! By hops, every other node is as far from one twin as from the next, so one search serves them all. On real small
//! worlds, that makes a whole exact call 1.3 to 1.7 times as fast.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use super::accumulator::Total;
use super::ends::towards;
use super::term::Term;
use crate::base::{Buffer, Result, sort_by};
use crate::graph::Weights;
use crate::plan::Plan;

pub(super) fn of_all(plan: &Plan, term: impl Term) -> Result<Buffer<Total>> {
    let control = plan.control;
    let Twins {
        stands_for,
        firsts,
        gaps,
    } = Twins::find(plan)?;
    plan.note(|trace| trace.note_step("twins"));
    let nodes = || 0..plan.len() as u32;
    let mut sources = Buffer::collect(control, nodes().filter(|&node| stands_for[node as usize] > 0.0))?;
    // A batch takes longer for each bit of its largest weight, so like weights go together.
    let key = |node: u32| ((stands_for[node as usize] as u64).ilog2(), node);
    sort_by(control, &mut sources, |&a, &b| key(a).cmp(&key(b)))?;
    let later = Buffer::collect(control, nodes().filter(|&node| firsts[node as usize] != node))?;
    let folded = plan.with_weights(Weights::new(Some(&stands_for), plan.len()));
    let to_others: Buffer<Total> = towards(&folded, &sources, term, &[f64::INFINITY], &later)?;
    Buffer::from_fn(control, plan.len(), |node| {
        let first = firsts[node] as usize;
        let mut total = to_others[first];
        total.add(stands_for[first] - plan.weights.of(node), term.at(gaps[first].into()));
        total
    })
}

struct Twins {
    /// The weight of each node and its later twins. It is 0 for a node that has an earlier one.
    stands_for: Buffer<f64>,
    /// The first of each node's twins, which may be itself.
    firsts: Buffer<u32>,
    /// The hops from a first twin to the others.
    gaps: Buffer<u8>,
}

impl Twins {
    fn find(plan: &Plan) -> Result<Self> {
        let control = plan.control;
        let arcs = plan.forward;
        let n = arcs.len();
        let mut twins = Twins {
            stands_for: Buffer::from_fn(control, n, |node| plan.weights.of(node))?,
            firsts: plan.all_nodes()?,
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
                        twins.stands_for[first] += std::mem::take(&mut twins.stands_for[other]);
                        twins.gaps[first] = gap;
                        twins.firsts[other] = first as u32;
                    }
                }
            }
        }
        Ok(twins)
    }
}
