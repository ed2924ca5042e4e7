//! Distance sums that search only a graph's trunk, and work out the trees that hang from it.
//!
//! Every path from a tree to the rest leads through its root. So the root can stand for the weight of its tree,
//! and a node's sum follows from its parent's. Dead ends make up a fifth to a half of a street network.

use super::accumulator::{Accumulator, Total};
use super::term::Length;
use super::totals::of_all;
use crate::base::{Buffer, Result};
use crate::graph::{Branch, Subgraph, Trees, Weights};
use crate::plan::Plan;

/// A node's distance sum is that of its root within the trunk, plus a `rest` that takes no search.
pub(crate) struct Forest {
    trunk: Subgraph,
    /// Each root weighs as much as its tree.
    weights: Buffer<f64>,
    /// For each node, this is its root's number in the trunk.
    pub roots: Buffer<u32>,
    pub rest: Buffer<Total>,
}

/// Every node's total of the distances themselves.
pub(crate) fn lengths(plan: &Plan) -> Result<Buffer<Total>> {
    if plan.shape.trunk_nodes == plan.len() {
        return of_all(plan, Length);
    }
    let mut forest = Forest::new(plan)?;
    if forest.weights.len() > 1 {
        let within = forest.with_trunk(plan, None, |trunk| of_all(trunk, Length))?;
        forest
            .rest
            .iter_mut()
            .zip(&*forest.roots)
            .for_each(|(total, &root)| total.sum += within[root as usize].sum);
    }
    Ok(forest.rest)
}

impl Forest {
    pub fn new(plan: &Plan) -> Result<Self> {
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

        let trunk = trees.trunk(plan.topology())?;
        let of_trees = |field: fn(Total) -> f64| {
            Buffer::from_fn(control, trunk.nodes.len(), |root| {
                field(below[trunk.nodes[root] as usize])
            })
        };
        let (weights, depths) = (of_trees(|tree| tree.reach)?, of_trees(|tree| tree.sum)?);
        let [reach, sum] = [&weights, &depths].map(|values| Weights::new(Some(values), values.len()));
        let mut roots = Buffer::<u32>::zeroed(control, plan.len())?;
        let mut rest = Buffer::<Total>::zeroed(control, plan.len())?;
        for (root, &node) in trunk.nodes.iter().enumerate() {
            (roots[node as usize], rest[node as usize]) = (
                root as u32,
                Total {
                    reach: reach.others(root),
                    sum: sum.others(root),
                },
            );
        }
        // On the way back, a node's total first holds all outside its subtree, and then gains its children.
        for (step, (&Branch { node, parent, cost }, &before)) in trees.branches.iter().zip(&*before).enumerate().rev() {
            control.check_at(step)?;
            let (node, parent) = (node as usize, parent as usize);
            let mut outside = rest[parent];
            outside.merge(before);
            (roots[node], rest[node]) = (roots[parent], farther(outside, cost));
            rest[parent].merge(farther(below[node], cost));
        }
        Ok(Forest {
            trunk,
            weights,
            roots,
            rest,
        })
    }

    /// Shows `take` the plan of the trunk, for so many searches or else for one from each root.
    pub fn with_trunk<T>(
        &self,
        whole: &Plan,
        searches: Option<usize>,
        take: impl FnOnce(&Plan) -> Result<T>,
    ) -> Result<T> {
        whole.with_subgraph(&self.trunk, &[], Some(&self.weights), |trunk| {
            take(&Plan::new(trunk, searches.unwrap_or(trunk.weights.count()))?)
        })
    }
}

/// Gives the total of the same nodes, as seen from `cost` farther away.
fn farther(Total { reach, sum }: Total, cost: f64) -> Total {
    Total {
        reach,
        sum: sum + reach * cost,
    }
}
