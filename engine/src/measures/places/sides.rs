//! The two sides of a call: as they are given, and arranged for the look-ups that searches make.

use std::ops::Range;

use super::gates::{GateUse, Gates};
use super::place::{Listing, Place, Places, Side, Stop, among};
use super::quota::Quota;
use crate::base::{Buffer, Groups, Result, parallel, sort_by};
use crate::graph::{Component, Job};
use crate::plan::{Form, Paired, Plan, Targets, Wanted};
use crate::search::many_to_many::Port;
use crate::search::near::stay_near;

/// On a patched graph, up to so many pairs each get a search from both ends.
pub(super) const FEW_PAIRS: usize = 16;

/// Which destinations an origin leaves out as its own.
pub enum Own {
    None,
    /// The ids of both sides are the nodes.
    SameNode,
    /// For each id of an origin, the equal id of a destination or `ABSENT`.
    Ids(Buffer<u32>),
}

/// A side that is not listed is every node.
pub struct Sides {
    pub origins: Option<Listing>,
    pub destinations: Option<Listing>,
    pub own: Own,
}

impl Sides {
    /// Whether a patched graph answers sooner than it could be rebuilt. `trips` counts the listed trips, if there are any.
    pub fn suit_patches(&self, job: &Job, trips: Option<usize>, radius: f64, nearest: Option<usize>) -> Result<bool> {
        let nodes = job.graph.node_count();
        let [origins, destinations] =
            [&self.origins, &self.destinations].map(|side| side.as_ref().map(|side| &*side.entrances));
        let targets = destinations.map_or(nodes, <[_]>::len);
        let Some(origins) = origins.filter(|_| trips.is_none()) else {
            return Ok(trips.is_some_and(|trips| trips <= FEW_PAIRS));
        };
        // Ties go by id, and only a list can put new nodes in that order.
        if nearest.is_some() && destinations.is_none() && job.graph.has_new_nodes() {
            return Ok(false);
        }
        let start = |at: usize| {
            origins[at]
                .doors(job.graph, true)
                .next()
                .map_or(0, |door| job.graph.position_of(door.node as usize) as u32)
        };
        let share = self
            .destinations
            .as_ref()
            .map_or(1.0, |side| (side.categories as f64).recip());
        let needed = nearest
            .map_or(Wanted::All, |n| Wanted::Nearest { n, share })
            .visits(nodes as f64, targets as f64);
        Ok(origins.len() * targets <= FEW_PAIRS || stay_near(job, origins.len(), start, radius, needed)?)
    }
}

/// Which of an origin's destinations a question needs.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    pub radius: f64,
    /// Only so many of each category are needed, including one that may be the origin's own.
    pub nearest: Option<usize>,
}

/// Both sides, ready for the searches.
pub(super) struct Arranged {
    pub origins: Places,
    pub destinations: Destinations,
    pub own: Own,
}

impl Arranged {
    pub fn new(job: &Job, sides: Sides, side: Side) -> Result<Self> {
        let Sides {
            origins,
            destinations,
            own,
        } = sides;
        let nodes = job.graph.named_count();
        let every_node = || Listing::of_nodes(job.control, 0..nodes as u32);
        let arrange = |listing: Listing| {
            let categories = listing.categories;
            Destinations::new(job, Places::new(job, listing, side)?, categories)
        };
        let (origins, destinations) = parallel::join(
            || Places::new(job, origins.map_or_else(every_node, Ok)?, Side::Origins),
            || match destinations {
                Some(listing) => arrange(listing),
                None if job.graph.is_patched() || job.graph.has_plain_nodes() => Ok(Destinations::EveryNode(nodes)),
                None => arrange(every_node()?),
            },
        )?;
        Ok(Arranged {
            origins,
            destinations,
            own,
        })
    }

    /// The id of the destinations that an origin leaves out.
    pub fn own_id(&self, origin: usize) -> Option<u32> {
        let id = self.origins.places[origin].id;
        match &self.own {
            Own::None => None,
            Own::SameNode => Some(id),
            Own::Ids(ids) => Some(ids[id as usize]),
        }
    }

    /// Has the planner choose how some gates of a chunk are paired with the destinations in their component. It is `None`
    /// if there are none.
    pub fn plan<'a>(
        &self,
        job: &Job,
        component: &Component<'a>,
        chunk: &Chunk,
        gates: Range<usize>,
        radius: f64,
        wanted: Wanted,
    ) -> Result<Option<(Plan<'a>, Paired)>> {
        let positions = component.first..component.first + component.len();
        let (count, searches) = match self.destinations.listed() {
            Some(listed) => (
                listed.ports_at(positions.clone()).len(),
                listed.gates.within(positions).len(),
            ),
            None => (positions.len(), positions.len()),
        };
        if count == 0 {
            return Ok(None);
        }
        let plan = Plan::new(
            component,
            searches.min(gates.len()) * self.origins.len().div_ceil(chunk.origins.len()),
        )?;
        let readers = chunk.gates.links.len() as f64 / chunk.gates.len() as f64;
        let targets = Targets {
            count,
            searches,
            categories: self.destinations.categories(),
            readers,
            wanted,
            are_listed: self.destinations.listed().is_some(),
            has_transit: job.graph.transit().is_some(),
        };
        let work = plan.work(Form::Pairs, gates.len());
        let mut paired = plan.pairing(work, targets);
        // Trials of how far the searches go may take a tenth of a whole one, which is more than a few pairs need.
        if 10.0 * paired.time > plan.time_of(work) {
            let visits = plan.visits(&chunk.gates.first_nodes(job, gates, component.first)?, radius)?;
            paired = plan.pairing(work.visiting(visits), targets);
        }
        Ok(Some((plan, paired)))
    }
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

    /// The origin's links to the gates that lie within the radius.
    pub fn links_of(&self, origin: usize, radius: f64) -> impl Iterator<Item = GateUse> {
        let numbers = self.links.of(origin - self.origins.start);
        numbers
            .iter()
            .map(|&link| self.gates.links[link as usize])
            .filter(move |link| link.offset <= radius)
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
    /// The stops go by edge, category and fraction.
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
        sort_by(job.control, &mut stops, |a, b| {
            (a.edge, a.category, a.fraction.to_bits()).cmp(&(b.edge, b.category, b.fraction.to_bits()))
        })?;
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

    /// Shows `visit` the places that lie within the scope along the edge of a stop, with their distances from it.
    pub fn along(&self, stop: &Stop, scope: Scope, mut visit: impl FnMut(u32, f64)) {
        let edges = stop.edge as usize..stop.edge as usize + 1;
        let mut rest = self
            .listed()
            .map_or(&[][..], |listed| among(&listed.stops, |other| other.edge, edges));
        while let Some(&Stop { category, .. }) = rest.first() {
            let (own, later) = rest.split_at(rest.partition_point(|other| other.category == category));
            let (behind, ahead) = own.split_at(own.partition_point(|other| other.fraction < stop.fraction));
            for side in [
                &mut behind.iter().rev() as &mut dyn Iterator<Item = &Stop>,
                &mut ahead.iter(),
            ] {
                let mut quota = scope.nearest.map(|n| Quota::new(&[n]));
                for other in side {
                    let distance = stop.along_to(other);
                    // All that follow lie at least this far, whatever their approaches.
                    let least = stop.along_to(&Stop {
                        approach: 0.0,
                        ..*other
                    });
                    if least > scope.radius || quota.as_ref().is_some_and(|quota| least > quota.radius()) {
                        break;
                    }
                    quota.iter_mut().for_each(|quota| quota.offer(other.place, 0, distance));
                    visit(other.place, distance);
                }
            }
            rest = later;
        }
    }

    #[inline]
    pub fn ports_at(&self, job: &Job, position: u32) -> impl Iterator<Item = Port> {
        let listed = self
            .listed()
            .map(|listed| &listed.ports[listed.ports.partition_point(|port| port.position < position)..]);
        let own = || Port {
            position,
            place: job.graph.original(job.graph.node_at(position as usize)),
            offset: 0.0,
        };
        let listed_here = listed
            .unwrap_or_default()
            .iter()
            .copied()
            .take_while(move |port| port.position == position);
        listed_here.chain(listed.is_none().then(own))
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
