//! One search at a time, by hops or by costs: for few sources, and for searches that stay near theirs.

use super::bfs::{Bfs, UNREACHED};
use super::dijkstra::{Dijkstra, drain};
use crate::graph::{Arcs, Link};
use crate::runtime::{Buffer, Control, Heap, Result};

pub(crate) struct Single<'a> {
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
            None => Kind::Hops(Bfs::new(control, arcs.len())?, Buffer::filled(control, arcs.len(), UNREACHED)?),
            Some(_) => {
                Kind::Costs(Dijkstra::new(control, arcs)?.into(), Buffer::filled(control, arcs.len(), f64::INFINITY)?)
            }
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

    /// Shows `visit` each node within `radius` of the nearest source, with that distance. Returns how many it met.
    #[inline(always)]
    pub fn run(&mut self, sources: &[u32], radius: f64, mut visit: impl FnMut(usize, f64)) -> Result<usize> {
        let Single { control, arcs, kind } = self;
        match kind {
            Kind::Hops(search, hops) => {
                let reached = search.run(control, *arcs, sources, radius, hops)?;
                for (step, &node) in reached.iter().enumerate() {
                    control.check_at(step)?;
                    visit(node as usize, std::mem::replace(&mut hops[node as usize], UNREACHED).into());
                }
                Ok(reached.len())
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
                Ok(touched.len())
            }
        }
    }
}

/// For each node, the first of its nearest sources.
pub(crate) struct Pivots {
    /// The source's place among the sources; [`UNCLAIMED`] if none reaches the node.
    pub index: Buffer<u32>,
    pub distance: Buffer<f64>,
}

pub(crate) const UNCLAIMED: u32 = u32::MAX;
/// Sums of the same costs in another order differ by less.
const TIE: f64 = 1e-13;

impl Pivots {
    /// One search from all the distinct sources at once; each then claims the nodes on its shortest paths.
    pub fn search(control: &Control, arcs: Arcs, sources: &[u32]) -> Result<Self> {
        let mut distance = Buffer::filled(control, arcs.len(), f64::INFINITY)?;
        Single::new(control, arcs)?.run(sources, f64::INFINITY, |node, found| distance[node] = found)?;
        let (mut index, mut claimed) = (Buffer::filled(control, arcs.len(), UNCLAIMED)?, Buffer::new(control));
        for (pivot, &source) in (0..).zip(sources) {
            if index[source as usize] == UNCLAIMED {
                index[source as usize] = pivot;
                claimed.push(source)?;
            }
            while let Some(node) = claimed.pop() {
                control.check()?;
                let (from, costs) = (distance[node as usize], arcs.costs(node as usize));
                for (arc, &target) in arcs.targets(node as usize).iter().enumerate() {
                    if index[target as usize] == UNCLAIMED
                        && from + costs.get(arc).unwrap_or(&1.0) <= distance[target as usize] * (1.0 + TIE)
                    {
                        index[target as usize] = pivot;
                        claimed.push(target)?;
                    }
                }
            }
        }
        Ok(Pivots { index, distance })
    }

    /// For each arc from one source's nodes to a later one's, the way between the two sources.
    pub fn borders(&self, control: &Control, arcs: Arcs) -> Result<Buffer<Link>> {
        let mut links = Buffer::new(control);
        for node in (0..arcs.len()).filter(|&node| self.index[node] != UNCLAIMED) {
            control.check_at(node)?;
            for (arc, &other) in arcs.targets(node).iter().enumerate() {
                let ends = [self.index[node], self.index[other as usize]];
                if ends[0] < ends[1] && ends[1] != UNCLAIMED {
                    let cost = arcs.costs(node).get(arc).unwrap_or(&1.0);
                    links
                        .push(Link { ends, costs: [self.distance[node] + cost + self.distance[other as usize]; 2] })?;
                }
            }
        }
        Ok(links)
    }

    /// Each node's distance from the nearest source that is not its pivot.
    pub fn runners_up(&self, control: &Control, arcs: Arcs) -> Result<Buffer<f64>> {
        let (mut second, mut heap) = (Buffer::filled(control, arcs.len(), f64::INFINITY)?, Heap::new(control));
        for node in 0..arcs.len() {
            control.check()?;
            for (arc, &target) in arcs.targets(node).iter().enumerate() {
                let offer = self.distance[node] + arcs.costs(node).get(arc).unwrap_or(&1.0);
                if self.index[target as usize] != self.index[node] && offer < second[target as usize] {
                    second[target as usize] = offer;
                    heap.push(offer, target)?;
                }
            }
        }
        drain(control, arcs, &mut heap, f64::INFINITY, &mut second, |_| Ok(true))?;
        Ok(second)
    }
}
