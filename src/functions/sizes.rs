//! How large a call's input is likely to be, from the catalog alone.

use pgrx::pg_sys::Oid;

use crate::carrier;
use crate::input::ends::Ends;
use crate::input::source::Source;
use crate::kept::table::is_kept_graph;
use crate::postgres::names;
use crate::postgres::planner::{distinct_values, glance_at};

/// The nodes of a table of edges, or of a kept graph.
pub fn likely_nodes(edges: Oid, ends: [Option<&str>; 2]) -> Option<f64> {
    glance_at(edges, |relation, rows| {
        if is_kept_graph(relation) {
            return carrier::count_at_last_refresh(edges, "nodes")
                .map(f64::from)
                .filter(|_| relation.columns.iter().any(|column| relation.may_read(column)));
        }
        let columns = Ends::find(Source::Relation(relation), ends, None).ok()?.columns;
        match columns.map(|end| distinct_values(relation, end, rows)) {
            // Most nodes are both a source and a target. Those of the rarer end are taken to be so by half.
            [Some(sources), Some(targets)] => Some(sources.max(targets) + sources.min(targets) / 2.0),
            _ => Some(rows / 2.0),
        }
    })
}

pub fn likely_rows(relation: Oid) -> Option<f64> {
    glance_at(relation, |_, rows| Some(rows))
}

/// The result is `None` for a query.
pub fn likely_places(text: &str) -> Option<f64> {
    likely_rows(names::glance(&names::parse(text)?)?)
}
