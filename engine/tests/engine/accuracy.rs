//! Errors and error bars over seeds, against the exact values that `exact.rs` vouches for.

use closeness_engine::graph::Direction;
use closeness_engine::measures::{Method, Threshold, summary};

use crate::built::{Built, closeness};
use crate::generate;
use crate::reference::{Errors, Plain, assert_same_scores};

const HYBRID: Method = Method::Hybrid(100, Threshold::Epsilon(0.1));

fn undirected_graphs() -> Vec<(&'static str, Plain)> {
    vec![
        ("grid", generate::grid(70)),
        ("streets", generate::grid(55).with_random_costs(1)),
        ("path", generate::path(3000)),
        ("tree", generate::tree(5000)),
        ("preferential", generate::preferential(5000)),
        ("watts-strogatz", generate::watts_strogatz(5000)),
        ("heavy tail", generate::heavy_tail(3000)),
        ("zero or one", generate::grid(60).with_weights(1, f64::round)),
        (
            "nine orders",
            generate::tree(4000).with_weights(1, |coin| 1e9_f64.powf(coin)),
        ),
    ]
}

fn directed_graphs() -> Vec<(&'static str, Plain)> {
    vec![
        ("random arcs", generate::random_arcs(6000, 12_000)),
        (
            "one-way streets",
            generate::grid(55).with_random_costs(1).mostly_two_way(1),
        ),
        ("acyclic", generate::grid(70)),
        (
            "zero or one",
            generate::random_arcs(5000, 15_000).with_weights(1, f64::round),
        ),
        (
            "nine orders",
            generate::grid(60)
                .mostly_two_way(2)
                .with_weights(1, |coin| 1e9_f64.powf(coin)),
        ),
    ]
}

fn assert_honest<const N: usize>(name: &str, graph: &Built, methods: [Method; N]) {
    for (errors, method) in Errors::of(graph, methods, 10).iter().zip(methods) {
        errors.assert_honest(&format!("{method:?} on {name}"));
    }
}

#[test]
fn calibration_never_loses_to_the_hybrid_and_wins_on_roads() {
    for (name, plain) in undirected_graphs().into_iter().chain([("star", generate::star(3000))]) {
        let graph = plain.graph(Direction::Undirected).estimating();
        let [calibrated, hybrid] =
            Errors::of(&graph, [Method::Calibrated(100), HYBRID], 10).map(|errors| errors.mean());
        let allowed = if matches!(name, "grid" | "streets" | "path") {
            1.0 / 8.0
        } else {
            1.1
        };
        assert!(calibrated <= allowed * hybrid, "{name}: {calibrated} against {hybrid}");
    }
}

#[test]
fn symmetric_error_bars_are_honest() {
    let adaptive = Method::Hybrid(100, Threshold::Adaptive);
    for (name, plain) in undirected_graphs() {
        let methods = [
            HYBRID,
            adaptive,
            Method::Pps(100),
            Method::Sampling(100),
            Method::Calibrated(100),
            Method::Calibrated(300),
        ];
        assert_honest(name, &plain.graph(Direction::Undirected).estimating(), methods);
    }
}

#[test]
fn directed_error_bars_are_honest() {
    for (name, plain) in directed_graphs() {
        for direction in [Direction::Out, Direction::In] {
            assert_honest(
                name,
                &plain.graph(direction).estimating(),
                [Method::Reachability(100), Method::Best(100)],
            );
        }
    }
}

#[test]
fn a_tight_budget_changes_no_calibrated_value_and_keeps_adaptive_working() {
    let plain = generate::grid(100).with_random_costs(1);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    pool.install(|| {
        let tight = plain.graph_within(5 << 20, Direction::Undirected).unwrap();
        let roomy = plain.scores(Direction::Undirected, Method::Calibrated(100), 1);
        assert_same_scores(&closeness(&tight, Method::Calibrated(100), 1).unwrap(), &roomy);
        assert!(Errors::of(&tight, [Method::Hybrid(100, Threshold::Adaptive)], 2)[0].mean() < 0.04);
    });
}

#[test]
fn a_summary_has_an_honest_sum_and_the_true_median() {
    for (plain, direction) in [
        (generate::grid(50).with_random_costs(1), Direction::Undirected),
        (generate::random_arcs(3000, 7000), Direction::Out),
    ] {
        let (graph, mut errors) = (plain.graph(direction).estimating(), Errors::default());
        let exact = graph.run(0, |job| summary(job, None));
        for seed in 0..30 {
            let found = graph.run(seed, |job| summary(job, Some(100)));
            errors.add(found.distance_sum, found.rel_error, exact.distance_sum);
            assert_eq!(found.median, exact.median);
        }
        errors.assert_honest("distance_sum");
    }
}

#[test]
fn a_long_tail_does_not_widen_the_error_bars_of_the_rest() {
    let graph = generate::with_tail(10_000, 300).graph(Direction::Undirected);
    assert_honest("a long tail", &graph, [Method::Pps(100), Method::Sampling(100)]);
}

#[test]
fn a_summary_has_an_honest_bar_where_a_few_nodes_hold_the_sum() {
    let mut lattice = generate::grid(40).with_costs(0, |_| 1.0);
    lattice.edges.extend([(3, 1600, 1e38), (900, 1601, 3e37)]);
    for plain in [generate::star(3000), Plain { n: 1602, ..lattice }] {
        let graph = plain.graph(Direction::Undirected).estimating();
        let exact = graph.run(0, |job| summary(job, None)).distance_sum;
        for seed in 0..10 {
            let found = graph.run(seed, |job| summary(job, Some(100)));
            assert!(found.rel_error > 0.0 && found.rel_error < 0.01);
            assert!((found.distance_sum / exact - 1.0).abs() <= 2.0 * found.rel_error);
        }
    }
}
