//! The analysis of street segments in space syntax, by angle or by length. A line's *total depth* is its summed cost
//! to the lines within a radius, its *integration* is reach² / total depth, and its *choice* is its betweenness.
//!
//! `line` reduces a geometry to the few numbers that routes need, and `junctions` finds where lines meet. The lines
//! are then the nodes of a graph, whose edges have the length from middle to middle. That graph gives the radii and
//! the routes by length. `turns` is a second graph, on which `angles` finds the routes by angle. `routes` follows
//! them from every line, and `sums` adds them up. `noding` finds lines that touch without meeting.

mod angles;
mod junctions;
mod line;
mod noding;
mod routes;
pub(crate) mod sums;
mod turns;

pub use line::{Line, Point, Surface};
pub use noding::{Contact, Drawing};
pub use sums::LineScore;

use crate::base::{Buffer, Control, Phase, Result};
use crate::graph::{Direction, Graph, Job, Weighting};
use crate::load::Rows;
use junctions::Junctions;
use turns::Turns;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cost {
    /// The sum of the turns, in right angles.
    Angle,
    Length,
}

/// Lines that are joined where they meet.
pub struct Network {
    lines: Buffer<Line>,
    junctions: Junctions,
    graph: Graph,
}

impl Network {
    /// Ends meet if they lie within `snap` of each other, or of another end that they both meet.
    pub fn join(control: &Control, lines: Buffer<Line>, snap: f64) -> Result<Self> {
        control.begin(Phase::Build, 0);
        let junctions = Junctions::find(control, &lines, snap)?;
        let edges = (0..2 * lines.len()).flat_map(|end| junctions.others(end).map(move |other| [end / 2, other / 2]));
        let edges = edges
            .filter(|[a, b]| a < b)
            .map(|[a, b]| ([a, b], lines[a].length.midpoint(lines[b].length)));
        let graph = Graph::build(
            control,
            Rows::collect(control, lines.len(), true, edges)?,
            Direction::Undirected,
        )?;
        Ok(Network {
            lines,
            junctions,
            graph,
        })
    }

    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// The number of the line's component, and how many lines that has.
    pub fn component_of(&self, line: usize) -> (usize, usize) {
        let component = self.graph.component_at(self.graph.position_of(line));
        (component, self.graph.range(component).len())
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
            .then(|| Turns::new(control, &self.lines, &self.junctions, &self.graph))
            .transpose()?;
        let scores = job.with_whole(|lines| routes::scores(lines, turns.as_ref(), radii))?;
        let count = radii.len();
        Buffer::in_parallel(control, scores.len(), |row| {
            scores[self.graph.position_of(row / count) * count + row % count]
        })
    }
}
