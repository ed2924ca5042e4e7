use closeness_engine::base::tuning::{Forced, Strata};
use closeness_engine::graph::Direction;
use closeness_engine::measures::{Decay, Measure, Ranked, sort_ranking, top};
use proptest::prelude::*;

use crate::built::unlimited;
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Plain, assert_close};
use crate::zoo;

/// All nodes by the textbook's scores.
fn ranking(plain: &Plain, distances: &[Vec<f64>], measure: Measure, includes_self: bool) -> Vec<Ranked> {
    let scores = match measure {
        Measure::Closeness => plain.closeness_from(distances, includes_self),
        Measure::Harmonic => plain.decay_from(distances, Decay::Harmonic),
    };
    let mut ranking: Vec<_> = (0..).zip(scores).map(|(node, score)| Ranked { score, node }).collect();
    sort_ranking(&unlimited(), &mut ranking).unwrap();
    ranking
}

fn assert_top_matches(plain: &Plain, counts: &[usize]) {
    for direction in DIRECTIONS {
        let strata = [None, Some(Strata::Degrees), Some(Strata::Cells)][plain.n % 3];
        let includes_self = plain.edges.len() % 2 == 1;
        let graph = plain
            .graph(direction)
            .including_self(includes_self)
            .forcing(Forced {
                strata,
                ..Forced::default()
            })
            .estimating();
        let (distances, measures) = (plain.distances(direction), [Measure::Closeness, Measure::Harmonic]);
        for measure in measures
            .into_iter()
            .take(if direction == Direction::Roundtrip { 1 } else { 2 })
        {
            let ranking = ranking(plain, &distances, measure, includes_self);
            for &n in counts {
                let found = graph.run(n as u64, |job| top(job, n, measure));
                assert_eq!(found.len(), n.min(plain.n));
                for (found, expected) in found.iter().zip(&ranking) {
                    // Rounding can move a score across the edge of a tie, but only with inexact terms.
                    let inexact = plain.weights.is_some()
                        || plain.edges.iter().any(|edge| plain.use_costs && edge.2.fract() != 0.0);
                    let own = ranking.iter().find(|ranked| ranked.node == found.node).unwrap();
                    let swapped = inexact && (own.score / expected.score - 1.0).abs() < 1e-11;
                    assert!(
                        found.node == expected.node || swapped,
                        "{measure:?}, {direction:?}, n = {n}"
                    );
                    assert_close(found.score, expected.score);
                }
            }
        }
    }
}

proptest! {
    #![proptest_config(cases(40))]

    #[test]
    fn the_top_is_the_start_of_the_exact_ranking(plain in any_graph(2000)) {
        assert_top_matches(&plain, &[1, 10, 5000]);
    }
}

#[test]
fn bounds_hold_on_long_graphs_and_among_ties() {
    let streets = generate::grid(50).with_random_costs(1).mostly_two_way(1);
    let weighted = generate::grid(60)
        .mostly_two_way(2)
        .with_weights(1, |coin| 1e9_f64.powf(coin));
    let ring = Plain::hops(1500, (0..1500).map(|node| (node, (node + 1) % 1500)));
    for plain in [
        streets,
        weighted,
        ring,
        generate::grid(61),
        generate::path(3000),
        generate::star(3000),
        generate::preferential(4000),
        zoo::with_tail(zoo::social(2500), 200).mostly_two_way(1),
        zoo::social(2500)
            .with_costs(1, |coin| if coin < 0.2 { 0.0 } else { coin })
            .mostly_two_way(1),
    ] {
        assert_top_matches(&plain, &[1, 25]);
    }
}

#[test]
fn a_ranking_breaks_near_ties_by_node() {
    let mut ranking =
        [(0.3, 5), (0.1 + 0.2, 9), (0.7, 8), (0.3, 2), (0.0, 0)].map(|(score, node)| Ranked { score, node });
    sort_ranking(&unlimited(), &mut ranking).unwrap();
    assert_eq!(ranking.map(|ranked| ranked.node), [8, 2, 5, 9, 0]);
}

#[test]
fn each_kind_of_bound_rules_out_most_nodes() {
    let streets = generate::streets(100, 1).with_random_costs(1);
    let cases = [
        (&streets, Measure::Closeness, "landmarks"),
        (&streets, Measure::Harmonic, "shells"),
        (&generate::random_arcs(20_000, 100_000), Measure::Closeness, "teams"),
        (&zoo::social(8000).with_random_costs(1), Measure::Closeness, "teams"),
        (&zoo::social(8000).with_random_costs(1), Measure::Harmonic, "teams"),
    ];
    for (plain, measure, step) in cases {
        let graph = plain.graph(Direction::Undirected);
        let (found, call) = graph.call(0, |job| top(job, 5, measure));
        let all = graph.run(0, |job| top(job, plain.n, measure));
        assert!(
            found
                .unwrap()
                .iter()
                .map(|it| it.node)
                .eq(all[..5].iter().map(|it| it.node))
        );
        assert!(call.trace().strategy.contains(&step), "{:?}", call.trace());
        let computed: usize = call.trace().rounds.iter().map(|round| round.size).sum();
        assert!(computed < plain.n / 3, "{step}: {computed}");
    }
}

#[test]
fn bounds_from_floored_costs_keep_the_top_exact() {
    let lengths = zoo::social(3000).with_costs(1, |coin| 20.0 + 180.0 * coin);
    let some_free = zoo::social(3000).with_costs(2, |coin| if coin < 0.1 { 0.0 } else { 1.0 + coin });
    let cases = [
        (&lengths, Direction::Undirected, Measure::Harmonic),
        (&some_free, Direction::Undirected, Measure::Closeness),
        (&some_free, Direction::In, Measure::Harmonic),
        (&lengths, Direction::Out, Measure::Closeness),
        (&lengths, Direction::Roundtrip, Measure::Closeness),
    ];
    for (plain, direction, measure) in cases {
        let plain = plain.clone().mostly_two_way(1);
        let mut graph = plain.graph(direction).estimating();
        let all = ranking(&plain, &plain.distances(direction), measure, false);
        graph.tuning.cached_nodes = 1000;
        let (found, call) = graph.call(0, |job| top(job, 10, measure));
        let trace = call.trace();
        assert!(trace.strategy.contains(&"floored costs"), "{direction:?}: {trace:?}");
        for (found, expected) in found.unwrap().iter().zip(&all[..10]) {
            assert_eq!(found.node, expected.node, "{direction:?}, {measure:?}");
            assert_close(found.score, expected.score);
        }
    }
}

#[test]
fn roots_compete_for_their_trees_where_a_tail_dominates() {
    let tailed = zoo::with_tail(zoo::social(2500), 150);
    for plain in [
        tailed.clone(),
        tailed.clone().with_random_costs(1),
        tailed.with_weights(1, |coin| 0.1 + coin * coin),
    ] {
        let (_, call) = plain
            .graph(Direction::Undirected)
            .estimating()
            .call(0, |job| top(job, 5, Measure::Closeness));
        assert!(call.trace().strategy.contains(&"roots"), "{:?}", call.trace());
        assert_top_matches(&plain, &[1, 40, 600]);
    }
}
