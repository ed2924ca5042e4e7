//! All shortest paths between two nodes by hops, from a breadth-first search at each (Borassi and Natale 2016).
//!
//! The side with fewer arcs to scan always goes on. In a small world, they meet after about the root of all arcs.

use bytemuck::{Pod, Zeroable};

use super::paths::Items;
use crate::base::{Buffer, Result};
use crate::graph::{Arcs, Component};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Met {
    node: usize,
    /// So many shortest paths lead here from this side's end.
    paths: f64,
    /// Times `paths`, this is the share of the shortest paths between the two ends that pass here.
    load: f64,
}

struct Side<'a> {
    arcs: Arcs<'a>,
    /// The nodes come level by level, and the last level starts at `frontier`.
    met: Buffer<Met>,
    frontier: usize,
    frontier_arcs: usize,
    /// For each node, a bit tells whether it was met. If so, this is its index in `met`.
    is_met: Buffer<u64>,
    indices: Buffer<u32>,
    /// Each step is two indices in `met`, and the number of the arc between them.
    steps: Buffer<[u32; 3]>,
}

pub(crate) struct Meeting<'a> {
    /// The first goes along the arcs, and the second against them.
    sides: [Side<'a>; 2],
    crossings: Buffer<[u32; 3]>,
    /// So many arcs have been scanned.
    pub work: usize,
}

impl<'a> Meeting<'a> {
    pub fn new(component: &Component<'a>) -> Result<Self> {
        let control = component.control;
        let side = |arcs| {
            let is_met = Buffer::zeroed(control, component.len().div_ceil(64))?;
            let indices = Buffer::zeroed(control, component.len())?;
            Ok(Side {
                arcs,
                met: Buffer::new(control),
                frontier: 0,
                frontier_arcs: 0,
                is_met,
                indices,
                steps: Buffer::new(control),
            })
        };
        Ok(Meeting {
            sides: [side(component.forward)?, side(component.backward)?],
            crossings: Buffer::new(control),
            work: 0,
        })
    }

    /// Returns the hops between two different nodes, if they lie within the radius. It shows `visit` each item on their
    /// paths: the side that found it, its number there, and its share of the paths.
    pub fn run(
        &mut self,
        ends: [usize; 2],
        radius: f64,
        items: Items,
        mut visit: impl FnMut(usize, usize, f64) -> Result<()>,
    ) -> Result<Option<f64>> {
        self.sides
            .iter_mut()
            .zip(ends)
            .try_for_each(|(side, end)| side.start(end))?;
        self.crossings.clear();
        let mut hops = 1.0;
        let way = loop {
            let way = usize::from(self.sides[1].frontier_arcs < self.sides[0].frontier_arcs);
            let [own, other] = self
                .sides
                .get_disjoint_mut([way, 1 - way])
                .expect("there are two sides");
            if own.frontier_arcs == 0 || hops > radius {
                return Ok(None);
            }
            self.work += own.frontier_arcs;
            // The last level is by far the largest, and this pass spares it from being written down.
            own.cross(other, &mut self.crossings)?;
            if !self.crossings.is_empty() {
                break way;
            }
            self.work += 2 * own.frontier_arcs;
            own.advance()?;
            hops += 1.0;
        };
        let [own, other] = self
            .sides
            .get_disjoint_mut([way, 1 - way])
            .expect("there are two sides");
        let all: f64 = self
            .crossings
            .iter()
            .map(|&[from, to, _]| own.met[from as usize].paths * other.met[to as usize].paths)
            .sum();
        for &[from, to, arc] in &*self.crossings {
            let (from, to) = (&mut own.met[from as usize], &mut other.met[to as usize]);
            (from.load, to.load) = (from.load + to.paths / all, to.load + from.paths / all);
            if items == Items::Arcs {
                visit(way, arc as usize, from.paths * to.paths / all)?;
            }
        }
        for (way, side) in self.sides.iter_mut().enumerate() {
            side.follow_back(items, |item, share| visit(way, item, share))?;
        }
        Ok(Some(hops))
    }
}

impl Side<'_> {
    fn start(&mut self, node: usize) -> Result<()> {
        self.met.iter().for_each(|met| self.is_met[met.node / 64] = 0);
        self.met.clear();
        self.steps.clear();
        (self.frontier, self.frontier_arcs) = (0, self.arcs.degree(node));
        self.add(node, 1.0)
    }

    #[inline(always)]
    fn has(&self, node: usize) -> bool {
        self.is_met[node / 64] >> (node % 64) & 1 == 1
    }

    #[inline(always)]
    fn add(&mut self, node: usize, paths: f64) -> Result<()> {
        self.is_met[node / 64] |= 1 << (node % 64);
        self.indices[node] = self.met.len() as u32;
        self.met.push(Met { node, paths, load: 0.0 })
    }

    /// Lists the arcs from the frontier to the other side.
    fn cross(&self, other: &Side, crossings: &mut Buffer<[u32; 3]>) -> Result<()> {
        for (from, met) in (0..).zip(&*self.met).skip(self.frontier) {
            let arcs = (self.arcs.first_arc(met.node) as u32..).zip(self.arcs.targets(met.node));
            arcs.filter(|&(_, &to)| other.has(to as usize))
                .try_for_each(|(arc, &to)| crossings.push([from, other.indices[to as usize], arc]))?;
        }
        Ok(())
    }

    fn advance(&mut self) -> Result<()> {
        let (arcs, next) = (self.arcs, self.met.len());
        for from in std::mem::replace(&mut self.frontier, next)..next {
            let Met { node, paths, .. } = self.met[from];
            for (arc, &to) in (arcs.first_arc(node) as u32..).zip(arcs.targets(node)) {
                let place = if self.has(to as usize) {
                    self.indices[to as usize] as usize
                } else {
                    self.met.len()
                };
                match self.met.get_mut(place) {
                    Some(_) if place < next => continue,
                    Some(met) => met.paths += paths,
                    None => self.add(to as usize, paths)?,
                }
                self.steps.push([from as u32, place as u32, arc])?;
            }
        }
        self.frontier_arcs = self.met[next..].iter().map(|met| arcs.degree(met.node)).sum();
        Ok(())
    }

    fn follow_back(&mut self, items: Items, mut visit: impl FnMut(usize, f64) -> Result<()>) -> Result<()> {
        let met = &mut *self.met;
        for &[from, to, arc] in self.steps.iter().rev() {
            let load = met[to as usize].load;
            if load > 0.0 {
                met[from as usize].load += load;
                if items == Items::Arcs {
                    visit(arc as usize, met[from as usize].paths * load)?;
                }
            }
        }
        let mut passed = met[1..].iter().filter(|met| items == Items::Nodes && met.load > 0.0);
        passed.try_for_each(|met| visit(met.node, met.paths * met.load))
    }
}
