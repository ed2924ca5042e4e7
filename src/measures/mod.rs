//! The measures that give each node a row. Each is described once, in a file of its own: its name, its
//! columns, its arguments and how it is computed. Functions, result tables and parts all go by that.

mod arguments;
pub mod classic;
pub mod decay;
pub mod local;
pub mod network;
mod values;

pub use closeness_engine::estimate::DEFAULT_TOLERANCE;
use closeness_engine::graph::{Direction, Job};
use closeness_engine::memory::Work;

pub use arguments::MeasureArguments;
pub use values::{Column, Values};

use crate::input::{Doubts, Options};
use crate::postgres::Result;

pub const DEFAULT_K: usize = 100;

/// What the argument `measure` may name.
#[derive(Clone, Copy)]
pub struct Kind {
    pub name: &'static str,
    /// Nodes are ranked by the first.
    pub columns: &'static [Column],
    pub parse: fn(&Settings) -> Result<Box<dyn Measure>>,
}

pub fn kinds() -> Vec<Kind> {
    [classic::KIND, local::KIND]
        .into_iter()
        .chain(decay::kinds())
        .chain(network::KINDS)
        .collect()
}

/// The arguments that say how a measure is computed.
pub struct Settings<'a> {
    pub measure: &'a str,
    pub method: &'a str,
    pub k: Option<usize>,
    pub tolerance: f64,
    pub scale: f64,
    pub direction: Direction,
    /// Those that are not the graph's.
    pub options: &'a Options,
}

/// A measure with its arguments checked.
pub trait Measure: Sync {
    fn columns(&self) -> &'static [Column];

    fn work(&self, direction: Direction) -> Work;

    fn compute(&self, job: &Job) -> closeness_engine::Result<Values>;

    /// Whether the option `include_self` means anything to it.
    fn may_include_self(&self) -> bool {
        true
    }

    fn doubts(&self) -> Doubts {
        Doubts::default()
    }
}
