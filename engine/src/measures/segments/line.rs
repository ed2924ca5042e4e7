//! What routes need to know of a line's geometry.

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};
use geographiclib_rs::{Geodesic, InverseGeodesic};

use crate::base::{Buffer, Control, Result, parallel, sort_by, with_slack};

/// A turn of less than this many right angles is none. The rounding of coordinates bends a straight street that much.
pub(super) const STRAIGHT: f64 = 1e-8;

const LINES_PER_TASK: usize = 1024;
static WGS84: LazyLock<Geodesic> = LazyLock::new(Geodesic::wgs84);

/// East, north and height. The height is NaN where a line has none.
pub type Point = [f64; 3];

/// What coordinates mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Surface {
    Plane,
    /// Longitude and latitude in degrees, with lengths in metres on the WGS 84 ellipsoid.
    Earth,
}

/// A line's arrays have an entry for each of its two *sides*.
#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Line {
    /// The ends are points in space, so that the distance between two is in the unit of lengths.
    pub(super) ends: [[f64; 3]; 2],
    /// The heights are NaN for a line without heights.
    pub(super) heights: [f64; 2],
    /// The direction in which a route leaves the line, eastwards and northwards.
    pub(super) headings: [[f64; 2]; 2],
    /// The turns between the middle and the end.
    pub(super) bends: [f64; 2],
    pub length: f64,
}

/// The straight part of a line between two of its points.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Stretch {
    length: f64,
    heading: [f64; 2],
}

fn flat(&[x, y, _]: &Point) -> [f64; 2] {
    [x, y]
}

impl Line {
    /// A line through each run of points, which ends where `ends` says. One that spans no length is zeroed.
    pub fn all(control: &Control, points: &[Point], ends: &[usize], surface: Surface) -> Result<Buffer<Line>> {
        let mut lines = Buffer::zeroed(control, ends.len())?;
        parallel::for_each(lines.chunks_mut(LINES_PER_TASK).enumerate(), |(task, lines)| {
            for (number, line) in (task * LINES_PER_TASK..).zip(lines) {
                let start = number.checked_sub(1).map_or(0, |before| ends[before]);
                *line = Line::through(control, &points[start..ends[number]], surface)?;
            }
            Ok(())
        })?;
        Ok(lines)
    }

    /// For each line, the first one that has the same shape in the same place.
    pub fn originals(control: &Control, lines: &[Line]) -> Result<Buffer<u32>> {
        let shape = |line: u32| bytemuck::bytes_of(&lines[line as usize]);
        let mut order = Buffer::from_fn(control, lines.len(), |line| line as u32)?;
        sort_by(control, &mut order, |&a, &b| (shape(a), a).cmp(&(shape(b), b)))?;
        let mut originals = Buffer::zeroed(control, lines.len())?;
        for same in order.chunk_by(|&a, &b| shape(a) == shape(b)) {
            same.iter().for_each(|&line| originals[line as usize] = same[0]);
        }
        Ok(originals)
    }

    fn through(control: &Control, points: &[Point], surface: Surface) -> Result<Line> {
        // Not even the rounding may depend on the direction in which the line was drawn.
        let is_reversed = points.iter().rev().map(flat).lt(points.iter().map(flat));
        let point = |at: usize| points[if is_reversed { points.len() - 1 - at } else { at }];
        let mut stretches = Buffer::from_fn(control, points.len().saturating_sub(1), |at| {
            let [from, to] = [at, at + 1].map(|at| flat(&point(at)));
            Stretch {
                length: surface.length(from, to),
                heading: surface.heading(from, to),
            }
        })?;
        stretches.retain(|stretch| stretch.length > 0.0);
        let Some((first, last)) = stretches.first().zip(stretches.last()) else {
            return Ok(Line::zeroed());
        };
        let length: f64 = stretches.iter().map(|stretch| stretch.length).sum();
        let mut bends = [0.0; 2];
        let mut along = 0.0;
        for [before, after] in stretches.array_windows() {
            along += before.length;
            let turn = turn(before.heading, after.heading);
            // A bend at the very middle belongs half to each side.
            let on_first_side =
                f64::from(along <= with_slack(length / 2.0)).midpoint(f64::from(with_slack(along) < length / 2.0));
            bends[0] += turn * on_first_side;
            bends[1] += turn * (1.0 - on_first_side);
        }
        let ends = [point(0), point(points.len() - 1)];
        Ok(Line {
            ends: ends.map(|point| surface.in_space(point)),
            heights: ends.map(|[_, _, height]| height),
            headings: [opposite(first.heading), last.heading],
            bends,
            length,
        })
    }
}

/// A bridge passes higher than this above a street, and a kerb is lower.
const STOREY: f64 = 2.0;

/// Whether lines can meet at these two heights, of which either may be unknown.
pub(super) fn are_level(first: f64, second: f64) -> bool {
    let difference = (first - second).abs();
    difference.is_nan() || difference <= STOREY
}

pub(super) fn opposite(heading: [f64; 2]) -> [f64; 2] {
    heading.map(|part| -part)
}

/// The angle between two directions, in right angles.
pub(super) fn turn(before: [f64; 2], after: [f64; 2]) -> f64 {
    let cross = before[0] * after[1] - before[1] * after[0];
    let angle = cross.abs().atan2(before[0] * after[0] + before[1] * after[1]) / FRAC_PI_2;
    if angle < STRAIGHT { 0.0 } else { angle }
}

impl Surface {
    /// The metres in a degree of longitude and in one of latitude, at this latitude of the earth.
    pub(crate) fn metres_per_degree(latitude: f64) -> [f64; 2] {
        let ((sin, cos), squared) = (latitude.to_radians().sin_cos(), squared_eccentricity());
        let flattened = 1.0 - squared * sin * sin;
        let normal = WGS84.equatorial_radius().to_radians() / flattened.sqrt();
        [normal * cos, normal * (1.0 - squared) / flattened]
    }

    fn length(self, from: [f64; 2], to: [f64; 2]) -> f64 {
        match self {
            Surface::Plane => (to[0] - from[0]).hypot(to[1] - from[1]),
            Surface::Earth => WGS84.inverse(from[1], from[0], to[1], to[0]),
        }
    }

    /// On the earth it is the compass course, so that a street along a parallel is straight.
    fn heading(self, from: [f64; 2], to: [f64; 2]) -> [f64; 2] {
        let (east, north) = (to[0] - from[0], to[1] - from[1]);
        if self == Surface::Plane {
            return [east, north];
        }
        let (sin, cos) = from[1].midpoint(to[1]).to_radians().sin_cos();
        let squared = squared_eccentricity();
        let shorter_way = east - 360.0 * (east / 360.0).round();
        [shorter_way * cos * (1.0 - squared * sin * sin) / (1.0 - squared), north]
    }

    pub(super) fn in_space(self, [x, y, _]: Point) -> [f64; 3] {
        if self == Surface::Plane {
            return [x, y, 0.0];
        }
        let (sin, cos) = y.to_radians().sin_cos();
        let squared = squared_eccentricity();
        let normal = WGS84.equatorial_radius() / (1.0 - squared * sin * sin).sqrt();
        [
            normal * cos * x.to_radians().cos(),
            normal * cos * x.to_radians().sin(),
            normal * (1.0 - squared) * sin,
        ]
    }
}

fn squared_eccentricity() -> f64 {
    WGS84.flattening() * (2.0 - WGS84.flattening())
}
