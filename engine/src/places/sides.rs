//! The two sides of a call: as they are given, and arranged for the look-ups that searches make.

use std::ops::Range;

use super::gates::{Gates, Link};
use super::place::{Edge, Listing, Place, Places, Port, Stop, among};
use crate::graph::Job;
use crate::runtime::{Buffer, Groups, Result, sort_by};

/// Which destinations an origin leaves out as its own.
pub enum Own {
    None,
    /// The ids of both sides are the nodes.
    SameNode,
    /// For each id of an origin, the equal id of a destination or `ABSENT`.
    Ids(Buffer<u32>),
}

/// A side that is not listed is every node.
pub struct Sides<'a> {
    pub origins: Option<Listing>,
    pub destinations: Option<Listing>,
    /// What the entrances on edges refer to.
    pub edges: &'a [Edge],
    pub own: Own,
}

pub(super) struct Chunk {
    pub origins: Range<usize>,
    pub gates: Gates,
    /// For each origin, the numbers of its links.
    links: Groups,
}

impl Chunk {
    pub fn new(job: &Job, all: &Places, origins: Range<usize>) -> Result<Self> {
        let gates = Gates::new(job, all.ports_of(origins.clone()))?;
        let users = (0..).zip(gates.links.iter().map(|link| link.place as usize - origins.start));
        let links = Groups::new(job.control, origins.len(), users)?;
        Ok(Chunk { origins, gates, links })
    }

    pub fn links_of(&self, origin: usize) -> impl Iterator<Item = Link> {
        let numbers = self.links.of(origin - self.origins.start);
        numbers.iter().map(|&link| self.gates.links[link as usize])
    }
}

pub(super) enum Destinations {
    /// Each node is a place of weight 1. Nothing is listed, so that a short search does no work for each node.
    EveryNode(usize),
    Listed(Box<Listed>),
}

pub(super) struct Listed {
    places: Buffer<Place>,
    categories: usize,
    pub gates: Gates,
    /// In the order of their positions.
    pub ports: Buffer<Port>,
    /// In the order of their edges.
    stops: Buffer<Stop>,
    are_plain: bool,
}

impl Destinations {
    pub fn new(job: &Job, places: Places, categories: usize) -> Result<Self> {
        let are_plain = places.are_plain();
        let Places {
            places,
            mut ports,
            mut stops,
        } = places;
        let gates = Gates::new(job, &ports)?;
        let key = |port: &Port| (port.position, port.place, port.offset.to_bits());
        sort_by(job.control, &mut ports, |a, b| key(a).cmp(&key(b)))?;
        sort_by(job.control, &mut stops, |a, b| a.edge.cmp(&b.edge))?;
        Ok(Destinations::Listed(Box::new(Listed {
            places,
            categories,
            gates,
            ports,
            stops,
            are_plain,
        })))
    }

    #[inline(always)]
    pub fn listed(&self) -> Option<&Listed> {
        match self {
            Destinations::EveryNode(_) => None,
            Destinations::Listed(listed) => Some(listed),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Destinations::EveryNode(count) => *count,
            Destinations::Listed(listed) => listed.places.len(),
        }
    }

    #[inline(always)]
    pub fn get(&self, place: u32) -> Place {
        let node = Place {
            id: place,
            category: 0,
            weight: 1.0,
        };
        self.listed().map_or(node, |listed| listed.places[place as usize])
    }

    pub fn categories(&self) -> usize {
        self.listed().map_or(1, |listed| listed.categories)
    }

    /// The number of places in a category.
    pub fn count_in(&self, category: usize) -> usize {
        let count = |listed: &Listed| among(&listed.places, |place| place.category, category..category + 1).len();
        self.listed().map_or(self.len(), count)
    }

    pub fn are_plain(&self) -> bool {
        self.listed().is_none_or(|listed| listed.are_plain)
    }

    pub fn stops_on(&self, edge: u32) -> &[Stop] {
        let edges = edge as usize..edge as usize + 1;
        self.listed()
            .map_or(&[], |listed| among(&listed.stops, |stop| stop.edge, edges))
    }

    /// The ports of one category at these positions, in their order.
    pub fn ports_of(&self, job: &Job, category: usize, positions: Range<usize>) -> Result<Buffer<Port>> {
        let Some(listed) = self.listed() else {
            let port = |position| Port {
                position: position as u32,
                place: job.graph.node_at(position),
                offset: 0.0,
            };
            return Buffer::collect(job.control, positions.map(port));
        };
        let is_wanted = |port: &Port| self.get(port.place).category as usize == category;
        Buffer::collect(
            job.control,
            listed.ports_at(positions).iter().copied().filter(is_wanted),
        )
    }
}

impl Listed {
    pub fn ports_at(&self, positions: Range<usize>) -> &[Port] {
        among(&self.ports, |port| port.position, positions)
    }
}
