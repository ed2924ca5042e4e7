use closeness_engine::graph::Direction;
use closeness_engine::measures::{Decay, DecayMethod, Ranks};
use proptest::prelude::*;

use crate::built::decay;
use crate::generate::{self, any_graph, cases};
use crate::reference::{DIRECTIONS, Errors, Plain, assert_close};

pub const DECAYS: [Decay; 7] = [
    Decay::Harmonic,
    Decay::Exponential(1.5),
    Decay::Threshold(3.0),
    Decay::Gaussian(2.5),
    Decay::Linear(4.5),
    Decay::Power {
        scale: 1.5,
        exponent: 2.0,
    },
    Decay::Power {
        scale: 2.0,
        exponent: 0.7,
    },
];

fn balls(k: usize, t: Option<f64>) -> DecayMethod {
    DecayMethod::Balls {
        k,
        t,
        ranks: Ranks::Permutation,
    }
}

proptest! {
    #![proptest_config(cases(40))]

    #[test]
    fn exact_decay_equals_the_reference_and_so_does_a_huge_t(plain in any_graph(300)) {
        for (&direction, kind) in DIRECTIONS[..3].iter().flat_map(|direction| DECAYS.map(|kind| (direction, kind))) {
            let (graph, expected) = (plain.graph(direction), plain.exact_decay(direction, kind));
            for method in [DecayMethod::Exact, balls(1, Some(1e250))] {
                for (score, &expected) in decay(&graph, kind, method, 0).unwrap().iter().zip(&expected) {
                    assert_close(score.closeness, expected);
                    assert_eq!(score.rel_error, 0.0);
                }
            }
        }
    }

    #[test]
    fn the_bootstrap_ends_on_any_graph(plain in any_graph(300), k in 1..30_usize) {
        for kind in DECAYS {
            let (graph, exact) = (plain.graph(Direction::In), plain.exact_decay(Direction::In, kind));
            for (score, &exact) in decay(&graph, kind, balls(k, None), 0).unwrap().iter().zip(&exact) {
                assert!(score.closeness.is_finite() && score.rel_error.is_finite());
                if score.rel_error == 0.0 {
                    assert_close(score.closeness, exact);
                }
            }
        }
    }
}

#[test]
fn a_graph_without_edges_scores_zero() {
    let scores = decay(
        &Plain::hops(500, []).graph(Direction::Out),
        Decay::Harmonic,
        balls(10, None),
        0,
    )
    .unwrap();
    assert!(
        scores.len() == 500
            && scores
                .iter()
                .all(|score| score.closeness == 0.0 && score.rel_error == 0.0)
    );
}

#[test]
fn a_fixed_t_is_unbiased() {
    const SEEDS: u64 = 1000;
    let weighted = generate::random_arcs(120, 400).with_weights(1, |coin| 8.0 * coin * coin);
    for plain in [
        generate::preferential(150),
        generate::grid(11).with_random_costs(1),
        weighted,
    ] {
        for (kind, ranks) in DECAYS
            .into_iter()
            .zip([Ranks::Permutation, Ranks::Independent, Ranks::Permutation])
        {
            let (graph, exact) = (plain.graph(Direction::In), plain.exact_decay(Direction::In, kind));
            let mut means = vec![0.0; plain.n];
            for seed in 0..SEEDS {
                let scores = decay(
                    &graph,
                    kind,
                    DecayMethod::Balls {
                        k: 1,
                        t: Some(0.3),
                        ranks,
                    },
                    seed,
                )
                .unwrap();
                means
                    .iter_mut()
                    .zip(&*scores)
                    .for_each(|(mean, score)| *mean += score.closeness / SEEDS as f64);
            }
            for (mean, exact) in means.into_iter().zip(exact) {
                // Each estimate's variance is at most its expectation over t.
                assert!(
                    (mean - exact).abs() <= 4.5 * (exact / 0.3 / SEEDS as f64).sqrt() + 1e-9,
                    "{kind:?}: {mean} for {exact}"
                );
            }
        }
    }
}

#[test]
fn error_bars_are_honest() {
    let weighted = generate::preferential(4000).with_weights(1, |coin| 1e3_f64.powf(coin));
    let graphs = [
        (generate::preferential(5000), Direction::Undirected, Decay::Harmonic),
        (generate::random_arcs(5000, 12_000), Direction::In, Decay::Harmonic),
        (
            generate::grid(55).with_random_costs(1),
            Direction::Undirected,
            Decay::Exponential(15.0),
        ),
        (
            generate::watts_strogatz(5000),
            Direction::Undirected,
            Decay::Threshold(7.0),
        ),
        (weighted, Direction::Undirected, Decay::Harmonic),
    ];
    for (plain, direction, kind) in graphs {
        let graph = plain.graph(direction).estimating();
        let exact = decay(&graph, kind, DecayMethod::Exact, 0).unwrap();
        for method in [
            balls(100, None),
            DecayMethod::Balls {
                k: 100,
                t: None,
                ranks: Ranks::Independent,
            },
            DecayMethod::Auto { k: 100 },
        ] {
            let mut errors = Errors::default();
            // Independent ranks make all nodes err together, so each seed is nearly one trial.
            for seed in 0..if matches!(
                method,
                DecayMethod::Balls {
                    ranks: Ranks::Independent,
                    ..
                }
            ) {
                30
            } else {
                10
            } {
                for (score, exact) in decay(&graph, kind, method, seed).unwrap().iter().zip(&*exact) {
                    errors.add(score.closeness, score.rel_error, exact.closeness);
                }
            }
            errors.assert_honest(&format!("{method:?}, {kind:?}, {direction:?}, {} nodes", plain.n));
        }
    }
}
