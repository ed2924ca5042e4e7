//! Graphs large enough to be contracted, level by level, against plain Dijkstra.

use closeness_engine::graph::Direction;
use closeness_engine::measures::{Method, Threshold};
use proptest::prelude::*;

use crate::built::closeness_of;
use crate::generate::{self, cases};
use crate::reference::{DIRECTIONS, Errors, Plain, assert_same_scores};

/// Zeros; sums that pass 16 bits, and 24; fractions; and 24 orders of magnitude.
const COSTS: [fn(f64) -> f64; 6] = [
    |coin| (coin * 3.0).floor(),
    |coin| (coin * 2000.0).ceil(),
    |coin| (coin * 600_000.0).ceil(),
    |coin| if coin < 0.01 { 2e9 } else { 1.0 },
    |coin| 0.1 + coin,
    |coin| 10_f64.powf(24.0 * coin - 9.0),
];

fn assert_exact(plain: &Plain, direction: Direction, all_too: bool) {
    let (graph, nodes) = (plain.graph(direction), (0..plain.n).step_by(plain.n / 37));
    let expected = plain.exact_of(direction, nodes.clone());
    assert_same_scores(
        &closeness_of(&graph, &nodes.clone().map(|node| node as u32).collect::<Vec<_>>()).unwrap(),
        &expected,
    );
    if all_too {
        let all = plain.scores(direction, Method::Exact, 0);
        assert_same_scores(&nodes.map(|node| all[node]).collect::<Vec<_>>(), &expected);
    }
}

proptest! {
    #![proptest_config(cases(28))]

    #[test]
    fn exact_values_on_streets_equal_the_reference(side in 20..75_usize, costs in 0..=COSTS.len(), weights in 0..3, seed: u64) {
        let mut plain = generate::streets(side, seed);
        if let Some(cost) = COSTS.get(costs) {
            plain = plain.with_costs(seed, cost);
        }
        plain = match weights {
            0 => plain,
            1 => plain.with_weights(seed, |coin| (coin * 0.6).round()),
            _ => plain.with_weights(seed, |coin| 1e9_f64.powf(coin)),
        };
        let plain = plain.mostly_two_way(seed);
        for direction in DIRECTIONS {
            assert_exact(&plain, direction, true);
        }
    }
}

#[test]
fn sums_at_the_edge_of_a_narrow_lane() {
    for longest in [65_534.0, 65_535.0, 65_536.0, 16_777_217.0, 33_554_435.0] {
        for direction in [Direction::Undirected, Direction::Out] {
            let mut plain = generate::path(300).with_costs(0, |_| 1.0);
            plain.edges[150].2 = longest - 298.0;
            assert_same_scores(&plain.scores(direction, Method::Exact, 0), &plain.exact(direction));
        }
    }
}

#[test]
fn large_graphs_that_contract_and_that_do_not() {
    let mut diagonals = generate::grid(130).with_costs(0, |_| 1.0);
    diagonals.edges.extend(
        (0..129 * 130)
            .filter(|node| node % 130 < 129)
            .map(|node| (node, node + 131, 2_f64.sqrt())),
    );
    let hubs = generate::preferential(15_000).with_costs(1, COSTS[5]);
    for plain in [
        generate::streets(150, 1).with_costs(1, COSTS[1]),
        generate::grid(130),
        diagonals,
        hubs,
    ] {
        let plain = plain.mostly_two_way(1);
        assert_exact(&plain, Direction::Undirected, false);
        assert_exact(&plain, Direction::In, false);
    }
}

#[test]
fn free_sources_make_streets_far_more_accurate_than_asked() {
    let plain = generate::streets(200, 2).with_costs(1, COSTS[4]);
    let [errors] = Errors::of(&plain.graph(Direction::Undirected), [Method::Tolerance(0.01)], 3);
    assert!(errors.rms() > 0.0 && errors.rms() < 0.002, "{}", errors.rms());
    errors.assert_honest("streets");
    Errors::of(
        &plain.graph(Direction::Undirected),
        [Method::Hybrid(100, Threshold::default_for(100))],
        6,
    )[0]
    .assert_honest("hybrid");
}
