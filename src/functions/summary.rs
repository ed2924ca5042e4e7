//! `closeness_summary`.

use closeness_engine::measures::{self, Method};
use pgrx::pg_sys::Datum;
use serde::{Deserialize, Serialize};

use crate::input::checks::{self, required_count};
use crate::input::request::Request;
use crate::loading::load;
use crate::output::rows::{with_workers, write_ending_in_node};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_summary, summary);

#[derive(Default, Serialize, Deserialize)]
struct SummaryOptions {
    exact: Option<bool>,
}

fn summary(call: &Call) -> Result<Datum> {
    let (request, mut options) = Request::of(call)?;
    let SummaryOptions { exact } = options.read()?;
    options.finish()?;
    let k = Some(required_count(call, "k")?).filter(|_| exact != Some(true));
    let seed = checks::seed(call)?;
    request.refuse_include_self(&call.function_name(), "the summary is about pairs of different nodes")?;
    with_workers(call, |workers, rows| {
        let loaded = load(workers, &request, &|direction| {
            Ok(k.map_or(Method::Exact, Method::Best).work(direction))
        })?;
        let graph = &loaded.network.graph;
        let job = loaded.job(workers, seed);
        let summary = workers.run(|| measures::summary(&job, k))?;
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
