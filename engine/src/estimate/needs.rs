//! The memory that some work takes, told from the counts of its input.

use super::{DecayMethod, Limited, Method};
use crate::graph::Direction;
use crate::load::{Costs, Counts};

#[derive(Debug, Clone, Copy)]
pub enum Work {
    Closeness(Method),
    Decay(Limited, DecayMethod),
    Local { radii: usize, largest: f64 },
    Top,
    Group,
    Nearest,
}

#[derive(Debug, Clone, Copy)]
pub struct Needs {
    /// A limit under which it succeeds.
    pub least: usize,
    /// Its peak where there is room.
    pub usual: usize,
}

impl Work {
    pub fn needs(self, counts: Counts, _: Costs, _: Direction, _threads: usize) -> Needs {
        Needs { least: counts.nodes, usual: counts.nodes }
    }
}
