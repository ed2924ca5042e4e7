//! Cuts a graph into Voronoi cells: each node belongs to the first of the centres that are nearest to it.

use crate::base::{ABSENT, Buffer, Control, Result, TIE};
use crate::graph::Arcs;
use crate::graph::dijkstra::{Label, lower_distances};
use crate::kernels::single::Single;

pub(crate) struct Cells {
    /// For each node, its centre's place among the centres.
    pub of: Buffer<u32>,
    /// For each node, its distance from that centre.
    pub distance: Buffer<f64>,
}

impl Cells {
    /// One search runs from all the distinct centres at once. Each then claims the nodes on its shortest paths.
    pub fn around(control: &Control, arcs: Arcs, centres: &[u32]) -> Result<Self> {
        let mut distance = Buffer::filled(control, arcs.len(), f64::INFINITY)?;
        Single::new(control, arcs, None)?.run(centres, f64::INFINITY, |node, found| distance[node] = found)?;
        let mut of = Buffer::filled(control, arcs.len(), ABSENT)?;
        let mut claimed = Buffer::new(control);
        for (cell, &centre) in (0..).zip(centres) {
            if of[centre as usize] == ABSENT {
                of[centre as usize] = cell;
                claimed.push(centre)?;
            }
            while let Some(node) = claimed.pop() {
                control.check()?;
                let from = distance[node as usize];
                for (target, cost) in arcs.with_costs(node as usize) {
                    if of[target as usize] == ABSENT && from + cost <= distance[target as usize] * (1.0 + TIE) {
                        of[target as usize] = cell;
                        claimed.push(target)?;
                    }
                }
            }
        }
        Ok(Cells { of, distance })
    }

    /// Each node's distance from the nearest centre that is not its own.
    pub fn second_distances(&self, control: &Control, arcs: Arcs) -> Result<Buffer<f64>> {
        let mut second = Buffer::filled(control, arcs.len(), f64::INFINITY)?;
        let mut starts = Buffer::new(control);
        for node in 0..arcs.len() {
            control.check()?;
            for (target, cost) in arcs.with_costs(node) {
                let offer = self.distance[node] + cost;
                if self.of[target as usize] != self.of[node] && offer < second[target as usize] {
                    second[target as usize] = offer;
                    starts.push(Label::at(target, offer))?;
                }
            }
        }
        lower_distances(control, arcs, &mut second, &starts)?;
        Ok(second)
    }
}
