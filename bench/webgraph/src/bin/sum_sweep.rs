//! Usage: sum_sweep ARCS NODES THREADS
//!
//! Reads the edges of a connected graph as pairs of little-endian `u32`. Prints the seconds of computing the radius
//! and the diameter by hops, and then the diameter.

use std::time::Instant;

use dsi_progress_logger::no_logs;
use webgraph::prelude::*;
use webgraph_algo::distances::exact_sum_sweep::{Level, RadiusDiameter};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, path, nodes, threads] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: sum_sweep ARCS NODES THREADS".into());
    };
    rayon::ThreadPoolBuilder::new().num_threads(threads.parse()?).build_global()?;
    let ends: Vec<usize> =
        std::fs::read(path)?.as_chunks().0.iter().map(|&end| u32::from_le_bytes(end) as usize).collect();
    let mut graph = VecGraph::empty(nodes.parse()?);
    graph.add_arcs(ends.chunks(2).flat_map(|edge| [(edge[0], edge[1]), (edge[1], edge[0])]));
    let graph = CsrGraph::from_seq_graph(&graph);

    let start = Instant::now();
    let found = RadiusDiameter::run_symm(&graph, true, no_logs![]);
    println!("{} {}", start.elapsed().as_secs_f64(), found.diameter);
    Ok(())
}
