//! The top of an estimated ranking, and estimates after a small change.

use closeness_engine::estimate::{Decay, DecayMethod, Method, closeness, decay};
use closeness_engine::graph::{Direction, Graph};

use crate::generate;
use crate::reference::{Plain, assert_close};

/// Each entry is a score and its error bar.
fn assert_head(mut found: Vec<[f64; 2]>, exact: &[f64]) {
    let mut order: Vec<usize> = (0..exact.len()).collect();
    order.sort_by(|&a, &b| found[b][0].total_cmp(&found[a][0]));
    let mut best = exact.to_vec();
    best.sort_by(|a, b| b.total_cmp(a));
    assert!(order[..100].iter().filter(|&&node| exact[node] >= best[99] * (1.0 - 1e-12)).count() >= 98);
    found.sort_by(|a, b| b[0].total_cmp(&a[0]));
    for (&[score, rel_error], &expected) in found.iter().zip(&best[..10]) {
        assert_close(score, expected);
        assert_eq!(rel_error, 0.0);
    }
}

fn classic(graph: &Graph, method: Method, seed: u64) -> Vec<[f64; 2]> {
    closeness(graph, method, seed).unwrap().iter().map(|it| [it.closeness, it.rel_error]).collect()
}

fn decayed(graph: &Graph, kind: Decay, method: DecayMethod, seed: u64) -> Vec<[f64; 2]> {
    decay(graph, kind, method, seed).unwrap().iter().map(|it| [it.closeness, it.rel_error]).collect()
}

fn graphs() -> [(Plain, Direction); 4] {
    [
        (generate::streets(90, 1).with_random_costs(1), Direction::Undirected),
        (generate::streets(90, 2).with_random_costs(2).mostly_two_way(2), Direction::In),
        (generate::preferential(8000), Direction::Undirected),
        (generate::random_arcs(8000, 30_000), Direction::Out),
    ]
}

#[test]
fn the_first_ten_are_exact_and_the_first_hundred_belong() {
    for (plain, direction) in graphs() {
        let graph = plain.graph(direction);
        let [of_classic, of_harmonic] =
            [classic(&graph, Method::Exact, 0), decayed(&graph, Decay::Harmonic, DecayMethod::Exact, 0)]
                .map(|exact: Vec<_>| exact.iter().map(|score| score[0]).collect::<Vec<_>>());
        for seed in 0..3 {
            assert_head(classic(&graph, Method::Tolerance(0.01), seed), &of_classic);
            assert_head(decayed(&graph, Decay::Harmonic, DecayMethod::Auto { k: 100 }, seed), &of_harmonic);
        }
    }
}

#[test]
fn the_head_of_other_decays_is_exact_on_streets_and_among_hubs() {
    let (streets, airlines) = (generate::streets(90, 1).with_random_costs(1), generate::airlines(2500));
    let cases = [
        (&streets, Decay::Exponential(20.0), 2),
        (&streets, Decay::Threshold(90.0), 2),
        (&airlines, Decay::Exponential(1.5), 8),
    ];
    for (plain, kind, seeds) in cases {
        let graph = plain.graph(Direction::Undirected);
        let exact: Vec<f64> = decayed(&graph, kind, DecayMethod::Exact, 0).iter().map(|score| score[0]).collect();
        for seed in 0..seeds {
            let found = decayed(&graph, kind, DecayMethod::Auto { k: 100 }, seed);
            assert!(found.iter().any(|score| score[1] > 0.0), "{kind:?} was not estimated");
            assert_head(found, &exact);
        }
    }
}

/// Checks the nodes within 12 rows and columns of the middle, beyond which a grid's scores only fall.
#[test]
fn the_head_of_a_grid_is_found_among_thousands_that_nearly_tie() {
    const SIDE: usize = 200;
    let graph = generate::grid(SIDE).graph(Direction::Undirected);
    let exact = |term: fn(f64) -> f64| -> Vec<f64> {
        let hops = |a: usize, b: usize| (a / SIDE).abs_diff(b / SIDE) + (a % SIDE).abs_diff(b % SIDE);
        let sum = |node| (0..SIDE * SIDE).filter(|&it| it != node).map(|it| term(hops(node, it) as f64)).sum();
        let is_central = |node: usize| [node / SIDE, node % SIDE].iter().all(|at| at.abs_diff(SIDE / 2) <= 12);
        (0..SIDE * SIDE).map(|node| if is_central(node) { sum(node) } else { 0.0 }).collect()
    };
    let inverse = |sum: &f64| if *sum > 0.0 { (SIDE * SIDE - 1) as f64 / sum } else { 0.0 };
    let (of_classic, of_harmonic) = (exact(|hops| hops).iter().map(inverse).collect::<Vec<_>>(), exact(f64::recip));
    for seed in 0..3 {
        assert_head(classic(&graph, Method::Tolerance(0.01), seed), &of_classic);
        assert_head(decayed(&graph, Decay::Harmonic, DecayMethod::Auto { k: 100 }, seed), &of_harmonic);
    }
}

#[test]
fn interpolating_the_head_spoils_no_score_on_odd_grids() {
    let grid = || generate::grid(100);
    let odd = [
        (grid().with_costs(1, |coin| (3.0 * coin).floor()), Direction::Undirected),
        (grid().with_costs(2, |coin| 1e-100 * (1.0 + coin)), Direction::Undirected),
        (grid().with_weights(3, |coin| 1e3_f64.powf(coin).floor() - 1.0), Direction::Undirected),
        (grid().mostly_two_way(4), Direction::In),
        (grid(), Direction::Out),
    ];
    for (plain, direction) in odd {
        let (graph, unit) = (plain.graph(direction), plain.edges.iter().map(|edge| edge.2).fold(0.0, f64::max));
        for kind in [Decay::Harmonic, Decay::Exponential(400.0 * unit), Decay::Threshold(90.0 * unit)] {
            let [found, exact] = [DecayMethod::Auto { k: 100 }, DecayMethod::Exact]
                .map(|method| decay(&graph, kind, method, 0).unwrap());
            let highest = exact.iter().map(|score| score.closeness).fold(0.0, f64::max);
            for (found, exact) in found.iter().zip(&*exact) {
                assert!(found.closeness <= highest * (1.0 + 1e-9), "{kind:?} {direction:?}");
                let error = (found.closeness - exact.closeness).abs() / exact.closeness.max(found.closeness);
                assert!(exact.closeness == 0.0 || error <= 1e-9 + 10.0 * found.rel_error, "{kind:?} {direction:?}");
            }
        }
    }
}

#[test]
fn a_new_leaf_mostly_leaves_the_estimates_in_place() {
    let mut steady = 0;
    for (mut plain, direction) in graphs() {
        let before = plain.scores(direction, Method::Tolerance(0.01), 0);
        plain.edges.extend([(4321, plain.n, 1.0), (plain.n, 4321, 1.0)]);
        let after = Plain { n: plain.n + 1, ..plain }.scores(direction, Method::Tolerance(0.01), 0);
        let pairs = || before.iter().zip(&after).filter(|(old, _)| old.rel_error > 0.0);
        let moved: f64 = pairs().map(|(old, new)| (new.closeness / old.closeness - 1.0).powi(2)).sum();
        let bars: f64 = pairs().map(|(old, _)| old.rel_error.powi(2)).sum();
        steady += usize::from((moved / bars).sqrt() <= 0.25);
    }
    assert!(steady >= 3, "{steady}");
}
