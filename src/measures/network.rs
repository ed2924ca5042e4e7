//! Eccentricity and betweenness.

use std::mem::offset_of;

use closeness_engine::graph::{Direction, Job};
use closeness_engine::measures;
use closeness_engine::plan::Work;

use super::measure::{Kind, Measure, RadiusOption, Settings};
use super::values::{Column, Values};
use crate::input::checks::require_one_way;
use crate::input::options::Options;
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
        offset_of!(measures::Betweenness, betweenness),
        "The weight of the pairs of other nodes, each times the share of its shortest paths that pass the node.",
    ),
    Column::new(
        "std_error",
        offset_of!(measures::Betweenness, std_error),
        "The estimated standard error of betweenness; 0 where it is exact.",
    ),
];

pub struct Eccentricity;

pub struct Betweenness {
    /// The radii ascend.
    pub radii: Vec<f64>,
    pub k: Option<usize>,
}

/// Refuses what neither measure takes. An exact result keeps any tolerance.
fn refuse_others(settings: &Settings, hint: &str) -> Result<()> {
    let given = [
        (
            "k",
            settings.k.is_some() && (settings.measure == "eccentricity" || settings.method == "exact"),
        ),
        ("method", !["auto", "exact"].contains(&settings.method)),
        ("tolerance", settings.tolerance.is_some() && settings.k.is_some()),
    ];
    match given.into_iter().find(|&(_, is_given)| is_given) {
        Some((name, _)) => Err(Failure::invalid(
            format!("the measure '{}' does not take this {name}", settings.measure),
            hint,
        )),
        None => settings.refuse_scale(hint),
    }
}

fn parse_eccentricity(settings: &Settings, _: &mut Options) -> Result<Box<dyn Measure>> {
    refuse_others(settings, "Leave it out: eccentricity is always exact.")?;
    Ok(Box::new(Eccentricity))
}

fn parse_betweenness(settings: &Settings, options: &mut Options) -> Result<Box<dyn Measure>> {
    refuse_others(
        settings,
        "Leave it out. Pass k alone for an estimate, and a radius as options => '{\"radius\": 800}'.",
    )?;
    Ok(Box::new(Betweenness {
        radii: vec![RadiusOption::read(options)?],
        k: settings.k,
    }))
}

impl Measure for Eccentricity {
    fn columns(&self) -> &'static [Column] {
        ECCENTRICITY
    }

    fn work(&self, direction: Direction) -> Result<Work> {
        require_one_way("eccentricity", direction).map(|()| measures::eccentricity_work())
    }

    fn compute(&self, job: &Job, nodes: Option<&[u32]>) -> closeness_engine::Result<Values> {
        measures::eccentricity(job, nodes).map(Values::from)
    }
}

impl Measure for Betweenness {
    fn columns(&self) -> &'static [Column] {
        BETWEENNESS
    }

    fn work(&self, direction: Direction) -> Result<Work> {
        require_one_way("betweenness", direction).map(|()| measures::betweenness_work(self.radii.len(), self.k))
    }

    fn compute(&self, job: &Job, _: Option<&[u32]>) -> closeness_engine::Result<Values> {
        measures::betweenness(job, &self.radii, self.k).map(Values::from)
    }

    fn radii(&self) -> &[f64] {
        &self.radii
    }

    fn may_include_self(&self) -> bool {
        false
    }
}
