//! Places against Dijkstra's search on a graph whose edges are really split.

use std::collections::BTreeSet;

use closeness_engine::Error;
use closeness_engine::base::tuning::{Forced, Kernel, Pairing};
use closeness_engine::graph::{Direction, Job};
use closeness_engine::measures::Decay;
use closeness_engine::measures::places::{Access, Distances, Own, Pages, Question, Sides};
use proptest::prelude::*;

use crate::built::{Built, pool};
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, assert_close};
use crate::town::{CATEGORIES, CLOSED, Pairs, Town, all_rows, is_within};
use closeness_engine::measures::local;
use closeness_engine::measures::places::Entrance;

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
                pages: Pages::new(job, town.sides(job, are_plain))?,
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
            for pairing in [Pairing::Forward, Pairing::Backward, Pairing::Labels, Pairing::Sums, Pairing::Near, Pairing::OneByOne] {
                let mut graph = forcing(town.graph(direction), Some(pairing), None);
                graph.tuning.table_entries = if seed % 2 == 0 { 30 } else { 1 << 20 };
                for (radius, nearest) in [(CLOSED, None), (4.0, None), (CLOSED, Some(2)), (4.0, Some(1))] {
                    check_distances(&town, &graph, &pairs, are_plain, radius, nearest);
                }
                check_access(&town, &graph, &pairs, are_plain, &[2.0, 5.5, CLOSED][..2 + seed as usize % 5 % 2]);
            }
        }
    }

    #[test]
    fn a_patched_graph_and_a_rebuilt_one_equal_the_changed_graph(plain in any_graph(40), origins in 1..12_usize, destinations in 0..12_usize, are_plain: bool, seed: u64) {
        let town = Town::new(&plain, [origins, destinations], are_plain, seed).with_changes(seed);
        for &direction in &DIRECTIONS[..3] {
            let pairs = town.pairs(direction, are_plain);
            for graph in [town.graph(direction), town.rebuilt(direction)] {
                for (radius, nearest) in [(CLOSED, None), (4.0, None), (CLOSED, Some(2))] {
                    let steps = check_distances(&town, &graph, &pairs, are_plain, radius, nearest);
                    assert_eq!(steps.contains(&"patches"), graph.graph.is_patched());
                }
                check_access(&town, &graph, &pairs, are_plain, &[2.0, 5.5]);
            }
        }
    }

    #[test]
    fn local_closeness_keeps_to_the_changes(plain in any_graph(40), seed: u64) {
        let mut town = Town::new(&plain, [0, 0], true, seed).with_changes(seed);
        (town.origins, town.includes_self) = ((0..plain.n as u32).map(Entrance::at).collect(), false);
        for &direction in &DIRECTIONS[..3] {
            let (graph, pairs) = (town.graph(direction), town.pairs(direction, true));
            for (radius, nodes) in [(2.0, None), (CLOSED, None), (5.0, Some(&[0_u32][..]))] {
                for (node, found) in (0..).zip(&*graph.run(0, |job| local(job, &[radius], nodes))) {
                    let near: Vec<f64> = pairs.range((node, 0, 0)..(node + 1, 0, 0)).map(|(_, pair)| pair.0).filter(|&distance| is_within(distance, radius)).collect();
                    let (reach, sum) = (near.len() as f64, near.iter().sum::<f64>());
                    assert_eq!(found.score.reach, reach);
                    assert_close(found.score.closeness, if sum > 0.0 { reach * reach / sum / (plain.n - 1) as f64 } else { 0.0 });
                }
            }
        }
    }
}

#[test]
fn a_kept_long_graph_gives_matrices_and_pairs_by_its_transit() {
    let plain = generate::roads(70).with_costs(1, |coin| (20.0 * coin).floor());
    for (direction, pairing, step) in [
        (Direction::Out, Pairing::Matrix, "matrix"),
        (Direction::Undirected, Pairing::OneByOne, "from both ends"),
    ] {
        let town = Town::new(&plain, [60, 40], false, 1);
        let graph = forcing(town.graph(direction).with_transit(), Some(pairing), None);
        assert!(check_distances(&town, &graph, &town.pairs(direction, false), false, CLOSED, None).contains(&step));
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
        ([1, 4000], Some(2), "nearest first"),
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
            own: Own::None,
        };
        let mut question = Distances {
            pages: Pages::new(job, sides)?,
            radius: CLOSED,
            nearest: None,
        };
        let (mut rows, mut next, mut done) = (0, Some(0), 0);
        while let Some(start) = next {
            let page = question.page(job, start)?;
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
