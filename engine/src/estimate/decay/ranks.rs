//! The ranks of the random-radius balls: uniform for each node, and far apart for neighbours.

use std::f64::consts::GOLDEN_RATIO;

use crate::estimate::random::Random;
use crate::runtime::{Buffer, Groups, Result};
use crate::search::plan::Plan;

/// The share of the nodes that get the lowest ranks.
const ANCHORS: f64 = 1.0 / 12.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ranks {
    /// Spread evenly over (0, 1) and over the graph, which lowers the variance.
    Permutation,
    Independent,
}

/// Shows `take` each node that has weight, and its rank in (0, 1].
///
/// Steps of the golden ratio along a tour leave the most even gaps. In one sequence, a new node would
/// shift all later ranks; so anchors, drawn by lot, have one of their own, and start the others anew.
pub(super) fn each(
    plan: &Plan,
    ranks: Ranks,
    random: &mut Random,
    mut take: impl FnMut(u32, f64) -> Result<()>,
) -> Result<()> {
    let (nodes, lots) = (tour(plan, random)?, random.lots());
    let [mut of_anchors, mut of_others] = [random.fraction(), random.fraction()];
    for (step, &node) in nodes.iter().enumerate() {
        plan.control.check_at(step)?;
        let lot = lots.fraction(node as usize);
        let rank = if ranks == Ranks::Independent {
            1.0 - lot
        } else if lot < ANCHORS {
            (of_anchors, of_others) = ((of_anchors + GOLDEN_RATIO).fract(), lot / ANCHORS);
            ANCHORS * (1.0 - of_anchors)
        } else {
            of_others = (of_others + GOLDEN_RATIO).fract();
            1.0 - (1.0 - ANCHORS) * of_others
        };
        take(node, rank)?;
    }
    Ok(())
}

/// The nodes that have weight, depth first along a breadth-first tree, so that those in a row are alike.
fn tour(plan: &Plan, random: &mut Random) -> Result<Buffer<u32>> {
    let (control, n) = (plan.control, plan.len());
    let hubs = if plan.is_shallow() { plan.backward.degree(plan.backward.hub()) } else { 0 };
    let mut queue =
        random.draw(control, (0..n as u32).filter(|&node| plan.backward.degree(node as usize) >= hubs), 1)?;
    let (mut is_met, mut children) = (Buffer::<u8>::zeroed(control, n)?, Buffer::<u32>::filled(control, 1, 1)?);
    is_met[queue[0] as usize] = 1;
    for head in 0..n {
        control.check_at(head)?;
        for arcs in &[plan.backward, plan.forward][..if plan.direction.is_symmetric() { 1 } else { 2 }] {
            for &other in arcs.targets(queue[head] as usize) {
                if std::mem::replace(&mut is_met[other as usize], 1) == 0 {
                    queue.push(other)?;
                }
            }
        }
        children.push(queue.len() as u32)?;
    }
    let (mut nodes, mut stack) = (Buffer::new(control), Buffer::<u32>::zeroed(control, 1)?);
    while let Some(place) = stack.pop().map(|place| place as usize) {
        control.check()?;
        if plan.weights.of(queue[place] as usize) > 0.0 {
            nodes.push(queue[place])?;
        }
        stack.extend(children[place]..children[place + 1])?;
    }
    if !plan.is_shallow() {
        return Ok(nodes);
    }
    // In a small world, a node's degree says more than its place.
    let classes = nodes.iter().map(|&node| (node, plan.backward.degree_class(node as usize).into()));
    Ok(Groups::new(control, 1 << u8::BITS, classes)?.items)
}
