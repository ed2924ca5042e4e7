//! Betweenness: the weight of the pairs whose shortest paths pass a node.

use bytemuck::{Pod, Zeroable};

use super::sampled;
use crate::estimate::components;
use crate::graph::{Branch, Component, Direction, Index, Job, Trees, Weights};
use crate::memory::Work;
use crate::runtime::{Buffer, Octet, Phase, Result, Tally};
use crate::search::each::{Recipient, Searches};
use crate::search::paths::floats::{Bundled, Floats};
use crate::search::paths::hops::HopPaths;
use crate::search::paths::{Paths, Reached};
use crate::search::plan::Plan;
use crate::search::slack::with_slack;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Betweenness {
    pub betweenness: f64,
    /// It is 0 only where the value is exact.
    pub std_error: f64,
}

pub fn betweenness_work(radii: usize, k: Option<usize>) -> Work {
    let tallies = if k.is_some() {
        size_of::<sampled::Sums>()
    } else {
        size_of::<Tally>()
    };
    Work {
        searches: k,
        // Without a sample, the trunk is a second graph. With one, the visits are counted.
        shared: radii * (2 * size_of::<Betweenness>() + size_of::<u64>()) + Paths::<f64>::BYTES,
        for_each_thread: radii * tallies + Paths::<f64>::BYTES,
        ..Work::default()
    }
}

/// For every node, a value for each of the ascending `radii`. With `k`, it is estimated from that many sources in
/// each component.
///
/// # Panics
/// On a graph of round trips, and without a radius.
pub fn betweenness(job: &Job, radii: &[f64], k: Option<usize>) -> Result<Buffer<Betweenness>> {
    assert!(job.graph.direction() != Direction::Roundtrip && !radii.is_empty() && radii.is_sorted());
    job.control.begin(Phase::Search, 0);
    let count = radii.len();
    let radii: Vec<f64> = radii.iter().map(|&radius| with_slack(radius)).collect();
    let values = components::map(job, count, |component, random, values| {
        if let Some(k) = k.filter(|&k| k < component.weights.count()) {
            component.note(|trace| trace.method = Some("sampling"));
            return sampled::estimate(&Plan::new(component, k)?, &radii, k, random, values);
        }
        component.note(|trace| trace.method = Some("exact"));
        let exact = match component.is_undirected() && radii == [f64::INFINITY] {
            true => with_trees(component)?,
            false => exact(component, &radii)?,
        };
        values
            .iter_mut()
            .zip(&*exact)
            .for_each(|(value, &exact)| value.betweenness = exact);
        Ok(())
    })?;
    Buffer::in_parallel(job.control, values.len(), |row| {
        values[job.graph.position_of(row / count) * count + row % count]
    })
}

/// For every node, a value for each radius.
fn exact(component: &Component, radii: &[f64]) -> Result<Buffer<f64>> {
    let Component { control, weights, .. } = *component;
    let sources = Buffer::collect(
        control,
        (0..component.len() as u32).filter(|&node| weights.of(node as usize) > 0.0),
    )?;
    if component.len() < 3 || sources.len() < 2 {
        return Buffer::zeroed(control, component.len() * radii.len());
    }
    let plan = Plan::new(component, sources.len())?;
    let searches = Searches::new(&plan, &sources, radii[radii.len() - 1])?;
    if searches.suit_bundles() {
        let all = searches.in_bundles(Paths::<Bundled>::BYTES, || Flows::new(&plan, radii))?;
        Flows::totals(&all)
    } else {
        Flows::totals(&searches.one_by_one(|| Flows::new(&plan, radii))?)
    }
}

struct Flows<'a, F: Floats> {
    component: Component<'a>,
    radii: &'a [f64],
    paths: Paths<'a, F>,
    hop_paths: Option<HopPaths<'a>>,
    /// For every node, one for each radius.
    tallies: Buffer<Tally>,
}

impl<'a, F: Floats> Flows<'a, F> {
    fn new(plan: &Plan<'a>, radii: &'a [f64]) -> Result<Self> {
        Ok(Flows {
            component: **plan,
            radii,
            paths: Paths::new(plan.control),
            hop_paths: (plan.is_small_world() && !plan.has_costs()).then(|| HopPaths::new(plan)),
            tallies: Buffer::zeroed(plan.control, plan.len() * radii.len())?,
        })
    }

    fn totals(all: &[Self]) -> Result<Buffer<f64>> {
        let component = all[0].component;
        // An undirected pair was counted from both its ends.
        let share = if component.is_undirected() { 0.5 } else { 1.0 };
        let tallies: Vec<&[Tally]> = all.iter().map(|flows| &*flows.tallies).collect();
        Buffer::in_parallel(component.control, tallies[0].len(), |at| {
            share * Tally::total(tallies.iter().map(|tallies| tallies[at]))
        })
    }
}

impl<F: Floats> Recipient<F> for Flows<'_, F> {
    #[inline(always)]
    fn take(&mut self, reached: Reached<F>) -> Result<()> {
        let weights = self.component.weights;
        let own = reached.weights_of_starts(weights);
        self.paths.find(reached, 0.0)?;
        self.paths.count(reached)?;
        let (tallies, count) = (&mut *self.tallies, self.radii.len());
        self.paths.flows_within(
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
        let Some(paths) = &mut self.hop_paths else {
            return Ok(false);
        };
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
fn with_trees(component: &Component) -> Result<Buffer<f64>> {
    let Component { control, weights, .. } = *component;
    let trees = Trees::peel(control, component.forward)?;
    if trees.branches.is_empty() {
        return exact(component, &[f64::INFINITY]);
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

    let trunk = trees.trunk(control, component.forward)?;
    let roots = &trunk.nodes;
    let of_trees = Buffer::from_fn(control, roots.len(), |at| {
        weights.of(roots[at] as usize) + below[roots[at] as usize]
    })?;
    let of_trees = Weights::new(Some(&of_trees), roots.len());
    let between_roots = Component {
        forward: trunk.arcs(),
        backward: trunk.arcs(),
        weights: of_trees,
        keys: &[],
        index: &Index::default(),
        ..*component
    };
    let between_roots = exact(&between_roots, &[f64::INFINITY])?;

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
