//! Follows the routes from every line to those within each radius.

use std::hint::select_unpredictable;

use super::LineScore;
use super::line::STRAIGHT;
use super::turns::Turns;
use crate::graph::{Component, Weights};
use crate::runtime::{Buffer, Control, Result, Tally};
use crate::search::dijkstra::Dijkstra;
use crate::search::each::{OUTSIDE, Reached, Recipient, search_each};
use crate::search::paths::Paths;
use crate::search::plan::Plan;
use crate::search::slack::with_slack;

/// Angles that differ by this much tie, because each turn of a route may be a little off.
const SAME_ANGLE: f64 = 10.0 * STRAIGHT;

/// For every position, a score for each radius. Routes go by length unless there are `turns`.
pub(super) fn scores(lines: &Component, turns: Option<&Turns>, radii: &[f64]) -> Result<Buffer<LineScore>> {
    let control = lines.control;
    let radii: Vec<f64> = radii.iter().map(|&radius| with_slack(radius)).collect();
    let len = lines.len() * radii.len();
    let plan = Plan::new(lines, lines.len())?;
    let all = search_each(&plan, &lines.all_nodes()?, radii[radii.len() - 1], || {
        Ok(Routes {
            lines: *lines,
            radii: &radii,
            paths: Paths::new(control, turns.map_or(lines.len(), |turns| turns.arcs().len()))?,
            by_angle: turns.map(|turns| ByAngle::new(control, turns)).transpose()?,
            sums: Sums {
                weights: lines.weights,
                rings: radii.len(),
                depths: Buffer::zeroed(control, len)?,
                choices: Buffer::zeroed(control, len)?,
            },
        })
    })?;
    Buffer::in_parallel(control, len, |at| {
        // Only one thread has searched from the line.
        let [reach, total_depth] =
            [0, 1].map(|part| all.iter().map(|routes| routes.sums.depths[at][part]).sum::<f64>());
        LineScore {
            reach,
            total_depth,
            integration: if total_depth > 0.0 {
                reach * reach / total_depth
            } else {
                0.0
            },
            choice: Tally::total(all.iter().map(|routes| routes.sums.choices[at])) / 2.0,
        }
    })
}

struct Routes<'a> {
    lines: Component<'a>,
    radii: &'a [f64],
    paths: Paths<'a>,
    by_angle: Option<ByAngle<'a>>,
    sums: Sums<'a>,
}

/// Its buffers have an entry for every line and radius.
struct Sums<'a> {
    weights: Weights<'a>,
    rings: usize,
    /// The reach and the total depth.
    depths: Buffer<[f64; 2]>,
    choices: Buffer<Tally>,
}

impl Sums<'_> {
    /// Adds the routes from the source to the lines within one radius. `of` gives a line's depth, and the weight of
    /// the lines beyond it.
    #[inline(always)]
    fn add(&mut self, source: usize, ring: usize, within: &[u32], of: impl Fn(usize) -> (f64, f64)) {
        let (weights, choices) = (self.weights, &mut *self.choices);
        let own = weights.of(source);
        let [mut reach, mut total_depth] = [Tally::default(); 2];
        for line in within.iter().map(|&line| line as usize) {
            let (depth, flow) = of(line);
            reach.add(weights.of(line));
            total_depth.add(weights.of(line) * depth);
            choices[line * self.rings + ring].add(own * flow);
        }
        self.depths[source * self.rings + ring] = [reach, total_depth].map(|tally| Tally::total([tally]));
    }
}

impl Recipient for Routes<'_> {
    /// The search went by length.
    fn take(&mut self, reached: Reached) -> Result<()> {
        let Routes { paths, sums, .. } = self;
        let source = reached.starts[0] as usize;
        let Some(by_angle) = &mut self.by_angle else {
            paths.find(self.lines.forward, reached, 0.0)?;
            paths.count(reached)?;
            return paths.flows_within(reached, self.radii, sums.weights, |ring, within, flows| {
                sums.add(source, ring, within, |line| (reached.distances[line], flows[line]))
            });
        };
        // The straightest route may leave a smaller radius, so each takes a search of its own.
        by_angle.within.clear();
        by_angle.within.extend_from_slice(reached.nodes)?;
        for (ring, &radius) in self.radii.iter().enumerate().rev() {
            by_angle
                .within
                .retain(|&line| reached.distances[line as usize] <= radius);
            by_angle.follow(paths, source, ring, sums)?;
        }
        Ok(())
    }
}

struct ByAngle<'a> {
    control: &'a Control,
    turns: &'a Turns,
    search: Dijkstra,
    /// The lines within the current radius.
    within: Buffer<u32>,
    /// These have an entry for each course. Between searches all angles are [`OUTSIDE`], which keeps a search out.
    angles: Buffer<f64>,
    lengths: Buffer<f64>,
    demands: Buffer<f64>,
}

impl<'a> ByAngle<'a> {
    fn new(control: &'a Control, turns: &'a Turns) -> Result<Self> {
        let courses = turns.arcs().len();
        Ok(ByAngle {
            control,
            turns,
            search: Dijkstra::new(control, turns.arcs())?,
            within: Buffer::new(control),
            angles: Buffer::filled(control, courses, OUTSIDE)?,
            lengths: Buffer::zeroed(control, courses)?,
            demands: Buffer::zeroed(control, courses)?,
        })
    }

    /// Adds the routes that keep to the lines `within`.
    fn follow(&mut self, paths: &mut Paths, source: usize, ring: usize, sums: &mut Sums) -> Result<()> {
        let (within, weights) = (&*self.within, sums.weights);
        let (angles, lengths, demands) = (&mut *self.angles, &mut *self.lengths, &mut *self.demands);
        let lines = || {
            within
                .iter()
                .map(|&line| (line as usize, [2 * line as usize, 2 * line as usize + 1]))
        };
        lines().for_each(|(_, [a, b])| (angles[a], angles[b]) = (f64::INFINITY, f64::INFINITY));
        let starts = &[2 * source as u32, 2 * source as u32 + 1];
        let nodes = self
            .search
            .run(self.control, self.turns.arcs(), starts, f64::INFINITY, angles)?;
        let reached = Reached {
            starts,
            nodes,
            distances: angles,
        };
        let halves = &*self.turns.halves;
        paths.find(self.turns.arcs(), reached, SAME_ANGLE)?;
        paths.keep_shortest(reached, |from, to| halves[from / 2] + halves[to / 2], lengths);
        paths.count(reached)?;

        // A route ends on whichever of a line's courses is better, and where they tie, the routes to both count.
        for (line, [a, b]) in lines() {
            let share = match (angles[a] - angles[b]).abs() <= SAME_ANGLE {
                false => f64::from(angles[a] < angles[b]),
                true if with_slack(lengths[a]) < lengths[b] => 1.0,
                true if with_slack(lengths[b]) < lengths[a] => 0.0,
                true => paths.share(a, b),
            };
            (demands[a], demands[b]) = (weights.of(line) * share, weights.of(line) * (1.0 - share));
        }
        let flows = paths.flows(reached, |course| demands[course]);
        let flow = |course: usize| select_unpredictable(angles[course] < f64::INFINITY, flows[course], 0.0);
        sums.add(source, ring, within, |line| {
            let [a, b] = [2 * line, 2 * line + 1];
            (angles[a].min(angles[b]), flow(a) + flow(b))
        });
        lines().for_each(|(_, [a, b])| (angles[a], angles[b]) = (OUTSIDE, OUTSIDE));
        Ok(())
    }
}
