//! `closeness_summary`.

use closeness_engine::estimate::{self, Method};
use pgrx::pg_sys::Datum;

use super::arguments::{self, required_count};
use super::output::{with_workers, write_ending_in_node};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_summary, summary);

fn summary(call: &Call) -> Result<Datum> {
    let input = arguments::input(call)?;
    let k = required_count(call, "k")?;
    let seed = arguments::seed(call)?;
    arguments::refuse_include_self(call, &input, "the summary is about pairs of different nodes")?;
    let options = arguments::method_options(call)?;
    options.expect_only(&["exact"])?;
    let k = if options.get("exact", "The option exact takes true or false.")? == Some(true) {
        None
    } else {
        Some(k)
    };
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, k.map_or(Method::Exact, Method::Best).work(input.direction))?;
        let graph = &loaded.network.graph;
        let job = loaded.job(workers, seed);
        let summary = workers.run(|| estimate::summary(&job, k))?;
        workers.note(|call| call.rel_error = summary.rel_error);
        let counts = [
            graph.node_count(),
            graph.edge_count(),
            graph.component_count(),
            summary.largest_component,
        ];
        let measures = [
            Some(summary.distance_sum),
            summary.avg_distance,
            Some(summary.rel_error),
            summary.centralization,
        ];
        let cells = [counts.map(Cell::from), measures.map(Cell::from)].concat();
        write_ending_in_node(rows, &loaded.names.ids, &cells, summary.median);
        Ok(())
    })
}
