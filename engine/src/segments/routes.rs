//! Follows the routes from every line to those within each radius.

use super::LineScore;
use super::line::STRAIGHT;
use super::turns::Turns;
use crate::estimate::with_slack;
use crate::graph::{Component, Weights};
use crate::runtime::{Buffer, Control, Result, Tally};
use crate::search::dijkstra::Dijkstra;
use crate::search::each::{OUTSIDE, Reached, Recipient, search_each};
use crate::search::paths::Paths;
use crate::search::plan::Plan;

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
            within: Buffer::new(control),
            depths: Buffer::zeroed(control, len)?,
            choices: Buffer::zeroed(control, len)?,
        })
    })?;
    Buffer::in_parallel(control, len, |at| {
        // Only one thread has searched from the line.
        let [reach, total_depth] = [0, 1].map(|part| all.iter().map(|routes| routes.depths[at][part]).sum::<f64>());
        LineScore {
            reach,
            total_depth,
            integration: if total_depth > 0.0 {
                reach * reach / total_depth
            } else {
                0.0
            },
            choice: Tally::total(all.iter().map(|routes| routes.choices[at])) / 2.0,
        }
    })
}

struct Routes<'a> {
    lines: Component<'a>,
    radii: &'a [f64],
    paths: Paths<'a>,
    by_angle: Option<ByAngle<'a>>,
    /// The lines within the current radius.
    within: Buffer<u32>,
    /// For every line and radius, the reach and the total depth.
    depths: Buffer<[f64; 2]>,
    choices: Buffer<Tally>,
}

impl Recipient for Routes<'_> {
    /// The search went by length.
    fn take(&mut self, reached: Reached) -> Result<()> {
        let Routes { paths, within, .. } = self;
        let weights = self.lines.weights;
        let source = reached.starts[0] as usize;
        let count = self.radii.len();
        // The shortest routes to the lines within a radius stay within it, so one set of them serves all radii.
        if self.by_angle.is_none() {
            paths.find(self.lines.forward, reached, 0.0)?;
            paths.count(reached)?;
        }
        within.clear();
        within.extend_from_slice(reached.nodes)?;
        for (ring, &radius) in self.radii.iter().enumerate().rev() {
            within.retain(|&line| reached.distances[line as usize] <= radius);
            let [mut reach, mut total_depth] = [Tally::default(); 2];
            let choices = &mut *self.choices;
            let mut add = |line: usize, depth: f64, flow: f64| {
                reach.add(weights.of(line));
                total_depth.add(weights.of(line) * depth);
                choices[line * count + ring].add(weights.of(source) * flow);
            };
            if let Some(by_angle) = &mut self.by_angle {
                by_angle.follow(paths, source, within, weights, add)?;
            } else {
                let flows = paths.flows(reached, |line| {
                    weights.of(line) * f64::from(reached.distances[line] <= radius)
                });
                within
                    .iter()
                    .map(|&line| line as usize)
                    .for_each(|line| add(line, reached.distances[line], flows[line]));
            }
            self.depths[source * count + ring] = [reach, total_depth].map(|tally| Tally::total([tally]));
        }
        Ok(())
    }
}

/// Its buffers have an entry for each course.
struct ByAngle<'a> {
    control: &'a Control,
    turns: &'a Turns,
    search: Dijkstra,
    /// Between searches all are [`OUTSIDE`], which keeps a search out.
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
            angles: Buffer::filled(control, courses, OUTSIDE)?,
            lengths: Buffer::zeroed(control, courses)?,
            demands: Buffer::zeroed(control, courses)?,
        })
    }

    /// Tells `add` of each line `within`: its least angle from the source, and the weight of the lines beyond it.
    fn follow(
        &mut self,
        paths: &mut Paths,
        source: usize,
        within: &[u32],
        weights: Weights,
        mut add: impl FnMut(usize, f64, f64),
    ) -> Result<()> {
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
        let is_better = |a: usize, b: usize| match (angles[a] - angles[b]).abs() <= SAME_ANGLE {
            true => with_slack(lengths[a]) < lengths[b],
            false => angles[a] < angles[b],
        };
        for (line, [a, b]) in lines() {
            let share = match (is_better(a, b), is_better(b, a)) {
                (false, false) => paths.share(a, b),
                (is_first, _) => f64::from(is_first),
            };
            (demands[a], demands[b]) = (weights.of(line) * share, weights.of(line) * (1.0 - share));
        }
        let flows = paths.flows(reached, |course| demands[course]);
        for (line, [a, b]) in lines() {
            let flow = |course: usize| if angles[course].is_finite() { flows[course] } else { 0.0 };
            add(line, angles[a].min(angles[b]), flow(a) + flow(b));
        }
        lines().for_each(|(_, [a, b])| (angles[a], angles[b]) = (OUTSIDE, OUTSIDE));
        Ok(())
    }
}
