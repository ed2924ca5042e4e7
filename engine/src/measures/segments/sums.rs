//! Adds up the routes that start from a bundle of lines.

use std::sync::Mutex;

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, ITEMS_AHEAD, Result, Tally, lock, prefetch};
use crate::graph::{Component, Weights};
use crate::kernels::floats::{Bundled, Floats};
use crate::search::paths::Reached;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct LineScore {
    pub reach: f64,
    pub total_depth: f64,
    /// Integration is 0 where the total depth is.
    pub integration: f64,
    pub choice: f64,
}

/// Each thread has one. Its buffers have an entry for every position and radius.
pub(super) struct RouteSums<'a> {
    pub weights: Weights<'a>,
    pub radii: &'a [f64],
    /// All threads share these, because only one searches from a line. Their choice is not filled in here.
    scores: &'a Mutex<Buffer<LineScore>>,
    pub choices: Buffer<Tally>,
}

/// The routes from one bundle to the lines within one radius.
pub(super) struct RadiusSums<'a, 'b> {
    sums: &'b mut RouteSums<'a>,
    lines: Reached<'b, Bundled>,
    radius_index: usize,
    /// These are of the lines that the routes start from.
    own_weights: Bundled,
    reach: Bundled,
    total_depth: Bundled,
}

impl<'a> RouteSums<'a> {
    pub fn new(lines: &Component<'a>, radii: &'a [f64], scores: &'a Mutex<Buffer<LineScore>>) -> Result<Self> {
        Ok(RouteSums {
            weights: lines.weights,
            radii,
            scores,
            choices: Buffer::zeroed(lines.control, lines.len() * radii.len())?,
        })
    }

    /// `lines` holds the distances by length.
    #[inline(always)]
    pub fn within<'b>(&'b mut self, lines: Reached<'b, Bundled>, radius_index: usize) -> RadiusSums<'a, 'b> {
        RadiusSums {
            own_weights: lines.weights_of_starts(self.weights),
            sums: self,
            lines,
            radius_index,
            reach: Bundled::all(0.0),
            total_depth: Bundled::all(0.0),
        }
    }
}

impl RadiusSums<'_, '_> {
    /// `flow` is the weight of the lines beyond this one. The depth counts only in the lanes where the line is within
    /// the radius. There it is always a number, because the line's shortest route stays within the radius too.
    #[inline(always)]
    pub fn add(&mut self, line: usize, depth: Bundled, flow: Bundled) {
        // The rows of a bundle push the sums out of the cache.
        let later = (line + ITEMS_AHEAD).min(self.lines.distances.len() - 1);
        prefetch(&self.sums.choices, self.entry(later));
        let lanes = self.lines.distances[line].lanes_within(self.sums.radii[self.radius_index]);
        let weight = Bundled::all(self.sums.weights.of(self.lines.position(line)));
        self.reach = self.reach.plus(weight.only(lanes, 0.0));
        self.total_depth = self.total_depth.plus(weight.times(depth).only(lanes, 0.0));
        let entry = self.entry(line);
        self.sums.choices[entry].add(self.own_weights.times(flow).sum());
    }

    #[inline(always)]
    pub fn finish(self) {
        // With copies, the sums can stay in registers until here.
        let (reaches, total_depths) = (self.reach, self.total_depth);
        let mut scores = lock(self.sums.scores);
        for (lane, start) in self.lines.starts.iter().enumerate() {
            let score = &mut scores[self.entry(start.node as usize)];
            (score.reach, score.total_depth) = (reaches.values()[lane], total_depths.values()[lane]);
            if score.total_depth > 0.0 {
                score.integration = score.reach * score.reach / score.total_depth;
            }
        }
    }

    #[inline(always)]
    fn entry(&self, line: usize) -> usize {
        self.lines.position(line) * self.sums.radii.len() + self.radius_index
    }
}
