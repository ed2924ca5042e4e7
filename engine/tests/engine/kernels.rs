//! Every kernel and strategy, forced in turn and with small thresholds, against the reference.

use std::collections::BTreeSet;

use closeness_engine::estimate::{self, DecayMethod, Measure, Method};
use closeness_engine::graph::Direction;
use closeness_engine::tuning::{Bounds, Forced, Kernel, Strata, Tuning};
use proptest::prelude::*;

use crate::built::{Built, closeness, decay};
use crate::decay::DECAYS;
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Plain, assert_close, assert_same_scores};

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
        bounds: Some(if is_set(1) { Bounds::Landmarks } else { Bounds::Levels }),
        ..Forced::default()
    });
    let thresholds = [
        ("many_searches", 0.0),
        ("most_scans", 0.0),
        ("push_cost", 0.0),
        ("small_world_depth", 0.1),
    ];
    for (bit, (name, factor)) in (2..).zip(thresholds) {
        graph.tuning = graph.tuning.scaled(name, if is_set(bit) { factor } else { 1.0 });
    }
    graph.tuning = Tuning {
        far_sources: 32,
        audit_size: 32,
        ..graph.tuning
    };
    graph.estimating()
}

proptest! {
    #![proptest_config(cases(50))]

    #[test]
    fn every_kernel_gives_the_reference_and_the_same_estimates(plain in any_graph(500), direction in 0..4_usize, variant: u8) {
        let direction = DIRECTIONS[direction];
        let exact = plain.exact(direction);
        let kind = DECAYS[usize::from(variant) % DECAYS.len()];
        let mut first_estimates = None;
        for kernel in KERNELS.into_iter().filter(|&kernel| kernel != Kernel::Bits || !plain.use_costs) {
            let graph = forced(&plain, direction, kernel, variant);
            let (scores, call) = graph.call(0, |job| estimate::closeness(job, Method::Exact));
            assert_same_scores(&scores.unwrap(), &exact);
            assert!(call.trace().kernels.is_subset(&BTreeSet::from([kernel])));

            let best = graph.run(0, |job| estimate::top(job, 1, Measure::Closeness))[0].score;
            assert_close(best, exact.iter().map(|score| score.closeness).fold(0.0, f64::max));
            let method = if direction.is_symmetric() { Method::Pps(20) } else { Method::Reachability(20) };
            let estimates = closeness(&graph, method, 1).unwrap().to_vec();
            assert_same_scores(&estimates, first_estimates.get_or_insert_with(|| estimates.clone()));
            if direction != Direction::Roundtrip {
                let expected = plain.exact_decay(direction, kind);
                for method in [DecayMethod::Exact, DecayMethod::Tolerance(0.05)] {
                    let scores = decay(&graph, kind, method, 0).unwrap();
                    for (score, &expected) in scores.iter().zip(&expected).filter(|(score, _)| score.rel_error == 0.0) {
                        assert_close(score.closeness, expected);
                    }
                }
            }
        }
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
            let (scores, call) = graph.call(0, |job| estimate::closeness(job, Method::Exact));
            assert!(call.trace().strategy.contains(&"checked hierarchy"));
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
            .call(0, |job| estimate::closeness(job, Method::Sampling(100)))
            .1
            .trace();
        assert_eq!(
            (trace.shape["is_small_world"], trace.kernels),
            (is_small_world, BTreeSet::from([kernel]))
        );
    }
}
