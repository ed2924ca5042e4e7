//! `closeness_summary`.

use closeness_engine::estimate;
use pgrx::pg_sys::Datum;

use super::arguments::{self, required_count};
use super::on_graph;
use super::output::write_ending_in_node;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::postgres::{Failure, Result};

export!(closeness_summary, pg_finfo_closeness_summary, summary);

fn summary(call: &Call) -> Result<Datum> {
    let (direction, k, seed) = (arguments::direction(call)?, required_count(call, "k")?, arguments::seed(call)?);
    arguments::method_options(call)?.expect_none()?;
    if arguments::graph_options(call)?.include_self == Some(true) {
        return Err(Failure::invalid(
            "the summary does not take the option include_self",
            "Leave it out: the summary is about pairs of different nodes.",
        ));
    }
    on_graph(
        call,
        direction,
        |graph| {
            Ok(([graph.node_count(), graph.edge_count(), graph.component_count()], estimate::summary(graph, k, seed)?))
        },
        |_, rows, ids, ([nodes, edges, components], summary)| {
            let counts = [nodes, edges, components, summary.largest_component].map(|count| Cell::Integer(count as i64));
            let measures =
                [Some(summary.distance_sum), summary.avg_distance, Some(summary.rel_error), summary.centralization];
            write_ending_in_node(
                rows,
                ids,
                &[counts, measures.map(|value| value.map_or(Cell::Null, Cell::Float))].concat(),
                summary.median,
            );
        },
    )
}
