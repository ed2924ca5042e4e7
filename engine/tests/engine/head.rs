//! The top of an estimated ranking, and estimates after a small change.

use closeness_engine::graph::Direction;
use closeness_engine::measures::{Decay, Method};

use crate::promise::measure;
use crate::reference::Plain;
use crate::{generate, zoo};

fn first_ten(mut scores: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    scores.sort_by(|a, b| b.0.total_cmp(&a.0));
    scores.truncate(10);
    scores
}

fn are_exact(found: &[(f64, f64)], exact: &[(f64, f64)]) -> bool {
    found
        .iter()
        .zip(exact)
        .all(|(found, exact)| found.1 == 0.0 && (found.0 - exact.0).abs() <= 1e-9 * exact.0)
}

/// Each has `side` times `side` nodes.
fn graphs(side: usize) -> [(Plain, Direction); 4] {
    [
        (generate::streets(side, 1).with_random_costs(1), Direction::Undirected),
        (
            generate::streets(side, 2).with_random_costs(2).mostly_two_way(2),
            Direction::In,
        ),
        (generate::preferential(side * side), Direction::Undirected),
        (generate::random_arcs(side * side, 4 * side * side), Direction::Out),
    ]
}

#[test]
fn the_first_ten_are_settled_on_streets_and_among_hubs() {
    for (plain, direction) in graphs(90)
        .into_iter()
        .take(3)
        .chain([(generate::airlines(4000), Direction::Undirected)])
    {
        let graph = plain.graph(direction).estimating();
        for decay in [None, Some(Decay::Harmonic)] {
            let exact = first_ten(measure(&graph, decay, None, 0).0);
            let (scores, call) = measure(&graph, decay, Some(0.02), 1);
            assert!(
                call.trace().strategy.contains(&"head"),
                "{decay:?}, {direction:?}: {:?}",
                call.trace()
            );
            assert!(
                call.is_top_settled() == Some(true) && are_exact(&first_ten(scores), &exact),
                "{decay:?}, {direction:?}"
            );
        }
    }
}

#[test]
fn the_first_ten_are_right_or_announced_on_the_zoo() {
    let mut runs = 0;
    let (mut settled, mut silently_wrong) = (0, 0);
    for zoo::Specimen { plain, direction, .. } in zoo::specimens(3000, 15) {
        let graph = plain.graph(direction).estimating();
        let exact = first_ten(measure(&graph, None, None, 0).0);
        for seed in 0..3 {
            let (scores, call) = measure(&graph, None, Some(0.01), seed);
            runs += 1;
            settled += usize::from(call.is_top_settled() == Some(true));
            silently_wrong +=
                usize::from(call.is_top_settled() == Some(true) && !are_exact(&first_ten(scores), &exact));
        }
    }
    assert!(settled * 3 >= runs * 2, "{settled} of {runs}");
    assert!(silently_wrong * 20 <= settled, "{silently_wrong} of {settled}");
}

#[test]
fn a_lead_that_the_sample_cannot_see_is_not_called_settled() {
    // Most nodes lie at distance 0 from each other and tie. The winners also have a few others at distance 0.
    let plain = zoo::social(8000).mostly_two_way(1);
    let graph = plain
        .with_costs(1, |coin| if coin < 0.5 { 0.0 } else { 100.0 * coin })
        .graph(Direction::Out)
        .estimating();
    let exact = first_ten(measure(&graph, None, None, 0).0);
    let mut wrong = 0;
    for seed in 0..20 {
        let (scores, call) = measure(&graph, None, Some(0.01), seed);
        let is_right = are_exact(&first_ten(scores), &exact);
        assert!(is_right || call.is_top_settled() == Some(false), "seed {seed}");
        wrong += usize::from(!is_right && call.trace().strategy.contains(&"head"));
    }
    assert!(wrong >= 5, "{wrong}");
}

#[test]
fn a_top_that_nearly_ties_is_announced_and_no_estimate_is_pressed_below_it() {
    let graph = zoo::regular(40_000).graph(Direction::Undirected);
    let (scores, call) = measure(&graph, None, Some(0.01), 0);
    assert_eq!(call.is_top_settled(), Some(false));
    let exact: Vec<f64> = scores
        .iter()
        .filter(|score| score.1 == 0.0)
        .map(|score| score.0)
        .collect();
    let tenth = first_ten(exact.iter().map(|&score| (score, 0.0)).collect())[9].0;
    let just_below = scores
        .iter()
        .filter(|score| score.1 > 0.0 && (score.0 / tenth - 1.0).abs() < 1e-8);
    assert!(just_below.count() < 10);
    assert_eq!(
        graph
            .call(0, |job| closeness_engine::measures::closeness(job, Method::Best(50)))
            .1
            .is_top_settled(),
        None
    );
}

#[test]
fn a_new_leaf_leaves_the_estimates_in_place() {
    // On a smaller graph, the chance that the leaf changes a source is too high for any sample.
    for (plain, direction) in graphs(200) {
        let mut grown = plain.clone();
        grown.edges.extend([(4321, plain.n, 1.0), (plain.n, 4321, 1.0)]);
        grown.n += 1;
        let mut shifts = [0, 1, 2].map(|seed| {
            let [before, after] = [&plain, &grown].map(|plain| plain.scores(direction, Method::Tolerance(0.01), seed));
            let pairs = || before.iter().zip(&after).filter(|(old, _)| old.rel_error > 0.0);
            let moved: f64 = pairs()
                .map(|(old, new)| (new.closeness / old.closeness - 1.0).powi(2))
                .sum();
            (moved / pairs().map(|(old, _)| old.rel_error.powi(2)).sum::<f64>()).sqrt()
        });
        shifts.sort_by(f64::total_cmp);
        assert!(shifts[1] <= 0.25, "{direction:?}: {shifts:?}");
    }
}
