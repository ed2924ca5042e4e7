//! Brings points to the nearest edge.
//!
//! A line is made of straight *stretches*, whose boxes are in an R-tree. On the earth, each short distance is measured in the
//! plane that touches the ellipsoid there.

use geo_index::rtree::sort::HilbertSort;
use geo_index::rtree::{RTreeBuilder, RTreeIndex, RTreeRef};

use super::entrance::Entrance;
use crate::base::{ABSENT, Buffer, Control, Error, Result, parallel, with_slack};
use crate::graph::{Edges, Graph, largest_components};
use crate::load::Rows;
use crate::measures::segments::Surface;

const POINTS_PER_TASK: usize = 1024;
/// While the R-tree is built, it takes this memory for each stretch.
const BUILDING_BYTES: usize = 84;

type Point = [f64; 2];

/// A line for each edge. An edge that one call has added has none.
pub struct Lines {
    pub is_on_earth: bool,
    /// Each line's points start here, and the last entry is the number of all.
    starts: Buffer<u32>,
    points: Buffer<Point>,
    /// An entry is 1 where places may lie.
    takes_places: Buffer<u8>,
}

pub struct Snapper {
    /// These run from each edge's source to its target.
    lines: Lines,
    /// For each point, this is the length of its line up to there.
    lengths: Buffer<f64>,
    /// For each item of the tree, these are its edge and the number of its first point.
    stretches: Buffer<[u32; 2]>,
    tree: Buffer<u64>,
    tree_bytes: usize,
}

crate::packed!(Lines {
    is_on_earth,
    starts,
    points,
    takes_places
});
crate::packed!(Snapper {
    lines,
    lengths,
    stretches,
    tree,
    tree_bytes
});

impl Lines {
    pub fn new(control: &Control, is_on_earth: bool) -> Result<Self> {
        Ok(Lines {
            is_on_earth,
            starts: Buffer::zeroed(control, 1)?,
            points: Buffer::new(control),
            takes_places: Buffer::new(control),
        })
    }

    pub fn push(&mut self, points: impl ExactSizeIterator<Item = Point>, takes_places: bool) -> Result<()> {
        self.points.extend(points)?;
        self.takes_places.push(takes_places.into())?;
        self.starts
            .push(self.points.len().try_into().map_err(|_| Error::TooManyEdges)?)
    }

    /// Gives an edge's points, and whether places may lie on it. Any other number has no line.
    pub fn of(&self, edge: u32) -> (&[Point], bool) {
        (
            &self.points[self.span(edge)],
            self.takes_places.get(edge as usize) == Some(&1),
        )
    }

    /// The lines of these edges, in this order.
    pub fn select(&self, control: &Control, edges: &[u32]) -> Result<Self> {
        let mut lines = Lines::new(control, self.is_on_earth)?;
        for (points, takes_places) in edges.iter().map(|&edge| self.of(edge)) {
            control.check()?;
            lines.push(points.iter().copied(), takes_places)?;
        }
        Ok(lines)
    }

    fn span(&self, edge: u32) -> std::ops::Range<usize> {
        self.starts
            .get(edge as usize..edge as usize + 2)
            .map_or(0..0, |ends| ends[0] as usize..ends[1] as usize)
    }

    /// The length of a unit of each coordinate, at this latitude.
    fn scales(&self, y: f64) -> Point {
        if self.is_on_earth {
            Surface::metres_per_degree(y)
        } else {
            [1.0; 2]
        }
    }

    /// On the earth, this takes the shorter way round.
    fn offset(&self, from: Point, to: Point) -> Point {
        let east = to[0] - from[0];
        [
            east - if self.is_on_earth {
                360.0 * (east / 360.0).round()
            } else {
                0.0
            },
            to[1] - from[1],
        ]
    }

    fn distance(&self, from: Point, to: Point) -> f64 {
        let ([x, y], [per_x, per_y]) = (self.offset(from, to), self.scales(from[1].midpoint(to[1])));
        ((x * per_x).powi(2) + (y * per_y).powi(2)).sqrt()
    }

    /// Turns the lines that are drawn against their rows. A node lies where the lines of two of its edges come closest.
    fn orient(&mut self, control: &Control, edges: &Edges, nodes: usize) -> Result<()> {
        let tips = |lines: &Lines, edge: u32| {
            lines
                .of(edge)
                .0
                .first()
                .zip(lines.of(edge).0.last())
                .map(|(&a, &b)| [a, b])
        };
        let ends = |edge: u32| [edges.get(edge).source, edges.get(edge).target];
        let is_drawn =
            |&edge: &u32| edges.get(edge).has_ends() && ends(edge)[0] != ends(edge)[1] && tips(self, edge).is_some();
        let drawn = Buffer::collect(control, (0..edges.count() as u32).filter(is_drawn))?;
        let mut firsts = Buffer::filled(control, nodes, ABSENT)?;
        let mut spots = Buffer::filled(control, nodes, [f64::NAN; 2])?;
        for (edge, node) in drawn
            .iter()
            .flat_map(|&edge| ends(edge).map(|node| (edge, node as usize)))
        {
            control.check()?;
            let first = firsts[node];
            if first == ABSENT {
                firsts[node] = edge;
            // Parallel edges meet at both their ends, which tells nothing.
            } else if spots[node][0].is_nan() && ends(first).iter().any(|end| !ends(edge).contains(end)) {
                let couples = tips(self, first)
                    .into_iter()
                    .flatten()
                    .flat_map(|a| tips(self, edge).into_iter().flatten().map(move |b| [a, b]));
                let gap = |&[a, b]: &[Point; 2]| self.offset(a, b).map(f64::abs).iter().sum::<f64>();
                spots[node] = couples
                    .min_by(|a, b| gap(a).total_cmp(&gap(b)))
                    .expect("both have lines")[0];
            }
        }
        for &edge in &*drawn {
            let [start, end] = tips(self, edge).expect("it has a line");
            let [source, target] = ends(edge).map(|node| spots[node as usize]);
            // A node whose spot is unknown counts for nothing.
            let gap = |tip: Point, spot: Point| {
                self.offset(tip, spot)
                    .map(|part| part.abs().max(0.0))
                    .iter()
                    .sum::<f64>()
            };
            if gap(start, target) + gap(end, source) < gap(start, source) + gap(end, target) {
                let span = self.span(edge);
                self.points[span].reverse();
            }
        }
        Ok(())
    }
}

impl Snapper {
    /// Places go only to the largest component that the edges with lines make.
    pub fn new(control: &Control, graph: &Graph, mut lines: Lines) -> Result<Self> {
        let (edges, nodes) = (graph.edges(), graph.node_count());
        lines.orient(control, edges, nodes)?;
        let rows = Rows::collect(
            control,
            nodes,
            false,
            edges
                .list()
                .ways(edges.is_two_way(), |edge| !lines.of(edge).0.is_empty()),
        )?;
        let mut is_central = Buffer::<u8>::zeroed(control, nodes)?;
        largest_components(control, &rows, graph.direction(), &[0, nodes as u32])?
            .iter()
            .for_each(|&node| is_central[node as usize] = 1);
        drop(rows);

        let mut lengths = Buffer::<f64>::zeroed(control, lines.points.len())?;
        let mut stretches = Buffer::new(control);
        for (number, edge) in (0..)
            .zip(&*edges.list().edges)
            .filter(|&(number, edge)| edge.has_ends() && lines.of(number).1)
        {
            control.check()?;
            let is_open = edge.there.min(edge.back).is_finite()
                && is_central[edge.source as usize] & is_central[edge.target as usize] == 1;
            for last in lines.span(number).skip(1).filter(|_| is_open) {
                lengths[last] = lengths[last - 1] + lines.distance(lines.points[last - 1], lines.points[last]);
                stretches.extend(
                    (lengths[last] > lengths[last - 1])
                        .then_some([number, last as u32 - 1])
                        .into_iter(),
                )?;
            }
        }
        let mut tree = Buffer::<u64>::new(control);
        if !stretches.is_empty() {
            let _building = control.budget().charge(BUILDING_BYTES * stretches.len())?;
            let mut builder = RTreeBuilder::<f64>::new(stretches.len() as u32);
            for &[_, first] in &*stretches {
                let [x, y] = lines.points[first as usize];
                let [east, north] = lines.offset([x, y], lines.points[first as usize + 1]);
                builder.add(x.min(x + east), y.min(y + north), x.max(x + east), y.max(y + north));
            }
            // The tree reads its bytes as floats, so they need their alignment.
            let bytes = builder.finish::<HilbertSort>().into_inner();
            tree.resize(bytes.len().div_ceil(size_of::<u64>()))?;
            bytemuck::cast_slice_mut(&mut tree)[..bytes.len()].copy_from_slice(&bytes);
            return Ok(Snapper {
                lines,
                lengths,
                stretches,
                tree,
                tree_bytes: bytes.len(),
            });
        }
        Ok(Snapper {
            lines,
            lengths,
            stretches,
            tree,
            tree_bytes: 0,
        })
    }

    /// Whether no edge can take a place.
    pub fn is_empty(&self) -> bool {
        self.stretches.is_empty()
    }

    /// Gives each point's entrance. Its approach has this cost for each unit of length, or else that of its edge.
    ///
    /// # Panics
    /// If it [is empty](Snapper::is_empty).
    pub fn snap(
        &self,
        control: &Control,
        graph: &Graph,
        points: &[Point],
        approach_cost: Option<f64>,
    ) -> Result<Buffer<Entrance>> {
        let bytes = &bytemuck::cast_slice::<u64, u8>(&self.tree)[..self.tree_bytes];
        let tree = RTreeRef::<f64>::try_new(&bytes).expect("the tree has some stretches");
        let mut entrances = Buffer::zeroed(control, points.len())?;
        parallel::for_each(
            entrances
                .chunks_mut(POINTS_PER_TASK)
                .zip(points.chunks(POINTS_PER_TASK)),
            |(entrances, points)| {
                for (entrance, &point) in entrances.iter_mut().zip(points) {
                    control.check()?;
                    *entrance = self.entrance(graph, point, self.nearest(&tree, point), approach_cost);
                }
                Ok(())
            },
        )?;
        Ok(entrances)
    }

    /// Gives the nearest stretch, and the share of it that lies before its nearest point.
    fn nearest(&self, tree: &RTreeRef<f64>, [x, y]: Point) -> (u32, f64) {
        let scales = self.lines.scales(y);
        let measure = |stretch: u32| {
            let first = self.stretches[stretch as usize][1] as usize;
            let scaled = |[east, north]: Point| [east * scales[0], north * scales[1]];
            let [to_point, along] = [[x, y], self.lines.points[first + 1]]
                .map(|to| scaled(self.lines.offset(self.lines.points[first], to)));
            let share = ((to_point[0] * along[0] + to_point[1] * along[1])
                / (along[0].powi(2) + along[1].powi(2)).max(f64::MIN_POSITIVE))
            .clamp(0.0, 1.0);
            // Lines that meet in the nearest point must tie exactly, so that the lowest edge wins.
            let gap = match share {
                1.0 => scaled(self.lines.offset(self.lines.points[first + 1], [x, y])),
                _ => [0, 1].map(|axis| to_point[axis] - share * along[axis]),
            };
            (gap[0].powi(2) + gap[1].powi(2), stretch, share)
        };
        // The stretch in the nearest box need not be the nearest, but it tells how far to look.
        let guess = measure(tree.neighbors(x, y, Some(1), None)[0]);
        let [wide, high] = scales.map(|scale| with_slack(guess.0.sqrt() / scale));
        let turns: &[f64] = if self.lines.is_on_earth {
            &[0.0, -360.0, 360.0]
        } else {
            &[0.0]
        };
        let found = turns
            .iter()
            .flat_map(|turn| tree.search(x + turn - wide, y - high, x + turn + wide, y + high));
        let (_, stretch, share) = found.map(measure).fold(guess, |best, other| {
            if (other.0, other.1) < (best.0, best.1) {
                other
            } else {
                best
            }
        });
        (stretch, share)
    }

    fn entrance(
        &self,
        graph: &Graph,
        point: Point,
        (stretch, share): (u32, f64),
        approach_cost: Option<f64>,
    ) -> Entrance {
        let [edge, first] = self.stretches[stretch as usize];
        let [before, after] = [first, first + 1].map(|at| self.lengths[at as usize]);
        let start = self.lines.points[first as usize];
        let [east, north] = self.lines.offset(start, self.lines.points[first as usize + 1]);
        let length = self.lengths[self.lines.span(edge).end - 1];
        let gap = self
            .lines
            .distance(point, [start[0] + share * east, start[1] + share * north]);
        let cost = approach_cost.unwrap_or_else(|| graph.edges().get(edge).cost(false, true) / length);
        let fraction = (((1.0 - share) * before + share * after) / length).min(1.0);
        Entrance {
            approach: gap * cost,
            ..Entrance::on(graph, edge, fraction)
        }
    }
}
