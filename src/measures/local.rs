//! Closeness within a radius.

use std::mem::offset_of;

use closeness_engine::estimate::{self, LocalScore};
use closeness_engine::graph::{Direction, Job};
use closeness_engine::memory::Work;

use super::{Column, DEFAULT_TOLERANCE, Doubts, Kind, Measure, Settings, Values, classic};
use crate::functions::arguments::{radius, require_one_way};
use crate::postgres::{Failure, Result};

pub const KIND: Kind = Kind {
    name: "local",
    columns: COLUMNS,
    parse,
};

/// A local score starts with a classic one.
const COLUMNS: &[Column] = &[
    classic::COLUMNS[0],
    classic::COLUMNS[1],
    classic::COLUMNS[2],
    Column::new(
        "harmonic",
        offset_of!(LocalScore, harmonic),
        "The sum over the nodes reached of their weight over their distance.",
    ),
];

pub struct Local {
    /// They ascend.
    pub radii: Vec<f64>,
    pub may_lack_radius: bool,
}

fn parse(settings: &Settings) -> Result<Box<dyn Measure>> {
    if settings.tolerance != DEFAULT_TOLERANCE || settings.k.is_some() || !["auto", "exact"].contains(&settings.method)
    {
        return Err(Failure::invalid(
            "the measure 'local' is always exact",
            "Leave out k, method and tolerance.",
        ));
    }
    require_one_way("local closeness", settings.direction)?;
    settings.options.expect_only(&[])?;
    Ok(Box::new(Local {
        radii: vec![radius("scale", settings.scale)?],
        may_lack_radius: settings.scale == 1.0,
    }))
}

impl Measure for Local {
    fn columns(&self) -> &'static [Column] {
        COLUMNS
    }

    fn work(&self, _: Direction) -> Work {
        estimate::local_work(self.radii.len())
    }

    fn compute(&self, job: &Job) -> closeness_engine::Result<Values> {
        estimate::local(job, &self.radii, None).map(Values::from)
    }

    fn doubts(&self) -> Doubts {
        Doubts {
            may_lack_radius: self.may_lack_radius,
            expects_own_weight: true,
            ..Doubts::about_radii(&self.radii)
        }
    }
}
