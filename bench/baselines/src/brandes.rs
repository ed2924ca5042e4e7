//! Betweenness by Brandes (2001), with a queue for hops and a heap for costs. It notes each arc of a shortest path while it
//! searches, so that the way back scans no other.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Kernel;
use crate::graph::{Graph, Rows};

/// What is read together lies together.
#[derive(Clone, Copy)]
struct Node {
    paths: f64,
    /// This is the node's dependency, plus 1, over its paths.
    flow: f64,
}

pub struct Brandes {
    betweenness: Vec<f64>,
    nodes: Vec<Node>,
    hops: Vec<u32>,
    distances: Vec<f64>,
    /// These are the reached nodes, nearest first, each with the end of its part of `successors`.
    order: Vec<(u32, usize)>,
    successors: Vec<u32>,
}

impl Brandes {
    fn count_by_hops(&mut self, arcs: &Rows, source: u32) {
        self.hops.fill(u32::MAX);
        self.hops[source as usize] = 0;
        self.order.push((source, 0));
        let mut head = 0;
        while let Some(&(node, _)) = self.order.get(head) {
            let (next, paths) = (self.hops[node as usize] + 1, self.nodes[node as usize].paths);
            for &target in arcs.of(node) {
                if self.hops[target as usize] == u32::MAX {
                    self.hops[target as usize] = next;
                    self.order.push((target, 0));
                }
                if self.hops[target as usize] == next {
                    self.nodes[target as usize].paths += paths;
                    self.successors.push(target);
                }
            }
            self.order[head].1 = self.successors.len();
            head += 1;
        }
    }

    fn count_by_costs(&mut self, arcs: &Rows, source: u32) {
        self.distances.fill(f64::INFINITY);
        self.distances[source as usize] = 0.0;
        let mut heap = BinaryHeap::from([Reverse((0, source))]);
        while let Some(Reverse((bits, node))) = heap.pop() {
            let distance = f64::from_bits(bits);
            if distance == self.distances[node as usize] {
                self.order.push((node, 0));
                for (target, cost) in arcs.with_costs(node) {
                    if distance + cost < self.distances[target as usize] {
                        self.distances[target as usize] = distance + cost;
                        heap.push(Reverse(((distance + cost).to_bits(), target)));
                    }
                }
            }
        }
        for (node, end) in &mut self.order {
            let (distance, paths) = (self.distances[*node as usize], self.nodes[*node as usize].paths);
            for (target, cost) in arcs.with_costs(*node) {
                if distance + cost == self.distances[target as usize] {
                    self.nodes[target as usize].paths += paths;
                    self.successors.push(target);
                }
            }
            *end = self.successors.len();
        }
    }
}

impl Kernel for Brandes {
    fn new(graph: &Graph) -> Self {
        let n = graph.forward.nodes();
        Brandes {
            betweenness: vec![0.0; n],
            nodes: vec![Node { paths: 0.0, flow: 0.0 }; n],
            hops: vec![0; n],
            distances: vec![0.0; n],
            order: Vec::new(),
            successors: Vec::new(),
        }
    }

    fn search(&mut self, graph: &Graph, sources: &[u32]) {
        self.order
            .drain(..)
            .for_each(|(node, _)| self.nodes[node as usize].paths = 0.0);
        self.successors.clear();
        self.nodes[sources[0] as usize].paths = 1.0;
        if graph.forward.costs.is_empty() {
            self.count_by_hops(&graph.forward, sources[0]);
        } else {
            self.count_by_costs(&graph.forward, sources[0]);
        }
        for &[(_, start), (node, end)] in self.order.array_windows().rev() {
            let onward: f64 = self.successors[start..end]
                .iter()
                .map(|&next| self.nodes[next as usize].flow)
                .sum();
            let own = &mut self.nodes[node as usize];
            self.betweenness[node as usize] += own.paths * onward;
            own.flow = onward + own.paths.recip();
        }
    }

    fn total(&self) -> f64 {
        self.betweenness.iter().sum()
    }
}
