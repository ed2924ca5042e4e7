//! One search at a time. Each node adds up its distances from the sources.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Kernel;
use crate::graph::{Graph, Rows};

/// Beamer, Asanović and Patterson (2012) turn bottom-up once the frontier has one in so many of the unexplored arcs, and
/// back once it has shrunk to one in so many of the nodes.
const ALPHA: usize = 14;
const BETA: usize = 24;

/// A breadth-first search that finds its thickest levels from the nodes that it has not seen yet.
pub struct DirectionOptimising {
    sums: Vec<u32>,
    /// A bit for each node keeps both sets in the cache.
    seen: Vec<u64>,
    in_frontier: Vec<u64>,
    frontier: Vec<u32>,
    next: Vec<u32>,
}

fn has(bits: &[u64], node: u32) -> bool {
    bits[node as usize / 64] >> (node % 64) & 1 == 1
}

fn set(bits: &mut [u64], node: u32) {
    bits[node as usize / 64] |= 1 << (node % 64);
}

impl DirectionOptimising {
    fn top_down(&mut self, forward: &Rows, arcs: usize) {
        // Whether a node is new cannot be predicted, so this loop does not branch on it.
        let mut found = 0;
        self.next.resize(arcs + 1, 0);
        for &node in &self.frontier {
            for &target in forward.of(node) {
                self.next[found] = target;
                found += usize::from(!has(&self.seen, target));
                set(&mut self.seen, target);
            }
        }
        self.next.truncate(found);
    }

    fn bottom_up(&mut self, backward: &Rows) {
        self.in_frontier.fill(0);
        self.frontier.iter().for_each(|&node| set(&mut self.in_frontier, node));
        for (word, seen) in (0..).zip(&mut self.seen) {
            let mut unseen = !*seen;
            while unseen != 0 {
                let node = 64 * word + unseen.trailing_zeros();
                unseen &= unseen - 1;
                if (node as usize) < backward.nodes()
                    && backward.of(node).iter().any(|&other| has(&self.in_frontier, other))
                {
                    *seen |= 1 << (node % 64);
                    self.next.push(node);
                }
            }
        }
    }
}

impl Kernel for DirectionOptimising {
    fn new(graph: &Graph) -> Self {
        let bits = vec![0; graph.forward.nodes().div_ceil(64)];
        DirectionOptimising {
            sums: vec![0; graph.forward.nodes()],
            seen: bits.clone(),
            in_frontier: bits,
            frontier: Vec::new(),
            next: Vec::new(),
        }
    }

    fn search(&mut self, graph: &Graph, sources: &[u32]) {
        self.seen.fill(0);
        set(&mut self.seen, sources[0]);
        self.frontier.push(sources[0]);
        let (mut hops, mut unexplored, mut is_bottom_up) = (0, graph.forward.arcs(), false);
        while !self.frontier.is_empty() {
            let mut arcs = 0;
            for &node in &self.frontier {
                self.sums[node as usize] += hops;
                arcs += graph.forward.of(node).len();
            }
            is_bottom_up = (is_bottom_up || arcs * ALPHA > unexplored)
                && self.frontier.len().max(arcs / ALPHA) * BETA > graph.forward.nodes();
            if is_bottom_up {
                self.bottom_up(graph.backward());
            } else {
                self.top_down(&graph.forward, arcs);
            }
            std::mem::swap(&mut self.frontier, &mut self.next);
            self.next.clear();
            (hops, unexplored) = (hops + 1, unexplored - arcs);
        }
    }

    fn total(&self) -> f64 {
        self.sums.iter().map(|&sum| f64::from(sum)).sum()
    }
}

pub struct Dijkstra {
    sums: Vec<f64>,
    distances: Vec<f64>,
    /// The bits of floats that are not negative order as the floats do.
    heap: BinaryHeap<Reverse<(u64, u32)>>,
}

impl Kernel for Dijkstra {
    fn new(graph: &Graph) -> Self {
        let zeros = vec![0.0; graph.forward.nodes()];
        Dijkstra {
            sums: zeros.clone(),
            distances: zeros,
            heap: BinaryHeap::new(),
        }
    }

    fn search(&mut self, graph: &Graph, sources: &[u32]) {
        self.distances.fill(f64::INFINITY);
        self.distances[sources[0] as usize] = 0.0;
        self.heap.push(Reverse((0, sources[0])));
        while let Some(Reverse((bits, node))) = self.heap.pop() {
            let distance = f64::from_bits(bits);
            if distance > self.distances[node as usize] {
                continue;
            }
            self.sums[node as usize] += distance;
            for (target, cost) in graph.forward.with_costs(node) {
                if distance + cost < self.distances[target as usize] {
                    self.distances[target as usize] = distance + cost;
                    self.heap.push(Reverse(((distance + cost).to_bits(), target)));
                }
            }
        }
    }

    fn total(&self) -> f64 {
        self.sums.iter().sum()
    }
}
