//! Betweenness against its definition: the paths from s to v, times those from v to t, over those from s to t.

use closeness_engine::base::tuning::{Forced, Kernel};
use closeness_engine::graph::Direction;
use closeness_engine::measures::{Betweenness, betweenness};
use proptest::prelude::*;

use crate::built::{at_each_width, pool};
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Plain, assert_close};

const ALL: f64 = f64::INFINITY;

fn tie(a: f64, b: f64) -> bool {
    a.is_finite() && b.is_finite() && (a - b).abs() <= 1e-9 * b
}

/// For every node, a value for each radius.
fn by_definition(plain: &Plain, direction: Direction, radii: &[f64]) -> Vec<f64> {
    let n = plain.n;
    let is_undirected = direction == Direction::Undirected;
    let one_way = if is_undirected { direction } else { Direction::Out };
    // An arc on a cycle of zero cost gets a tiny cost. That is far below the costs of the test graphs, and far above ties.
    let plain_distances = plain.distances(one_way);
    let nudge = |&(a, b, cost): &(usize, usize, f64)| {
        (
            a,
            b,
            if cost + plain_distances[b][a] == 0.0 {
                1e-6
            } else {
                cost
            },
        )
    };
    let nudged = Plain {
        edges: plain.edges.iter().map(nudge).collect(),
        ..plain.clone()
    };
    let d = nudged.distances(one_way);
    let mut arcs: Vec<_> = nudged
        .edges
        .iter()
        .map(|&(a, b, cost)| (a, b, if plain.use_costs { cost } else { 1.0 }))
        .collect();
    arcs.extend(
        arcs.clone()
            .into_iter()
            .filter(|_| is_undirected)
            .map(|(a, b, cost)| (b, a, cost)),
    );
    arcs.retain(|&(a, b, cost)| a != b && tie(cost, d[a][b]));
    arcs.sort_by_key(|&(a, b, _)| (a, b));
    arcs.dedup_by_key(|&mut (a, b, _)| (a, b));
    let count_from = |s: usize| {
        let steps: Vec<_> = arcs
            .iter()
            .filter(|&&(a, b, cost)| tie(d[s][a] + cost, d[s][b]))
            .collect();
        // The paths of one arc, of two, and so on.
        let (mut total, mut latest) = (vec![0.0; n], vec![0.0; n]);
        latest[s] = 1.0;
        while latest.iter().any(|&count| count > 0.0) {
            (0..n).for_each(|v| total[v] += latest[v]);
            let before = std::mem::replace(&mut latest, vec![0.0; n]);
            steps.iter().for_each(|&&(a, b, _)| latest[b] += before[a]);
        }
        total
    };
    let counts: Vec<Vec<f64>> = (0..n).map(count_from).collect();
    let mut values = vec![0.0; n * radii.len()];
    for (s, v) in (0..n)
        .flat_map(|s| (0..n).map(move |v| (s, v)))
        .filter(|&(s, v)| s != v && plain.weight(s) > 0.0)
    {
        for t in (0..n).filter(|&t| t != s && t != v && tie(d[s][v] + d[v][t], d[s][t])) {
            let term = plain.weight(s) * plain.weight(t) * counts[s][v] * counts[v][t] / counts[s][t];
            for (ring, _) in radii
                .iter()
                .enumerate()
                .filter(|(_, radius)| plain_distances[s][t] <= *radius * (1.0 + 1e-9))
            {
                values[v * radii.len() + ring] += if is_undirected { term / 2.0 } else { term };
            }
        }
    }
    values
}

/// Returns the steps of the plan.
#[track_caller]
fn assert_exact(plain: &Plain, direction: Direction, radii: &[f64]) -> Vec<&'static str> {
    let (found, call) = plain
        .graph(direction)
        .call(0, |job| betweenness(job, radii, None).unwrap());
    for (found, expected) in found.iter().zip(by_definition(plain, direction, radii)) {
        assert_close(found.betweenness, expected);
        assert_eq!(found.std_error, 0.0);
    }
    call.trace().strategy
}

proptest! {
    #![proptest_config(cases(120))]

    #[test]
    fn betweenness_equals_its_definition(mut plain in any_graph(60), radius in 0.0..6.0_f64) {
        // Few different costs make many ties, and cycles of zero cost.
        plain.edges.iter_mut().for_each(|edge| edge.2 = (edge.2 % 4.0).floor() * 0.1);
        for direction in &DIRECTIONS[..3] {
            assert_exact(&plain, *direction, &[ALL]);
            assert_exact(&plain, *direction, &[radius / 10.0, radius.floor().max(radius / 10.0), ALL]);
        }
    }
}

#[track_caller]
fn in_bundles(plain: &Plain, direction: Direction, radii: &[f64]) -> Vec<f64> {
    let graph = plain.graph(direction).forcing(Forced {
        kernel: Some(Kernel::Nearby),
        ..Forced::default()
    });
    let (found, call) = graph.call(0, |job| betweenness(job, radii, None).unwrap());
    assert!(call.trace().kernels.contains(&Kernel::Nearby));
    found.iter().map(|value| value.betweenness).collect()
}

#[test]
fn large_graphs_take_blocks_octets_and_trees() {
    let some = |share: f64, plain: Plain| plain.with_weights(1, |coin| if coin < share { 1.0 + coin } else { 0.0 });
    let very_few = some(0.04, generate::preferential(1100).mostly_two_way(1));
    assert!(assert_exact(&very_few, Direction::In, &[2.0, ALL]).contains(&"ways to goals"));
    let few_sources = |plain: Plain| some(0.09, plain);
    let social = few_sources(generate::with_tail(1400, 100));
    assert!(assert_exact(&social, Direction::Undirected, &[2.0, ALL]).contains(&"paths by octets"));
    assert!(
        assert_exact(
            &few_sources(generate::preferential(1100).mostly_two_way(1)),
            Direction::In,
            &[ALL]
        )
        .contains(&"paths by octets")
    );
    let town = few_sources(generate::streets(34, 1).with_costs(2, |coin| (1.0 + 3.0 * coin).floor()));
    assert!(assert_exact(&town, Direction::Undirected, &[ALL]).contains(&"trees"));
    assert_exact(&town.mostly_two_way(1), Direction::Out, &[5.0, 60.0]);
}

#[test]
fn bundles_equal_the_definition_with_ties_and_cycles_of_zero_cost() {
    // In a small world the lanes disagree on the order of most steps.
    for (seed, plain) in [(1, generate::streets(16, 1)), (2, generate::preferential(200))] {
        for least_cost in [0.0, 1.0] {
            let plain = plain.clone().with_costs(seed, |coin| (least_cost + 4.0 * coin).floor());
            let plain = plain.with_weights(seed, |coin| (3.0 * coin).floor());
            for (plain, direction) in [
                (plain.clone(), Direction::Undirected),
                (plain.mostly_two_way(seed), Direction::Out),
            ] {
                for radii in [&[2.0, 5.0][..], &[4.0, ALL]] {
                    let expected = by_definition(&plain, direction, radii);
                    for (found, expected) in in_bundles(&plain, direction, radii).into_iter().zip(expected) {
                        assert_close(found, expected);
                    }
                }
            }
        }
    }
}

#[test]
fn more_paths_than_a_float_can_count_are_shared_evenly() {
    // A chain of 1,100 diamonds has 2^1100 paths from end to end. Only those two nodes have weight.
    let diamonds = 1100;
    let edges = (0..diamonds).flat_map(|at| [(0, 1), (0, 2), (1, 3), (2, 3)].map(|(a, b)| (3 * at + a, 3 * at + b)));
    let n = 3 * diamonds + 1;
    let plain = Plain {
        weights: Some((0..n).map(|node| f64::from(node % (n - 1) == 0)).collect()),
        ..Plain::hops(n, edges)
    };
    let found = plain
        .graph(Direction::Undirected)
        .run(0, |job| betweenness(job, &[ALL], None));
    (1..n - 1).for_each(|node| assert_close(found[node].betweenness, if node % 3 == 0 { 1.0 } else { 0.5 }));

    // With weight on every joint, a node lies between those before it and those after it.
    let plain = Plain {
        weights: Some((0..n).map(|node| f64::from(node % 3 == 0)).collect()),
        ..plain
    };
    for (node, found) in in_bundles(&plain, Direction::Undirected, &[ALL])
        .into_iter()
        .enumerate()
    {
        let pairs = (node.div_ceil(3) * (diamonds - node / 3)) as f64;
        assert_close(found, if node % 3 == 0 { pairs } else { pairs / 2.0 });
    }
}

#[test]
fn neither_threads_nor_vectors_change_a_bit() {
    for plain in [generate::grid(36), generate::preferential(1300)] {
        let graph = plain.with_weights(1, |coin| coin).graph(Direction::Undirected);
        for k in [None, Some(40)] {
            let run = || graph.run(0, |job| betweenness(job, &[9.0, ALL], k)).to_vec();
            let [one, three] = [1, 3].map(|threads| pool(threads).install(run));
            assert_eq!(one, three);
            at_each_width(|| assert_eq!(run(), one));
        }
    }
}

#[test]
fn samples_are_unbiased_and_their_errors_cover_the_upper_half() {
    let town = generate::streets(36, 1).with_random_costs(1);
    for (name, plain, direction, radius) in [
        ("streets", town.clone(), Direction::Undirected, ALL),
        ("one-way", town.clone().mostly_two_way(1), Direction::Out, ALL),
        ("radius", generate::grid(36), Direction::Undirected, 12.0),
        (
            "weights",
            town.with_weights(1, |coin| coin.powi(4)),
            Direction::Undirected,
            ALL,
        ),
        ("short radius", generate::grid(36), Direction::Undirected, 3.0),
        ("social", generate::preferential(1500), Direction::Undirected, ALL),
        ("hubs", generate::heavy_tail(1500), Direction::In, ALL),
    ] {
        let graph = plain.graph(direction);
        let exact: Vec<f64> = graph
            .run(0, |job| betweenness(job, &[radius], None))
            .iter()
            .map(|value| value.betweenness)
            .collect();
        let mut upper: Vec<usize> = (0..plain.n).collect();
        upper.sort_by(|&a, &b| exact[b].total_cmp(&exact[a]));
        upper.truncate(plain.n / 2);
        let seeds = 48;
        let runs: Vec<_> = (0..seeds)
            .map(|seed| graph.run(seed, |job| betweenness(job, &[radius], Some(64))))
            .collect();
        let all = || {
            runs.iter()
                .flat_map(|run| upper.iter().map(|&node| (run[node], exact[node])))
        };
        let mean = |of: &dyn Fn(Betweenness, f64) -> f64| {
            all().map(|(found, exact)| of(found, exact)).sum::<f64>() / all().count() as f64
        };
        let covered =
            mean(&|found, exact| f64::from((found.betweenness - exact).abs() <= 2.0 * found.std_error + 1e-9 * exact));
        let bias = mean(&|found, _| found.betweenness) / mean(&|_, exact| exact) - 1.0;
        let caution = (mean(&|found, _| found.std_error.powi(2))
            / mean(&|found, exact| (found.betweenness - exact).powi(2)))
        .sqrt();
        println!("{name}: {covered} {bias} {caution}");
        // Where many nodes have no source in reach, the bars can only guess, and they guess high.
        let most_caution = match radius {
            ALL => 1.5,
            5.0.. => 2.0,
            _ => 6.0,
        };
        assert!(
            covered >= 0.9 && bias.abs() < 0.03 && caution < most_caution,
            "{name}: {covered} covered, bias {bias}, bars {caution} times the errors"
        );
        assert!(
            runs[0]
                .iter()
                .zip(&exact)
                .all(|(found, &exact)| found.std_error > 0.0 || found.betweenness == exact)
        );
    }
}

#[test]
fn a_tiny_or_a_huge_cost_invents_no_tie() {
    let values = |edges: &[(usize, usize, f64)], radius: f64| {
        let plain = Plain {
            n: 5,
            edges: edges.to_vec(),
            use_costs: true,
            weights: None,
        };
        let found = plain
            .graph(Direction::Undirected)
            .run(0, |job| betweenness(job, &[radius], None));
        found.iter().map(|value| value.betweenness).collect::<Vec<_>>()
    };
    for radius in [ALL, 1e11] {
        assert_eq!(
            values(&[(0, 1, 1.0), (0, 2, 1.0), (1, 2, 1e-12), (2, 3, 1.0)], radius),
            [0.0, 0.0, 2.0, 0.0, 0.0]
        );
        let square = [(0, 1, 1.0), (0, 2, 1.5), (1, 3, 1.0), (2, 3, 1.0), (3, 4, 1e10)];
        assert_eq!(values(&square, radius), [0.0, 2.0, 0.0, 4.0, 0.0]);
    }
}
