//! The analysis of street segments in space syntax, by angle or by length. A line's *total depth* is its summed cost
//! to the lines within a radius, its *integration* is reach² / total depth, and its *choice* is its betweenness.
//!
//! `line` reduces a geometry to the few numbers that routes need, and `junctions` finds where lines meet. The lines
//! are then the nodes of a graph, whose edges have the length from middle to middle. That graph gives the radii and
//! the routes by length. `turns` is a second graph, on which `angles` finds the routes by angle. `routes` follows
//! them from every line, and `sums` adds them up.

mod angles;
mod junctions;
mod line;
mod routes;
mod sums;
mod turns;

use bytemuck::{Pod, Zeroable};
use junctions::Junctions;
pub use line::{Line, Surface};

use crate::graph::{Direction, Graph, Job, Weighting};
use crate::load::{Costs, Id, Loader};
use crate::runtime::{Buffer, Control, Phase, Result, sort_by};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cost {
    /// The sum of the turns, in right angles.
    Angle,
    Length,
}

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct LineScore {
    pub reach: f64,
    pub total_depth: f64,
    /// It is 0 where the total depth is.
    pub integration: f64,
    pub choice: f64,
}

/// Lines that are joined where they meet.
pub struct Network {
    lines: Buffer<Line>,
    junctions: Junctions,
    graph: Graph,
}

/// The connected pieces of a network.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pieces {
    pub count: usize,
    /// The lines in the largest, and the first line outside it.
    pub largest: usize,
    pub stray: Option<u32>,
}

impl Network {
    /// Ends meet if they lie within `snap` of each other, or of another end that they both meet.
    pub fn join(control: &Control, lines: Buffer<Line>, snap: f64) -> Result<Self> {
        control.begin(Phase::Build, 0);
        let junctions = Junctions::find(control, &lines, snap)?;
        let mut loader = Loader::new(control, Costs::Forward);
        for (number, line) in lines.iter().enumerate() {
            control.check()?;
            loader.node(Id::Integer(number as i64), None)?;
            let met = [0, 1].into_iter().flat_map(|side| junctions.others(2 * number + side));
            for other in met.map(|end| end / 2).filter(|&other| other > number) {
                let length = line.length.midpoint(lines[other].length);
                loader.edge(Id::Integer(number as i64), Id::Integer(other as i64), length, 0.0)?;
            }
        }
        let graph = Graph::build(control, loader.finish()?.0, Direction::Undirected)?;
        Ok(Network {
            lines,
            junctions,
            graph,
        })
    }

    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    pub fn pieces(&self) -> Pieces {
        let graph = &self.graph;
        let largest = (0..graph.component_count())
            .map(|piece| graph.range(piece))
            .max_by_key(|range| range.len());
        let largest = largest.unwrap_or_default();
        Pieces {
            count: graph.component_count(),
            largest: largest.len(),
            stray: (0..graph.node_count())
                .find(|&line| !largest.contains(&graph.position_of(line)))
                .map(|line| line as u32),
        }
    }

    /// Two lines of the same shape in the same place.
    pub fn repeated(&self, control: &Control) -> Result<Option<[u32; 2]>> {
        let shape = |line: u32| bytemuck::bytes_of(&self.lines[line as usize]);
        let mut order = Buffer::from_fn(control, self.lines.len(), |line| line as u32)?;
        sort_by(control, &mut order, |&a, &b| (shape(a), a).cmp(&(shape(b), b)))?;
        Ok(order
            .array_windows()
            .copied()
            .filter(|&[a, b]| shape(a) == shape(b))
            .min())
    }

    /// For every line, a score for each of the ascending `radii`.
    ///
    /// # Panics
    /// Without a radius.
    pub fn analyse(
        &self,
        control: &Control,
        cost: Cost,
        radii: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Buffer<LineScore>> {
        assert!(!radii.is_empty() && radii.is_sorted());
        if self.lines.is_empty() {
            return Ok(Buffer::new(control));
        }
        let weighting = &Weighting::new(control, &self.graph, weights)?;
        let job = Job {
            control,
            graph: &self.graph,
            weighting,
            seed: 0,
        };
        control.begin(Phase::Search, 0);
        let turns = (cost == Cost::Angle)
            .then(|| turns::Turns::new(control, self))
            .transpose()?;
        let scores = job.with_whole(|lines| routes::scores(lines, turns.as_ref(), radii))?;
        let count = radii.len();
        Buffer::in_parallel(control, scores.len(), |row| {
            scores[self.graph.position_of(row / count) * count + row % count]
        })
    }
}
