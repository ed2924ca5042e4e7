//! The graph itself, and how it is built.

use std::ops::Range;

use super::build::{self, Orientation};
use super::csr::Csr;
use super::direction::Direction;
use super::edges::Edges;
use super::index::Index;
use super::index::transit::Transit;
use super::layout::{self, CLUSTER};
use super::patches::Changes;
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
    edge_count: usize,
    pub(super) has_zero_costs: bool,
    pub(super) edges: Edges,
    pub(super) changes: Changes,
    /// The numbers of the large components, and an index for each.
    pub(super) large: Vec<usize>,
    pub(super) indexes: Vec<Index>,
    /// The index of all components as one, if there are several.
    pub(super) whole_index: Index,
    /// Only a kept graph has this, and only if it contracts.
    transit: Option<Transit>,
}

crate::packed!(Graph {
    direction,
    forward,
    backward,
    nodes,
    positions,
    starts,
    keys,
    edge_count,
    has_zero_costs,
    edges,
    changes,
    large,
    indexes,
    whole_index,
    transit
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

        let edge_count = forward.targets.len() / if direction.has_arcs() { 1 } else { 2 };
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
            has_zero_costs: forward.arcs().all_costs().contains(&0.0),
            forward,
            backward,
            nodes,
            positions,
            starts,
            keys,
            edge_count,
            edges: Edges::none(control, direction)?,
            changes: Changes::none(control, n),
            transit: None,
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
        self.nodes.len().max(self.changes.named)
    }

    /// The distinct edges without loops. They are arcs, unless the graph is undirected.
    pub fn edge_count(&self) -> usize {
        self.edge_count
    }

    /// Adds the rows behind the arcs, which places on edges, routes and flows need.
    pub fn with_edges(self, edges: Edges) -> Self {
        Graph { edges, ..self }
    }

    pub fn edges(&self) -> &Edges {
        &self.edges
    }

    /// The transit must have been built for this very graph.
    pub fn with_transit(self, transit: Option<Transit>) -> Self {
        Graph { transit, ..self }
    }

    pub fn into_edges(self) -> Edges {
        self.edges
    }

    /// Patches would make it wrong.
    pub(crate) fn transit(&self) -> Option<&Transit> {
        self.transit.as_ref().filter(|_| !self.changes.is_patched)
    }

    /// The stored arcs from a position, or else those into it, with their other ends as positions.
    #[inline]
    pub(super) fn stored_arcs_at(&self, position: u32, is_back: bool) -> impl ExactSizeIterator<Item = (u32, f64)> {
        let first = self.starts[self.component_at(position as usize)];
        self.csr(is_back)
            .arcs()
            .with_costs(position as usize)
            .map(move |(target, cost)| (first + target, cost))
    }

    /// This leaves out the patches.
    #[inline]
    pub(crate) fn degree_at(&self, position: u32, is_back: bool) -> usize {
        if (position as usize) < self.nodes.len() {
            self.csr(is_back).arcs().degree(position as usize)
        } else {
            0
        }
    }

    /// The cost of the stored arc between two nodes, in the direction of the searches. It is infinite if there is none.
    pub(super) fn stored_cost(&self, ends: [u32; 2]) -> f64 {
        let [Some(&from), Some(&to)] = ends.map(|end| self.positions.get(end as usize)) else {
            return f64::INFINITY;
        };
        // Each step of the search misses the cache, so it takes the shorter of the two rows that have the arc.
        let is_back = self.degree_at(to, true) < self.degree_at(from, false);
        let (row, other) = if is_back {
            (to as usize, ends[0])
        } else {
            (from as usize, ends[1])
        };
        // A row keeps the order of the nodes' numbers through the layout.
        let (arcs, nodes) = (
            self.csr(is_back).arcs(),
            &self.nodes[self.range(self.component_at(row))],
        );
        let found = arcs
            .targets(row)
            .binary_search_by_key(&other, |&target| nodes[target as usize]);
        found.map_or(f64::INFINITY, |at| arcs.costs(row).get(at).copied().unwrap_or(1.0))
    }

    #[inline]
    fn csr(&self, is_back: bool) -> &Csr {
        self.backward.as_ref().filter(|_| is_back).unwrap_or(&self.forward)
    }

    /// The number of the first arc from a position. There is one more of these than there are nodes.
    pub(crate) fn first_arc(&self, position: usize) -> usize {
        self.forward.offsets[position] as usize
    }

    pub(crate) fn arc_count(&self) -> usize {
        self.forward.targets.len()
    }

    /// Components are weak ones, or strong ones for round trips.
    pub fn component_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn has_costs(&self) -> bool {
        self.forward.costs.is_some()
    }

    pub(crate) fn has_zero_costs(&self) -> bool {
        self.has_zero_costs
    }

    pub fn direction(&self) -> Direction {
        self.direction
    }

    pub(crate) fn node_at(&self, position: usize) -> u32 {
        self.nodes.get(position).map_or(position as u32, |&node| node)
    }

    pub(crate) fn position_of(&self, node: usize) -> usize {
        self.positions.get(node).map_or(node, |&position| position as usize)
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
