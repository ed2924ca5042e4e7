//! What a call brings to a graph.

use bytemuck::Pod;

use super::component::importance;
use super::csr::{Arcs, Csr};
use super::index::Index;
use super::{Component, Graph, Scoring, Weighting, Weights};
use crate::base::{Buffer, Control, Result};

/// The first argument of every measure.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub control: &'a Control,
    pub graph: &'a Graph,
    pub weighting: &'a Weighting,
    /// The seed fixes every random choice.
    pub seed: u64,
}

impl<'a> Job<'a> {
    /// The weights of all nodes, by position.
    pub(crate) fn weights(&self) -> Weights<'a> {
        self.weighting.of(0..self.graph.node_count())
    }

    pub fn total_weight(&self) -> f64 {
        self.weights().total()
    }

    /// Tells the weight of each node that has an id.
    pub(crate) fn node_weights(&self) -> impl Fn(u32) -> f64 + Sync + use<'a> {
        let (graph, weights) = (self.graph, self.weights());
        move |node| {
            weights
                .of(graph.position_of(graph.shadow_of(node).filter(|_| !graph.is_patched()).unwrap_or(node) as usize))
        }
    }

    /// Gives the [rebuilt](Graph::rebuilt) graph and its weighting, in which a shadow has the weight of its node.
    pub fn rebuilt(&self) -> Result<(Graph, Weighting)> {
        let (graph, weight_of) = (self.graph.rebuilt(self.control)?, self.node_weights());
        let weight = |node: usize| {
            if graph.shadow_of(node as u32).is_some() {
                0.0
            } else {
                weight_of(graph.original(node as u32))
            }
        };
        let has_weights = self.weighting.has_weights() || graph.node_count() > graph.named_count();
        let weights = has_weights
            .then(|| Buffer::from_fn(self.control, graph.node_count(), weight))
            .transpose()?;
        let weighting =
            Weighting::new(self.control, &graph, weights.as_deref())?.including_self(self.weighting.includes_self);
        Ok((graph, weighting))
    }

    pub(crate) fn scoring(&self) -> Scoring<'a> {
        self.weighting.scoring(self.graph.node_count())
    }

    pub(crate) fn positions_of(&self, nodes: &[u32]) -> Result<Buffer<u32>> {
        Buffer::from_fn(self.control, nodes.len(), |at| {
            self.graph.position_of(nodes[at] as usize) as u32
        })
    }

    /// Puts one value for each position into node order.
    pub(crate) fn by_node<T: Pod + Send>(&self, value: impl Fn(usize) -> T + Sync) -> Result<Buffer<T>> {
        Buffer::in_parallel(self.control, self.graph.node_count(), |node| {
            value(self.graph.position_of(node))
        })
    }

    pub(crate) fn with_component<T>(&self, number: usize, take: impl FnOnce(&Component) -> T) -> T {
        let graph = self.graph;
        let range = graph.range(number);
        let forward = graph.forward.arcs().slice(range.clone());
        let own_index = Index::default();
        take(&Component {
            control: self.control,
            direction: graph.direction,
            forward,
            backward: graph
                .backward
                .as_ref()
                .map_or(forward, |csr| csr.arcs().slice(range.clone())),
            weights: self.weighting.of(range.clone()),
            keys: &graph.keys[range.clone()],
            first: range.start,
            index: graph
                .large
                .binary_search(&number)
                .map_or(&own_index, |at| &graph.indexes[at]),
            is_connected: true,
            importance: importance(range.len(), range.start),
        })
    }

    /// Shows `take` all components as one, for work in which they compete.
    pub(crate) fn with_whole<T>(&self, take: impl FnOnce(&Component) -> Result<T>) -> Result<T> {
        let graph = self.graph;
        if graph.component_count() == 1 {
            return self.with_component(0, take);
        }
        let forward = self.targets_as_positions(&graph.forward)?;
        let backward = graph
            .backward
            .as_ref()
            .map(|csr| self.targets_as_positions(csr))
            .transpose()?;
        let forward = graph.forward.arcs().with_targets(&forward);
        let reversed = |(csr, targets): (&'a Csr, _)| Arcs::with_targets(csr.arcs(), targets);
        take(&Component {
            control: self.control,
            direction: graph.direction,
            forward,
            backward: graph
                .backward
                .as_ref()
                .zip(backward.as_deref())
                .map_or(forward, reversed),
            weights: self.weights(),
            keys: &graph.keys,
            first: 0,
            index: &graph.whole_index,
            is_connected: false,
            importance: importance(graph.node_count(), 0),
        })
    }

    fn targets_as_positions(&self, csr: &Csr) -> Result<Buffer<u32>> {
        let mut targets = Buffer::with_capacity(self.control, csr.targets.len())?;
        for &[start, end] in self.graph.starts.array_windows() {
            self.control.check()?;
            let local = csr.arcs().targets_of(start as usize..end as usize);
            targets.extend(local.iter().map(|target| target + start))?;
        }
        Ok(targets)
    }
}
