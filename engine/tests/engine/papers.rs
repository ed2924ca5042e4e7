//! The papers' estimators against their definitions, and where their printed algorithms go wrong.

use closeness_engine::graph::Direction;
use closeness_engine::measures::{Method, Score, Threshold};

use crate::built::closeness;
use crate::generate;
use crate::reference::{Errors, Plain, assert_close};

fn sources(scores: &[Score]) -> Vec<usize> {
    (0..scores.len())
        .filter(|&node| scores[node].rel_error == 0.0)
        .collect()
}

fn sum(score: &Score) -> f64 {
    score.avg_distance * score.reach
}

/// The sources at the least distance from `node`, any of which may be its pivot.
fn pivots(distances: &[f64], sample: &[usize]) -> Vec<usize> {
    let least = sample
        .iter()
        .map(|&source| distances[source])
        .fold(f64::INFINITY, f64::min);
    sample
        .iter()
        .copied()
        .filter(|&source| distances[source] <= least * (1.0 + 1e-12))
        .collect()
}

fn equation_6(d: &[Vec<f64>], sample: &[usize], node: usize, pivot: usize, epsilon: f64) -> f64 {
    let is_near = |other: &usize| d[pivot][*other] <= d[pivot][node] / epsilon;
    let (near, far): (Vec<usize>, Vec<usize>) = (0..d.len()).filter(|&other| other != node).partition(is_near);
    let far_sum: f64 = far
        .iter()
        .map(|other| {
            if sample.contains(other) {
                d[node][*other]
            } else {
                d[pivot][*other]
            }
        })
        .sum();
    let near_sampled: Vec<f64> = sample
        .iter()
        .copied()
        .filter(is_near)
        .map(|source| d[node][source])
        .collect();
    far_sum + near.len() as f64 / near_sampled.len() as f64 * near_sampled.iter().sum::<f64>()
}

#[test]
fn the_hybrid_equals_equation_6_on_its_sample() {
    let ring = Plain::hops(
        500,
        (0..500).flat_map(|node| [(node, (node + 1) % 500), (node, (node + 493) % 500)]),
    );
    let graphs = [
        (generate::grid(24).with_random_costs(1), Direction::Undirected),
        (generate::path(600), Direction::Undirected),
        (generate::preferential(700), Direction::Undirected),
        (generate::tree(600), Direction::Undirected),
        (generate::with_tail(2400, 220), Direction::Undirected),
        (ring.with_random_costs(2), Direction::Roundtrip),
    ];
    for (plain, direction) in graphs {
        let d = plain.distances(direction);
        for (k, epsilon) in [(1, 0.99), (12, 0.29), (40, 0.16), (150, 0.45)] {
            let scores = plain.scores(direction, Method::Hybrid(k, Threshold::Epsilon(epsilon)), 5);
            let sample = sources(&scores);
            assert_eq!(sample.len(), k);
            for node in (0..plain.n).filter(|node| !sample.contains(node)) {
                let matches = |&pivot: &usize| {
                    (equation_6(&d, &sample, node, pivot, epsilon) / sum(&scores[node]) - 1.0).abs() < 1e-9
                };
                assert!(
                    pivots(&d[node], &sample).iter().any(matches),
                    "node {node} with k = {k}"
                );
            }
        }
    }
}

/// Graphs this large take shortcuts that small ones do not.
#[test]
fn the_hybrid_equals_equation_6_on_a_large_grid() {
    const SIDE: usize = 270;
    let scores = generate::grid(SIDE).scores(Direction::Undirected, Method::Hybrid(30, Threshold::Epsilon(0.2)), 1);
    let sample = sources(&scores);
    let row = |from: usize| {
        (0..SIDE * SIDE)
            .map(|to| ((from / SIDE).abs_diff(to / SIDE) + (from % SIDE).abs_diff(to % SIDE)) as f64)
            .collect::<Vec<_>>()
    };
    for node in (0..SIDE * SIDE).step_by(2999).filter(|node| !sample.contains(node)) {
        let matches = |&pivot: &usize| {
            let mut d = vec![Vec::new(); SIDE * SIDE];
            (d[node], d[pivot]) = (row(node), row(pivot));
            (equation_6(&d, &sample, node, pivot, 0.2) / sum(&scores[node]) - 1.0).abs() < 1e-9
        };
        assert!(pivots(&row(node), &sample).iter().any(matches), "node {node}");
    }
}

#[test]
fn sampling_and_pivoting_equal_their_definitions() {
    let (plain, direction) = (generate::grid(20).with_random_costs(3), Direction::Undirected);
    let (d, n) = (plain.distances(direction), plain.n as f64);
    let [sampled, pivoted, bounded] = [Method::Sampling(25), Method::Pivoting(25), Method::PivotUpperBound(25)]
        .map(|m| plain.scores(direction, m, 3));
    let sample = sources(&sampled);
    for node in (0..plain.n).filter(|node| !sample.contains(node)) {
        let pivot = pivots(&d[node], &sample)[0];
        let pivot_sum: f64 = d[pivot].iter().sum();
        assert_close(
            sampled[node].avg_distance,
            sample.iter().map(|&source| d[node][source]).sum::<f64>() / 25.0,
        );
        assert_close(sum(&pivoted[node]), pivot_sum);
        assert_close(sum(&bounded[node]), pivot_sum + n * d[node][pivot]);
    }
    for method in [Method::Pivoting(25), Method::PivotUpperBound(25)] {
        assert_eq!(
            Errors::of(&plain.graph(direction), [method], 5)[0].share_within(1.0),
            1.0
        );
    }
}

/// Asserts that over many seeds no node's mean sum is further from the truth than chance allows.
fn assert_unbiased(plain: &Plain, direction: Direction, method: Method, allowed_bias: f64) {
    const SEEDS: u64 = 1500;
    let (graph, exact) = (plain.graph(direction).estimating(), plain.exact(direction));
    let mut moments = vec![(0.0, 0.0); plain.n];
    for seed in 0..SEEDS {
        for ((mean, square), (score, exact)) in moments
            .iter_mut()
            .zip(closeness(&graph, method, seed).unwrap().iter().zip(&exact))
        {
            let error = if sum(exact) > 0.0 {
                sum(score) / sum(exact) - 1.0
            } else {
                0.0
            };
            *mean += error / SEEDS as f64;
            *square += error * error / SEEDS as f64;
        }
    }
    for (node, (mean, square)) in moments.into_iter().enumerate() {
        assert!(
            mean.abs() <= 4.5 * (square / SEEDS as f64).sqrt() + allowed_bias,
            "{method:?}: node {node} is off by {mean}"
        );
    }
}

#[test]
fn pps_is_unbiased() {
    assert_unbiased(&generate::grid(12), Direction::Undirected, Method::Pps(6), 1e-9);
    assert_unbiased(&generate::heavy_tail(400), Direction::Undirected, Method::Pps(12), 1e-9);
    assert_unbiased(
        &generate::grid(10).with_weights(1, |coin| 1e9_f64.powf(coin)),
        Direction::Undirected,
        Method::Pps(10),
        1e-9,
    );
    assert_unbiased(
        &generate::grid(10).mostly_two_way(1),
        Direction::Roundtrip,
        Method::Pps(8),
        1e-9,
    );
}

#[test]
fn pps_takes_k_sources_and_two_base_nodes() {
    for seed in 0..20 {
        let exact_nodes =
            sources(&generate::heavy_tail(2000).scores(Direction::Undirected, Method::Pps(30), seed)).len();
        assert!((30..=32).contains(&exact_nodes), "{exact_nodes} searches");
    }
}

#[test]
fn the_first_sources_of_a_sketch_are_not_starved() {
    let ring = (0..2000).map(|node| (node, (node + 1) % 2000));
    let mut plain = generate::random_arcs(2000, 4000);
    plain.edges.extend(Plain::hops(2000, ring).edges);
    for score in plain.scores(Direction::Out, Method::Reachability(100), 0) {
        assert_eq!(score.reach, 1999.0);
        assert!(score.rel_error > 0.0);
    }
}

#[test]
fn a_weighted_sketch_counts_each_weight_once() {
    let plain = generate::random_arcs(300, 900).with_weights(1, |coin| 5.0 + 10.0 * coin);
    assert_unbiased(&plain, Direction::Out, Method::Reachability(30), 0.005);
}

#[test]
fn the_hybrid_sees_a_heavy_tail_that_sampling_misses() {
    let graph = generate::heavy_tail(3000).graph(Direction::Undirected);
    assert!(Errors::of(&graph, [Method::Hybrid(100, Threshold::default_for(100))], 5)[0].mean() < 0.01);
    assert!(Errors::of(&graph, [Method::Sampling(100)], 5)[0].mean() > 0.5);
}
