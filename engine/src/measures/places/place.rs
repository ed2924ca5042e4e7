//! Places as users list them, and the ports that join them to the graph.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::entrance::{Entrance, Piece};
use crate::base::{ABSENT, Buffer, Control, Error, Result, sort_by};
use crate::graph::{Direction, Job};
use crate::search::many_to_many::Port;

/// The origins or the destinations of a call.
pub struct Listing {
    pub entrances: Buffer<Entrance>,
    pub categories: usize,
    /// Whether the ids are the nodes. The weights of a place's entrances then add up, and otherwise they must be equal.
    pub are_nodes: bool,
}

impl Listing {
    /// Lists every node with its weight.
    pub(crate) fn of_all(job: &Job) -> Result<Self> {
        let mut all = Listing::of_nodes(job.control, 0..job.graph.named_count() as u32)?;
        let weight_of = job.node_weights();
        all.entrances
            .iter_mut()
            .for_each(|entrance| entrance.weight = weight_of(entrance.node));
        Ok(all)
    }

    pub fn of_nodes(control: &Control, nodes: impl Iterator<Item = u32>) -> Result<Self> {
        Ok(Listing {
            entrances: Buffer::collect(control, nodes.map(Entrance::at))?,
            categories: 1,
            are_nodes: true,
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Origins,
    Destinations,
    /// Destinations without weight are left out.
    WeightedDestinations,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Place {
    pub id: u32,
    pub category: u32,
    pub weight: f64,
}

/// An entrance between the two ends of an edge, with the lengths as the searches meet them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stop {
    pub edge: u32,
    pub place: u32,
    pub category: usize,
    pub fraction: f64,
    pub approach: f64,
    pub there: f64,
    pub back: f64,
}

impl Stop {
    /// The way to another stop of the same edge, without leaving that edge.
    pub fn along_to(&self, other: &Stop) -> f64 {
        let along = match other.fraction - self.fraction {
            0.0 => 0.0,
            ahead @ 0.0.. => ahead * self.there,
            behind => -behind * self.back,
        };
        self.approach + along + other.approach
    }
}

/// The ports and the stops are in the order of their places.
pub(super) struct Places {
    pub places: Buffer<Place>,
    pub ports: Buffer<Port>,
    pub stops: Buffer<Stop>,
}

/// The range of one place's entrances. Origins are sorted by `order`, their lowest position, so that a chunk of them
/// lies together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct EntranceRange {
    order: usize,
    start: usize,
    end: usize,
}

impl Places {
    /// Destinations go by category and id. Origins go by position, so that those of a chunk share their searches.
    pub fn new(job: &Job, listing: Listing, side: Side) -> Result<Self> {
        let control = job.control;
        let mut entrances = listing.entrances;
        let id_order = |id: u32| {
            if listing.are_nodes {
                job.graph.id_order(id)
            } else {
                (id, 0)
            }
        };
        let key = |entrance: &Entrance| (entrance.category, id_order(entrance.id), entrance.weight.to_bits());
        sort_by(control, &mut entrances, |a, b| key(a).cmp(&key(b)))?;

        let position = |entrance: &Entrance| {
            let node = if entrance.edge == ABSENT {
                entrance.node
            } else {
                job.graph.edges().get(entrance.edge).source
            };
            job.graph.position_of(node as usize)
        };
        let mut end = 0;
        let runs = entrances
            .chunk_by(|a, b| (a.category, a.id) == (b.category, b.id))
            .map(|own| {
                let first = own.iter().map(position).min().filter(|_| side == Side::Origins);
                end += own.len();
                EntranceRange {
                    order: first.unwrap_or(0),
                    start: end - own.len(),
                    end,
                }
            });
        let mut runs = Buffer::collect(control, runs)?;
        sort_by(control, &mut runs, Ord::cmp)?;

        let mut all = Places {
            places: Buffer::with_capacity(control, runs.len())?,
            ports: Buffer::with_capacity(control, runs.len())?,
            stops: Buffer::new(control),
        };
        for run in runs.iter() {
            control.check()?;
            let own = &entrances[run.start..run.end];
            let weight = weight_of(own, listing.are_nodes, side == Side::Origins)?;
            if weight == 0.0 && side == Side::WeightedDestinations {
                continue;
            }
            own.iter().try_for_each(|entrance| all.join(job, entrance, side))?;
            all.places.push(Place {
                id: own[0].id,
                category: own[0].category,
                weight,
            })?;
        }
        Ok(all)
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn ports_of(&self, places: Range<usize>) -> &[Port] {
        among(&self.ports, |port| port.place, places)
    }

    pub fn stops_of(&self, place: usize) -> &[Stop] {
        among(&self.stops, |stop| stop.place, place..place + 1)
    }

    /// Whether each place is just a node.
    pub fn are_plain(&self) -> bool {
        self.stops.is_empty() && self.ports.len() == self.len() && self.ports.iter().all(|port| port.offset == 0.0)
    }

    /// Adds an entrance of the next place.
    fn join(&mut self, job: &Job, entrance: &Entrance, side: Side) -> Result<()> {
        let graph = job.graph;
        let Entrance {
            edge,
            fraction,
            approach,
            ..
        } = *entrance;
        let place = self.places.len() as u32;
        // With the direction `In`, the searches run against the traveller.
        let is_against = graph.direction() == Direction::In;
        for door in entrance.doors(graph, side == Side::Origins) {
            let port = Port {
                position: graph.position_of(door.node as usize) as u32,
                place,
                offset: door.cost(),
            };
            // A place that is listed twice has no second way out.
            if self.ports.last() != Some(&port) {
                self.ports.push(port)?;
            }
        }
        if edge == ABSENT {
            return Ok(());
        }
        let cost =
            |is_back: bool| Piece::new(graph, edge, if is_back == is_against { [0.0, 1.0] } else { [1.0, 0.0] }).cost;
        self.stops.push(Stop {
            edge,
            place,
            category: entrance.category as usize,
            fraction,
            approach,
            there: cost(false),
            back: cost(true),
        })
    }
}

/// The entrances ascend by their weights.
pub(super) fn weight_of(entrances: &[Entrance], adds_up: bool, is_origin: bool) -> Result<f64> {
    let first = entrances[0].weight;
    let second = entrances[entrances.len() - 1].weight;
    if adds_up {
        Ok(entrances.iter().map(|entrance| entrance.weight).sum())
    } else if first == second {
        Ok(first)
    } else {
        Err(Error::TwoWeights {
            node: entrances[0].id,
            is_origin,
            first,
            second,
        })
    }
}

/// The items whose key lies in a range. They must ascend by that key.
pub(super) fn among<T>(items: &[T], key: impl Fn(&T) -> u32, keys: Range<usize>) -> &[T] {
    let before = |bound: usize| items.partition_point(|item| (key(item) as usize) < bound);
    &items[before(keys.start)..before(keys.end)]
}
