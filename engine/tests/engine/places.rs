//! Places against Dijkstra's search on a graph whose edges are really split.

use std::collections::{BTreeMap, BTreeSet};

use closeness_engine::base::tuning::{Forced, Kernel, Pairing};
use closeness_engine::graph::{Direction, Job};
use closeness_engine::measures::Decay;
use closeness_engine::measures::places::{Access, Distances, Edge, Entrance, Listing, Own, Question, Sides, Trips};
use closeness_engine::{Buffer, Error, Result};
use proptest::prelude::*;
use rand::RngExt;

use crate::built::{Built, pool};
use crate::generate::{self, any_graph, cases, random};
use crate::reference::{DIRECTIONS, Plain, assert_close};
use closeness_engine::base::ABSENT;

const CLOSED: f64 = f64::INFINITY;
const CATEGORIES: usize = 3;

struct Town {
    nodes: usize,
    edges: Vec<Edge>,
    has_costs: bool,
    origins: Vec<Entrance>,
    /// It is `None` for every node.
    destinations: Option<Vec<Entrance>>,
    includes_self: bool,
}

/// By origin, category and destination: the distance and the destination's weight.
type Pairs = BTreeMap<(u32, u32, u32), (f64, f64)>;

impl Town {
    /// Plain places are nodes. Others have entrances and approaches, and most lie on a few edges.
    fn new(plain: &Plain, counts: [usize; 2], are_plain: bool, seed: u64) -> Self {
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
        let edges: Vec<Edge> = plain.edges.iter().map(edge).collect();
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
        }
    }

    fn graph(&self, direction: Direction) -> Built {
        let arcs = |edge: &Edge| {
            [
                (edge.source, edge.target, edge.there),
                (edge.target, edge.source, edge.back),
            ]
        };
        let open = self.edges.iter().flat_map(arcs).filter(|arc| arc.2 != CLOSED);
        let edges = open
            .map(|(from, to, cost)| (from as usize, to as usize, cost))
            .collect();
        Plain {
            n: self.nodes,
            edges,
            use_costs: self.has_costs,
            weights: None,
        }
        .graph(direction)
    }

    fn sides(&self, job: &Job, are_plain: bool) -> Sides<'_> {
        let listing = |entrances: &Vec<Entrance>| Listing {
            entrances: Buffer::collect(job.control, entrances.iter().copied()).unwrap(),
            categories: CATEGORIES,
            weights_add_up: are_plain,
        };
        let own = match (self.includes_self, are_plain) {
            (true, _) => Own::None,
            (false, true) => Own::SameNode,
            (false, false) => Own::Ids(Buffer::collect(job.control, 0..self.origins.len() as u32).unwrap()),
        };
        Sides {
            origins: Some(listing(&self.origins)),
            destinations: self.destinations.as_ref().map(listing),
            edges: &self.edges,
            own,
        }
    }

    /// Each edge is cut into eighths where it has a place.
    fn pairs(&self, direction: Direction, are_plain: bool) -> Pairs {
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
        for (number, edge) in (0..).zip(&self.edges) {
            let step = if cut.contains(&number) { 1 } else { 8 };
            for eighth in (0..8).step_by(step) {
                let (a, b, share) = (point(number, eighth), point(number, eighth + step), step as f64 / 8.0);
                split.edges.extend(
                    [(a, b, edge.there * share), (b, a, edge.back * share)]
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
        for (origin, row) in self
            .origins
            .iter()
            .zip(split.distances_of(direction, self.origins.iter().map(node_of)))
        {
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

fn all_rows<Q: Question>(job: &Job, mut question: Q) -> Result<Vec<Q::Row>> {
    let (mut rows, mut next) = (Vec::new(), 0);
    while next < question.origins() {
        let page = question.page(job, next)?;
        rows.extend_from_slice(&page.rows);
        next = page.next;
    }
    Ok(rows)
}

fn is_within(distance: f64, radius: f64) -> bool {
    distance <= radius * (1.0 + 1e-9)
}

/// Returns the steps that the call took.
fn check_distances(
    town: &Town,
    graph: &Built,
    pairs: &Pairs,
    are_plain: bool,
    radius: f64,
    nearest: Option<usize>,
) -> Vec<&'static str> {
    let (found, control) = graph.call(0, |job| {
        all_rows(
            job,
            Distances {
                trips: Trips::new(job, town.sides(job, are_plain))?,
                radius,
                nearest,
            },
        )
    });
    let mut found = found.unwrap();
    let mut origins: Vec<u32> = found.iter().map(|row| row.origin).collect();
    origins.dedup();
    assert_eq!(
        origins.len(),
        BTreeSet::from_iter(&origins).len(),
        "an origin's rows come together"
    );

    let mut expected: Vec<_> = pairs
        .iter()
        .filter(|(_, pair)| is_within(pair.0, radius))
        .map(|(&key, pair)| (key, pair.0))
        .collect();
    if nearest.is_some() {
        expected.sort_by(|(a, first), (b, second)| (a.0, a.1).cmp(&(b.0, b.1)).then(first.total_cmp(second)));
    }
    let groups = expected.chunk_by(|(a, _), (b, _)| (a.0, a.1) == (b.0, b.1));
    let expected: Vec<_> = groups
        .flat_map(|group| (1..).zip(group).take(nearest.unwrap_or(usize::MAX)))
        .collect();
    found.sort_by_key(|row| (row.origin, row.category, row.rank, row.destination));
    assert_eq!(found.len(), expected.len());
    let has_exact_ties = town
        .edges
        .iter()
        .all(|edge| [0.0, 1.0, 2.0, 3.0, CLOSED].contains(&edge.there.min(edge.back)));
    for (row, (rank, &(key, distance))) in found.iter().zip(expected) {
        assert_eq!(
            (row.origin, row.category, row.rank),
            (key.0, key.1, if nearest.is_some() { rank } else { 0 })
        );
        assert_close(row.distance, distance);
        assert_close(row.distance, pairs[&(row.origin, row.category, row.destination)].0);
        assert!(row.destination == key.2 || (nearest.is_some() && !has_exact_ties));
    }
    control.trace().strategy
}

fn check_access(town: &Town, graph: &Built, pairs: &Pairs, are_plain: bool, radii: &[f64]) -> Vec<&'static str> {
    let decay = Decay::Linear(1.5 * radii[0] + 1.0);
    let (found, control) = graph.call(0, |job| {
        all_rows(job, Access::new(job, town.sides(job, are_plain), radii, Some(decay))?)
    });
    let found = found.unwrap();
    let origins = BTreeSet::from_iter(town.origins.iter().map(|origin| origin.id)).len();
    let keys = BTreeSet::from_iter(found.iter().map(|row| (row.origin, row.category, row.radius)));
    assert_eq!(
        [found.len(), keys.len()],
        [origins * radii.len() * if town.destinations.is_some() { CATEGORIES } else { 1 }; 2]
    );
    for row in found {
        let own = pairs
            .range((row.origin, row.category, 0)..(row.origin, row.category + 1, 0))
            .map(|(_, pair)| *pair);
        let own = own.filter(|&(distance, weight)| weight > 0.0 && is_within(distance, radii[row.radius as usize]));
        let sum = |term: &dyn Fn(f64) -> f64| {
            own.clone()
                .map(|(distance, weight)| weight * term(distance))
                .sum::<f64>()
        };
        assert_close(row.reach, sum(&|_| 1.0));
        assert_close(row.distance_sum, sum(&|distance| distance));
        assert_close(
            1.0 + row.gravity,
            1.0 + sum(&|distance| (1.0 - distance / decay.scale().unwrap()).max(0.0)),
        );
        assert_close(
            row.nearest.min(f64::MAX),
            own.clone().map(|pair| pair.0).fold(f64::MAX, f64::min),
        );
    }
    control.trace().strategy
}

fn forcing(graph: Built, pairing: Option<Pairing>, kernel: Option<Kernel>) -> Built {
    graph.forcing(Forced {
        pairing,
        kernel,
        ..Forced::default()
    })
}

proptest! {
    #![proptest_config(cases(120))]

    #[test]
    fn every_way_of_pairing_equals_the_split_graph(plain in any_graph(40), origins in 1..25_usize, destinations in 0..25_usize, are_plain: bool, seed: u64) {
        let town = Town::new(&plain, [origins, destinations], are_plain, seed);
        for &direction in &DIRECTIONS[..3] {
            let pairs = town.pairs(direction, are_plain);
            for pairing in [Pairing::Forward, Pairing::Backward, Pairing::Labels, Pairing::Sums] {
                let mut graph = forcing(town.graph(direction), Some(pairing), None);
                graph.tuning.table_entries = if seed % 2 == 0 { 30 } else { 1 << 20 };
                for (radius, nearest) in [(CLOSED, None), (4.0, None), (CLOSED, Some(2)), (4.0, Some(1))] {
                    check_distances(&town, &graph, &pairs, are_plain, radius, nearest);
                }
                check_access(&town, &graph, &pairs, are_plain, &[2.0, 5.5, CLOSED][..2 + seed as usize % 5 % 2]);
            }
        }
    }
}

#[test]
fn every_kernel_serves_places() {
    let streets = generate::streets(55, 1);
    for (plain, are_plain) in [
        (streets.clone().with_random_costs(1), false),
        (streets, true),
        (generate::preferential(2500), false),
        (generate::preferential(2500), true),
    ] {
        let town = Town::new(&plain, [150, 90], are_plain, 4);
        let pairs = town.pairs(Direction::In, are_plain);
        for kernel in [
            Kernel::Sparse,
            Kernel::Single,
            Kernel::Bits,
            Kernel::Rows,
            Kernel::Nearby,
        ] {
            for (pairing, step) in [
                (Pairing::Forward, "from origins"),
                (Pairing::Backward, "from destinations"),
            ] {
                let graph = forcing(town.graph(Direction::In), Some(pairing), Some(kernel));
                assert_eq!(check_distances(&town, &graph, &pairs, are_plain, 30.0, None)[0], step);
            }
            let graph = forcing(town.graph(Direction::In), Some(Pairing::Sums), Some(kernel));
            assert_eq!(
                check_access(&town, &graph, &pairs, are_plain, &[3.0, 30.0]).contains(&"rings"),
                are_plain
            );
        }
    }
}

#[test]
fn the_cheaper_side_is_searched_from() {
    let plain = generate::grid(70).with_random_costs(1);
    for (counts, nearest, step) in [
        ([5, 900], None, "from origins"),
        ([900, 5], None, "from destinations"),
        ([1500, 1500], Some(1), "labels"),
        ([1, 4000], Some(2), "from origins"),
    ] {
        let town = Town::new(&plain, counts, true, 1);
        let steps = check_distances(
            &town,
            &town.graph(Direction::Undirected),
            &town.pairs(Direction::Undirected, true),
            true,
            CLOSED,
            nearest,
        );
        assert_eq!(steps[0], step, "{counts:?}");
    }
    let town = Town::new(&generate::preferential(3000), [200, 200], true, 1);
    let (_, control) = town.graph(Direction::Undirected).call(0, |job| {
        all_rows(job, Access::new(job, town.sides(job, true), &[3.0], None)?).map(drop)
    });
    assert!(control.trace().kernels.contains(&Kernel::Bits));
}

#[test]
fn many_pairs_pass_through_a_small_budget_and_can_be_stopped() {
    let graph = generate::grid(50).graph_within(6 << 20, Direction::Undirected).unwrap();
    let count = |job: &Job| {
        let sides = Sides {
            origins: None,
            destinations: None,
            edges: &[],
            own: Own::None,
        };
        let mut question = Distances {
            trips: Trips::new(job, sides)?,
            radius: CLOSED,
            nearest: None,
        };
        let (mut rows, mut next, mut done) = (0, 0, 0);
        while next < question.origins() {
            let page = question.page(job, next)?;
            (rows, next) = (rows + page.rows.len(), page.next);
            let progress = job.control.progress();
            assert!(
                progress.total == 2500 && progress.done >= done,
                "{progress:?} follows {done}"
            );
            done = progress.done;
        }
        assert!(done > 2000, "{done}");
        Ok(rows)
    };
    assert_eq!(pool(32).install(|| graph.call(0, count).0), Ok(2500 * 2500));
    let graph = graph.forcing(Forced {
        stop_after: Some(100),
        ..Forced::default()
    });
    assert_eq!(graph.call(0, count).0, Err(Error::Stopped));
}
