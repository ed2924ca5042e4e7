//! The graph itself, and how it is built.

use std::ops::Range;

use super::build::{self, Orientation};
use super::csr::Csr;
use super::direction::Direction;
use super::index::Index;
use super::layout::{self, CLUSTER};
use super::strong;
use super::topology::Topology;
use crate::base::{Buffer, Control, Phase, Result};
use crate::load::Rows;

/// A component of this many nodes is worth all threads, and keeps its index.
pub(crate) const LARGE: usize = 2 * CLUSTER;

/// Nodes are stored by *position*. Each component takes one range of positions, and its arcs count
/// from the start of that range. A component is thus a graph of its own, at no cost.
pub struct Graph {
    pub(super) direction: Direction,
    /// The arcs along which a node's distances are measured. The direction `In` stores them reversed.
    pub(super) forward: Csr,
    pub(super) backward: Option<Csr>,
    /// The node at each position.
    nodes: Buffer<u32>,
    /// The position of each node.
    pub(super) positions: Buffer<u32>,
    /// The first position of each component, and then the node count.
    pub(super) starts: Buffer<u32>,
    /// The hash of the id at each position.
    pub(super) keys: Buffer<u32>,
    edges: usize,
    /// The numbers of the large components, and an index for each.
    pub(super) large: Vec<usize>,
    pub(super) indexes: Vec<Index>,
    /// The index of all components as one, if there are several.
    pub(super) whole_index: Index,
}

crate::packed!(Graph {
    direction,
    forward,
    backward,
    nodes,
    positions,
    starts,
    keys,
    edges,
    large,
    indexes,
    whole_index
});

impl Graph {
    pub fn build(control: &Control, rows: Rows, direction: Direction) -> Result<Graph> {
        control.begin(Phase::Build, 3);
        let orientation = match direction {
            Direction::Undirected => Orientation::Both,
            Direction::In => Orientation::Reversed,
            Direction::Out | Direction::Roundtrip => Orientation::AsGiven,
        };
        let mut forward = build::from_rows(control, &rows, orientation)?;
        let keys = rows.into_keys();
        control.advance(1);

        let edges = forward.targets.len() / if direction.has_arcs() { 1 } else { 2 };
        if direction == Direction::Roundtrip {
            let strong = strong::components(control, forward.arcs())?;
            forward.retain(control, |from, to| strong.of[from] == strong.of[to])?;
        }
        let mut backward = direction
            .has_arcs()
            .then(|| build::transpose(control, &forward))
            .transpose()?;
        control.advance(1);

        let n = forward.arcs().len();
        let keeps_order = forward.costs.is_none()
            && layout::is_one_expander(Topology {
                control,
                forward: forward.arcs(),
                backward: backward.as_ref().map(Csr::arcs),
                is_connected: false,
            })?;
        let layout = if keeps_order {
            layout::Layout::unchanged(control, n)?
        } else {
            let layout = layout::grow_clusters(control, forward.arcs(), backward.as_ref().map(Csr::arcs))?;
            forward = layout.apply(control, forward)?;
            backward = backward.map(|arcs| layout.apply(control, arcs)).transpose()?;
            layout.joined()
        };
        let layout::Layout {
            nodes,
            starts,
            local: positions,
        } = layout;
        let keys = Buffer::in_parallel(control, n, |position| keys[nodes[position] as usize])?;
        let is_large = |&component: &usize| (starts[component + 1] - starts[component]) as usize >= LARGE;
        let large: Vec<usize> = (0..starts.len() - 1).filter(is_large).collect();
        let indexes = large.iter().map(|_| Index::default()).collect();
        control.advance(1);
        Ok(Graph {
            direction,
            forward,
            backward,
            nodes,
            positions,
            starts,
            keys,
            edges,
            large,
            indexes,
            whole_index: Index::default(),
        })
    }

    /// The memory that a graph of this size holds.
    pub(crate) fn bytes(nodes: usize, arcs: usize, has_costs: bool, direction: Direction) -> usize {
        let copies = 1 + usize::from(direction.has_arcs());
        copies * Csr::bytes(nodes, arcs, has_costs) + 3 * nodes * size_of::<u32>()
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The distinct edges without loops. They are arcs, unless the graph is undirected.
    pub fn edge_count(&self) -> usize {
        self.edges
    }

    /// Components are weak ones, or strong ones for round trips.
    pub fn component_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn has_costs(&self) -> bool {
        self.forward.costs.is_some()
    }

    pub fn direction(&self) -> Direction {
        self.direction
    }

    pub(crate) fn node_at(&self, position: usize) -> u32 {
        self.nodes[position]
    }

    pub(crate) fn position_of(&self, node: usize) -> usize {
        self.positions[node] as usize
    }

    pub(crate) fn keys(&self) -> &[u32] {
        &self.keys
    }

    /// The numbers of the components that keep an index.
    pub(crate) fn large_components(&self) -> &[usize] {
        &self.large
    }

    /// The positions of a component.
    pub(crate) fn range(&self, component: usize) -> Range<usize> {
        self.starts[component] as usize..self.starts[component + 1] as usize
    }

    pub(crate) fn component_at(&self, position: usize) -> usize {
        self.starts.partition_point(|&start| start as usize <= position) - 1
    }
}
