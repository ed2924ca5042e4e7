//! Components, eccentricities, the diameter and the distribution of distances, against a table of all distances.

use closeness_engine::Error;
use closeness_engine::base::tuning::{Forced, Kernel};
use closeness_engine::graph::Direction;
use closeness_engine::measures::{Bin, distribution, eccentricity, extremes, membership};
use proptest::prelude::*;

use crate::built::Built;
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Plain, assert_close};

/// For each node, the nodes that it has a distance to.
fn groups(distances: &[Vec<f64>]) -> Vec<Vec<usize>> {
    distances
        .iter()
        .map(|row| (0..row.len()).filter(|&node| row[node].is_finite()).collect())
        .collect()
}

/// Returns the searches that the eccentricities and the diameter took.
fn assert_eccentricities(plain: &Plain, graph: &Built) -> [u64; 2] {
    let direction = graph.graph.direction();
    let distances = plain.distances(direction);
    let expected: Vec<f64> = distances
        .iter()
        .map(|row| row.iter().copied().filter(|d| d.is_finite()).fold(0.0, f64::max))
        .collect();
    let (all, of_all) = graph.call(0, |job| eccentricity(job, None).unwrap());
    all.iter()
        .zip(&expected)
        .for_each(|(&found, &expected)| assert_close(found, expected));
    let some: Vec<u32> = (0..plain.n as u32).rev().step_by(7).collect();
    let found = graph.run(0, |job| eccentricity(job, Some(&some)));
    found
        .iter()
        .zip(&some)
        .for_each(|(&found, &node)| assert_close(found, expected[node as usize]));

    let (found, of_extremes) = graph.call(0, |job| extremes(job).unwrap().unwrap());
    assert_close(found.diameter, expected.iter().copied().fold(0.0, f64::max));
    let [from, to] = found.pair.map(|node| node as usize);
    assert_close(
        if direction == Direction::In {
            distances[to][from]
        } else {
            distances[from][to]
        },
        found.diameter,
    );
    let mutual = |v: usize| {
        (0..plain.n)
            .filter(|&u| (distances[v][u] + distances[u][v]).is_finite())
            .collect::<Vec<_>>()
    };
    let sizes: Vec<usize> = (0..plain.n).map(|node| mutual(node).len()).collect();
    let largest = sizes.iter().max();
    let core: Vec<usize> = (0..plain.n).filter(|&node| Some(&sizes[node]) == largest).collect();
    assert_close(
        found.radius,
        core.iter().map(|&node| expected[node]).fold(f64::INFINITY, f64::min),
    );
    assert!(core.contains(&(found.center as usize)));
    assert_close(expected[found.center as usize], found.radius);
    [of_all.searches(), of_extremes.searches()]
}

fn pairs_up_to(plain: &Plain, direction: Direction) -> impl Fn(f64) -> f64 {
    let distances = plain.distances(direction);
    let share = if direction == Direction::Undirected { 0.5 } else { 1.0 };
    move |limit| {
        let pairs = (0..plain.n).flat_map(|s| (0..plain.n).map(move |t| (s, t)));
        let within =
            pairs.filter(|&(s, t)| s != t && distances[s][t].is_finite() && distances[s][t] <= limit * (1.0 + 1e-9));
        within.map(|(s, t)| share * plain.weight(s) * plain.weight(t)).sum()
    }
}

proptest! {
    #![proptest_config(cases(100))]

    #[test]
    fn components_are_numbered_by_size_and_lowest_node(plain in any_graph(80)) {
        for (direction, as_seen) in DIRECTIONS.into_iter().zip([0, 0, 0, 3]) {
            let groups = groups(&plain.distances(DIRECTIONS[as_seen]));
            let mut ordered = groups.clone();
            ordered.sort_by_key(|group| (usize::MAX - group.len(), group[0]));
            ordered.dedup();
            for (found, group) in plain.graph(direction).run(0, membership).iter().zip(&groups) {
                assert_eq!((&ordered[found.component as usize - 1], found.size as usize), (group, group.len()));
            }
        }
    }

    #[test]
    fn eccentricities_and_their_extremes_are_exact(plain in any_graph(150)) {
        for direction in &DIRECTIONS[..3] {
            assert_eccentricities(&plain, &plain.graph(*direction));
            // That makes small components use the bounds too.
            assert_eccentricities(&plain, &plain.graph(*direction).estimating());
            let bits = Forced { kernel: Some(Kernel::Bits), estimate: true, ..Forced::default() };
            if !plain.use_costs {
                assert_eccentricities(&plain, &plain.graph(*direction).forcing(bits));
            }
        }
    }

    #[test]
    fn the_exact_distribution_counts_every_pair(plain in any_graph(70), step in prop::option::of(0.5..3.0)) {
        let step = step.map(|step: f64| step * plain.edges.iter().map(|edge| edge.2 / 10.0).fold(1.0, f64::max));
        for direction in &DIRECTIONS[..3] {
            let pairs_up_to = pairs_up_to(&plain, *direction);
            let bins = plain.graph(*direction).run(0, |job| distribution(job, step, None));
            let (total, mut so_far) = (pairs_up_to(f64::INFINITY), 0.0);
            for bin in bins.iter() {
                so_far += bin.pairs;
                assert_close(so_far, pairs_up_to(bin.distance));
                assert_close(bin.share, so_far / total);
                assert_eq!(bin.std_error, 0.0);
            }
            assert_close(so_far, total);
            if step.is_none() && plain.use_costs && pairs_up_to(0.0) < total {
                assert!((20..=50).contains(&bins.len()), "{} bins", bins.len());
            }
        }
    }
}

#[test]
fn bounds_save_most_searches_on_streets_and_among_hubs() {
    let town = generate::streets(52, 1).with_random_costs(1);
    for (plain, direction, most) in [
        (town.clone(), Direction::Undirected, [0.2, 0.1]),
        (town.mostly_two_way(1), Direction::Out, [0.3, 0.15]),
        (generate::heavy_tail(2600), Direction::Undirected, [0.6, 0.3]),
    ] {
        let shares =
            assert_eccentricities(&plain, &plain.graph(direction)).map(|searches| searches as f64 / plain.n as f64);
        assert!(shares[0] < most[0] && shares[1] < most[1], "{direction:?}: {shares:?}");
    }
    let ring = Plain::hops(601, (0..601).map(|node| (node, (node + 1) % 601)));
    assert_eccentricities(&ring, &ring.graph(Direction::Undirected).estimating());
}

#[test]
fn a_sampled_distribution_is_within_its_errors() {
    let town = generate::streets(60, 1).with_random_costs(1);
    for (plain, direction) in [
        (town.clone(), Direction::Undirected),
        (
            town.mostly_two_way(2).with_weights(1, |coin| coin * coin),
            Direction::In,
        ),
        (generate::heavy_tail(4000), Direction::Undirected),
        (generate::random_arcs(4000, 7000), Direction::Out),
    ] {
        let graph = plain.graph(direction);
        let exact = graph.run(0, |job| distribution(job, None, Some(plain.n)));
        assert!(exact.iter().all(|bin| bin.std_error == 0.0));
        let graph = graph.estimating();
        let runs: Vec<_> = (0..12)
            .map(|seed| graph.run(seed, |job| distribution(job, Some(exact[0].distance), None)))
            .collect();
        let compared: Vec<(&Bin, &Bin)> = runs.iter().flat_map(|run| run.iter().zip(&*exact)).collect();
        compared.iter().for_each(|(found, _)| {
            assert!(
                found.std_error > 0.0 && found.std_error < 0.005,
                "{direction:?}: {found:?}"
            )
        });
        let covered = compared
            .iter()
            .filter(|(found, exact)| (found.share - exact.share).abs() <= 2.0 * found.std_error);
        assert!(covered.count() * 10 >= compared.len() * 9);
        let total = |bins: &[Bin]| bins.iter().map(|bin| bin.pairs).sum::<f64>();
        assert!((total(&runs[0]) / total(&exact) - 1.0).abs() < 0.05);
    }
}

#[test]
fn a_tiny_step_is_refused() {
    let found = generate::path(9)
        .graph(Direction::Undirected)
        .call(0, |job| distribution(job, Some(1e-9), None))
        .0;
    assert!(matches!(found, Err(Error::TooManyBins { .. })));
}

#[test]
fn a_sample_with_many_bins_takes_little_memory() {
    let graph = generate::grid(60)
        .with_random_costs(1)
        .graph_within(200 << 20, Direction::Undirected)
        .unwrap()
        .estimating();
    let longest = graph
        .run(0, |job| distribution(job, None, Some(128)))
        .last()
        .unwrap()
        .distance;
    let bins = graph.run(0, |job| distribution(job, Some(longest / 480_000.0), Some(128)));
    assert!(
        bins.len() > 300_000 && bins[bins.len() / 2].std_error > 0.0,
        "{}",
        bins.len()
    );
}
