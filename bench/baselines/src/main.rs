//! What a good engineer would write for each job, without a database. `bench/baselines.py` runs it.
//!
//! It takes the name of a kernel, a folder with the graph, and `directed` or `undirected`. It prints the seconds of the
//! computing alone, and the sum of the nodes' values, by which the benchmark checks it.

mod brandes;
mod graph;
mod many_at_once;
mod pairs;
mod single;

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use graph::Graph;

/// One thread's state. It adds up a value for each node.
trait Kernel {
    /// It takes so many sources at a time.
    const SOURCES: usize = 1;

    fn new(graph: &Graph) -> Self;

    fn search(&mut self, graph: &Graph, sources: &[u32]);

    fn total(&self) -> f64;
}

fn run<K: Kernel>(graph: &Graph) -> f64 {
    let next = AtomicUsize::new(0);
    let totals = rayon::broadcast(|_| {
        let mut kernel = K::new(graph);
        while let Some(sources) = graph.sources.chunks(K::SOURCES).nth(next.fetch_add(1, Relaxed)) {
            kernel.search(graph, sources);
        }
        kernel.total()
    });
    totals.iter().sum()
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [kernel, folder, direction] = &arguments[..] else {
        panic!("expected a kernel, a folder and a direction")
    };
    let graph = Graph::read(Path::new(folder), direction == "directed");
    let start = Instant::now();
    let total = match (kernel.as_str(), graph.forward.costs.is_empty()) {
        ("single" | "many", false) => run::<single::Dijkstra>(&graph),
        ("single", true) => run::<single::DirectionOptimising>(&graph),
        ("many", true) => run::<many_at_once::ManyAtOnce>(&graph),
        ("brandes", _) => run::<brandes::Brandes>(&graph),
        ("pairs", false) => return pairs::run(&graph),
        _ => panic!("no kernel is called {kernel}"),
    };
    println!("{} {total}", start.elapsed().as_secs_f64());
}
