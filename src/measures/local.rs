//! Closeness within a radius.

use std::mem::offset_of;

use closeness_engine::graph::{Direction, Job};
use closeness_engine::measures::{self, LocalScore};
use closeness_engine::plan::Work;

use super::classic;
use super::measure::{Kind, Measure, Settings};
use super::values::{Column, Values};
use crate::input::checks::{radius, require_one_way};
use crate::input::options::Options;
use crate::input::request::Scale;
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
    /// The radii ascend.
    pub radii: Vec<f64>,
    /// Whether the one radius is only the default of `scale`.
    pub lacks_scale: bool,
}

fn parse(settings: &Settings, _: &mut Options) -> Result<Box<dyn Measure>> {
    if settings.k.is_some() || !["auto", "exact"].contains(&settings.method) {
        return Err(Failure::invalid(
            "the measure 'local' is always exact",
            "Leave out k and method.",
        ));
    }
    Ok(Box::new(Local {
        radii: vec![radius("scale", settings.scale.unwrap_or(1.0))?],
        lacks_scale: settings.scale.is_none(),
    }))
}

impl Measure for Local {
    fn columns(&self) -> &'static [Column] {
        COLUMNS
    }

    fn work(&self, direction: Direction) -> Result<Work> {
        require_one_way("local closeness", direction).map(|()| measures::local_work(self.radii.len()))
    }

    fn compute(&self, job: &Job, nodes: Option<&[u32]>) -> closeness_engine::Result<Values> {
        measures::local(job, &self.radii, nodes).map(Values::from)
    }

    fn radii(&self) -> &[f64] {
        &self.radii
    }

    fn reads_patches(&self) -> bool {
        true
    }

    fn scale(&self) -> Scale {
        if self.lacks_scale {
            Scale::LeftOut
        } else {
            Scale::of(&self.radii)
        }
    }
}
