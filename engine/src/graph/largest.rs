//! Picks the largest component, before the graph proper is built.

use super::build::{self, Orientation};
use super::{Direction, strong};
use crate::load::Rows;
use crate::runtime::{Buffer, Control, Result};

/// The nodes, ascending, of each part's component with the most nodes; ties go to the lowest node.
/// Components are strong ones unless the direction is undirected. `starts` bounds the parts.
pub fn largest_components(control: &Control, rows: &Rows, direction: Direction, starts: &[u32]) -> Result<Buffer<u32>> {
    let orientation = if direction == Direction::Undirected {
        Orientation::Both
    } else {
        Orientation::AsGiven
    };
    let strong = strong::components(control, build::from_rows(control, rows, orientation)?.arcs())?;
    let sizes = strong.sizes(control)?;
    let mut kept = Buffer::new(control);
    for &[start, end] in starts.array_windows() {
        control.check()?;
        let groups = &strong.of[start as usize..end as usize];
        let largest = groups.iter().rev().max_by_key(|&&group| sizes[group as usize]);
        (start..)
            .zip(groups)
            .filter(|&(_, group)| Some(group) == largest)
            .try_for_each(|(node, _)| kept.push(node))?;
    }
    Ok(kept)
}
