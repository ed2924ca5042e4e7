//! A *gate* is a set of ports that share one search. A sweep runs their nodes as a team.
//!
//! The ports of a place that have one offset, and lie in one component, make a gate. So a department of a thousand
//! members takes one search. Equal gates are shared, so all the homes around a junction take one too.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Groups, Result, sort_by};
use crate::graph::Job;
use crate::search::many_to_many::Port;

/// A place's use of a gate.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GateUse {
    pub gate: u32,
    pub place: u32,
    pub offset: f64,
}

/// Gates ascend by their first positions, so those of a component are consecutive.
pub(super) struct Gates {
    /// The positions of each gate.
    pub members: Groups,
    /// In the order of their gates.
    pub links: Buffer<GateUse>,
    /// Where each gate's links start, and then their number.
    link_starts: Buffer<u32>,
}

/// The ports that make one place's gate.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct PortRange {
    first_position: u32,
    start: u32,
    end: u32,
}

impl Gates {
    pub fn new(job: &Job, ports: &[Port]) -> Result<Self> {
        let Job { control, graph, .. } = *job;
        let mut ports = Buffer::collect(control, ports.iter().copied())?;
        let key = |port: &Port| (port.place, port.offset.to_bits(), port.position);
        sort_by(control, &mut ports, |a, b| key(a).cmp(&key(b)))?;
        let mut previous = None;
        ports.retain(|port| previous.replace(key(port)) != Some(key(port)));

        let component = |port: &Port| graph.component_at(port.position as usize);
        let belong_together =
            |a: &Port, b: &Port| (a.place, a.offset) == (b.place, b.offset) && component(a) == component(b);
        let mut end = 0;
        let runs = ports.chunk_by(belong_together).map(|own| {
            let start = end;
            end += own.len() as u32;
            PortRange {
                first_position: own[0].position,
                start,
                end,
            }
        });
        let mut runs = Buffer::collect(control, runs)?;
        let positions = |run: &PortRange| {
            ports[run.start as usize..run.end as usize]
                .iter()
                .map(|port| port.position)
        };
        let compare = |a: &PortRange, b: &PortRange| {
            a.first_position
                .cmp(&b.first_position)
                .then_with(|| positions(a).cmp(positions(b)))
        };
        sort_by(control, &mut runs, compare)?;

        let mut gates = Gates {
            members: Groups::empty(control)?,
            links: Buffer::with_capacity(control, runs.len())?,
            link_starts: Buffer::zeroed(control, 1)?,
        };
        for (gate, users) in (0..).zip(runs.chunk_by(|a, b| compare(a, b).is_eq())) {
            control.check()?;
            gates.members.push_each(positions(&users[0]))?;
            let first_ports = users.iter().map(|run| ports[run.start as usize]);
            gates
                .links
                .extend(first_ports.map(|Port { place, offset, .. }| GateUse { gate, place, offset }))?;
            gates.link_starts.push(gates.links.len() as u32)?;
        }
        Ok(gates)
    }

    pub fn len(&self) -> usize {
        self.members.count()
    }

    #[inline(always)]
    pub fn links_of(&self, gate: usize) -> &[GateUse] {
        self.links_of_all(gate..gate + 1)
    }

    #[inline(always)]
    pub fn links_of_all(&self, gates: Range<usize>) -> &[GateUse] {
        &self.links[self.link_starts[gates.start] as usize..self.link_starts[gates.end] as usize]
    }

    /// The gates at the positions of a component.
    pub fn within(&self, positions: Range<usize>) -> Range<usize> {
        let starts = &self.members.starts[..self.len()];
        let before =
            |bound: usize| starts.partition_point(|&start| (self.members.items[start as usize] as usize) < bound);
        before(positions.start)..before(positions.end)
    }

    /// The number of each component that has gates, and those gates.
    pub fn by_component<'a>(&'a self, job: &'a Job) -> impl Iterator<Item = (usize, Range<usize>)> + 'a {
        let starting_at = move |gate: usize| {
            let number = (gate < self.len()).then(|| job.graph.component_at(self.members.of(gate)[0] as usize))?;
            Some((number, self.within(job.graph.range(number))))
        };
        std::iter::successors(starting_at(0), move |(_, gates)| starting_at(gates.end))
    }

    /// The first node of each of these gates, in a component that starts at the position `first`.
    pub fn first_nodes(&self, job: &Job, gates: Range<usize>, first: usize) -> Result<Buffer<u32>> {
        Buffer::collect(job.control, gates.map(|gate| self.members.of(gate)[0] - first as u32))
    }

    /// The nodes of each of these gates, in a component that starts at the position `first`.
    pub fn teams(&self, job: &Job, gates: Range<usize>, first: usize) -> Result<Groups> {
        let nodes = |(team, gate)| {
            self.members
                .of(gate)
                .iter()
                .map(move |position| (position - first as u32, team))
        };
        Groups::new(job.control, gates.len(), gates.enumerate().flat_map(nodes))
    }

    /// Each node of these gates as a port, with its gate in place of a place. They ascend by position.
    pub fn as_ports(&self, job: &Job, gates: Range<usize>) -> Result<Buffer<Port>> {
        let ports_of = |gate: usize| {
            self.members.of(gate).iter().map(move |&position| Port {
                position,
                place: gate as u32,
                offset: 0.0,
            })
        };
        let mut ports = Buffer::collect(job.control, gates.flat_map(ports_of))?;
        sort_by(job.control, &mut ports, |a, b| a.position.cmp(&b.position))?;
        Ok(ports)
    }
}
