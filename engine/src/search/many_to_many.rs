//! Lists the distances from some sources to some targets.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::sweep::Sweep;
use super::visitor::{Frontier, Tile, Visitor};
use crate::base::{Buffer, Groups, Lanes, Result, flat};
use crate::graph::CLUSTER;
use crate::kernels::block::Source;
use crate::plan::Plan;

/// A route of a place starts or ends at this position, and the rest of the way is the offset.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Port {
    pub position: u32,
    pub place: u32,
    pub offset: f64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Pair {
    pub source: u32,
    pub place: u32,
    /// The distance includes the offset of the place's port.
    pub distance: f64,
}

pub(crate) struct ManyToMany<'a> {
    /// Each source is a team of nodes, and goes by its number here.
    pub sources: &'a Groups,
    /// The ports ascend by position. Without any, each node is a target, and its position is its place.
    pub targets: Option<&'a [Port]>,
    pub radius: f64,
    /// This is given the pairs, some at a time and from any thread. It returns false if it wants no more.
    pub take: &'a (dyn Fn(&[Pair]) -> Result<bool> + Sync),
}

impl ManyToMany<'_> {
    pub fn run(&self, plan: &Plan) -> Result<()> {
        let mut firsts = Buffer::<u32>::zeroed(plan.control, self.targets.map_or(0, |_| plan.len()))?;
        for (number, port) in self.targets.unwrap_or_default().iter().enumerate().rev() {
            firsts[port.position as usize - plan.first] = number as u32 + 1;
        }
        let new_visitor = || {
            Ok(Recorder {
                job: self,
                first_position: plan.first,
                firsts: &firsts,
                staged: Vec::new(),
                goes_on: Ok(true),
            })
        };
        let mut sweep = Sweep::new(plan, &new_visitor)?;
        sweep.run_teams(self.sources, self.radius)?;
        sweep.into_visitors().try_for_each(|mut recorder| {
            recorder.flush();
            recorder.goes_on.map(drop)
        })
    }
}

struct Recorder<'a> {
    job: &'a ManyToMany<'a>,
    first_position: usize,
    /// For each node, this is one more than the number of its first port, or 0.
    firsts: &'a [u32],
    staged: Vec<Pair>,
    /// A visitor cannot fail, so an error is told at the end.
    goes_on: Result<bool>,
}

impl Recorder<'_> {
    #[inline(always)]
    fn each_port(&mut self, node: usize, mut visit: impl FnMut(&mut Self, Port)) {
        let position = (self.first_position + node) as u32;
        let Some(ports) = self.job.targets else {
            return visit(
                self,
                Port {
                    position,
                    place: position,
                    offset: 0.0,
                },
            );
        };
        if let Some(first) = self.firsts[node].checked_sub(1) {
            for &port in ports[first as usize..]
                .iter()
                .take_while(|port| port.position == position)
            {
                visit(self, port);
            }
        }
    }

    #[inline(always)]
    fn record(&mut self, source: Source, target: Port, distance: f64) {
        let distance = distance + target.offset;
        if distance <= self.job.radius {
            self.staged.push(Pair {
                source: source.index,
                place: target.place,
                distance,
            });
            if self.staged.len() == CLUSTER {
                self.flush();
            }
        }
    }

    #[inline(never)]
    fn flush(&mut self) {
        if self.goes_on == Ok(true) {
            self.goes_on = (self.job.take)(&self.staged);
        }
        self.staged.clear();
    }
}

impl Visitor for Recorder<'_> {
    fn keeps_radius(&self) -> bool {
        true
    }

    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        self.each_port(node, |this, port| this.record(source, port, distance));
    }

    fn wants(&self, nodes: Range<usize>) -> bool {
        self.firsts
            .get(nodes)
            .is_none_or(|firsts| firsts.iter().fold(0, |any, first| any | first) != 0)
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        frontier.for_each(|node, lanes| {
            self.each_port(node, |this, port| {
                lanes.for_each(|lane| this.record(frontier.sources[lane], port, frontier.distance))
            });
        });
        if self.goes_on == Ok(true) {
            Lanes::ALL
        } else {
            Lanes::NONE
        }
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (node, row) in tile.nodes() {
            self.each_port(
                node,
                #[inline(always)]
                |this, port| {
                    let within = tile.lanes_within(row, this.job.radius.min(f64::MAX) - port.offset);
                    within.for_each(
                        #[inline(always)]
                        |lane| this.record(tile.sources[lane], port, flat(row)[lane]),
                    );
                },
            );
        }
    }
}
