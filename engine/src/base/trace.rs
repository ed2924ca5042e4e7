//! What a call has decided for its largest component.

use std::collections::{BTreeMap, BTreeSet};

use super::tuning::Kernel;

#[derive(Debug, Clone, Default)]
pub struct Trace {
    /// The method that gave the values. It is `None` where they are exact.
    pub method: Option<&'static str>,
    /// The figures of the shape, and the costs that follow from them.
    pub shape: BTreeMap<&'static str, f64>,
    pub kernels: BTreeSet<Kernel>,
    /// The steps that were taken, in the order of their first use.
    pub strategy: Vec<&'static str>,
    pub rounds: Vec<Round>,
}

/// One step in the growth of a sample.
#[derive(Debug, Clone, Copy)]
pub struct Round {
    pub size: usize,
    /// The root mean square relative error that was estimated after it.
    pub error: f64,
}

impl Trace {
    pub(crate) fn note_step(&mut self, step: &'static str) {
        if !self.strategy.contains(&step) {
            self.strategy.push(step);
        }
    }
}
