//! Betweenness from a search for each node that has weight.

use crate::base::{Buffer, Octet, Result, Tally};
use crate::graph::{Branch, Component, Trees, Weights};
use crate::kernels::floats::Floats;
use crate::plan::Plan;
use crate::search::each::{Recipient, each_search};
use crate::search::paths::hops::HopPaths;
use crate::search::paths::{Paths, Reached, Tie};

/// For every node, a value for each radius.
pub(super) fn exact(component: &Component, radii: &[f64], tie: Tie) -> Result<Buffer<f64>> {
    let (control, sources) = (component.control, component.weighted_nodes()?);
    if component.len() < 3 || sources.len() < 2 {
        return Buffer::zeroed(control, component.len() * radii.len());
    }
    let plan = Plan::new(component, sources.len())?;
    let all = each_search(&plan, &sources, radii[radii.len() - 1], tie, || {
        let tallies = Buffer::zeroed(control, plan.len() * radii.len())?;
        Ok(Flows {
            component: *component,
            radii,
            hop_paths: HopPaths::new(component),
            tallies,
        })
    })?;
    // An undirected pair was counted from both its ends.
    let share = if component.is_undirected() { 0.5 } else { 1.0 };
    let tallies: Vec<&[Tally]> = all.iter().map(|flows| &*flows.tallies).collect();
    Buffer::in_parallel(control, tallies[0].len(), |at| {
        share * Tally::total(tallies.iter().map(|tallies| tallies[at]))
    })
}

struct Flows<'a> {
    component: Component<'a>,
    radii: &'a [f64],
    hop_paths: HopPaths<'a>,
    /// Every node has one for each radius.
    tallies: Buffer<Tally>,
}

impl Recipient for Flows<'_> {
    #[inline(always)]
    fn take<F: Floats>(&mut self, paths: &mut Paths<F>, reached: Reached<F>) -> Result<()> {
        let weights = self.component.weights;
        let own = reached.weights_of_starts(weights);
        let (tallies, count) = (&mut *self.tallies, self.radii.len());
        paths.flows_within(
            reached,
            self.radii,
            weights,
            #[inline(always)]
            |ring, nodes, flows| {
                for node in nodes.iter().map(|&node| node as usize) {
                    tallies[reached.position(node) * count + ring].add(own.times(flows[node]).sum());
                }
            },
        )
    }

    fn take_octet(&mut self, sources: &[u32], rows: &[Octet]) -> Result<bool> {
        let paths = &mut self.hop_paths;
        if !paths.count(rows)? {
            return Ok(false);
        }
        self.component.note(|trace| trace.note_step("paths by octets"));
        let own = Octet::padded(sources.len(), |lane| self.component.weights.of(sources[lane] as usize))[0];
        let (tallies, count) = (&mut *self.tallies, self.radii.len());
        for (ring, &radius) in self.radii.iter().enumerate() {
            paths.flows(rows, own, radius, |node, flow| tallies[node * count + ring].add(flow))?;
        }
        Ok(true)
    }
}

/// Searches only the trunk of an undirected graph, where each root stands for the weight of its tree.
/// A pair with an end in a tree has only one way through it.
pub(super) fn with_trees(component: &Component, tie: Tie) -> Result<Buffer<f64>> {
    let Component { control, weights, .. } = *component;
    let trees = Trees::peel(control, component.forward)?;
    if trees.branches.is_empty() {
        return exact(component, &[f64::INFINITY], tie);
    }
    component.note(|trace| trace.note_step("trees"));
    // No step subtracts, because one heavy node would round all the others away.
    let mut values = Buffer::<f64>::zeroed(control, component.len())?;
    let mut below = Buffer::<f64>::zeroed(control, component.len())?;
    let mut in_earlier_siblings = Buffer::with_capacity(control, trees.branches.len())?;
    for &Branch { node, parent, .. } in &*trees.branches {
        let (subtree, siblings) = (weights.of(node as usize) + below[node as usize], below[parent as usize]);
        in_earlier_siblings.push(siblings)?;
        values[parent as usize] += subtree * siblings;
        below[parent as usize] += subtree;
    }

    let trunk = trees.trunk(component.topology())?;
    let roots = &trunk.nodes;
    let of_trees = Buffer::from_fn(control, roots.len(), |at| {
        weights.of(roots[at] as usize) + below[roots[at] as usize]
    })?;
    let between_roots =
        component.with_subgraph(&trunk, Some(&of_trees), |trunk| exact(trunk, &[f64::INFINITY], tie))?;
    let of_trees = Weights::new(Some(&of_trees), roots.len());
    // For each node, the weight outside its subtree, plus its own, plus the subtrees of the children handled so far.
    let mut outside = Buffer::<f64>::zeroed(control, component.len())?;
    let mut enter = |node: usize, beyond: f64, passing: f64| {
        values[node] += below[node] * beyond + passing;
        beyond + weights.of(node)
    };
    for (at, &root) in roots.iter().enumerate() {
        outside[root as usize] = enter(root as usize, of_trees.others(at), between_roots[at]);
    }
    for (&Branch { node, parent, .. }, siblings) in trees.branches.iter().zip(&*in_earlier_siblings).rev() {
        let (node, parent) = (node as usize, parent as usize);
        outside[node] = enter(node, outside[parent] + siblings, 0.0);
        outside[parent] += weights.of(node) + below[node];
    }
    Ok(values)
}
