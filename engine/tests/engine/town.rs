//! A graph with places on it, and their distances by Dijkstra's search on edges that are really split.

use std::collections::{BTreeMap, BTreeSet};

use closeness_engine::base::ABSENT;
use closeness_engine::graph::{Direction, Edge, EdgeList, Edges, Job};
use closeness_engine::load::Repeats;
use closeness_engine::measures::places::{Entrance, Listing, Own, Question, Sides};
use closeness_engine::{Buffer, Result};
use rand::RngExt;

use crate::built::{Built, unlimited};
use crate::generate::random;
use crate::reference::Plain;

pub const CLOSED: f64 = f64::INFINITY;

pub const CATEGORIES: usize = 3;

pub struct Town {
    pub nodes: usize,
    pub edges: Vec<Edge>,
    pub has_costs: bool,
    pub origins: Vec<Entrance>,
    /// It is `None` for every node.
    pub destinations: Option<Vec<Entrance>>,
    pub includes_self: bool,
    /// A call adds so many of the last edges, closes these, and avoids these nodes.
    pub added: usize,
    pub closed: Vec<u32>,
    pub avoided: Vec<u32>,
}

/// By origin, category and destination: the distance and the destination's weight.
pub type Pairs = BTreeMap<(u32, u32, u32), (f64, f64)>;

impl Town {
    /// Plain places are nodes. Others have entrances and approaches, and most lie on a few edges.
    pub fn new(plain: &Plain, counts: [usize; 2], are_plain: bool, seed: u64) -> Self {
        let mut rng = random(seed);
        let edge = |&(source, target, cost): &(usize, usize, f64)| {
            let cost = if plain.use_costs { cost } else { 1.0 };
            let other = if plain.use_costs { 2.0 * cost } else { cost };
            let (there, back) = [
                (cost, cost),
                (cost, cost),
                (cost, other),
                (cost, CLOSED),
                (CLOSED, cost),
                (CLOSED, CLOSED),
            ][rng.random_range(0..6)];
            Edge {
                source: source as u32,
                target: target as u32,
                there,
                back,
            }
        };
        let (mut edges, mut seen): (Vec<Edge>, _) = (plain.edges.iter().map(edge).collect(), BTreeSet::new());
        // Two opposite rows of equal cost would be one street.
        let key = |edge: &Edge, ends: [u32; 2]| (ends, [edge.there, edge.back].map(f64::to_bits));
        edges.retain(|edge| {
            let is_mirror = seen.contains(&key(edge, [edge.target, edge.source]));
            seen.insert(key(edge, [edge.source, edge.target]));
            !is_mirror
        });
        let [origins, destinations] = counts.map(|count| {
            let entrance = |_| {
                let node = Entrance::at(rng.random_range(0..plain.n as u32));
                let category = rng.random_range(0..CATEGORIES as u32);
                if are_plain {
                    return Entrance {
                        category,
                        weight: rng.random_range(0..3).into(),
                        ..node
                    };
                }
                let id = rng.random_range(0..count as u32);
                let approach = [0.0, 0.0, 0.5, 3.25][rng.random_range(0..4)];
                let place = Entrance {
                    id,
                    category,
                    approach,
                    weight: (id % 3).into(),
                    ..node
                };
                if edges.is_empty() || rng.random_bool(0.4) {
                    return place;
                }
                let edge = (rng.random::<f64>().powi(3) * edges.len() as f64) as u32;
                Entrance {
                    node: ABSENT,
                    edge,
                    fraction: f64::from(rng.random_range(0..=8)) / 8.0,
                    ..place
                }
            };
            (0..count).map(entrance).collect::<Vec<_>>()
        });
        let origins = origins
            .into_iter()
            .map(|origin| Entrance {
                category: 0,
                weight: 1.0,
                ..origin
            })
            .collect();
        let destinations = (!destinations.is_empty()).then_some(destinations);
        Town {
            nodes: plain.n,
            edges,
            has_costs: plain.use_costs,
            origins,
            destinations,
            includes_self: !seed.is_multiple_of(3),
            added: 0,
            closed: Vec::new(),
            avoided: Vec::new(),
        }
    }

    /// No place lies on a closed edge.
    pub fn with_changes(mut self, seed: u64) -> Self {
        let mut rng = random(seed);
        let taken = BTreeSet::from_iter(
            self.origins
                .iter()
                .chain(self.destinations.iter().flatten())
                .map(|place| place.edge),
        );
        self.added = self.edges.len() / 8;
        self.closed = (0..self.edges.len() as u32)
            .filter(|edge| !taken.contains(edge) && rng.random_bool(0.15))
            .collect();
        self.avoided = (0..self.nodes as u32).filter(|_| rng.random_bool(0.15)).collect();
        self
    }

    /// An edge's id is its number, and so is its `along`. The graph is patched with the changes.
    pub fn graph(&self, direction: Direction) -> Built {
        let (control, old) = (&unlimited(), self.edges.len() - self.added);
        let list = |edges: std::ops::Range<usize>| {
            let mut list = EdgeList::new(control);
            edges.for_each(|at| list.push(self.edges[at], at as u32, Some(at as f64)).unwrap());
            list
        };
        let stored = list(0..old).numbered(control, old).unwrap().0;
        let edges = stored
            .ways(false, |_| true)
            .map(|([from, to], cost)| (from, to, cost))
            .collect();
        let mut built = Plain {
            n: self.nodes,
            edges,
            use_costs: self.has_costs,
            weights: None,
        }
        .graph(direction);
        built.graph = built
            .graph
            .with_edges(Edges::listed(control, stored, Buffer::new(control), self.nodes, direction).unwrap());
        let [closed, avoided] =
            [&self.closed, &self.avoided].map(|list| Buffer::collect(control, list.iter().copied()).unwrap());
        built
            .graph
            .patch(
                control,
                &list(old..self.edges.len()),
                Buffer::new(control),
                closed,
                Repeats::KeepShortest,
            )
            .unwrap();
        built.graph.avoid(control, avoided).unwrap();
        built
    }

    /// This graph has the changes among its arcs.
    pub fn rebuilt(&self, direction: Direction) -> Built {
        let patched = self.graph(direction);
        let (graph, weighting) = patched.run(0, |job| job.rebuilt());
        Built {
            graph: graph.with_edges(patched.graph.into_edges()),
            weighting,
            ..patched
        }
    }

    /// The length of an edge for a traveller.
    pub fn cost(&self, edge: u32, is_against: bool, direction: Direction) -> f64 {
        let Edge { there, back, .. } = self.edges[edge as usize];
        match direction {
            _ if self.closed.contains(&edge) => CLOSED,
            Direction::Undirected => there.min(back),
            _ if is_against => back,
            _ => there,
        }
    }

    pub fn sides(&self, job: &Job, are_plain: bool) -> Sides {
        let located = |&place: &Entrance| match place.edge {
            ABSENT => place,
            edge => {
                let Entrance {
                    node, edge, fraction, ..
                } = Entrance::on(job.graph, edge, place.fraction);
                Entrance {
                    node,
                    edge,
                    fraction,
                    ..place
                }
            }
        };
        let listing = |entrances: &Vec<Entrance>| Listing {
            entrances: Buffer::collect(job.control, entrances.iter().map(located)).unwrap(),
            categories: CATEGORIES,
            are_nodes: are_plain,
        };
        let own = match (self.includes_self, are_plain) {
            (true, _) => Own::None,
            (false, true) => Own::SameNode,
            (false, false) => Own::Ids(Buffer::collect(job.control, 0..self.origins.len() as u32).unwrap()),
        };
        Sides {
            origins: Some(listing(&self.origins)),
            destinations: self.destinations.as_ref().map(listing),
            own,
        }
    }

    /// Each edge is cut into eighths where it has a place.
    pub fn pairs(&self, direction: Direction, are_plain: bool) -> Pairs {
        let every_node = (0..self.nodes as u32).map(Entrance::at).collect();
        let destinations = self.destinations.as_ref().unwrap_or(&every_node);
        let cut: Vec<u32> = Vec::from_iter(
            self.origins
                .iter()
                .chain(destinations)
                .map(|entrance| entrance.edge)
                .collect::<BTreeSet<_>>(),
        );
        let point = |edge: u32, eighth: usize| match eighth {
            0 => self.edges[edge as usize].source as usize,
            8 => self.edges[edge as usize].target as usize,
            _ => self.nodes + 8 * cut.binary_search(&edge).unwrap() + eighth,
        };
        let mut split = Plain {
            n: self.nodes + 8 * cut.len(),
            edges: Vec::new(),
            use_costs: true,
            weights: None,
        };
        for number in 0..self.edges.len() as u32 {
            let [there, back] = [false, true]
                .map(|is_against| self.cost(number, is_against != (direction == Direction::In), direction));
            let step = if cut.contains(&number) { 1 } else { 8 };
            for eighth in (0..8).step_by(step) {
                let (a, b, share) = (point(number, eighth), point(number, eighth + step), step as f64 / 8.0);
                split.edges.extend(
                    [(a, b, there * share), (b, a, back * share)]
                        .into_iter()
                        .filter(|arc| arc.2 != CLOSED),
                );
            }
        }
        let node_of = |entrance: &Entrance| match entrance.edge {
            ABSENT => entrance.node as usize,
            edge => point(edge, (8.0 * entrance.fraction) as usize),
        };
        let mut weights = BTreeMap::new();
        for destination in destinations {
            let weight = weights.entry((destination.category, destination.id)).or_insert(0.0);
            *weight = destination.weight + if are_plain { *weight } else { 0.0 };
        }
        let mut pairs = Pairs::new();
        for origin in &self.origins {
            let mut open = split.clone();
            open.edges
                .retain(|arc| arc.0 == node_of(origin) || !self.avoided.contains(&(arc.0 as u32)));
            let row = &open.distances_of(Direction::Out, [node_of(origin)].into_iter())[0];
            for destination in destinations
                .iter()
                .filter(|destination| self.includes_self || destination.id != origin.id)
            {
                let distance = origin.approach + row[node_of(destination)] + destination.approach;
                if distance.is_finite() {
                    let weight = weights[&(destination.category, destination.id)];
                    let pair = pairs
                        .entry((origin.id, destination.category, destination.id))
                        .or_insert((distance, weight));
                    pair.0 = pair.0.min(distance);
                }
            }
        }
        pairs
    }
}

pub fn all_rows<Q: Question>(job: &Job, mut question: Q) -> Result<Vec<Q::Row>> {
    let (mut rows, mut next) = (Vec::new(), Some(Q::Mark::default()));
    while let Some(start) = next {
        let page = question.page(job, start)?;
        rows.extend_from_slice(&page.rows);
        next = page.next;
    }
    Ok(rows)
}

pub fn is_within(distance: f64, radius: f64) -> bool {
    distance <= radius * (1.0 + 1e-9)
}
