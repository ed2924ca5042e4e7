//! One search at a time, by hops or by costs. It serves few sources, and searches that are too short to share work.

use super::bfs::{Bfs, UNREACHED};
use super::dijkstra::Dijkstra;
use crate::graph::Arcs;
use crate::runtime::{Buffer, Control, Result};

/// The memory of one search: a distance for each node, and the lists that it may wait in.
pub(super) fn bytes(nodes: usize, has_costs: bool) -> usize {
    nodes
        * if has_costs {
            size_of::<f64>() + 3 * size_of::<u32>()
        } else {
            2 * size_of::<u32>()
        }
}

pub(super) struct Single<'a> {
    control: &'a Control,
    arcs: Arcs<'a>,
    kind: Kind,
}

enum Kind {
    Hops(Box<Bfs>, Buffer<u32>),
    Costs(Box<Dijkstra>, Buffer<f64>),
}

impl<'a> Single<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>) -> Result<Self> {
        let kind = match arcs.costs {
            None => Kind::Hops(
                Bfs::new(control, arcs.len())?,
                Buffer::filled(control, arcs.len(), UNREACHED)?,
            ),
            Some(_) => Kind::Costs(
                Dijkstra::new(control, arcs)?.into(),
                Buffer::filled(control, arcs.len(), f64::INFINITY)?,
            ),
        };
        Ok(Single { control, arcs, kind })
    }

    /// Keeps all later searches out of these nodes.
    pub fn close(&mut self, nodes: &[u32]) {
        match &mut self.kind {
            Kind::Hops(_, hops) => nodes.iter().for_each(|&node| hops[node as usize] = 0),
            Kind::Costs(_, distances) => nodes.iter().for_each(|&node| distances[node as usize] = 0.0),
        }
    }

    /// Shows `visit` each node within `radius` of the nearest source, with that distance.
    #[inline(always)]
    pub fn run(&mut self, sources: &[u32], radius: f64, mut visit: impl FnMut(usize, f64)) -> Result<()> {
        let Single { control, arcs, kind } = self;
        match kind {
            Kind::Hops(search, hops) => {
                let reached = search.run(control, *arcs, sources, radius, hops)?;
                for (step, &node) in reached.iter().enumerate() {
                    control.check_at(step)?;
                    visit(
                        node as usize,
                        std::mem::replace(&mut hops[node as usize], UNREACHED).into(),
                    );
                }
                Ok(())
            }
            Kind::Costs(search, distances) => {
                let touched = search.run(control, *arcs, sources, radius, distances)?;
                for (step, &node) in touched.iter().enumerate() {
                    control.check_at(step)?;
                    let distance = std::mem::replace(&mut distances[node as usize], f64::INFINITY);
                    if distance <= radius {
                        visit(node as usize, distance);
                    }
                }
                Ok(())
            }
        }
    }
}
