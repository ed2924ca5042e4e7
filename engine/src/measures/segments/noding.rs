//! Finds where lines touch without meeting. Lines meet only at their ends, so they must be *noded*: cut at every junction.

use rstar::primitives::{GeomWithData, Line as Straight};
use rstar::{AABB, PointDistance, RTree, RTreeObject};

use super::line::{Point, Surface, are_level};
use crate::base::{Buffer, Control, Result, sort_by};

/// Two lines, and a point where they touch.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Contact {
    pub lines: [u32; 2],
    pub point: Point,
}

/// The points of some lines, which are numbered from 0.
pub struct Drawing<'a> {
    pub count: usize,
    pub points: &'a (dyn Fn(usize) -> &'a [Point] + Sync),
    pub surface: Surface,
}

impl Drawing<'_> {
    /// A vertex that lies inside one line, and that another line has too. Up to so many `bridges` pass, where no line ends.
    pub fn shared_inner_vertex(&self, control: &Control, mut bridges: usize) -> Result<Option<Contact>> {
        // Each entry holds the bits of the two coordinates, the line, and the vertex's place in it.
        let mut vertices = Buffer::<[u64; 4]>::new(control);
        let key = |point: &Point| [0, 1].map(|axis| (point[axis] + 0.0).to_bits());
        for line in 0..self.count {
            control.check()?;
            let keys = (self.points)(line).iter().map(key).enumerate();
            vertices.extend(keys.map(|(at, [x, y])| [x, y, line as u64, at as u64]))?;
        }
        sort_by(control, &mut vertices, |a, b| {
            (a[0], a[1], a[2], a[3]).cmp(&(b[0], b[1], b[2], b[3]))
        })?;
        let point = |vertex: &[u64; 4]| (self.points)(vertex[2] as usize)[vertex[3] as usize];
        // A line may repeat its first or its last point.
        let is_inner = |vertex: &&[u64; 4]| {
            let points = (self.points)(vertex[2] as usize);
            [0, points.len() - 1]
                .into_iter()
                .all(|end| key(&points[end]) != vertex[..2])
        };
        for same in vertices.chunk_by(|a, b| a[..2] == b[..2]).filter(|same| same.len() > 1) {
            for inner in same.iter().filter(is_inner) {
                control.check()?;
                let meets = |other: &&[u64; 4]| other[2] != inner[2] && are_level(point(inner)[2], point(other)[2]);
                if let Some(other) = same.iter().find(meets) {
                    if bridges > 0 && same.iter().all(|vertex| is_inner(&vertex)) {
                        bridges -= 1;
                        break;
                    }
                    let lines = [inner[2] as u32, other[2] as u32];
                    return Ok(Some(Contact {
                        lines,
                        point: point(inner),
                    }));
                }
            }
        }
        Ok(None)
    }

    /// Shows `visit` each place where lines of two different components come within `gap` of each other, and whether one of
    /// them ends there. Otherwise they cross, as a bridge does. It stops when `visit` returns true.
    pub fn contacts(
        &self,
        control: &Control,
        component: impl Fn(usize) -> usize,
        gap: f64,
        mut visit: impl FnMut(Contact, bool) -> bool,
    ) -> Result<()> {
        type Indexed = GeomWithData<Straight<[f64; 3]>, [u32; 2]>;
        let stretches_of = |line: usize| {
            let stretches = (0..).zip((self.points)(line).array_windows());
            stretches.map(move |(vertex, &[from, to])| {
                Indexed::new(
                    Straight::new(self.surface.in_space(from), self.surface.in_space(to)),
                    [line as u32, vertex],
                )
            })
        };
        let stretches: usize = (0..self.count).map(|line| (self.points)(line).len()).sum();
        let _tree_memory = control.budget().charge(4 * stretches * size_of::<Indexed>())?;
        let tree = RTree::bulk_load((0..self.count).flat_map(stretches_of).collect());
        for stretch in (0..self.count).flat_map(stretches_of) {
            control.check()?;
            let [line, vertex] = stretch.data.map(|number| number as usize);
            let points = (self.points)(line);
            let bounds = stretch.envelope();
            let around = AABB::from_corners(
                bounds.lower().map(|low| low - gap),
                bounds.upper().map(|high| high + gap),
            );
            for other in tree.locate_in_envelope_intersecting(around) {
                let [other_line, other_vertex] = other.data.map(|number| number as usize);
                let theirs = &(self.points)(other_line)[other_vertex..][..2];
                let is_level = |own: &Point| theirs.iter().any(|their| are_level(own[2], their[2]));
                let touches = |&end: &usize| {
                    (vertex..=vertex + 1).contains(&end)
                        && other.distance_2(&self.surface.in_space(points[end])) <= gap * gap
                };
                let end = [0, points.len() - 1].into_iter().find(touches);
                let at = end.or_else(|| cross(&points[vertex..][..2], theirs).then_some(vertex));
                if let Some(at) = at.filter(|&at| component(line) != component(other_line) && is_level(&points[at]))
                    && visit(
                        Contact {
                            lines: [line as u32, other_line as u32],
                            point: points[at],
                        },
                        end.is_some(),
                    )
                {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

/// Whether each of two straight stretches has its ends on both sides of the other.
fn cross(a: &[Point], b: &[Point]) -> bool {
    let side = |of: &[Point], point: &Point| {
        (of[1][0] - of[0][0]) * (point[1] - of[0][1]) - (of[1][1] - of[0][1]) * (point[0] - of[0][0])
    };
    side(a, &b[0]) * side(a, &b[1]) < 0.0 && side(b, &a[0]) * side(b, &a[1]) < 0.0
}
