//! Flows against a list of all routes, and against the trips' distances.

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;
use closeness_engine::base::tuning::{Forced, Kernel};
use closeness_engine::graph::Direction;
use closeness_engine::measures::Decay;
use closeness_engine::measures::flows::{Flow, Travel, flows};
use closeness_engine::measures::places::{Entrance, Itinerary, Own, Sides, Trip};
use proptest::prelude::*;

use crate::built::{Built, pool};
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Plain, assert_close};
use crate::town::{CLOSED, Town, is_within};

/// Each leg is an edge, whether it is travelled against its row, and the share of the trip's flow that it gets.
type Route = (f64, Vec<(u32, bool, f64)>);

/// All routes that pass no node twice. Equal parallel edges make one route.
fn all_routes(town: &Town, direction: Direction, [from, to]: [Entrance; 2]) -> Vec<Route> {
    let piece = |edge: u32, a: f64, b: f64| {
        (
            (b - a).abs() * town.cost(edge, b < a, direction),
            vec![(edge, b < a, (b - a).abs())],
        )
    };
    let doors = |place: Entrance, is_left: bool| match town.edges.get(place.edge as usize) {
        None => vec![(place.node, (0.0, Vec::new()))],
        Some(edge) => [(edge.source, 0.0), (edge.target, 1.0)]
            .map(|(node, end)| {
                (
                    node,
                    if is_left {
                        piece(place.edge, place.fraction, end)
                    } else {
                        piece(place.edge, end, place.fraction)
                    },
                )
            })
            .to_vec(),
    };
    let mut routes = Vec::new();
    if from.edge != ABSENT && from.edge == to.edge {
        routes.push(if from.fraction == to.fraction {
            (0.0, Vec::new())
        } else {
            piece(from.edge, from.fraction, to.fraction)
        });
    }
    let mut open: Vec<(Vec<u32>, Route)> = doors(from, true)
        .into_iter()
        .map(|(node, route)| (vec![node], route))
        .collect();
    while let Some((nodes, (cost, legs))) = open.pop() {
        let node = nodes[nodes.len() - 1];
        let may_pass = !town.avoided.contains(&node) || legs.is_empty();
        for (_, last) in doors(to, false)
            .into_iter()
            .filter(|door| door.0 == node && (may_pass || to.edge == ABSENT))
        {
            routes.push((cost + last.0, [&legs[..], &last.1].concat()));
        }
        for next in (0..town.nodes as u32).filter(|next| may_pass && !nodes.contains(next)) {
            let between = (0..)
                .zip(&town.edges)
                .filter(|(_, edge)| [[node, next], [next, node]].contains(&[edge.source, edge.target]));
            let mut ways: Vec<_> = between
                .map(|(number, edge)| {
                    (
                        town.cost(number, edge.source != node, direction),
                        number,
                        edge.source != node,
                    )
                })
                .collect();
            let least = ways.iter().map(|way| way.0).fold(CLOSED, f64::min);
            ways.retain(|way| way.0 == least);
            let more = ways.iter().map(|way| (way.1, way.2, (ways.len() as f64).recip()));
            if least.is_finite() {
                open.push((
                    [&nodes[..], &[next]].concat(),
                    (cost + least, legs.iter().copied().chain(more).collect()),
                ));
            }
        }
    }
    let least = routes.iter().map(|route| route.0).fold(CLOSED, f64::min);
    routes.retain(|route| route.0 == least && least.is_finite());
    routes
        .iter_mut()
        .for_each(|route| route.0 += from.approach + to.approach);
    routes
}

fn travel(sides: Sides, itinerary: Itinerary, radius: f64, k: Option<usize>) -> Travel {
    Travel {
        sides,
        itinerary,
        decay: None,
        radius,
        k,
    }
}

fn between_all(graph: &Built, seed: u64, k: Option<usize>) -> (Vec<Flow>, Vec<&'static str>) {
    let sides = Sides {
        origins: None,
        destinations: None,
        own: Own::None,
    };
    let (found, call) = graph.call(seed, |job| {
        flows(job, travel(sides, Itinerary::Found { nearest: None }, CLOSED, k)).unwrap()
    });
    (found.to_vec(), call.trace().strategy)
}

proptest! {
    #![proptest_config(cases(250))]

    #[test]
    fn flows_equal_the_shares_of_all_shortest_routes(mut plain in any_graph(7), origins in 1..7_usize, destinations in 1..7_usize, kind in 0..4, seed: u64) {
        plain.edges.retain(|edge| edge.0 != edge.1);
        plain.edges.iter_mut().for_each(|edge| edge.2 = 1.0 + (edge.2 % 2.0).floor());
        let mut town = Town { includes_self: true, ..Town::new(&plain, [origins, destinations], false, seed) };
        for (id, place) in (0..).zip(town.origins.iter_mut().chain(town.destinations.iter_mut().flatten())) {
            *place = Entrance { id, fraction: place.fraction.clamp(0.125, 0.875), weight: (1 + id % 3).into(), category: 0, ..*place };
            place.approach *= (seed % 2) as f64;
        }
        let town = if seed % 3 == 0 { town.with_changes(seed) } else { town };
        let (radius, decay) = ([CLOSED, 3.0][seed as usize % 7 % 2], (kind == 1).then_some(Decay::Linear(5.0)));
        for &direction in &DIRECTIONS[..3] {
            let (mut expected, mut trips) = (vec![[0.0; 2]; town.edges.len()], Vec::new());
            for &origin in &town.origins {
                let routes_to = |&to: &Entrance| (to, all_routes(&town, direction, if direction == Direction::In { [to, origin] } else { [origin, to] }));
                let mut found: Vec<_> = town.destinations.iter().flatten().map(routes_to).collect();
                trips.extend(found.iter().map(|(to, _)| Trip::new([origin.id, to.id], (to.id % 4).into())));
                found.retain(|(_, routes)| routes.first().is_some_and(|route| route.0 <= radius));
                found.sort_by(|a, b| a.1[0].0.total_cmp(&b.1[0].0));
                found.truncate(if kind == 2 { 2 } else { usize::MAX });
                for (to, routes) in &found {
                    let weight = match kind {
                        0 => origin.weight * to.weight,
                        1 => origin.weight * to.weight * (1.0 - routes[0].0 / 5.0).max(0.0),
                        2 => origin.weight / found.len() as f64,
                        _ => (to.id % 4).into(),
                    };
                    for &(edge, is_against, share) in routes.iter().flat_map(|route| &route.1) {
                        expected[edge as usize][usize::from(is_against)] += weight * share / routes.len() as f64;
                    }
                }
            }
            let found = town.rebuilt(direction).run(0, |job| {
                let itinerary = if kind == 3 { Itinerary::Listed(Buffer::collect(job.control, trips)?) } else { Itinerary::Found { nearest: (kind == 2).then_some(2) } };
                flows(job, Travel { decay, ..travel(town.sides(job, false), itinerary, radius, None) })
            });
            assert_eq!(found.len(), expected.len());
            for (&Flow { ways, .. }, expected) in found.iter().zip(expected) {
                (0..2).for_each(|way| assert_close(ways[way], expected[way]));
            }
        }
    }
}

#[test]
fn every_kernel_gives_flows_that_add_up_to_the_distances() {
    let streets = generate::streets(40, 1).with_costs(1, |coin| (4.0 * coin).floor());
    for (plain, are_plain, kernel) in [
        (&streets, false, Kernel::Rows),
        (&streets, true, Kernel::Nearby),
        (&streets, false, Kernel::Single),
        (&generate::preferential(1500), true, Kernel::Bits),
    ] {
        let mut town = Town {
            includes_self: true,
            ..Town::new(plain, [70, 90], are_plain, 1)
        };
        town.origins
            .iter_mut()
            .chain(town.destinations.iter_mut().flatten())
            .for_each(|place| place.approach = 0.0);
        for (direction, nearest) in [
            (Direction::Undirected, None),
            (Direction::In, None),
            (Direction::Out, Some(1)),
        ] {
            let graph = town.graph(direction).forcing(Forced {
                kernel: Some(kernel),
                ..Forced::default()
            });
            let (found, call) = graph.call(0, |job| {
                flows(
                    job,
                    travel(town.sides(job, are_plain), Itinerary::Found { nearest }, 25.0, None),
                )
                .unwrap()
            });
            assert!(call.trace().kernels.contains(&kernel), "{kernel:?}");
            let travelled = |&Flow { edge, ways, .. }: &Flow| {
                (0..2)
                    .filter(|&way| ways[way] > 0.0)
                    .map(|way| ways[way] * town.cost(edge, way == 1, direction))
                    .sum::<f64>()
            };
            let mut pairs: Vec<_> = town
                .pairs(direction, are_plain)
                .into_iter()
                .filter(|(_, pair)| is_within(pair.0, 25.0))
                .collect();
            pairs.sort_by(|(a, first), (b, second)| (a.0, a.1).cmp(&(b.0, b.1)).then(first.0.total_cmp(&second.0)));
            pairs.dedup_by_key(|(key, _)| (key.0, key.1, key.2 * u32::from(nearest.is_none())));
            let sent = |id: u32| {
                if are_plain {
                    town.origins.iter().filter(|origin| origin.id == id).count() as f64
                } else {
                    1.0
                }
            };
            let distance = pairs.iter().map(|(key, (distance, weight))| {
                sent(key.0) * distance * if nearest.is_some() { 1.0 } else { *weight }
            });
            assert_close(found.iter().map(travelled).sum(), distance.sum());
        }
    }
}

#[test]
fn what_enters_a_node_ends_there_or_passes_it() {
    for (plain, step) in [
        (generate::with_tail(1400, 100), "paths by octets"),
        (generate::streets(34, 1).with_random_costs(1), "trees"),
    ] {
        let plain = plain.with_weights(1, |coin| (3.0 * coin).floor());
        let graph = plain.graph(Direction::Undirected);
        let ((found, steps), mut entering) = (between_all(&graph, 0, None), vec![0.0; plain.n]);
        assert!(steps.contains(&step));
        for &Flow {
            source, target, ways, ..
        } in &found
        {
            entering[target as usize] += ways[0];
            entering[source as usize] += ways[1];
        }
        let passing = graph.run(0, |job| closeness_engine::measures::betweenness(job, &[CLOSED], None));
        for (node, score) in plain.exact(Direction::Undirected).iter().enumerate() {
            assert_close(
                entering[node],
                2.0 * passing[node].betweenness + plain.weight(node) * score.reach,
            );
        }
    }
}

#[test]
fn estimated_flows_are_unbiased_and_honest_whatever_the_threads() {
    let streets = generate::streets(36, 1).with_random_costs(1);
    let cases: [(Plain, _); 4] = [
        (streets.clone(), Direction::Undirected),
        (streets.mostly_two_way(1), Direction::Out),
        (generate::preferential(1500), Direction::Undirected),
        (generate::heavy_tail(1500).mostly_two_way(1), Direction::In),
    ];
    for (plain, direction) in cases {
        let (graph, total) = (plain.graph(direction), |flow: &Flow| flow.ways[0] + flow.ways[1]);
        let exact = between_all(&graph, 0, None).0;
        let mut upper: Vec<usize> = (0..exact.len()).collect();
        upper.sort_by(|&a, &b| total(&exact[b]).total_cmp(&total(&exact[a])));
        upper.truncate(exact.len() / 2);
        let runs: Vec<_> = (0..24).map(|seed| between_all(&graph, seed, Some(64)).0).collect();
        assert_eq!(runs[0], pool(1).install(|| between_all(&graph, 0, Some(64)).0));
        let sum = |of: &dyn Fn(f64, f64, f64) -> f64| {
            runs.iter()
                .flat_map(|run| {
                    upper
                        .iter()
                        .map(|&at| of(total(&run[at]), run[at].std_error, total(&exact[at])))
                })
                .sum::<f64>()
        };
        let covered = sum(&|found, error, exact| f64::from((found - exact).abs() <= 2.0 * error + 1e-9 * exact))
            / sum(&|_, _, _| 1.0);
        let bias = sum(&|found, _, _| found) / sum(&|_, _, exact| exact) - 1.0;
        let caution = (sum(&|_, error, _| error * error) / sum(&|found, _, exact| (found - exact).powi(2))).sqrt();
        assert!(
            covered >= 0.9 && bias.abs() < 0.02 && caution < 1.5,
            "{direction:?}: {covered} covered, bias {bias}, bars {caution} times the errors"
        );
    }
}

#[test]
fn following_only_the_ways_to_a_few_destinations_changes_no_flow() {
    let with_zeros = generate::streets(30, 1).with_costs(1, |coin| (4.0 * coin).floor());
    for (plain, kernel) in [(with_zeros, Kernel::Rows), (generate::preferential(900), Kernel::Bits)] {
        let are_plain = kernel == Kernel::Bits;
        let town = Town::new(&plain.mostly_two_way(1), [20, 24], are_plain, 1);
        for (direction, nearest) in [
            (Direction::Undirected, None),
            (Direction::In, None),
            (Direction::Out, Some(2)),
        ] {
            // A single search follows all its paths.
            let [all, few] = [Kernel::Single, kernel].map(|kernel| {
                let graph = town.graph(direction).forcing(Forced {
                    kernel: Some(kernel),
                    ..Forced::default()
                });
                graph.call(0, |job| {
                    flows(
                        job,
                        travel(town.sides(job, are_plain), Itinerary::Found { nearest }, CLOSED, None),
                    )
                    .unwrap()
                })
            });
            assert!(few.1.trace().strategy.contains(&"ways to goals"));
            assert!(all.0.len() == few.0.len() && all.0.iter().any(|flow| flow.ways[0] > 0.0));
            for (a, b) in all.0.iter().zip(&*few.0) {
                (0..2).for_each(|way| assert_close(a.ways[way], b.ways[way]));
            }
        }
    }
}
