//! Classic closeness, and the arguments that choose its method.

use std::mem::offset_of;

use closeness_engine::estimate::{self, Method, Score, Threshold};
use closeness_engine::graph::{Direction, Job};
use closeness_engine::memory::Work;

use super::{Column, DEFAULT_K, DEFAULT_TOLERANCE, Doubts, Kind, Measure, Settings, Values};
use crate::functions::arguments::{self, choice, wrong_direction};
use crate::input::Options;
use crate::postgres::boundary::notice;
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

pub fn parse(settings: &Settings) -> Result<Box<dyn Measure>> {
    let Settings {
        method: name,
        k,
        direction,
        options,
        ..
    } = *settings;
    if settings.scale != 1.0 {
        let hint = "Leave scale out, or use 'local', or a decay such as 'exponential' or 'threshold'.";
        return Err(Failure::invalid("the measure 'closeness' has no scale", hint));
    }
    let tolerance = arguments::tolerance(settings.tolerance)?;
    let method = match choice("method", name, &METHODS)?(k.unwrap_or(DEFAULT_K)) {
        Method::Best(_) if k.is_none() => Method::Tolerance(tolerance),
        method => method,
    };
    if !method.supports(direction) {
        let hint = match direction.is_symmetric() {
            true => "Use closeness_hybrid, or closeness with method => 'auto'.",
            false => "Use closeness_directed, or closeness with method => 'auto'.",
        };
        return Err(wrong_direction(&format!("method '{name}'"), direction, hint));
    }
    if tolerance != DEFAULT_TOLERANCE && !matches!(method, Method::Tolerance(_) | Method::Exact) {
        let message = "tolerance has no effect beside k or a method other than 'auto'";
        notice(
            message.into(),
            "To search until the tolerance is met, leave out k and method.",
        );
    }
    Ok(Box::new(with_options(method, options)?))
}

pub fn with_options(method: Method, options: &Options) -> Result<Method> {
    let Method::Hybrid(k, default) = method else {
        return options.expect_only(&[]).map(|()| method);
    };
    let known = "The hybrid's options are epsilon (above 0, at most 1) and adaptive (true or false).";
    options.expect_only(&["epsilon", "adaptive"])?;
    let threshold = match (
        options.get::<f64>("epsilon", known)?,
        options.get("adaptive", known)?.unwrap_or(false),
    ) {
        (None, false) => default,
        (None, true) => Threshold::Adaptive,
        (Some(_), true) => {
            return Err(Failure::invalid(
                "the options epsilon and adaptive exclude each other",
                "Leave one out: adaptive picks an epsilon for each node.",
            ));
        }
        (Some(epsilon), _) if epsilon > 0.0 && epsilon <= 1.0 => Threshold::Epsilon(epsilon),
        (Some(epsilon), _) => {
            return Err(Failure::invalid(
                format!("the option epsilon is out of range: {epsilon}"),
                known,
            ));
        }
    };
    Ok(Method::Hybrid(k, threshold))
}

impl Measure for Method {
    fn columns(&self) -> &'static [Column] {
        COLUMNS
    }

    fn work(&self, direction: Direction) -> Work {
        Method::work(*self, direction)
    }

    fn compute(&self, job: &Job) -> closeness_engine::Result<Values> {
        estimate::closeness(job, *self).map(Values::from)
    }

    fn doubts(&self) -> Doubts {
        Doubts {
            favours_islands: true,
            ..Doubts::default()
        }
    }
}
