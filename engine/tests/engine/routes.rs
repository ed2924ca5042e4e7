//! Every route is a walk along real rows, in allowed directions, whose costs add up to Dijkstra's distance.

use std::collections::BTreeSet;

use closeness_engine::base::ABSENT;
use closeness_engine::graph::Direction;
use closeness_engine::measures::places::{Entrance, Itinerary, Trip};
use closeness_engine::measures::routes::{RouteRow, Routes};
use closeness_engine::{Buffer, Control};
use proptest::prelude::*;

use crate::built::{Built, pool};
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, assert_close};
use crate::town::{CLOSED, Town, all_rows, is_within};

/// With `are_listed`, the trips are all pairs of ids.
fn routes(town: &Town, graph: &Built, are_listed: bool, radius: f64, has_steps: bool) -> (Vec<RouteRow>, Control) {
    graph.call(0, |job| {
        let trips = Buffer::collect(
            job.control,
            all_trips(town).into_iter().map(|ends| Trip::new(ends, 1.0)),
        )
        .unwrap();
        let itinerary = if are_listed {
            Itinerary::Listed(trips)
        } else {
            Itinerary::Found { nearest: None }
        };
        all_rows(
            job,
            Routes::new(job, town.sides(job, false), itinerary, radius, has_steps).unwrap(),
        )
        .unwrap()
    })
}

fn all_trips(town: &Town) -> BTreeSet<[u32; 2]> {
    town.origins
        .iter()
        .flat_map(|from| town.destinations.iter().flatten().map(|to| [from.id, to.id]))
        .collect()
}

/// A point is a node, or a fraction of an edge.
fn point(town: &Town, node: u32, edge: u32, fraction: f64) -> (u32, u32, f64) {
    match (town.edges.get(edge as usize), fraction) {
        (None, _) => (node, ABSENT, 0.0),
        (Some(edge), 0.0) => (edge.source, ABSENT, 0.0),
        (Some(edge), 1.0) => (edge.target, ABSENT, 0.0),
        _ => (ABSENT, edge, fraction),
    }
}

fn assert_is_walk(town: &Town, direction: Direction, route: &[RouteRow]) {
    let entrances = |all: &[Entrance], id: u32| {
        all.iter()
            .filter(|it| it.id == id)
            .map(|it| (point(town, it.node, it.edge, it.fraction), it.approach))
            .collect::<Vec<_>>()
    };
    let mut ends = [
        entrances(&town.origins, route[0].origin),
        entrances(town.destinations.as_ref().unwrap(), route[0].destination),
    ];
    if direction == Direction::In {
        ends.reverse();
    }
    let (mut at, mut distance, mut along) = (None, route[0].distance, 0.0);
    for (
        seq,
        &RouteRow {
            node,
            edge,
            fractions: [from, to],
            ..
        },
    ) in route.iter().enumerate().skip(1)
    {
        let start = point(town, ABSENT, edge, from);
        assert!(
            at.map_or_else(
                || ends[0].contains(&(start, distance)),
                |at| at == start && !town.avoided.contains(&start.0)
            ),
            "{route:?}"
        );
        assert!(seq > 1 || route[0].node == start.0);
        distance += (to - from).abs() * town.cost(edge, to < from, direction);
        along += (to - from).abs() * f64::from(edge);
        at = Some(point(town, ABSENT, edge, to));
        assert_eq!((at.unwrap().0, route[seq].seq), (node, seq as u32));
        assert_close(route[seq].along, along);
        if seq + 1 < route.len() {
            assert_close(route[seq].distance, distance);
        }
    }
    let last = route[route.len() - 1].distance;
    assert!(
        at.is_none_or(|at| ends[1]
            .iter()
            .any(|&(end, approach)| end == at && (distance + approach - last).abs() <= 1e-9 * last)),
        "{route:?}"
    );
    let passed: Vec<u32> = route
        .iter()
        .map(|row| row.node)
        .filter(|&node| node != ABSENT)
        .collect();
    assert_eq!(
        passed.len(),
        BTreeSet::from_iter(&passed).len(),
        "a route passes no node twice"
    );
}

/// Returns the steps of the plan.
fn check(town: &Town, graph: &Built, direction: Direction, radius: f64) -> Vec<&'static str> {
    let mut pairs = town.pairs(direction, false);
    pairs.retain(|_, pair| is_within(pair.0, radius));
    let shortest = |row: &RouteRow| {
        pairs
            .iter()
            .filter(|(key, _)| (key.0, key.2) == (row.origin, row.destination))
            .map(|(_, pair)| pair.0)
            .reduce(f64::min)
    };
    let (listed, call) = routes(town, graph, true, radius, true);
    let (found, _) = routes(town, graph, false, radius, true);
    let each = |rows: &[RouteRow]| {
        rows.chunk_by(|_, next| (1..ABSENT).contains(&{ next.seq }))
            .map(<[_]>::to_vec)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [each(&listed).len(), each(&found).len()],
        [all_trips(town).len(), pairs.len()]
    );
    for route in each(&listed) {
        match shortest(&route[0]) {
            Some(distance) => assert_close(route[route.len() - 1].distance, distance),
            None => assert!(route.len() == 1 && route[0].distance.is_nan()),
        }
    }
    each(&listed)
        .iter()
        .chain(&each(&found))
        .filter(|route| route[0].seq == 0)
        .for_each(|route| assert_is_walk(town, direction, route));
    for row in routes(town, graph, true, radius, false).0 {
        assert_close(row.distance.min(f64::MAX), shortest(&row).unwrap_or(f64::MAX));
    }
    call.trace().strategy
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn routes_are_shortest_walks(plain in any_graph(40), origins in 1..9_usize, destinations in 1..9_usize, seed: u64) {
        let town = Town { includes_self: true, ..Town::new(&plain, [origins, destinations], false, seed) };
        let town = if seed % 2 == 0 { town.with_changes(seed) } else { town };
        for &direction in &DIRECTIONS[..3] {
            for mut graph in [town.graph(direction), town.rebuilt(direction)] {
                graph.tuning.table_entries = if seed % 5 == 0 { 30 } else { 1 << 20 };
                check(&town, &graph, direction, CLOSED);
                check(&town, &graph, direction, 4.0);
            }
        }
    }
}

#[test]
fn a_kept_long_graph_unpacks_its_shortcuts() {
    let streets = generate::roads(70);
    for (seed, plain) in (0..).zip([
        streets.clone().with_costs(1, |coin| (4.0 * coin).floor()),
        streets.clone().with_random_costs(1),
        streets,
    ]) {
        let town = Town {
            includes_self: true,
            ..Town::new(&plain, [14, 14], false, seed)
        };
        for &direction in &DIRECTIONS[..3] {
            let graph = town.graph(direction);
            assert!(check(&town, &graph, direction, CLOSED).contains(&"from both ends"));
            let graph = graph.with_transit();
            assert!(check(&town, &graph, direction, CLOSED).contains(&"transit"));
        }
    }
}

#[test]
fn the_threads_change_no_route() {
    let town = Town {
        includes_self: true,
        ..Town::new(&generate::grid(30), [40, 40], false, 1)
    };
    let graph = town.graph(Direction::Undirected);
    for are_listed in [true, false] {
        let [one, three] =
            [1, 3].map(|threads| pool(threads).install(|| routes(&town, &graph, are_listed, CLOSED, true).0));
        assert!(one.len() > 5000 && bytemuck::cast_slice::<_, u8>(&one) == bytemuck::cast_slice::<_, u8>(&three));
    }
}
