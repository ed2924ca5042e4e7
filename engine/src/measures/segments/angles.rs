//! The routes with the least angle from a bundle of lines, which keep to the lines within a radius.

use super::line::STRAIGHT;
use super::turns::Turns;
use crate::base::{Buffer, Control, Result, with_slack};
use crate::graph::Weights;
use crate::kernels::floats::{Bundled, Floats, Mask};
use crate::search::bundles::Bundles;
use crate::search::paths::{InLanes, Paths, Reached};

/// Angles that differ by this much tie, because each turn of a route may be a little off.
pub(super) const SAME_ANGLE: f64 = 10.0 * STRAIGHT;

pub(super) struct ByAngle<'a> {
    turns: &'a Turns,
    search: Bundles<'a>,
    /// The lines within the radius in some lane.
    within: Buffer<u32>,
    /// Their courses. Those of the line at `i` are at `2 * i` and `2 * i + 1`.
    open: Buffer<InLanes>,
    /// For each course, first the length of its routes, and then its share of the line's weight.
    values: Buffer<Bundled>,
}

impl<'a> ByAngle<'a> {
    /// For each line in reach. Each of its courses has an angle, a value and its paths.
    pub const BYTES: usize = 2 * (2 * size_of::<Bundled>() + Paths::<Bundled>::BYTES);

    pub fn new(control: &'a Control, turns: &'a Turns) -> Result<Self> {
        Ok(ByAngle {
            turns,
            search: Bundles::new(control, turns.arcs())?,
            within: Buffer::new(control),
            open: Buffer::new(control),
            values: Buffer::new(control),
        })
    }

    /// `lines` holds the distances by length. It shows `visit` each line within the radius, its least angle, and the
    /// weight of the lines beyond it.
    #[inline(always)]
    pub fn follow(
        &mut self,
        paths: &mut Paths<Bundled>,
        lines: Reached<Bundled>,
        radius: f64,
        weights: Weights,
        mut visit: impl FnMut(usize, Bundled, Bundled),
    ) -> Result<()> {
        let ByAngle {
            within, open, values, ..
        } = self;
        let courses_of = |line: u32| [0, 1].map(|side| 2 * lines.position(line as usize) as u32 + side);
        within.clear();
        open.clear();
        for &line in lines.nodes {
            let lanes = lines.distances[line as usize].lanes_within(radius);
            if lanes != 0 {
                within.push(line)?;
                open.extend_from_slice(&courses_of(line).map(|node| InLanes { node, lanes }))?;
            }
        }
        let starts: Vec<[u32; 2]> = lines.starts.iter().map(|start| courses_of(start.node)).collect();
        let starts: Vec<&[u32]> = starts.iter().map(|courses| &courses[..]).collect();
        let courses = self.search.search_among(&starts, open)?;
        let angles = courses.distances;

        values.resize(angles.len())?;
        let half = |course: usize| self.turns.halves[courses.position(course) / 2];
        paths.find(courses)?;
        paths.keep_shortest(courses, |from, to| half(from) + half(to), values);
        paths.count(courses)?;
        for (a, pair) in (0..).step_by(2).zip(values.as_chunks_mut().0) {
            let share = first_share(paths, a, [angles[a], angles[a + 1]], *pair);
            let weight = Bundled::all(weights.of(courses.position(a) / 2));
            *pair = [weight.times(share), weight.times(share.map(|share| 1.0 - share))];
        }
        let flows = paths.flows(
            courses,
            #[inline(always)]
            |course| values[course],
        );
        for (a, &line) in (0..).step_by(2).zip(&**within) {
            let least = angles[a].zip(angles[a + 1], f64::min);
            visit(line as usize, least, flows[a].plus(flows[a + 1]));
        }
        Ok(())
    }
}

/// The share of the routes to a line that end on its first course, `a`. A route ends on whichever course is better,
/// and where they tie, the routes to both count.
#[inline(always)]
fn first_share(paths: &Paths<Bundled>, a: usize, angles: [Bundled; 2], lengths: [Bundled; 2]) -> Bundled {
    let same_angle = angles[0].lanes_where(angles[1], |a, b| (a - b).abs() <= SAME_ANGLE);
    // The second course may be out of reach, and its angle is then not a number.
    let straighter = angles[0].lanes_where(angles[1], |a, b| (a < b) | b.is_nan());
    let share = Bundled::all(1.0).only(straighter & !same_angle, 0.0);
    if same_angle == 0 {
        return share;
    }
    let shorter = |own: usize| -> Mask { lengths[own].lanes_where(lengths[1 - own], |a, b| with_slack(a) < b) };
    let tied = paths.ratio(a + 1, a).map(|ratio| 1.0 / (1.0 + ratio));
    let where_same = tied.with(shorter(0), 1.0).with(shorter(1), 0.0);
    share.plus(where_same.only(same_angle, 0.0))
}
