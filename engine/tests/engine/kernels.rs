//! Every kernel and strategy, forced in turn and with small thresholds, against the reference.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use closeness_engine::base::tuning::{Forced, Kernel, Strata, Tuning};
use closeness_engine::graph::Direction;
use closeness_engine::measures::{self, Decay, DecayMethod, Measure, Method};
use proptest::prelude::*;

use crate::built::{Built, at_each_width, closeness, decay, pool};
use crate::decay::DECAYS;
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Plain, assert_close, assert_same_scores};
use crate::zoo;

const KERNELS: [Kernel; 5] = [
    Kernel::Sparse,
    Kernel::Single,
    Kernel::Bits,
    Kernel::Rows,
    Kernel::Nearby,
];

/// The bits of `variant` choose the strategy, and the thresholds that are shrunk.
fn forced(plain: &Plain, direction: Direction, kernel: Kernel, variant: u8) -> Built {
    let is_set = |bit: u8| variant >> bit & 1 == 1;
    let mut graph = plain.graph(direction).forcing(Forced {
        kernel: Some(kernel),
        strata: Some(if is_set(0) { Strata::Cells } else { Strata::Degrees }),
        ..Forced::default()
    });
    let thresholds = [
        ("cached_nodes", 0.0),
        ("many_searches", 0.0),
        ("most_scans", 0.0),
        ("push_cost", 0.0),
        ("small_world_depth", 0.1),
    ];
    for (bit, (name, factor)) in (1..).zip(thresholds) {
        graph.tuning = graph.tuning.scaled(name, if is_set(bit) { factor } else { 1.0 });
    }
    graph.tuning = Tuning {
        far_sources: 32,
        audit_size: 32,
        ..graph.tuning
    };
    graph.estimating()
}

fn assert_kernels_agree(plain: &Plain, direction: Direction, variant: u8) {
    let exact = plain.exact(direction);
    let kind = DECAYS[usize::from(variant) % DECAYS.len()];
    let decayed = (direction != Direction::Roundtrip).then(|| plain.exact_decay(direction, kind));
    let first_estimates = OnceLock::new();
    let check = |kernel| {
        let graph = forced(plain, direction, kernel, variant);
        let (scores, call) = graph.call(0, |job| measures::closeness(job, Method::Exact));
        assert_same_scores(&scores.unwrap(), &exact);
        assert!(call.trace().kernels.is_subset(&BTreeSet::from([kernel])));

        let best = graph.run(0, |job| measures::top(job, 1, Measure::Closeness))[0].score;
        assert_close(best, exact.iter().map(|score| score.closeness).fold(0.0, f64::max));
        let method = if direction.is_symmetric() {
            Method::Pps(20)
        } else {
            Method::Reachability(20)
        };
        let estimates = closeness(&graph, method, 1).unwrap().to_vec();
        assert_same_scores(&estimates, first_estimates.get_or_init(|| estimates.clone()));
        let Some(expected) = &decayed else { return };
        for method in [DecayMethod::Exact, DecayMethod::Tolerance(0.05)] {
            let scores = decay(&graph, kind, method, 0).unwrap();
            for (score, &expected) in scores.iter().zip(expected).filter(|(score, _)| score.rel_error == 0.0) {
                assert_close(score.closeness, expected);
            }
        }
    };
    let kernels = || {
        KERNELS
            .into_iter()
            .filter(|&kernel| kernel != Kernel::Bits || !plain.use_costs)
    };
    at_each_width(|| kernels().for_each(check));
}

proptest! {
    #![proptest_config(cases(50))]

    #[test]
    fn every_kernel_gives_the_reference_and_the_same_estimates(plain in any_graph(500), direction in 0..4_usize, variant: u8) {
        assert_kernels_agree(&plain, DIRECTIONS[direction], variant);
    }
}

#[test]
fn deep_hierarchies_keep_their_invariants() {
    let streets = generate::streets(80, 3).mostly_two_way(3);
    for plain in [
        streets.clone(),
        streets.clone().with_costs(1, |coin| (coin * 900.0).floor()),
        streets.with_random_costs(1),
    ] {
        for direction in [Direction::Undirected, Direction::In] {
            let graph = plain.graph(direction).forcing(Forced {
                kernel: Some(Kernel::Rows),
                ..Forced::default()
            });
            let (scores, call) = graph.call(0, |job| measures::closeness(job, Method::Exact));
            assert!(call.tasks()["check hierarchy"] > 1);
            let nodes = (0..plain.n).step_by(301);
            let found: Vec<_> = nodes.clone().map(|node| scores.as_ref().unwrap()[node]).collect();
            assert_same_scores(&found, &plain.exact_of(direction, nodes));
        }
    }
}

#[test]
fn the_shape_does_not_depend_on_the_costs_and_decides_the_kernel() {
    let social = generate::preferential(5000);
    let cases = [
        (social.clone(), 1.0, Kernel::Bits),
        (social.with_random_costs(1), 1.0, Kernel::Rows),
        (generate::grid(70), 0.0, Kernel::Rows),
    ];
    for (plain, is_small_world, kernel) in cases {
        let trace = plain
            .graph(Direction::Undirected)
            .call(0, |job| measures::closeness(job, Method::Sampling(100)))
            .1
            .trace();
        assert_eq!(
            (trace.shape["is_small_world"], trace.kernels),
            (is_small_world, BTreeSet::from([kernel]))
        );
    }
}

#[test]
fn trees_twins_and_mirrored_rows_give_the_reference() {
    let streets = generate::streets(60, 2);
    let cases = [
        (streets.clone().with_random_costs(1), "mirror"),
        (
            streets
                .with_costs(1, |coin| 1e12_f64.powf(coin))
                .with_weights(1, |coin| 1e12_f64.powf(coin)),
            "mirror",
        ),
        (
            generate::airlines(3000).with_weights(1, |coin| (3.0 * coin).floor()),
            "trees",
        ),
        (
            Plain {
                use_costs: false,
                ..generate::airlines(3000)
            }
            .with_weights(1, |coin| (5.0 * coin).floor()),
            "twins",
        ),
        (
            generate::tree(3000)
                .with_random_costs(1)
                .with_weights(1, |coin| 1e30_f64.powf(coin.powi(900))),
            "trees",
        ),
    ];
    for (plain, step) in cases {
        let graph = plain.graph(Direction::Undirected);
        let expected = plain.exact_of(Direction::Undirected, (0..plain.n).step_by(7));
        at_each_width(|| {
            let (scores, call) = graph.call(0, |job| measures::closeness(job, Method::Exact));
            let steps = call.trace().strategy;
            assert!(steps.contains(&"trees") && steps.contains(&step), "{step}: {steps:?}");
            let found: Vec<_> = scores.unwrap().iter().copied().step_by(7).collect();
            assert_same_scores(&found, &expected);
        });
    }
}

#[test]
fn mirrored_rows_sum_every_decay() {
    let plain = generate::grid(48)
        .with_costs(1, |coin| 0.1 * coin)
        .with_weights(1, |coin| coin);
    let graph = plain.graph(Direction::Undirected).forcing(Forced {
        kernel: Some(Kernel::Rows),
        ..Forced::default()
    });
    for kind in [DECAYS[0], DECAYS[1], Decay::Linear(1.0)] {
        let expected = plain.exact_decay(Direction::Undirected, kind);
        at_each_width(|| {
            let (scores, call) = graph.call(0, |job| measures::decay(job, kind.into(), DecayMethod::Exact));
            assert!(call.trace().strategy.contains(&"mirror"));
            for (score, &expected) in scores.unwrap().iter().zip(&expected) {
                assert_close(score.closeness, expected);
            }
        });
    }
}

#[test]
fn rounded_costs_stay_far_below_the_error_and_never_pass_for_exact() {
    let cases = [
        ("social", 1, Direction::Undirected, "costs in 16 bits"),
        ("social", 2, Direction::Undirected, "costs in 16 bits"),
        ("tail", 1, Direction::Undirected, "costs in 32 bits"),
        ("social", 1, Direction::Roundtrip, "costs in 32 bits"),
        ("grid", 1, Direction::Undirected, "costs in 32 bits"),
    ];
    for (family, costs, direction, step) in cases {
        let family = zoo::FAMILIES.into_iter().find(|it| it.0 == family).unwrap();
        let zoo::Specimen { name, plain, .. } = zoo::specimen(family, 6000, zoo::COSTS[costs], direction, false);
        let mut graph = plain.graph(direction).estimating();
        let estimate = |graph: &Built, threads| {
            pool(threads).install(|| graph.call(0, |job| measures::closeness(job, Method::Sampling(60))))
        };
        let unrounded = estimate(&graph, 1).0.unwrap();
        graph.tuning.cached_nodes = 4000;
        let (rounded, call) = estimate(&graph, 1);
        let rounded = rounded.unwrap();
        assert!(call.trace().strategy.contains(&step), "{name}: {:?}", call.trace());
        for (rounded, unrounded) in rounded
            .iter()
            .zip(&*unrounded)
            .filter(|(score, _)| score.reach > 4000.0)
        {
            let error = (rounded.closeness / unrounded.closeness - 1.0).abs();
            assert!(
                error < 5e-4 && error < rounded.rel_error,
                "{name}: {rounded:?} for {unrounded:?}"
            );
        }

        at_each_width(|| assert_same_scores(&closeness(&graph, Method::Sampling(60), 0).unwrap(), &rounded));

        // Threads that share the passes, and a heap that takes over from them, round in the same way.
        let (pulled, call) = estimate(&graph, 16);
        assert_same_scores(&pulled.unwrap(), &rounded);
        assert_eq!(call.tasks().contains_key("pull rows"), family.0 != "grid", "{name}");
        graph.tuning.most_scans = 0;
        assert_same_scores(&estimate(&graph, 2).0.unwrap(), &rounded);
    }
}
