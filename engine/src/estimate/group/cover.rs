//! The members that reach the most weight, one after the other.

use crate::estimate::Ranked;
use crate::estimate::random::Keyed;
use crate::graph::Component;
use crate::graph::reach::Condensation;
use crate::runtime::{Buffer, Heap, Result, sort_by};

/// The passes over the graph that finding one member may take, where many reach much the same.
const PASSES: usize = 64;
const COVERED: u32 = u32::MAX;

/// Up to `n` of the `free` nodes, each of which reaches weight that the `fixed` and the earlier ones do not.
pub(super) fn greedy(
    whole: &Component,
    dag: &Condensation,
    n: usize,
    fixed: &[u32],
    free: &[u32],
) -> Result<Buffer<u32>> {
    let control = whole.control;
    let reach = dag.reach(whole, PASSES)?;
    // One node for each strong component, those upstream first.
    let mut rivals = Buffer::collect(
        control,
        free.iter().map(|&node| Keyed {
            key: (!dag.group_of(node as usize)).into(),
            node: node.into(),
        }),
    )?;
    sort_by(control, &mut rivals, Ord::cmp)?;
    let mut previous = None;
    rivals.retain(|rival| previous.replace(rival.key) != Some(rival.key));
    let key = |gain: f64| f64::from_bits(f64::INFINITY.to_bits() - gain.to_bits());
    let mut waiting = Heap::new(control);
    for (rival, &Keyed { node, .. }) in (0..).zip(&*rivals) {
        waiting.push(
            key(reach.as_ref().map_or(f64::INFINITY, |reach| reach[node as usize])),
            rival,
        )?;
    }
    let mut flood = Flood {
        whole,
        marks: Buffer::zeroed(control, whole.len())?,
        queue: Buffer::new(control),
        mark: 0,
    };
    flood.run(fixed, COVERED)?;
    let mut members = Buffer::new(control);
    while members.len() < n {
        // A gain only falls, so an old one that is below the best need not be looked at again.
        let mut best = (0.0, 0);
        let mut work = 0;
        let mut seen = Buffer::new(control);
        let first_mark = flood.mark;
        while let Some((bound, rival)) = waiting.pop() {
            let node = rivals[rival as usize].node as u32;
            if key(bound) <= best.0 || (best.0 > 0.0 && work > PASSES * whole.len()) {
                waiting.push(bound, rival)?;
                break;
            }
            // What a rival reaches is no better than that rival, and never will be.
            if flood.marks[node as usize] <= first_mark {
                flood.mark += 1;
                let gain = flood.run(&[node], flood.mark)?;
                seen.push(Ranked {
                    score: gain,
                    node: rival.into(),
                })?;
                best = if gain > best.0 { (gain, node) } else { best };
                work += flood.queue.len();
            }
        }
        if best.0 == 0.0 {
            break;
        }
        seen.iter()
            .filter(|rival| rival.score > 0.0)
            .try_for_each(|rival| waiting.push(key(rival.score), rival.node as u32))?;
        flood.run(&[best.1], COVERED)?;
        members.push(best.1)?;
    }
    Ok(members)
}

struct Flood<'a> {
    whole: &'a Component<'a>,
    /// For each node, the last flood that reached it.
    marks: Buffer<u32>,
    queue: Buffer<u32>,
    mark: u32,
}

impl Flood<'_> {
    /// Marks what the sources reach and is not covered, and returns its weight.
    fn run(&mut self, sources: &[u32], mark: u32) -> Result<f64> {
        self.queue.clear();
        let mut next = sources;
        let mut head = 0;
        let mut weight = 0.0;
        loop {
            self.whole.control.check()?;
            for &node in next {
                if self.marks[node as usize] < mark {
                    self.marks[node as usize] = mark;
                    self.queue.push(node)?;
                    weight += self.whole.weights.of(node as usize);
                }
            }
            let Some(&node) = self.queue.get(head) else {
                return Ok(weight);
            };
            next = self.whole.forward.targets(node as usize);
            head += 1;
        }
    }
}
