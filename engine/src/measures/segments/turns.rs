//! The graph of turns. The next turn depends on the way that a route faces, so each line has two nodes, called
//! *courses*: `2 * position + side` is at the line's middle and faces that side.

use super::junctions::Junctions;
use super::line::{Line, opposite, turn};
use crate::base::{Buffer, Control, Error, MAX_EDGES, Result};
use crate::graph::{Arcs, Graph};

pub(super) struct Turns {
    offsets: Buffer<u32>,
    targets: Buffer<u32>,
    angles: Buffer<f64>,
    /// Half of each line's length, by position.
    pub halves: Buffer<f64>,
}

impl Turns {
    pub fn new(control: &Control, lines: &[Line], junctions: &Junctions, graph: &Graph) -> Result<Self> {
        let mut turns = Turns {
            offsets: Buffer::zeroed(control, 1)?,
            targets: Buffer::new(control),
            angles: Buffer::new(control),
            halves: Buffer::from_fn(control, lines.len(), |position| {
                lines[graph.node_at(position) as usize].length / 2.0
            })?,
        };
        for course in 0..2 * lines.len() {
            control.check()?;
            let (number, side) = (graph.node_at(course / 2) as usize, course % 2);
            let line = &lines[number];
            for end in junctions.others(2 * number + side) {
                let (next, entry) = (&lines[end / 2], end % 2);
                turns
                    .targets
                    .push((2 * graph.position_of(end / 2) + 1 - entry) as u32)?;
                turns.angles.push(
                    line.bends[side] + next.bends[entry] + turn(line.headings[side], opposite(next.headings[entry])),
                )?;
            }
            if turns.targets.len() > 2 * MAX_EDGES {
                return Err(Error::TooManyEdges);
            }
            turns.offsets.push(turns.targets.len() as u32)?;
        }
        Ok(turns)
    }

    pub fn arcs(&self) -> Arcs<'_> {
        Arcs::new(&self.offsets, &self.targets, Some(&self.angles))
    }
}
