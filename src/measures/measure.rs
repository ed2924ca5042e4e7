//! What all measures have in common.

use closeness_engine::graph::{Direction, Job};
use closeness_engine::plan::Work;
use serde::{Deserialize, Serialize};

use super::values::{Column, Values};
use crate::input::checks::radius;
use crate::input::graph::Loaded;
use crate::input::options::Options;
use crate::input::request::Scale;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

pub const DEFAULT_K: usize = 100;

/// What the argument `measure` may name.
#[derive(Clone, Copy)]
pub struct Kind {
    pub name: &'static str,
    /// Nodes are ranked by the first.
    pub columns: &'static [Column],
    pub parse: Parse,
}

/// Such a function checks a measure's arguments, and reads its options.
pub type Parse = fn(&Settings, &mut Options) -> Result<Box<dyn Measure>>;

/// The arguments that say how a measure is computed. Those that are left out are `None`.
#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub measure: &'a str,
    pub method: &'a str,
    pub k: Option<usize>,
    pub tolerance: Option<f64>,
    pub scale: Option<f64>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct RadiusOption {
    radius: Option<f64>,
}

impl RadiusOption {
    /// The radius is infinite where the option is left out.
    pub fn read(options: &mut Options) -> Result<f64> {
        radius(
            "the option radius",
            options.read::<Self>()?.radius.unwrap_or(f64::INFINITY),
        )
    }
}

/// A measure with its arguments checked.
pub trait Measure: Sync {
    fn columns(&self) -> &'static [Column];

    /// A measure refuses a direction that it cannot take.
    fn work(&self, direction: Direction) -> Result<Work>;

    /// Gives a row for each radius of each node. Only the functions that have `for_nodes` choose `nodes`.
    fn compute(&self, job: &Job, nodes: Option<&[u32]>) -> closeness_engine::Result<Values>;

    /// The radii ascend. A measure without any has one row for each node.
    fn radii(&self) -> &[f64] {
        &[]
    }

    fn scale(&self) -> Scale {
        Scale::of(self.radii())
    }

    /// Whether it can search a graph that has a call's changes beside its arcs.
    fn reads_patches(&self) -> bool {
        false
    }

    /// Whether the option `include_self` means anything to it.
    fn may_include_self(&self) -> bool {
        true
    }
}

impl Settings<'_> {
    /// The error for a tolerance beside a method that searches a fixed number of times.
    pub fn fixed_effort(&self) -> Failure {
        let message = format!(
            "method '{}' has a fixed effort, and cannot keep a tolerance",
            self.method
        );
        Failure::invalid(
            message,
            "Leave tolerance out. To search until it is met, leave method out.",
        )
    }

    /// A scale of 1 changes nothing, and so does no harm.
    pub fn refuse_scale(&self, hint: &str) -> Result<()> {
        match self.scale {
            None | Some(1.0) => Ok(()),
            _ => Err(Failure::invalid(
                format!("the measure '{}' has no scale", self.measure),
                hint,
            )),
        }
    }
}

pub fn run(
    workers: &Workers,
    measure: &dyn Measure,
    loaded: &Loaded,
    nodes: Option<&[u32]>,
    seed: u64,
) -> Result<Values> {
    let job = loaded.job(workers, seed);
    let values = workers.run(|| measure.compute(&job, nodes))?;
    note_errors(workers, &values, measure.columns());
    Ok(values)
}

pub fn note_errors(workers: &Workers, values: &Values, columns: &[Column]) {
    let squares: f64 = (0..values.len())
        .map(values.rel_errors(columns))
        .map(|error| error * error)
        .sum();
    workers.note(|call| call.rel_error = (squares / values.len().max(1) as f64).sqrt());
}
