//! Searches only the trunk of an undirected graph, where each root stands for the weight of its tree. A pair with an end in a
//! tree has only one way through it.

use super::count::Betweenness;
use crate::base::{ABSENT, Buffer, Result};
use crate::graph::{Branch, Component, Trees, Weights};
use crate::search::paths::Items;

/// `search` gives the values of a component whose nodes send to each other by their weights.
pub(super) fn around_trunk(
    items: Items,
    component: &Component,
    search: impl FnOnce(&Component) -> Result<Buffer<Betweenness>>,
) -> Result<Buffer<Betweenness>> {
    let Component {
        control,
        weights,
        forward,
        ..
    } = *component;
    let trees = Trees::peel(control, forward)?;
    if trees.branches.is_empty() {
        return search(component);
    }
    component.note(|trace| trace.note_step("trees"));
    // No step subtracts, because one heavy node would round all the others away.
    let (mut below, mut in_earlier_siblings) = (Buffer::<f64>::zeroed(control, component.len())?, Buffer::new(control));
    for &Branch { node, parent, .. } in &*trees.branches {
        in_earlier_siblings.push(below[parent as usize])?;
        below[parent as usize] += weights.of(node as usize) + below[node as usize];
    }
    let subtree = |node: u32| weights.of(node as usize) + below[node as usize];

    let trunk = trees.trunk(component.topology())?;
    let roots = &trunk.nodes;
    let of_trees = Buffer::from_fn(control, roots.len(), |at| subtree(roots[at]))?;
    let keys = Buffer::from_fn(control, roots.len(), |at| component.keys[roots[at] as usize])?;
    let between_roots = component.with_subgraph(&trunk, &keys, Some(&of_trees), search)?;
    let of_trees = Weights::new(Some(&of_trees), roots.len());

    // `beyond` is the weight outside each node's subtree. `passed` adds the node's own, and the children handled so far.
    let mut beyond = Buffer::<f64>::zeroed(control, component.len())?;
    let mut passed = Buffer::<f64>::zeroed(control, component.len())?;
    for (at, &root) in roots.iter().enumerate() {
        (beyond[root as usize], passed[root as usize]) =
            (of_trees.others(at), of_trees.others(at) + weights.of(root as usize));
    }
    for (&Branch { node, parent, .. }, siblings) in trees.branches.iter().zip(&*in_earlier_siblings).rev() {
        beyond[node as usize] = passed[parent as usize] + siblings;
        passed[node as usize] = beyond[node as usize] + weights.of(node as usize);
        passed[parent as usize] += subtree(node);
    }

    let mut values = Buffer::<Betweenness>::zeroed(control, items.count(forward))?;
    if items == Items::Nodes {
        roots
            .iter()
            .zip(&*between_roots)
            .for_each(|(&root, &value)| values[root as usize] = value);
        for (branch, siblings) in trees.branches.iter().zip(&*in_earlier_siblings) {
            values[branch.parent as usize].betweenness += subtree(branch.node) * siblings;
        }
        (0..component.len()).for_each(|node| values[node].betweenness += below[node] * beyond[node]);
        return Ok(values);
    }
    let mut parents = Buffer::filled(control, component.len(), ABSENT)?;
    trees
        .branches
        .iter()
        .for_each(|branch| parents[branch.node as usize] = branch.parent);
    // The trunk has its arcs in the order that they have here.
    let mut of_trunk = between_roots.iter().copied();
    for &from in roots.iter().chain(trees.branches.iter().map(|branch| &branch.node)) {
        control.check()?;
        for (value, &to) in values[forward.first_arc(from as usize)..]
            .iter_mut()
            .zip(forward.targets(from as usize))
        {
            match [[from, to], [to, from]]
                .into_iter()
                .find(|&[child, parent]| parents[child as usize] == parent)
            {
                Some([child, _]) => value.betweenness = subtree(child) * beyond[child as usize],
                None => *value = of_trunk.next().expect("the trunk has this arc"),
            }
        }
    }
    Ok(values)
}
