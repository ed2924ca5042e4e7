//! Local closeness, and the decays that end at a radius.

use closeness_engine::base::tuning::Kernel;
use closeness_engine::graph::Direction;
use closeness_engine::measures::{Decay, DecayMethod, local};
use proptest::prelude::*;

use crate::built::decay;
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Plain, assert_close};

/// Checks every `step`th node, asked for alone and along with all others.
fn assert_local(plain: &Plain, direction: Direction, radii: &[f64], includes_self: bool, step: usize) {
    let graph = plain.graph(direction).including_self(includes_self);
    let nodes = (0..plain.n).step_by(step);
    let all = graph.run(0, |job| local(job, radii, None));
    let some = graph.run(0, |job| {
        local(
            job,
            radii,
            Some(&nodes.clone().map(|node| node as u32).collect::<Vec<_>>()),
        )
    });
    for (index, (v, row)) in nodes.clone().zip(plain.distances_of(direction, nodes)).enumerate() {
        let counted = || (0..plain.n).filter(|&u| includes_self || u != v);
        for (ring, radius) in radii.iter().enumerate() {
            let within = || counted().filter(|&u| row[u].is_finite() && row[u] <= radius * (1.0 + 1e-9));
            let reach: f64 = within().map(|u| plain.weight(u)).sum();
            let sum: f64 = within().map(|u| plain.weight(u) * row[u]).sum();
            let harmonic: f64 = within()
                .filter(|&u| row[u] > 0.0)
                .map(|u| plain.weight(u) / row[u])
                .sum();
            let share = reach / counted().map(|u| plain.weight(u)).sum::<f64>();
            for found in [all[v * radii.len() + ring], some[index * radii.len() + ring]] {
                assert_close(found.score.reach, reach);
                assert_close(found.score.avg_distance * reach, sum);
                assert_close(found.score.closeness, if sum > 0.0 { reach / sum * share } else { 0.0 });
                assert_close(found.harmonic, harmonic);
            }
        }
    }
}

fn town(side: usize, seed: u64) -> Plain {
    generate::streets(side, seed)
        .with_costs(seed, |coin| 0.5 + coin)
        .mostly_two_way(seed)
}

fn with_few_stops(plain: Plain) -> Plain {
    plain.with_weights(1, |coin| if coin < 0.04 { 1.0 + coin } else { 0.0 })
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn local_values_equal_the_reference(plain in any_graph(250), includes_self: bool, largest in 2.0..9.0) {
        for &direction in &DIRECTIONS[..3] {
            assert_local(&plain, direction, &[0.0, 1.0, largest], includes_self, 1);
            assert_local(&plain, direction, &[f64::INFINITY], includes_self, 3);
        }
    }
}

proptest! {
    #![proptest_config(cases(18))]

    #[test]
    fn so_do_they_on_streets(side in 30..70_usize, largest in 2.0..60.0, variant in 0..4, direction in 0..3_usize, seed: u64) {
        let plain = match variant {
            0 => Plain { use_costs: false, ..town(side, seed) },
            1 => with_few_stops(town(side, seed)),
            2 => town(side, seed).with_weights(seed, |coin| 1e4_f64.powf(coin)),
            _ => town(side, seed).with_costs(seed, |coin| (3.0 * coin).floor()),
        };
        assert_local(&plain, DIRECTIONS[direction], &[largest / 4.0, largest / 2.0, largest], seed % 2 == 0, 41);
    }
}

#[test]
fn a_radius_that_holds_a_tenth_of_a_grid_is_not_searched_as_a_whole() {
    let graph = generate::grid(100)
        .with_costs(1, |coin| 1.0 + coin)
        .graph(Direction::Undirected);
    let (scores, call) = graph.call(0, |job| local(job, &[32.0], None).unwrap());
    let reach = scores.iter().map(|local| local.score.reach).sum::<f64>() / scores.len() as f64;
    assert!((700.0..1300.0).contains(&reach), "{reach}");
    assert_eq!(call.trace().kernels, [Kernel::Nearby].into());
}

#[test]
fn small_worlds_have_local_values_too() {
    assert_local(
        &generate::preferential(4000),
        Direction::Undirected,
        &[1.0, 2.0, 3.0],
        false,
        97,
    );
    assert_local(
        &with_few_stops(generate::random_arcs(4000, 12_000)),
        Direction::In,
        &[2.0, 5.0],
        true,
        97,
    );
}

#[test]
fn few_stops_give_exact_access() {
    let plain = with_few_stops(town(45, 1));
    for kind in [Decay::Harmonic, Decay::Exponential(3.0), Decay::Threshold(9.0)] {
        let scores = decay(&plain.graph(Direction::Out), kind, DecayMethod::Auto { k: 100 }, 0).unwrap();
        for (score, expected) in scores.iter().zip(plain.exact_decay(Direction::Out, kind)) {
            assert_close(score.closeness, expected);
            assert_eq!(score.rel_error, 0.0);
        }
    }
}

#[test]
fn a_radius_ends_a_decay() {
    let plain = town(40, 2);
    let scores = decay(
        &plain.graph(Direction::In),
        Decay::Exponential(2.0).within(5.0),
        DecayMethod::Exact,
        0,
    )
    .unwrap();
    for (v, row) in plain.distances(Direction::In).iter().enumerate() {
        let within = row
            .iter()
            .enumerate()
            .filter(|&(u, &distance)| u != v && distance <= 5.0);
        assert_close(
            scores[v].closeness,
            within.map(|(_, distance)| 0.5_f64.powf(distance / 2.0)).sum(),
        );
    }
}

#[test]
fn a_short_exponential_decay_is_exact_where_it_stops_early() {
    let (plain, kind) = (town(50, 3), Decay::Exponential(0.4));
    let scores = decay(&plain.graph(Direction::Out), kind, DecayMethod::Exact, 0).unwrap();
    scores
        .iter()
        .zip(plain.exact_decay(Direction::Out, kind))
        .for_each(|(score, exact)| assert_close(score.closeness, exact));
}

#[test]
fn radii_that_lead_out_of_a_tail_are_kept() {
    assert_local(
        &generate::with_tail(2830, 170),
        Direction::Undirected,
        &[3.0, 40.0, 120.0],
        false,
        13,
    );
}

#[test]
fn scattered_sources_that_reach_a_whole_large_grid_are_not_searched_as_neighbours() {
    let graph = generate::grid(170)
        .with_costs(1, |coin| 1.0 + coin)
        .graph(Direction::Undirected);
    let sources: Vec<u32> = (0..170 * 170).step_by(9).collect();
    let (_, call) = graph.call(0, |job| local(job, &[f64::INFINITY], Some(&sources)).unwrap());
    assert_eq!(call.trace().kernels, [Kernel::Rows].into());
}
