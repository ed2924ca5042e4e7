//! The few figures of a component that every decision goes by. They do not depend on any kernel.

use super::hierarchy;
use super::{Arcs, Component, Trees};
use crate::runtime::{Buffer, Control, Result, parallel};

/// "Nearly all" nodes are all but one in this many, which leaves room for tails.
const OUTLYING: usize = 16;
/// Any kernel searches fewer nodes in less time than measuring them takes.
const MEASURED_FROM: usize = 128;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    pub nodes: usize,
    pub arcs: usize,
    pub has_costs: bool,
    /// Whether nearly all nodes that the hub reaches lie within a few hops of it, whatever the costs.
    /// A graph that is no small world is *long*, as roads and grids are.
    pub is_small_world: bool,
    /// The share of the nodes and arcs that is left after the nodes of low degree are eliminated.
    /// It is about 0.3 on roads, 0.5 on grids, and near 1 on meshes and small worlds.
    pub core_share: f64,
    /// The nodes that lie in no tree. Only undirected graphs have trees.
    pub trunk_nodes: usize,
}

crate::packed!(Shape {
    nodes,
    arcs,
    has_costs,
    is_small_world,
    core_share,
    trunk_nodes
});

impl Shape {
    pub(super) fn measure(component: &Component) -> Result<Self> {
        let Component { control, forward, .. } = *component;
        let mut shape = Shape {
            nodes: forward.len(),
            arcs: forward.count(),
            has_costs: component.has_costs(),
            is_small_world: true,
            core_share: 1.0,
            trunk_nodes: forward.len(),
        };
        if shape.nodes < MEASURED_FROM {
            return Ok(shape);
        }
        let backward = component.distinct_backward();
        let is_small_world =
            || Ok(is_compact(control, forward)? && backward.map_or(Ok(true), |arcs| is_compact(control, arcs))?);
        let tree_nodes = || match component.is_undirected() && component.is_connected {
            true => Trees::peel(control, forward).map(|trees| trees.branches.len()),
            false => Ok(0),
        };
        let (is_small_world, tree_nodes) = parallel::join(is_small_world, tree_nodes)?;
        shape.is_small_world = is_small_world;
        shape.trunk_nodes -= tree_nodes;
        // Searches by hops in a small world have no use for a hierarchy.
        if shape.has_costs || !shape.is_small_world {
            shape.core_share = hierarchy::core_share(control, forward, backward)?;
        }
        Ok(shape)
    }
}

/// Searches breadth first from the hub, and only until the answer is known.
fn is_compact(control: &Control, arcs: Arcs) -> Result<bool> {
    let n = arcs.len();
    let mut is_seen = Buffer::<u64>::zeroed(control, n.div_ceil(64))?;
    let mut queue = Buffer::<u32>::zeroed(control, n + 1)?;
    let hub = arcs.hub();
    queue[0] = hub as u32;
    is_seen[hub / 64] = 1 << (hub % 64);
    let mut level = 0..1;
    let mut within_depth = 1;
    for depth in 1.. {
        let is_within = depth <= control.tuning().small_world_depth;
        let mut end = level.end;
        for at in level.clone() {
            control.check_at(at)?;
            arcs.prefetch_along(&queue[at..level.end]);
            for &target in arcs.targets(queue[at] as usize) {
                let word = &mut is_seen[target as usize / 64];
                queue[end] = target;
                end += usize::from(*word >> (target % 64) & 1 == 0);
                *word |= 1 << (target % 64);
            }
            if is_within && (n - end) * OUTLYING <= n {
                return Ok(true);
            }
        }
        if is_within {
            within_depth = end;
        }
        level = level.end..end;
        if level.is_empty() || (end - within_depth) * OUTLYING > end {
            break;
        }
    }
    Ok(level.is_empty())
}
