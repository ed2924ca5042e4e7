//! Follows the routes from every line to those within each radius, for a bundle of neighbouring lines at a time.

use super::LineScore;
use super::angles::ByAngle;
use super::turns::Turns;
use crate::graph::{Component, Weights};
use crate::runtime::{Buffer, OCTET, Result, Tally, prefetch};
use crate::search::each::{Recipient, Searches};
use crate::search::paths::floats::{Bundled, Floats};
use crate::search::paths::{Paths, Reached};
use crate::search::plan::Plan;
use crate::search::slack::with_slack;

/// For every position, a score for each radius. Routes go by length unless there are `turns`.
pub(super) fn scores(lines: &Component, turns: Option<&Turns>, radii: &[f64]) -> Result<Buffer<LineScore>> {
    let control = lines.control;
    let radii: Vec<f64> = radii.iter().map(|&radius| with_slack(radius)).collect();
    let len = lines.len() * radii.len();
    let (plan, sources) = (Plan::new(lines, lines.len())?, lines.all_nodes()?);
    let bytes = turns.map_or(Paths::<Bundled>::BYTES, |_| ByAngle::BYTES);
    let all = Searches::new(&plan, &sources, radii[radii.len() - 1])?.in_bundles(bytes, || {
        Ok(Routes {
            radii: &radii,
            paths: Paths::new(control),
            by_angle: turns.map(|turns| ByAngle::new(control, turns)).transpose()?,
            sums: Sums {
                weights: lines.weights,
                radii: &radii,
                depths: Buffer::zeroed(control, len)?,
                choices: Buffer::zeroed(control, len)?,
            },
        })
    })?;
    let sums: Vec<&Sums> = all.iter().map(|routes| &routes.sums).collect();
    Buffer::in_parallel(control, len, |at| {
        // Only one thread has searched from the line.
        let [reach, total_depth] = [0, 1].map(|part| sums.iter().map(|sums| sums.depths[at][part]).sum::<f64>());
        LineScore {
            reach,
            total_depth,
            integration: if total_depth > 0.0 {
                reach * reach / total_depth
            } else {
                0.0
            },
            choice: Tally::total(sums.iter().map(|sums| sums.choices[at])) / 2.0,
        }
    })
}

struct Routes<'a> {
    radii: &'a [f64],
    paths: Paths<'a, Bundled>,
    by_angle: Option<ByAngle<'a>>,
    sums: Sums<'a>,
}

impl Recipient<Bundled> for Routes<'_> {
    /// The searches went by length.
    #[inline(always)]
    fn take(&mut self, lines: Reached<Bundled>) -> Result<()> {
        let Routes { paths, sums, .. } = self;
        let Some(by_angle) = &mut self.by_angle else {
            paths.find(lines, 0.0)?;
            paths.count(lines)?;
            return paths.flows_within(
                lines,
                self.radii,
                sums.weights,
                #[inline(always)]
                |ring, within, flows| {
                    let mut sums = sums.of_ring(lines, ring);
                    for line in within.iter().map(|&line| line as usize) {
                        sums.add(line, lines.distances[line], flows[line]);
                    }
                    sums.finish();
                },
            );
        };
        // The straightest route may leave a smaller radius, so each takes a search of its own.
        for (ring, &radius) in self.radii.iter().enumerate() {
            let weights = sums.weights;
            let mut sums = sums.of_ring(lines, ring);
            by_angle.follow(
                paths,
                lines,
                radius,
                weights,
                #[inline(always)]
                |line, angle, flow| sums.add(line, angle, flow),
            )?;
            sums.finish();
        }
        Ok(())
    }
}

/// Its buffers have an entry for every line and radius.
struct Sums<'a> {
    weights: Weights<'a>,
    radii: &'a [f64],
    /// The reach and the total depth.
    depths: Buffer<[f64; 2]>,
    choices: Buffer<Tally>,
}

/// The routes from one bundle to the lines within one radius.
struct RingSums<'a, 'b> {
    sums: &'b mut Sums<'a>,
    lines: Reached<'b, Bundled>,
    ring: usize,
    /// These are of the lines that the routes start from.
    own_weights: Bundled,
    reach: Bundled,
    total_depth: Bundled,
}

impl<'a> Sums<'a> {
    #[inline(always)]
    fn of_ring<'b>(&'b mut self, lines: Reached<'b, Bundled>, ring: usize) -> RingSums<'a, 'b> {
        RingSums {
            own_weights: lines.weights_of_starts(self.weights),
            sums: self,
            lines,
            ring,
            reach: Bundled::all(0.0),
            total_depth: Bundled::all(0.0),
        }
    }
}

impl RingSums<'_, '_> {
    /// `flow` is the weight of the lines beyond this one.
    #[inline(always)]
    fn add(&mut self, line: usize, depth: Bundled, flow: Bundled) {
        let Sums { weights, radii, .. } = *self.sums;
        let position = self.lines.position(line);
        // The rows of a bundle push the sums out of the cache.
        let later = self.lines.position((line + OCTET).min(self.lines.distances.len() - 1));
        prefetch(&self.sums.choices, later * radii.len() + self.ring);
        let lanes = self.lines.distances[line].lanes_within(radii[self.ring]);
        let weight = Bundled::all(weights.of(position));
        self.reach = self.reach.plus(weight.only(lanes, 0.0));
        self.total_depth = self.total_depth.plus(weight.times(depth).only(lanes, 0.0));
        self.sums.choices[position * radii.len() + self.ring].add(self.own_weights.times(flow).sum());
    }

    #[inline(always)]
    fn finish(self) {
        let (reach, total_depth) = (self.reach, self.total_depth);
        for (lane, start) in self.lines.starts.iter().enumerate() {
            let at = self.lines.position(start.node as usize) * self.sums.radii.len() + self.ring;
            self.sums.depths[at] = [reach.values()[lane], total_depth.values()[lane]];
        }
    }
}
