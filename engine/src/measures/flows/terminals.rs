//! Gives each place a node, its *terminal*. A place whose doors all lie at one node, at no cost, has that one. Any other
//! gets a new node, which *stubs* join to its doors, and to the places on its own edge.

use bytemuck::{Pod, Zeroable};

use crate::base::{ABSENT, Buffer, Result, sort_by};
use crate::graph::{Direction, Graph, Job};
use crate::load::Rows;
use crate::measures::betweenness::Request;
use crate::measures::places::{Door, Ends, Piece, Trip};

/// An arc that leads along a piece of an edge, in the direction of travel.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(4))]
struct Stub {
    ends: [u32; 2],
    /// The cost includes the approaches.
    cost: f64,
    piece: Piece,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(4))]
struct Place {
    /// These are its id and its category.
    key: [u32; 2],
    terminal: u32,
    weight: f64,
}

pub(super) struct Terminals {
    /// The origins and the destinations ascend by their keys.
    places: [Buffer<Place>; 2],
    /// The stubs ascend by their ends.
    stubs: Buffer<Stub>,
    /// This graph has the stubs too. It is `None` where there are no new nodes.
    pub graph: Option<Graph>,
}

impl Terminals {
    /// With trips, only their ends get a terminal.
    pub fn new(job: &Job, ends: &[Ends; 2], trips: Option<&[Trip]>, radius: f64) -> Result<Self> {
        let (control, graph, mut nodes) = (job.control, job.graph, job.graph.node_count() as u32);
        let mut all = Terminals {
            places: [Buffer::new(control), Buffer::new(control)],
            stubs: Buffer::new(control),
            graph: None,
        };
        for side in [0, 1] {
            let mut keys = match trips {
                Some(trips) => Buffer::collect(control, trips.iter().map(|trip| keys_of(trip)[side]))?,
                None => Buffer::collect(control, ends[side].keys())?,
            };
            sort_by(control, &mut keys, Ord::cmp)?;
            keys.dedup();
            for &key @ [id, category] in &*keys {
                control.check()?;
                let doors = || {
                    ends[side]
                        .entrances(id, category)
                        .flat_map(|entrance| entrance.doors(graph, side == 0))
                };
                let is_plain = |node: u32| {
                    doors().all(|door| door.node == node && door.cost() == 0.0 && door.piece.edge == ABSENT)
                };
                let plain = doors().next().map(|door| door.node).filter(|&node| is_plain(node));
                let weight = if trips.is_some() {
                    0.0
                } else {
                    ends[side].weight(id, category)?
                };
                all.places[side].push(Place {
                    key,
                    terminal: plain.unwrap_or(nodes),
                    weight,
                })?;
                for door in doors().filter(|_| plain.is_none()) {
                    let ends = graph.direction().reorder(if side == 0 {
                        [nodes, door.node]
                    } else {
                        [door.node, nodes]
                    });
                    all.stubs.push(Stub {
                        ends,
                        cost: door.cost(),
                        piece: door.piece,
                    })?;
                }
                nodes += u32::from(plain.is_none());
            }
        }
        let mut join = |keys: [[u32; 2]; 2]| {
            control.check()?;
            let way = Door::along_one_edge(
                graph,
                [0, 1].map(|side| ends[side].entrances(keys[side][0], keys[side][1])),
            );
            let stub = way.map(|[from, to]| Stub {
                ends: graph.direction().reorder(terminals_of(&all.places, keys)),
                cost: from.cost() + to.cost(),
                piece: from.piece,
            });
            all.stubs.extend(stub.filter(|stub| stub.cost <= radius).into_iter())
        };
        match trips {
            Some(trips) => trips.iter().try_for_each(|trip| join(keys_of(trip)))?,
            None => {
                let [origins, destinations] = [ends[0].by_edge(control)?, ends[1].by_edge(control)?];
                for &[edge, id, category] in &*origins {
                    let neighbours = destinations[destinations.partition_point(|other| other[0] < edge)..].iter();
                    neighbours
                        .take_while(|other| other[0] == edge)
                        .try_for_each(|other| join([[id, category], [other[1], other[2]]]))?;
                }
            }
        }
        let key =
            |&Stub { ends, cost, piece }: &Stub| (ends, cost.to_bits(), piece.edge, piece.fractions.map(f64::to_bits));
        sort_by(control, &mut all.stubs, |a, b| key(a).cmp(&key(b)))?;
        if nodes as usize > graph.node_count() {
            let arcs = graph
                .all_arcs()
                .chain(all.stubs.iter().map(|stub| (stub.ends, stub.cost)));
            let rows = Rows::collect(
                control,
                nodes as usize,
                true,
                arcs.map(|(ends, cost)| (ends.map(|end| end as usize), cost)),
            )?;
            all.graph = Some(Graph::build(
                control,
                rows,
                if graph.direction() == Direction::In {
                    Direction::In
                } else {
                    Direction::Out
                },
            )?);
        }
        Ok(all)
    }

    /// The piece behind the cheapest stub between two nodes.
    pub fn piece_between(&self, ends: [u32; 2]) -> Piece {
        self.stubs[self.stubs.partition_point(|stub| stub.ends < ends)].piece
    }

    /// For each position of the searched graph, this gives the weight of its origins, and that of its destinations.
    pub fn weights(&self, searched: &Job) -> Result<[Buffer<f64>; 2]> {
        let of_side = |places: &[Place]| {
            let mut weights = Buffer::<f64>::zeroed(searched.control, searched.graph.node_count())?;
            places
                .iter()
                .for_each(|place| weights[searched.graph.position_of(place.terminal as usize)] += place.weight);
            Ok(weights)
        };
        Ok([of_side(&self.places[0])?, of_side(&self.places[1])?])
    }

    /// The trips between the positions of the searched graph, ascending.
    pub fn requests(&self, searched: &Job, trips: &[Trip]) -> Result<Buffer<Request>> {
        let request = |trip: &Trip| {
            let [from, to] =
                terminals_of(&self.places, keys_of(trip)).map(|node| searched.graph.position_of(node as usize) as u32);
            Request {
                from,
                to,
                weight: trip.weight,
                // This turns NaN, which is an unknown distance, into infinity.
                distance: trip.distance.min(f64::INFINITY),
            }
        };
        let mut requests = Buffer::collect(
            searched.control,
            trips
                .iter()
                .map(request)
                .filter(|it| it.weight > 0.0 && it.from != it.to),
        )?;
        sort_by(searched.control, &mut requests, |a, b| a.order().cmp(&b.order()))?;
        Ok(requests)
    }
}

fn keys_of(trip: &Trip) -> [[u32; 2]; 2] {
    [[trip.origin, ABSENT], [trip.destination, trip.category]]
}

fn terminals_of(places: &[Buffer<Place>; 2], keys: [[u32; 2]; 2]) -> [u32; 2] {
    [0, 1].map(|side| places[side][places[side].partition_point(|place| place.key < keys[side])].terminal)
}
