//! Distances between pairs, by the contraction hierarchy of the crate `fast_paths`.

use std::time::Instant;

use rayon::prelude::*;

use crate::graph::Graph;

/// The sources are taken two at a time. It prints the seconds of the searches, their sum, and the seconds of the preparation.
pub fn run(graph: &Graph) {
    let (mut input, start) = (fast_paths::InputGraph::new(), Instant::now());
    for from in 0..graph.forward.nodes() {
        graph
            .forward
            .with_costs(from as u32)
            .for_each(|(to, cost)| _ = input.add_edge(from, to as usize, cost as usize));
    }
    input.freeze();
    let hierarchy = fast_paths::prepare(&input);
    let (preparation, start) = (start.elapsed(), Instant::now());
    let lengths = graph.sources.par_chunks(2).with_min_len(4096).map_init(
        || fast_paths::create_calculator(&hierarchy),
        |search, ends| {
            search
                .calc_path(&hierarchy, ends[0] as usize, ends[1] as usize)
                .map_or(0, |path| path.get_weight())
        },
    );
    let total: usize = lengths.sum();
    println!(
        "{} {total} {}",
        start.elapsed().as_secs_f64(),
        preparation.as_secs_f64()
    );
}
