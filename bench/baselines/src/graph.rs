//! Compressed rows, with the nodes in breadth-first order. Building them is not timed.

use std::path::Path;

use bytemuck::Pod;

pub struct Rows {
    offsets: Vec<u32>,
    targets: Vec<u32>,
    /// They are empty for hops.
    pub costs: Vec<f64>,
}

pub struct Graph {
    pub forward: Rows,
    /// An undirected graph has none.
    backward: Option<Rows>,
    pub sources: Vec<u32>,
}

impl Rows {
    fn new(nodes: usize, mut arcs: Vec<([u32; 2], f64)>, has_costs: bool) -> Self {
        arcs.sort_unstable_by_key(|&(ends, _)| ends);
        let start = |node| arcs.partition_point(|([from, _], _)| (*from as usize) < node) as u32;
        Rows {
            offsets: (0..=nodes).map(start).collect(),
            targets: arcs.iter().map(|&([_, to], _)| to).collect(),
            costs: arcs.iter().filter(|_| has_costs).map(|&(_, cost)| cost).collect(),
        }
    }

    pub fn nodes(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn arcs(&self) -> usize {
        self.targets.len()
    }

    pub fn of(&self, node: u32) -> &[u32] {
        &self.targets[self.span(node)]
    }

    pub fn with_costs(&self, node: u32) -> impl Iterator<Item = (u32, f64)> {
        self.of(node)
            .iter()
            .copied()
            .zip(self.costs[self.span(node)].iter().copied())
    }

    fn span(&self, node: u32) -> std::ops::Range<usize> {
        self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize
    }

    /// Each node's place in a breadth-first order of all components.
    fn ranks(&self) -> Vec<u32> {
        let (mut ranks, mut order) = (vec![u32::MAX; self.nodes()], Vec::new());
        for root in 0..self.nodes() as u32 {
            let (mut head, mut found) = (order.len(), &[root][..]);
            loop {
                for &node in found {
                    if ranks[node as usize] == u32::MAX {
                        ranks[node as usize] = order.len() as u32;
                        order.push(node);
                    }
                }
                let Some(&next) = order.get(head) else { break };
                (head, found) = (head + 1, self.of(next));
            }
        }
        ranks
    }
}

impl Graph {
    /// The folder has the files `edges`, `costs` and `sources`, which are plain arrays.
    pub fn read(folder: &Path, is_directed: bool) -> Self {
        let (edges, costs): (Vec<[u32; 2]>, Vec<f64>) = (array(folder, "edges"), array(folder, "costs"));
        let nodes = edges.as_flattened().iter().max().map_or(0, |&last| last as usize + 1);
        let rows = |ways: &[[usize; 2]], number: &dyn Fn(u32) -> u32| {
            let arc = |way: [usize; 2], at: usize| {
                (
                    way.map(|end| number(edges[at][end])),
                    costs.get(at).copied().unwrap_or(1.0),
                )
            };
            let arcs = ways
                .iter()
                .flat_map(|&way| (0..edges.len()).map(move |at| arc(way, at)));
            Rows::new(nodes, arcs.collect(), !costs.is_empty())
        };
        let ways = [[0, 1], [1, 0]];
        let ranks = rows(&ways, &|node| node).ranks();
        let rank = |node: u32| ranks[node as usize];
        Graph {
            forward: rows(&ways[..if is_directed { 1 } else { 2 }], &rank),
            backward: is_directed.then(|| rows(&ways[1..], &rank)),
            sources: array(folder, "sources").into_iter().map(rank).collect(),
        }
    }

    pub fn backward(&self) -> &Rows {
        self.backward.as_ref().unwrap_or(&self.forward)
    }
}

fn array<T: Pod>(folder: &Path, name: &str) -> Vec<T> {
    bytemuck::pod_collect_to_vec(&std::fs::read(folder.join(name)).expect("the benchmark has written the file"))
}
