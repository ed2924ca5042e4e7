//! Distance sums that search only a graph's trunk, and work out the trees that hang from it.
//!
//! Every path from a tree to the rest leads through its root. So the root can stand for the weight of its tree,
//! and a node's sum follows from its parent's. Dead ends make up a fifth to a half of a street network.

use super::{Length, Total, of_all, time_of_all};
use crate::graph::{Branch, Component, Index, Trees, Trunk, Weights};
use crate::runtime::{Buffer, Result};
use crate::search::plan::Plan;

/// Every node's total of the distances themselves.
pub(crate) fn lengths(plan: &Plan) -> Result<Buffer<Total>> {
    if plan.shape.trunk_nodes == plan.len() {
        return of_all(plan, Length);
    }
    let control = plan.control;
    plan.note(|trace| trace.note_step("trees"));
    let trees = Trees::peel(control, plan.forward)?;
    // No step subtracts, because one heavy or remote node would round all the others away.
    let mut below = Buffer::from_fn(control, plan.len(), |node| Total {
        reach: plan.weights.of(node),
        sum: 0.0,
    })?;
    let mut before = Buffer::with_capacity(control, trees.branches.len())?;
    for (step, &Branch { node, parent, cost }) in trees.branches.iter().enumerate() {
        control.check_at(step)?;
        before.push(below[parent as usize])?;
        let subtree = farther(below[node as usize], cost);
        below[parent as usize].merge(subtree);
    }

    // On the way back, a node's total first holds all outside its subtree, and then gains its children.
    let mut totals = between_roots(plan, &trees.trunk(control, plan.forward)?, &below)?;
    for (step, (&Branch { node, parent, cost }, &before)) in trees.branches.iter().zip(&*before).enumerate().rev() {
        control.check_at(step)?;
        let mut outside = totals[parent as usize];
        outside.merge(before);
        totals[node as usize] = farther(outside, cost);
        totals[parent as usize].merge(farther(below[node as usize], cost));
    }
    Ok(totals)
}

/// The time of [`lengths`].
pub(crate) fn time_of_lengths(plan: &Plan) -> f64 {
    let trunk_nodes = plan.shape.trunk_nodes as f64;
    let share_of_sources = (trunk_nodes / plan.weights.count() as f64).min(1.0);
    time_of_all(plan, plan.len() as f64) * share_of_sources * trunk_nodes / plan.len() as f64
}

/// The same nodes, as seen from `cost` farther away.
fn farther(Total { reach, sum }: Total, cost: f64) -> Total {
    Total {
        reach,
        sum: sum + reach * cost,
    }
}

/// For each root, its total over all other roots and their trees. The other nodes get zeros.
fn between_roots(plan: &Plan, trunk: &Trunk, below: &[Total]) -> Result<Buffer<Total>> {
    let control = plan.control;
    let count = trunk.nodes.len();
    if count == 1 {
        return Buffer::zeroed(control, plan.len());
    }
    let tree = |root: usize| below[trunk.nodes[root] as usize];
    let weights = Buffer::from_fn(control, count, |root| tree(root).reach)?;
    let component = Component {
        forward: trunk.arcs(),
        backward: trunk.arcs(),
        weights: Weights::new(Some(&weights), count),
        keys: &[],
        index: &Index::default(),
        ..**plan
    };
    let to_roots = of_all(&Plan::new(&component, component.weights.count())?, Length)?;
    let within_trees = Buffer::from_fn(control, count, |root| tree(root).sum)?;
    let within_trees = Weights::new(Some(&within_trees), count);
    let mut totals = Buffer::<Total>::zeroed(control, plan.len())?;
    for (root, (&node, total)) in trunk.nodes.iter().zip(&*to_roots).enumerate() {
        totals[node as usize] = Total {
            reach: total.reach,
            sum: total.sum + within_trees.others(root),
        };
    }
    Ok(totals)
}
