use closeness_engine::graph::Direction;
use closeness_engine::measures::{Decay, DecayMethod, Method, Threshold, summary};
use proptest::prelude::*;
use rand::seq::SliceRandom;

use crate::built::{closeness, closeness_of, decay, pool};
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Plain, assert_close, assert_same_scores};

pub fn estimators(k: usize) -> [Method; 10] {
    [
        Method::Hybrid(k, Threshold::default_for(k)),
        Method::Hybrid(k, Threshold::Adaptive),
        Method::Calibrated(k),
        Method::Pps(k),
        Method::Sampling(k),
        Method::Pivoting(k),
        Method::PivotUpperBound(k),
        Method::Reachability(k),
        Method::Best(k),
        Method::Tolerance(0.02),
    ]
}

proptest! {
    #![proptest_config(cases(120))]

    #[test]
    fn exact_values_equal_the_reference(plain in any_graph(400)) {
        for direction in DIRECTIONS {
            let expected = plain.exact(direction);
            assert_same_scores(&plain.scores(direction, Method::Exact, 0), &expected);
            for step in [1, 7, 1000] {
                let nodes: Vec<u32> = (0..plain.n as u32).rev().step_by(step).collect();
                let wanted: Vec<_> = nodes.iter().map(|&node| expected[node as usize]).collect();
                assert_same_scores(&closeness_of(&plain.graph(direction), &nodes).unwrap(), &wanted);
            }
        }
    }

    #[test]
    fn estimators_are_exact_once_k_covers_the_graph(plain in any_graph(60)) {
        for direction in DIRECTIONS {
            for method in estimators(plain.n).into_iter().filter(|method| method.supports(direction)) {
                assert_same_scores(&plain.scores(direction, method, 1), &plain.exact(direction));
            }
        }
    }

    #[test]
    fn estimates_are_finite_and_only_exact_ones_have_no_error(plain in any_graph(300), k in 1..40_usize) {
        for direction in DIRECTIONS {
            let exact = plain.exact(direction);
            for method in estimators(k).into_iter().filter(|method| method.supports(direction)) {
                for (score, exact) in closeness(&plain.graph(direction).estimating(), method, 2).unwrap().iter().zip(&exact) {
                    let values = [score.closeness, score.avg_distance, score.reach, score.rel_error];
                    assert!(values.iter().all(|value| value.is_finite() && *value >= 0.0), "{method:?} gave {score:?}");
                    if score.rel_error == 0.0 {
                        assert_same_scores(&[*score], &[*exact]);
                    }
                }
            }
        }
    }

    #[test]
    fn an_exact_summary_equals_the_reference(plain in any_graph(80)) {
        for direction in DIRECTIONS {
            let (exact, found) = (plain.exact(direction), plain.graph(direction).run(0, |job| summary(job, None)));
            let ordered: f64 = exact.iter().enumerate().map(|(v, score)| plain.weight(v) * score.avg_distance * score.reach).sum();
            assert_close(found.distance_sum, if direction.is_symmetric() { ordered / 2.0 } else { ordered });
            assert_eq!(found.rel_error, 0.0);
            if direction.is_symmetric() {
                let (median, d) = (found.median.unwrap() as usize, plain.distances(direction));
                let sum = |v: usize| exact[v].avg_distance * exact[v].reach;
                assert!((0..plain.n).all(|v| d[median][v].is_infinite() || sum(median) <= sum(v) * (1.0 + 1e-9)));
            }
        }
    }
}

#[test]
fn results_depend_on_neither_row_order_nor_threads() {
    let streets = generate::grid(60).with_random_costs(1).mostly_two_way(1);
    for mut plain in [
        streets,
        generate::grid(70).mostly_two_way(2),
        generate::random_arcs(20_000, 70_000),
    ] {
        for direction in DIRECTIONS {
            for method in estimators(40).into_iter().filter(|method| method.supports(direction)) {
                let expected = pool(1).install(|| closeness(&plain.graph(direction).estimating(), method, 7).unwrap());
                plain.edges.shuffle(&mut generate::random(1));
                assert_same_scores(
                    &pool(3).install(|| closeness(&plain.graph(direction).estimating(), method, 7).unwrap()),
                    &expected,
                );
            }
        }
    }
}

#[test]
fn large_graphs_with_few_or_many_distinct_costs_equal_the_reference() {
    for decimals in [10.0, 1e9] {
        let mut plain = generate::random_arcs(400, 140_000).with_random_costs(1);
        plain
            .edges
            .iter_mut()
            .for_each(|edge| edge.2 = ((edge.2 - 0.99) * decimals).ceil());
        for direction in [Direction::Undirected, Direction::Roundtrip] {
            let found = closeness_of(&plain.graph(direction), &[3, 399]).unwrap();
            assert_same_scores(&found, &plain.exact_of(direction, [3, 399].into_iter()));
        }
    }
}

#[test]
fn a_long_path_overflows_no_sum_and_no_stack() {
    for direction in [Direction::Undirected, Direction::Out] {
        assert_eq!(
            closeness_of(&generate::path(100_000).graph(direction), &[0]).unwrap()[0].avg_distance,
            50_000.0
        );
    }
    assert_eq!(
        generate::path(1_000_000)
            .graph(Direction::Roundtrip)
            .graph
            .component_count(),
        1_000_000
    );
}

#[test]
fn costs_that_defeat_the_piles_still_give_shortest_paths() {
    // A chain of cheap arcs undercuts the direct arcs one at a time, and dear arcs widen the stride.
    let n = 300;
    let chain = (1..n).map(|node| (node - 1, node, 1.0));
    let direct =
        (0..n).flat_map(|a| (a + 2..n).map(move |b| (a, b, if b - a < 20 { ((b - a) * (b - a)) as f64 } else { 1e9 })));
    let plain = Plain {
        n,
        edges: chain.chain(direct).collect(),
        use_costs: true,
        weights: None,
    };
    assert_same_scores(
        &plain.scores(Direction::Out, Method::Exact, 0),
        &plain.exact(Direction::Out),
    );
}

#[test]
fn twins_count_as_other_nodes_do() {
    let (way, mut groups) = (Direction::Undirected, generate::preferential(400));
    // Groups of one to five with the same two neighbours, every other one a clique.
    for group in 0..250 {
        let members = groups.n..groups.n + 1 + group % 5;
        for member in members.clone() {
            let earlier = (members.start..member).filter(|_| group % 2 == 0);
            groups.edges.extend(
                earlier
                    .chain([group % 90, 399 - group % 30])
                    .map(|other| (member, other, 1.0)),
            );
        }
        groups.n = members.end;
    }
    for plain in [generate::tree(1100), generate::star(1100), groups] {
        let scores = plain.scores(way, Method::Exact, 0);
        assert_same_scores(&scores, &plain.exact(way));
        let (harmonic, call) = plain.graph(way).call(0, |job| {
            closeness_engine::measures::decay(job, Decay::Harmonic.into(), DecayMethod::Exact)
        });
        assert!(call.trace().strategy.contains(&"twins"));
        for (found, expected) in harmonic.unwrap().iter().zip(plain.exact_decay(way, Decay::Harmonic)) {
            assert_close(found.closeness, expected);
        }
    }
}

#[test]
fn sources_deep_in_a_tail_have_their_true_values() {
    let mut twinned = generate::with_tail(2830, 170);
    twinned.edges.extend([(2999, 3000, 1.0), (2999, 3001, 1.0)]);
    let weighted = generate::with_tail(2830, 170).with_weights(1, |coin| (4.0 * coin).floor());
    let mut arcs = generate::with_tail(2830, 170).mostly_two_way(1);
    arcs.edges
        .extend((2830..3000).flat_map(|node| [(node - 1, node, 1.0), (node, node - 1, 1.0)]));
    for (plain, way) in [
        (Plain { n: 3002, ..twinned }, Direction::Undirected),
        (weighted, Direction::Undirected),
        (arcs, Direction::Roundtrip),
    ] {
        let (graph, nodes) = (plain.graph(way), (0..plain.n).rev().step_by(13));
        let (expected, all) = (plain.exact_of(way, nodes.clone()), plain.scores(way, Method::Exact, 0));
        assert_same_scores(&nodes.clone().map(|node| all[node]).collect::<Vec<_>>(), &expected);
        let chosen: Vec<u32> = nodes.clone().map(|node| node as u32).collect();
        assert_same_scores(&closeness_of(&graph, &chosen).unwrap(), &expected);
        let deepest: Vec<u32> = (2900..3000).collect();
        let call = graph
            .call(0, |job| closeness_engine::measures::closeness_of(job, &deepest))
            .1;
        assert!(call.trace().strategy.contains(&"leads"));
        if way == Direction::Undirected {
            let found = decay(&graph, Decay::Harmonic, DecayMethod::Exact, 0).unwrap();
            for (node, row) in nodes.clone().zip(plain.distances_of(way, nodes)) {
                let others = (0..plain.n).filter(|&other| other != node);
                assert_close(
                    found[node].closeness,
                    others.map(|other| plain.weight(other) / row[other]).sum(),
                );
            }
        }
    }
}
