//! Classic closeness, and the arguments that choose its method.

use std::mem::offset_of;

use closeness_engine::graph::{Direction, Job};
use closeness_engine::measures::{self, DEFAULT_TOLERANCE, Method, Score, Threshold};
use closeness_engine::plan::Work;

use serde::{Deserialize, Serialize};

use super::measure::{DEFAULT_K, Kind, Measure, Settings};
use super::values::{Column, Values};
use crate::input::checks::{self, choice, wrong_direction};
use crate::input::options::Options;
use crate::postgres::{Failure, Result};

pub const KIND: Kind = Kind {
    name: "closeness",
    columns: COLUMNS,
    parse,
};

pub const COLUMNS: &[Column] = &[
    Column::new(
        "closeness",
        offset_of!(Score, closeness),
        "1 / avg_distance, times the share of the other nodes that the node reaches.",
    ),
    Column {
        needs: Some(offset_of!(Score, reach)),
        ..Column::new(
            "avg_distance",
            offset_of!(Score, avg_distance),
            "The mean distance to the nodes reached; NULL if there are none.",
        )
    },
    Column::new(
        "reach",
        offset_of!(Score, reach),
        "How many other nodes the node reaches; with node weights, their total weight.",
    ),
    Column::rel_error(offset_of!(Score, rel_error)),
];

type WithK = fn(usize) -> Method;

pub const METHODS: [(&str, WithK); 9] = [
    ("auto", Method::Best),
    ("exact", |_| Method::Exact),
    ("calibrated", Method::Calibrated),
    ("hybrid", |k| Method::Hybrid(k, Threshold::default_for(k))),
    ("pps", Method::Pps),
    ("sampling", Method::Sampling),
    ("pivoting", Method::Pivoting),
    ("pivot_upper_bound", Method::PivotUpperBound),
    ("reachability", Method::Reachability),
];

#[derive(Default, Serialize, Deserialize)]
struct HybridOptions {
    epsilon: Option<f64>,
    adaptive: Option<bool>,
}

struct Classic {
    method: Method,
    /// This is how messages call the method.
    name: String,
}

pub fn parse(settings: &Settings, options: &mut Options) -> Result<Box<dyn Measure>> {
    let Settings { method: name, k, .. } = *settings;
    settings.refuse_scale("Leave scale out, or use 'local', or a decay such as 'exponential' or 'threshold'.")?;
    let tolerance = settings.tolerance.map(checks::tolerance).transpose()?;
    let method = match (choice("method", name, &METHODS)?(k.unwrap_or(DEFAULT_K)), tolerance) {
        (Method::Best(_), Some(tolerance)) => Method::Tolerance(tolerance),
        (Method::Best(_), None) if k.is_none() => Method::Tolerance(DEFAULT_TOLERANCE),
        (method @ Method::Exact, _) | (method, None) => with_options(method, options)?,
        (_, Some(_)) => return Err(settings.fixed_effort()),
    };
    Ok(Box::new(Classic {
        method,
        name: format!("method '{name}'"),
    }))
}

pub fn with_options(method: Method, options: &mut Options) -> Result<Method> {
    let Method::Hybrid(k, default) = method else {
        return Ok(method);
    };
    let HybridOptions { epsilon, adaptive } = options.read()?;
    let threshold = match (epsilon, adaptive == Some(true)) {
        (None, false) => default,
        (None, true) => Threshold::Adaptive,
        (Some(_), true) => {
            let hint = "Leave one out: adaptive picks an epsilon for each node.";
            return Err(Failure::invalid(
                "the options epsilon and adaptive exclude each other",
                hint,
            ));
        }
        (Some(epsilon), _) if epsilon > 0.0 && epsilon <= 1.0 => Threshold::Epsilon(epsilon),
        (Some(epsilon), _) => {
            return Err(Failure::invalid(
                format!("the option epsilon is out of range: {epsilon}"),
                "Pass a number above 0 and at most 1.",
            ));
        }
    };
    Ok(Method::Hybrid(k, threshold))
}

impl Measure for Classic {
    fn columns(&self) -> &'static [Column] {
        COLUMNS
    }

    fn work(&self, direction: Direction) -> Result<Work> {
        let hint = match direction.is_symmetric() {
            true => "Use closeness_hybrid for 'undirected' and 'roundtrip', or closeness with method => 'auto'.",
            false => {
                "Use closeness_directed for 'out' and 'in', or closeness with method => 'auto'. To ignore the ways, pass direction => 'undirected'."
            }
        };
        self.method
            .supports(direction)
            .then(|| self.method.work(direction))
            .ok_or_else(|| wrong_direction(&self.name, direction, hint))
    }

    fn compute(&self, job: &Job, nodes: Option<&[u32]>) -> closeness_engine::Result<Values> {
        nodes
            .map_or_else(
                || measures::closeness(job, self.method),
                |nodes| measures::closeness_of(job, nodes),
            )
            .map(Values::from)
    }
}
