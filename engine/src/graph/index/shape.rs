//! The few figures of a component that every decision goes by. They do not depend on any kernel.

use super::hierarchy;
use crate::base::tuning::Tuning;
use crate::base::{Control, Result, parallel};
use crate::graph::bfs::Bfs;
use crate::graph::csr::Arcs;
use crate::graph::topology::Topology;
use crate::graph::trees::Trees;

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
    /// The nodes and the arcs, which a whole search scans.
    pub fn size(&self) -> f64 {
        (self.nodes + self.arcs) as f64
    }

    pub fn is_contractible(&self, tuning: &Tuning) -> bool {
        self.core_share <= tuning.contractible_share
    }

    /// Whether it is a small world by hops.
    pub fn has_few_levels(&self) -> bool {
        self.is_small_world && !self.has_costs
    }

    pub(super) fn measure(topology: Topology) -> Result<Self> {
        let Topology {
            control,
            forward,
            backward,
            is_connected,
        } = topology;
        let mut shape = Shape {
            nodes: forward.len(),
            arcs: forward.count(),
            has_costs: forward.costs.is_some(),
            is_small_world: true,
            core_share: 1.0,
            trunk_nodes: forward.len(),
        };
        if shape.nodes < MEASURED_FROM {
            return Ok(shape);
        }
        let is_small_world = || {
            Ok(is_compact(control, topology.both_ways())?
                && backward.map_or(Ok(true), |arcs| is_compact(control, [arcs, forward]))?)
        };
        let tree_nodes = || match backward.is_none() && is_connected {
            true => Trees::peel(control, forward).map(|trees| trees.branches.len()),
            false => Ok(0),
        };
        let (is_small_world, tree_nodes) = parallel::join(is_small_world, tree_nodes)?;
        shape.is_small_world = is_small_world;
        shape.trunk_nodes -= tree_nodes;
        // Searches by hops in a small world have no use for a hierarchy.
        if !shape.has_few_levels() {
            shape.core_share = hierarchy::core_share(control, forward, backward)?;
        }
        Ok(shape)
    }
}

/// Searches breadth first from the hub, and only until the answer is known.
fn is_compact(control: &Control, [forward, backward]: [Arcs; 2]) -> Result<bool> {
    let mut search = Bfs::new(control, &[forward], &[backward])?;
    search.start(&[forward.hub() as u32])?;
    let are_nearly_all = |some: usize, all: usize| (all - some) * OUTLYING <= all;
    for _ in 0..control.tuning().small_world_depth {
        if !search.advance()? || are_nearly_all(search.queue.reached().len(), forward.len()) {
            return Ok(true);
        }
    }
    let near = search.queue.reached().len();
    while search.advance()? && are_nearly_all(near, search.queue.reached().len()) {}
    Ok(search.queue.frontier().is_empty())
}
