//! Usage: hyperball ARCS NODES LOG2_REGISTERS THREADS
//!
//! Reads arcs as pairs of little-endian `u32`. Writes little-endian `f64`: the seconds of computing,
//! and then each node's inbound harmonic closeness.

use std::io::Write;
use std::time::Instant;

use dsi_progress_logger::no_logs;
use rand::SeedableRng;
use webgraph::prelude::*;
use webgraph_algo::distances::hyperball::HyperBallBuilder;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, path, nodes, log2_registers, threads] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: hyperball ARCS NODES LOG2_REGISTERS THREADS".into());
    };
    rayon::ThreadPoolBuilder::new().num_threads(threads.parse()?).build_global()?;
    let ends: Vec<usize> =
        std::fs::read(path)?.as_chunks().0.iter().map(|&end| u32::from_le_bytes(end) as usize).collect();
    let nodes = nodes.parse()?;
    let packed = |from: usize| {
        let mut graph = VecGraph::empty(nodes);
        graph.add_arcs(ends.chunks(2).map(|arc| (arc[from], arc[1 - from])));
        CsrGraph::from_seq_graph(&graph)
    };
    let (forward, backward) = (packed(0), packed(1));
    let degrees = backward.build_dcf();

    let start = Instant::now();
    let mut search =
        HyperBallBuilder::with_hyper_log_log8(&backward, Some(&forward), &degrees, log2_registers.parse()?, None)?
            .sum_of_inverse_distances(true)
            .build(no_logs![]);
    search.run_until_done(rand::rngs::SmallRng::seed_from_u64(0), no_logs![])?;
    let seconds = start.elapsed().as_secs_f64();

    let values = [seconds].into_iter().chain(search.harmonic_centralities()?.iter().map(|&value| value.into()));
    Ok(std::io::stdout().write_all(&values.flat_map(f64::to_le_bytes).collect::<Vec<_>>())?)
}
