//! Groups against trying all of them.

use closeness_engine::graph::Direction;
use closeness_engine::measures::{self, Member};
use closeness_engine::{Buffer, Result};
use proptest::prelude::*;

use crate::built::{Built, pool};
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Plain, assert_close};

/// The weight that is reached by these rows of distances, and its distance sum.
fn served(plain: &Plain, rows: &[&Vec<f64>]) -> [f64; 2] {
    let nearest = (0..plain.n).map(|node| {
        (
            plain.weight(node),
            rows.iter().map(|row| row[node]).fold(f64::INFINITY, f64::min),
        )
    });
    nearest
        .filter(|(_, distance)| distance.is_finite())
        .fold([0.0; 2], |[reach, sum], (weight, distance)| {
            [reach + weight, sum + weight * distance]
        })
}

fn totals(members: &[Member]) -> [f64; 2] {
    [
        members.iter().map(|member| member.served).sum(),
        members.iter().map(|member| member.distance_sum).sum(),
    ]
}

fn group(graph: Built, n: usize, fixed: &[u32], allowed: Option<&[u8]>, seed: u64) -> Result<Buffer<Member>> {
    graph
        .call(seed, |job| measures::group(job, n, fixed, allowed, f64::INFINITY))
        .0
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn a_small_group_is_the_best_of_all(plain in any_graph(13), n in 1..4_usize, has_fixed: bool, forbidden: u16) {
        // Across more orders of magnitude, the last digits of a sum would decide.
        let costs = plain.edges.iter().map(|&(a, b, cost)| (a, b, cost.clamp(0.0, 100.0).ceil())).collect();
        let plain = Plain { edges: costs, weights: plain.weights.map(|all| all.iter().map(|it| it.ln_1p().round()).collect()), ..plain };
        let (fixed, forbidden) = (&[0][..has_fixed.into()], forbidden & forbidden >> 1);
        let allowed: Vec<u8> = (0..plain.n).map(|node| u8::from(forbidden >> node & 1 == 0)).collect();
        let free = (usize::from(has_fixed)..plain.n).filter(|&node| allowed[node] == 1).fold(0_u32, |set, node| set | 1 << node);
        let linked = plain.distances(Direction::Undirected);
        let weight_around = |node: usize| served(&plain, &[&linked[node]])[0];
        let total: f64 = (0..plain.n).map(|node| plain.weight(node)).sum();
        let mainland = (0..plain.n).filter(|&node| weight_around(node) >= 0.01 * total).fold(0_u32, |set, node| set | 1 << node);
        let free = if free & mainland == 0 { free } else { free & mainland };
        for &direction in &DIRECTIONS[..3] {
            let (d, size) = (plain.distances(direction), free.count_ones().min(n as u32));
            let of_set = |set: u32| served(&plain, &(0..plain.n).filter(|node| set >> node & 1 == 1).map(|node| &d[node]).collect::<Vec<_>>());
            let sets = (0..=free).filter(|set| set & !free == 0 && set.count_ones() == size);
            let best = sets.map(|set| of_set(set | u32::from(has_fixed))).min_by(|a, b| b[0].total_cmp(&a[0]).then(a[1].total_cmp(&b[1])));
            let members = group(plain.graph(direction), n, fixed, Some(&allowed), 0).unwrap();
            assert_eq!(members.len(), size as usize + fixed.len());
            assert_eq!(Some(totals(&members)), best);
            assert_eq!(totals(&members), of_set(members.iter().map(|member| 1 << member.node).sum()));
        }
    }

    #[test]
    fn the_nearest_member_is_the_first_at_the_least_distance(plain in any_graph(120), step in 3..40_usize) {
        let members: Vec<u32> = (0..plain.n as u32).step_by(step).collect();
        for &direction in &DIRECTIONS[..3] {
            let d = plain.distances_of(direction, (0..plain.n).step_by(step));
            for (node, found) in plain.graph(direction).run(0, |job| measures::nearest(job, &members)).iter().enumerate() {
                let least = d.iter().map(|row| row[node]).fold(f64::INFINITY, f64::min);
                assert_eq!(found.distance, least);
                let is_whole = plain.edges.iter().all(|edge| edge.2.fract() == 0.0);
                if least.is_finite() && is_whole {
                    let first = d.iter().position(|row| row[node] == least).unwrap() * step;
                    assert_eq!(found.member as usize, if node % step == 0 { node } else { first });
                }
            }
        }
    }
}

#[test]
fn a_large_group_is_near_the_best_whatever_the_threads() {
    // Ten equal stretches with a member in the middle of each; and an island, which is too small for one.
    let mut plain = generate::path(5010);
    plain.edges.push((5010, 5011, 1.0));
    let members = group(
        Plain { n: 5012, ..plain }.graph(Direction::Undirected),
        10,
        &[],
        None,
        0,
    )
    .unwrap();
    assert!(
        totals(&members)[0] == 5010.0 && totals(&members)[1] < 1.01 * 10.0 * 250.0 * 251.0,
        "{:?}",
        totals(&members)
    );

    for plain in [
        generate::streets(60, 1).with_random_costs(1).mostly_two_way(1),
        generate::preferential(4000),
    ] {
        let [one, three] =
            [1, 3].map(|threads| pool(threads).install(|| group(plain.graph(Direction::In), 6, &[], None, 5).unwrap()));
        assert_eq!(*one, *three);
        let d = plain.distances_of(Direction::In, one.iter().map(|member| member.node as usize));
        assert_close(totals(&one)[1], served(&plain, &d.iter().collect::<Vec<_>>())[1]);
    }
}

#[test]
fn nodes_that_outweigh_all_others_are_the_members() {
    let heavy: Vec<u64> = (0..400).step_by(7).collect();
    let weights = (0..400).map(|node| if node % 7 == 0 { 1e5 } else { 1.0 }).collect();
    let plain = Plain {
        weights: Some(weights),
        ..generate::preferential(400).with_random_costs(1)
    };
    for threads in 1..=4 {
        let members = pool(threads).install(|| group(plain.graph(Direction::Undirected), heavy.len(), &[], None, 0));
        let mut nodes: Vec<u64> = members.unwrap().iter().map(|member| member.node).collect();
        nodes.sort_unstable();
        assert_eq!(nodes, heavy);
    }
}

/// The weight within the radius of these rows of distances.
fn covered(plain: &Plain, rows: &[&Vec<f64>], radius: f64) -> f64 {
    let is_covered = |&node: &usize| rows.iter().any(|row| row[node] <= radius);
    (0..plain.n).filter(is_covered).map(|node| plain.weight(node)).sum()
}

#[test]
fn a_group_with_a_radius_covers_the_most_and_then_is_the_nearest() {
    for seed in 0..30 {
        let plain = generate::tree(14)
            .with_costs(seed, |coin| (1.0 + 5.0 * coin).floor())
            .with_weights(seed, |coin| (9.0 * coin).floor());
        let radius = (seed % 7) as f64;
        let d = plain.distances(Direction::Undirected);
        let score = |rows: &[&Vec<f64>]| (covered(&plain, rows, radius), -served(&plain, rows)[1]);
        let pairs = (0..14).flat_map(|a| (0..a).map(move |b| (a, b)));
        let best = pairs
            .map(|(a, b)| score(&[&d[a], &d[b]]))
            .max_by(|a, b| a.partial_cmp(b).unwrap());
        let members = plain
            .graph(Direction::Undirected)
            .run(0, |job| measures::group(job, 2, &[], None, radius));
        assert_eq!(
            Some(score(&[&d[members[0].node as usize], &d[members[1].node as usize]])),
            best
        );
    }
}

#[test]
fn a_large_group_with_a_radius_covers_as_much_as_the_greedy_choice() {
    let plain = generate::streets(50, 1)
        .with_random_costs(1)
        .with_weights(1, |coin| 50_f64.powf(coin));
    let d = plain.distances(Direction::Undirected);
    let radius = 9.0;
    let mut greedy: Vec<&Vec<f64>> = Vec::new();
    for _ in 0..5 {
        let with = |row| covered(&plain, &[&greedy[..], &[row]].concat(), radius);
        let best = d.iter().map(|row| (with(row), row)).max_by(|a, b| a.0.total_cmp(&b.0));
        greedy.push(best.unwrap().1);
    }
    let [with_radius, without] = [radius, f64::INFINITY].map(|limit| {
        let members = plain
            .graph(Direction::Undirected)
            .run(0, |job| measures::group(job, 5, &[], None, limit));
        covered(
            &plain,
            &members
                .iter()
                .map(|member| &d[member.node as usize])
                .collect::<Vec<_>>(),
            radius,
        )
    });
    assert!(
        with_radius >= covered(&plain, &greedy, radius) && with_radius > without,
        "{with_radius}, {without}"
    );
}
