//! Eccentricity and betweenness.

use std::mem::offset_of;

use closeness_engine::estimate::network;
use closeness_engine::graph::{Direction, Job};
use closeness_engine::memory::Work;

use super::{Column, DEFAULT_TOLERANCE, Doubts, Kind, Measure, Settings, Values};
use crate::functions::arguments::{radius, require_one_way};
use crate::postgres::{Failure, Result};

pub const KINDS: [Kind; 2] = [
    Kind {
        name: "eccentricity",
        columns: ECCENTRICITY,
        parse: parse_eccentricity,
    },
    Kind {
        name: "betweenness",
        columns: BETWEENNESS,
        parse: parse_betweenness,
    },
];

const ECCENTRICITY: &[Column] = &[Column::new(
    "eccentricity",
    0,
    "The greatest distance to a node that the node reaches, or 0.",
)];

const BETWEENNESS: &[Column] = &[
    Column::new(
        "betweenness",
        offset_of!(network::Betweenness, betweenness),
        "The weight of the pairs of other nodes, each times the share of its shortest paths that pass the node.",
    ),
    Column::new(
        "std_error",
        offset_of!(network::Betweenness, std_error),
        "The estimated standard error of betweenness; 0 where it is exact.",
    ),
];

pub struct Eccentricity;

pub struct Betweenness {
    /// They ascend.
    pub radii: Vec<f64>,
    pub k: Option<usize>,
}

/// What neither measure takes.
fn refuse_others(settings: &Settings, hint: &str) -> Result<()> {
    let given = [
        (
            "k",
            settings.k.is_some() && (settings.measure == "eccentricity" || settings.method == "exact"),
        ),
        ("method", !["auto", "exact"].contains(&settings.method)),
        ("tolerance", settings.tolerance != DEFAULT_TOLERANCE),
        ("scale", settings.scale != 1.0),
    ];
    match given.into_iter().find(|&(_, is_given)| is_given) {
        Some((name, _)) => Err(Failure::invalid(
            format!("the measure '{}' does not take this {name}", settings.measure),
            hint,
        )),
        None => require_one_way(settings.measure, settings.direction),
    }
}

fn parse_eccentricity(settings: &Settings) -> Result<Box<dyn Measure>> {
    refuse_others(settings, "Leave it out: eccentricity is always exact.")?;
    settings.options.expect_only(&[])?;
    Ok(Box::new(Eccentricity))
}

fn parse_betweenness(settings: &Settings) -> Result<Box<dyn Measure>> {
    refuse_others(
        settings,
        "Leave it out. Pass k alone for an estimate, and a radius as options => '{\"radius\": 800}'.",
    )?;
    settings.options.expect_only(&["radius"])?;
    let given = settings.options.get("radius", "The option radius takes a number.")?;
    Ok(Box::new(Betweenness {
        radii: vec![radius("radius", given.unwrap_or(f64::INFINITY))?],
        k: settings.k,
    }))
}

impl Measure for Eccentricity {
    fn columns(&self) -> &'static [Column] {
        ECCENTRICITY
    }

    fn work(&self, _: Direction) -> Work {
        network::eccentricity_work()
    }

    fn compute(&self, job: &Job) -> closeness_engine::Result<Values> {
        network::eccentricity(job, None).map(Values::from)
    }
}

impl Measure for Betweenness {
    fn columns(&self) -> &'static [Column] {
        BETWEENNESS
    }

    fn work(&self, _: Direction) -> Work {
        network::betweenness_work(self.radii.len(), self.k)
    }

    fn compute(&self, job: &Job) -> closeness_engine::Result<Values> {
        network::betweenness(job, &self.radii, self.k).map(Values::from)
    }

    fn may_include_self(&self) -> bool {
        false
    }

    fn doubts(&self) -> Doubts {
        Doubts::about_radii(&self.radii)
    }
}
