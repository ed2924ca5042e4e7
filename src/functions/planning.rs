//! What the planner should expect of a call: its rows, and the different values in its columns.

use pgrx::pg_sys::Datum;

use super::sizes;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::planner::{self, Argument, Expected, PlannedCall};

/// The nodes of a graph, the places of a side and the items of an array, where nothing tells.
const NODES: f64 = 10_000.0;
const PLACES: f64 = 1000.0;
const ITEMS: f64 = 10.0;
/// A route is taken to have so many rows.
const STEPS: f64 = 20.0;
/// The different values in a column of few, such as a category or a distance in hops.
const FEW: f64 = 5.0;
/// A radius is taken to hold this share of the destinations.
const WITHIN_RADIUS: f64 = 0.05;

export!(closeness_internal_rows in any version, support);

fn support(call: &Call) -> Result<Datum> {
    let expect = |call: &PlannedCall| {
        let sizes = Sizes {
            subjects: subjects(call),
            destinations: places(call, "destinations"),
        };
        Expected {
            rows: rows(call, sizes),
            distinct: call
                .columns
                .iter()
                .map(|column| distinct(call, sizes, column))
                .collect(),
        }
    };
    // SAFETY: only the planner can pass a value of the type `internal`, and the function is strict.
    Ok(unsafe { planner::answer(call.pointer("request"), expect) })
}

#[derive(Clone, Copy)]
struct Sizes {
    subjects: f64,
    destinations: f64,
}

fn rows(call: &PlannedCall, Sizes { subjects, destinations }: Sizes) -> Option<f64> {
    let n = match call.get("n") {
        Argument::Number(n) => Some(*n),
        Argument::Null => None,
        _ => Some(ITEMS),
    };
    let pairs = || {
        let share = if *call.get("radius") == Argument::Null {
            1.0
        } else {
            WITHIN_RADIUS
        };
        match call.get("trips") {
            Argument::Null => subjects * (share * destinations).max(1.0).min(n.unwrap_or(f64::INFINITY)),
            _ => places(call, "trips"),
        }
    };
    Some(match call.function.as_str() {
        "closeness_top" => n?,
        "closeness_group" => n? + length(call, "fixed").unwrap_or(0.0),
        "closeness_distances" => pairs(),
        "closeness_routes" => pairs() * STEPS,
        "closeness_path" => STEPS,
        "closeness_flows" => match call.get("edges") {
            Argument::Relation(edges) => sizes::likely_rows(*edges).unwrap_or(NODES).max(places(call, "")),
            _ => NODES,
        },
        _ => subjects * length(call, "radii").unwrap_or(1.0),
    })
}

fn distinct(call: &PlannedCall, sizes: Sizes, column: &str) -> Option<f64> {
    let counts_hops = *call.get("cost") == Argument::Null;
    match column.trim_end_matches("_text") {
        "node" | "origin" | "line" => Some(sizes.subjects),
        "destination" => Some(sizes.destinations),
        "radius" => Some(length(call, "radii").unwrap_or(1.0)),
        "nearest" => length(call, "members").or(counts_hops.then_some(FEW)),
        "category" | "component" | "size" | "part" => Some(FEW),
        "distance" | "eccentricity" if counts_hops => Some(FEW),
        "rank" if call.function == "closeness_distances" => Some(FEW),
        _ => None,
    }
}

/// The nodes, origins, points or lines that get rows.
fn subjects(call: &PlannedCall) -> f64 {
    match [call.get("points"), call.get("lines")] {
        [Argument::Relation(table), _] | [_, Argument::Relation(table)] => sizes::likely_rows(*table).unwrap_or(NODES),
        _ => length(call, "for_nodes").unwrap_or_else(|| places(call, "origins")),
    }
}

fn places(call: &PlannedCall, side: &str) -> f64 {
    let name = |argument: &str| {
        if let Argument::Text(name) = call.get(argument) {
            Some(name.as_str())
        } else {
            None
        }
    };
    match (call.get(side), call.get("edges")) {
        (Argument::Null, Argument::Relation(edges)) => {
            sizes::likely_nodes(*edges, [name("source"), name("target")]).unwrap_or(NODES)
        }
        (Argument::Null, _) => NODES,
        _ => name(side).and_then(sizes::likely_places).unwrap_or(PLACES),
    }
}

fn length(call: &PlannedCall, array: &str) -> Option<f64> {
    match call.get(array) {
        Argument::Null => None,
        Argument::Array(length) => Some(*length as f64),
        _ => Some(ITEMS),
    }
}
