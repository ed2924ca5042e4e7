//! Fills a table by a sweep: in each component from the origins or towards the destinations, whichever are fewer.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::gates::Gates;
use super::place::Port;
use super::sides::Chunk;
use super::table::{Entry, Table};
use super::trips::Trips;
use crate::graph::{CLUSTER, Component, Job};
use crate::runtime::{Buffer, Groups, Lanes, Result, Spare, flat};
use crate::search::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Frontier, Source, Tile, Visitor};
use crate::tuning::Pairing;

/// It is `None` if the table would have more than `most` entries.
pub(super) fn table(job: &Job, trips: &Trips, chunk: &Chunk, radius: f64, most: usize) -> Result<Option<Table>> {
    let filling = Filling {
        job,
        trips,
        chunk,
        radius,
        most,
        count: AtomicUsize::new(0),
        parts: Spare::default(),
    };
    for (number, gates) in chunk.gates.by_component(job) {
        job.with_component(number, |component| filling.search(component, gates))?;
        if filling.is_full() {
            return Ok(None);
        }
    }
    Table::new(job.control, chunk.gates.len(), filling.parts.into_all(), radius).map(Some)
}

struct Filling<'a> {
    job: &'a Job<'a>,
    trips: &'a Trips,
    chunk: &'a Chunk,
    radius: f64,
    most: usize,
    /// The entries so far. Each thread adds its own a cluster's worth at a time.
    count: AtomicUsize,
    parts: Spare<Buffer<Entry>>,
}

/// The side that is not searched from.
struct Targets<'a> {
    /// They ascend by position.
    ports: &'a [Port],
    /// For each node, one more than the number of its first port, or 0.
    firsts: Buffer<u32>,
}

impl Filling<'_> {
    fn is_full(&self) -> bool {
        self.count.load(Relaxed) > self.most
    }

    fn search(&self, component: &Component, origin_gates: Range<usize>) -> Result<()> {
        let positions = component.first..component.first + component.len();
        let origins = &self.chunk.gates;
        let Some(listed) = self.trips.destinations.listed() else {
            return self.sweep::<false>(component, origins, origin_gates, None);
        };
        let destination_gates = listed.gates.within(positions.clone());
        let is_backward = match component.control.tuning().forced.pairing {
            Some(Pairing::FromOrigins) => false,
            Some(Pairing::FromDestinations) => true,
            _ => destination_gates.len() < origin_gates.len(),
        };
        if destination_gates.is_empty() {
            Ok(())
        } else if is_backward {
            let ports = origins.as_ports(self.job, origin_gates)?;
            self.sweep::<true>(component, &listed.gates, destination_gates, Some(&ports))
        } else {
            self.sweep::<false>(component, origins, origin_gates, Some(listed.ports_at(positions)))
        }
    }

    /// Without `targets`, every node is one.
    fn sweep<const IS_BACKWARD: bool>(
        &self,
        component: &Component,
        sources: &Gates,
        gates: Range<usize>,
        targets: Option<&[Port]>,
    ) -> Result<()> {
        let control = component.control;
        let first = component.first as u32;
        let mut teams = Groups::empty(control)?;
        gates
            .clone()
            .try_for_each(|gate| teams.push_each(sources.members.of(gate).iter().map(|position| position - first)))?;
        let index = |ports| {
            let mut firsts = Buffer::<u32>::zeroed(control, component.len())?;
            for (number, port) in <[Port]>::iter(ports).enumerate().rev() {
                firsts[(port.position - first) as usize] = number as u32 + 1;
            }
            Ok(Targets { ports, firsts })
        };
        let targets = targets.map(index).transpose()?;

        let plan = Plan::new(component, self.trips.searches_in_all(self.chunk, gates.len()))?;
        plan.note(|trace| {
            trace.note_step(if IS_BACKWARD {
                "from destinations"
            } else {
                "from origins"
            })
        });
        let plan = if IS_BACKWARD { plan.reversed() } else { plan };
        let new_visitor = || {
            Ok(Recorder::<IS_BACKWARD> {
                filling: self,
                sources,
                first_gate: gates.start,
                first_position: component.first,
                targets: targets.as_ref(),
                entries: self.parts.take_or(|| Ok(Buffer::new(control)))?,
                is_full: false,
                outcome: Ok(()),
            })
        };
        let mut sweep = Sweep::new(&plan, &new_visitor)?;
        sweep.run_teams(&teams, self.radius)?;
        for recorder in sweep.into_visitors() {
            recorder.outcome?;
            self.parts.put(recorder.entries);
        }
        Ok(())
    }
}

struct Recorder<'a, const IS_BACKWARD: bool> {
    filling: &'a Filling<'a>,
    sources: &'a Gates,
    first_gate: usize,
    first_position: usize,
    targets: Option<&'a Targets<'a>>,
    entries: Buffer<Entry>,
    is_full: bool,
    outcome: Result<()>,
}

impl<const IS_BACKWARD: bool> Recorder<'_, IS_BACKWARD> {
    /// Shows `visit` the ports at a node.
    #[inline(always)]
    fn each_port(&mut self, node: usize, mut visit: impl FnMut(&mut Self, Port)) {
        let position = (self.first_position + node) as u32;
        let Some(Targets { ports, firsts }) = self.targets else {
            let place = self.filling.job.graph.node_at(position as usize);
            return visit(
                self,
                Port {
                    position,
                    place,
                    offset: 0.0,
                },
            );
        };
        if let Some(first) = firsts[node].checked_sub(1) {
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
        let gate = self.first_gate + source.index as usize;
        if IS_BACKWARD {
            for link in self.sources.links_of(gate) {
                self.push(Entry {
                    gate: target.place,
                    place: link.place,
                    distance: distance + link.offset,
                });
            }
        } else {
            self.push(Entry {
                gate: gate as u32,
                place: target.place,
                distance: distance + target.offset,
            });
        }
    }

    #[inline(always)]
    fn push(&mut self, entry: Entry) {
        if entry.distance > self.filling.radius || self.is_full {
            return;
        }
        if let Err(error) = self.entries.push(entry) {
            self.outcome = Err(error);
            self.is_full = true;
        } else if self.entries.len().is_multiple_of(CLUSTER) {
            self.filling.count.fetch_add(CLUSTER, Relaxed);
            self.is_full = self.filling.is_full();
        }
    }
}

impl<const IS_BACKWARD: bool> Visitor for Recorder<'_, IS_BACKWARD> {
    fn keeps_radius(&self) -> bool {
        true
    }

    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        self.each_port(node, |this, port| this.record(source, port, distance));
    }

    fn wants(&self, nodes: Range<usize>) -> bool {
        let has_port = |targets: &Targets| targets.firsts[nodes].iter().fold(0, |any, first| any | first) != 0;
        self.targets.is_none_or(has_port)
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        frontier.for_each(|node, lanes| {
            self.each_port(node, |this, port| {
                lanes.for_each(|lane| this.record(frontier.sources[lane], port, frontier.distance))
            });
        });
        if self.is_full { Lanes::NONE } else { Lanes::ALL }
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (node, row) in tile.nodes() {
            self.each_port(
                node,
                #[inline(always)]
                |this, port| {
                    let within = tile.lanes_within(row, this.filling.radius - port.offset);
                    within.for_each(
                        #[inline(always)]
                        |lane| this.record(tile.sources[lane], port, flat(row)[lane]),
                    );
                },
            );
        }
    }
}
