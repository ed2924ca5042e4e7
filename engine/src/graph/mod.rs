//! The packed graph: compressed sparse rows, split into components and renumbered for locality.

mod build;
mod costs;
mod csr;
mod excerpt;
mod largest;
mod layout;
mod overlay;
pub(crate) mod reach;
mod strong;
mod weights;

use std::ops::Range;

pub use costs::CostHistogram;
pub(crate) use csr::Arcs;
pub(crate) use excerpt::Excerpt;
pub use largest::largest_components;
pub(crate) use layout::BALL;
pub(crate) use overlay::{Link, Overlay};
pub(crate) use weights::{Scoring, Weights};

use crate::load::Rows;
use crate::runtime::{Buffer, Control, Phase, Result};
use build::Orientation;
use csr::Csr;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Undirected,
    /// From the node to others.
    Out,
    /// From others to the node.
    In,
    /// There and back, within each strongly connected component.
    Roundtrip,
}

impl Direction {
    /// Whether distances are the same both ways, so that a component is a metric space.
    pub fn is_symmetric(self) -> bool {
        matches!(self, Direction::Undirected | Direction::Roundtrip)
    }

    /// Whether it matters which end of an edge is its source.
    pub fn has_arcs(self) -> bool {
        self != Direction::Undirected
    }
}

/// Nodes are stored by position: each component takes one range of positions, and its arcs count
/// from the start of that range. A component is thus a graph of its own, at no cost.
pub struct Graph {
    control: Control,
    direction: Direction,
    /// The arcs along which a node's distances are measured; `In` stores them reversed.
    forward: Csr,
    backward: Option<Csr>,
    /// The node at each position.
    nodes: Buffer<u32>,
    /// The first position of each component, and then the node count.
    starts: Buffer<u32>,
    /// The hash of the id at each position.
    keys: Buffer<u32>,
    weights: Option<Buffer<f64>>,
    edges: usize,
    repeated: Option<[u32; 2]>,
    includes_self: bool,
    /// For each position, the weight of the other nodes of its part. Empty if the graph is one part.
    within_parts: Buffer<f64>,
}

impl Graph {
    /// `weights`, if any, has one entry for each node.
    pub fn build(control: &Control, rows: Rows, weights: Option<Buffer<f64>>, direction: Direction) -> Result<Graph> {
        control.begin(Phase::Build, 3);
        let orientation = match direction {
            Direction::Undirected => Orientation::Both,
            Direction::In => Orientation::Reversed,
            Direction::Out | Direction::Roundtrip => Orientation::AsGiven,
        };
        let build::Sorted { csr: mut forward, repeated } = build::from_rows(control, &rows, orientation)?;
        let keys = rows.into_keys();
        control.advance(1);
        let undirected = direction == Direction::Undirected;
        let edges = forward.targets.len() / if undirected { 2 } else { 1 };
        if direction == Direction::Roundtrip {
            let strong = strong::components(control, forward.arcs())?;
            forward.retain(control, |from, to| strong.of[from] == strong.of[to])?;
        }
        let mut backward = (!undirected).then(|| build::transpose(control, &forward)).transpose()?;
        control.advance(1);

        let n = forward.arcs().len();
        let (nodes, starts);
        if forward.costs.is_none()
            && layout::is_one_expander(control, forward.arcs(), backward.as_ref().map(Csr::arcs))?
        {
            nodes = Buffer::from_fn(control, n, |node| node as u32)?;
            starts = Buffer::collect(control, [0, n as u32])?;
        } else {
            let layout = layout::grow_balls(control, forward.arcs(), backward.as_ref().map(Csr::arcs))?;
            forward = layout.apply(control, forward)?;
            backward = backward.map(|arcs| layout.apply(control, arcs)).transpose()?;
            (nodes, starts) = (layout.nodes, layout.starts);
        }
        let weights = weights
            .map(|by_node| Buffer::from_fn(control, n, |position| by_node[nodes[position] as usize]))
            .transpose()?;
        let keys = Buffer::in_parallel(control, n, |position| keys[nodes[position] as usize])?;
        control.advance(1);
        Ok(Graph {
            control: control.clone(),
            direction,
            forward,
            backward,
            nodes,
            starts,
            keys,
            weights,
            edges,
            repeated,
            includes_self: false,
            within_parts: Buffer::new(control),
        })
    }

    /// Makes each node count itself, with its weight, at distance 0.
    pub fn including_self(self, includes_self: bool) -> Self {
        Graph { includes_self, ..self }
    }

    /// Makes each range of nodes a graph of its own. No edge may join two, so they are ranges of positions too.
    pub fn in_parts(mut self, starts: &[u32]) -> Result<Self> {
        self.within_parts = Buffer::with_capacity(&self.control, self.node_count())?;
        for [start, end] in starts.array_windows().map(|part| part.map(|node| node as usize)) {
            self.control.check()?;
            let weights = Weights::new(self.weights.as_deref().map(|all| &all[start..end]), end - start);
            self.within_parts.extend((0..end - start).map(|node| weights.others(node)))?;
        }
        Ok(self)
    }

    /// All as one component, for work in which they compete.
    pub(crate) fn joined(mut self) -> Result<Self> {
        for csr in [&mut self.forward].into_iter().chain(&mut self.backward) {
            for &[start, end] in self.starts.array_windows().skip(1) {
                self.control.check()?;
                let arcs = csr.offsets[start as usize] as usize..csr.offsets[end as usize] as usize;
                csr.targets[arcs].iter_mut().for_each(|target| *target += start);
            }
        }
        self.starts = Buffer::collect(&self.control, [0, self.node_count() as u32])?;
        Ok(self)
    }

    pub fn has_node_weights(&self) -> bool {
        self.weights.is_some()
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// Distinct edges (arcs, unless undirected), without loops.
    pub fn edge_count(&self) -> usize {
        self.edges
    }

    /// Two nodes between which several rows gave an arc.
    pub fn repeated_pair(&self) -> Option<[u32; 2]> {
        self.repeated
    }

    pub fn total_weight(&self) -> f64 {
        self.weights().total()
    }

    /// Weak components, or strong ones for round trips.
    pub fn component_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn direction(&self) -> Direction {
        self.direction
    }

    pub(crate) fn control(&self) -> &Control {
        &self.control
    }

    pub(crate) fn node_at(&self, position: usize) -> u32 {
        self.nodes[position]
    }

    /// The position of each node.
    pub(crate) fn positions(&self) -> Result<Buffer<u32>> {
        let mut positions = Buffer::zeroed(&self.control, self.node_count())?;
        for (position, &node) in self.nodes.iter().enumerate() {
            self.control.check_at(position)?;
            positions[node as usize] = position as u32;
        }
        Ok(positions)
    }

    pub(crate) fn positions_of(&self, nodes: &[u32]) -> Result<Buffer<u32>> {
        let positions = self.positions()?;
        Buffer::from_fn(&self.control, nodes.len(), |index| positions[nodes[index] as usize])
    }

    /// Puts one value for each position into node order.
    pub(crate) fn by_node<T: bytemuck::Pod + Send>(&self, value: impl Fn(usize) -> T + Sync) -> Result<Buffer<T>> {
        let positions = self.positions()?;
        Buffer::in_parallel(&self.control, positions.len(), |node| value(positions[node] as usize))
    }

    pub(crate) fn weights(&self) -> Weights<'_> {
        Weights::new(self.weights.as_deref(), self.node_count())
    }

    pub(crate) fn keys(&self) -> &[u32] {
        &self.keys
    }

    pub(crate) fn scoring(&self) -> Scoring<'_> {
        Scoring { weights: self.weights(), includes_self: self.includes_self, within_parts: &self.within_parts }
    }

    pub(crate) fn range(&self, component: usize) -> Range<usize> {
        self.starts[component] as usize..self.starts[component + 1] as usize
    }

    pub(crate) fn component_at(&self, position: usize) -> usize {
        self.starts.partition_point(|&start| start as usize <= position) - 1
    }

    pub(crate) fn component(&self, index: usize) -> Component<'_> {
        let range = self.range(index);
        let forward = self.forward.arcs().slice(range.clone());
        Component {
            control: &self.control,
            direction: self.direction,
            forward,
            backward: self.backward.as_ref().map_or(forward, |csr| csr.arcs().slice(range.clone())),
            weights: Weights::new(self.weights.as_deref().map(|all| &all[range.clone()]), range.len()),
            keys: &self.keys[range.clone()],
            first: range.start,
        }
    }
}

/// One component, with its nodes numbered from 0.
#[derive(Clone, Copy)]
pub(crate) struct Component<'a> {
    pub control: &'a Control,
    pub direction: Direction,
    pub forward: Arcs<'a>,
    pub backward: Arcs<'a>,
    pub weights: Weights<'a>,
    pub keys: &'a [u32],
    /// The position of node 0 in the whole graph.
    pub first: usize,
}

impl Component<'_> {
    pub fn len(&self) -> usize {
        self.forward.len()
    }

    /// Notes the method that runs on it.
    pub fn record(&self, method: &'static str) {
        self.control.record(self.len(), method);
    }

    pub fn has_costs(&self) -> bool {
        self.forward.costs.is_some()
    }

    /// The nodes of its largest strong component.
    pub fn largest_strong_size(&self) -> Result<usize> {
        if self.direction.is_symmetric() {
            return Ok(self.len());
        }
        Ok(strong::components(self.control, self.forward)?
            .sizes(self.control)?
            .iter()
            .max()
            .map_or(0, |&size| size as usize))
    }

    /// Searches in the result tell every node its distance *to* the source.
    pub fn reversed(&self) -> Self {
        Component { forward: self.backward, backward: self.forward, ..*self }
    }
}
