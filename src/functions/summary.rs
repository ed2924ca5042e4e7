//! `closeness_summary`.

use closeness_engine::estimate::{self, Method, Work};
use pgrx::pg_sys::Datum;

use super::arguments::{self, required_count};
use super::output::{with_workers, write_ending_in_node};
use crate::input::Loaded;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_summary, pg_finfo_closeness_summary, summary);

fn summary(call: &Call) -> Result<Datum> {
    let (input, k, seed) = (arguments::plain_input(call)?, required_count(call, "k")?, arguments::seed(call)?);
    arguments::refuse_include_self(call, &input, "the summary is about pairs of different nodes")?;
    with_workers(call, |workers, rows| {
        let Loaded { graph, names, .. } = input.load(workers, Work::Closeness(Method::Best(k)))?;
        let summary = workers.run(|| estimate::summary(&graph, k, seed))?;
        workers.note(|call| call.rel_error = summary.rel_error);
        let counts = [graph.node_count(), graph.edge_count(), graph.component_count(), summary.largest_component];
        let measures =
            [Some(summary.distance_sum), summary.avg_distance, Some(summary.rel_error), summary.centralization];
        let cells = [counts.map(Cell::from), measures.map(Cell::from)].concat();
        write_ending_in_node(rows, &names.ids, &cells, summary.median);
        Ok(())
    })
}
