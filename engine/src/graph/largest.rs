//! Picks the largest component, before the graph proper is built.

use super::build::{self, Orientation};
use super::{Direction, strong};
use crate::base::{Buffer, Control, Result};
use crate::load::Rows;

/// The nodes, ascending, of each part's component with the most nodes; ties go to the lowest node.
/// Components are strong ones unless the direction is undirected. `starts` bounds the parts.
pub fn largest_components(control: &Control, rows: &Rows, direction: Direction, starts: &[u32]) -> Result<Buffer<u32>> {
    let orientation = if direction == Direction::Undirected {
        Orientation::Both
    } else {
        Orientation::AsGiven
    };
    let strong = strong::components(control, build::from_rows(control, rows, orientation)?.arcs())?;
    let mut kept = Buffer::new(control);
    for &[start, end] in starts.array_windows() {
        control.check()?;
        let largest = strong.largest(start as usize..end as usize);
        (start..end)
            .filter(|&node| Some(strong.of[node as usize]) == largest)
            .try_for_each(|node| kept.push(node))?;
    }
    Ok(kept)
}
