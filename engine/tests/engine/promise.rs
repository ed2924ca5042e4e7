//! What every default promises, on the zoo.

use closeness_engine::Control;
use closeness_engine::base::tuning::Forced;
use closeness_engine::graph::Direction;
use closeness_engine::measures::{self, Decay, DecayMethod, Method};

use rayon::prelude::*;

use crate::built::Built;
use crate::reference::{Errors, Plain};
use crate::{generate, zoo};

/// Each node's score and its error bar, and the call.
pub type Outcome = (Vec<(f64, f64)>, Control);

/// Classic closeness if there is no decay. It is exact without a tolerance.
pub fn measure(graph: &Built, decay: Option<Decay>, tolerance: Option<f64>, seed: u64) -> Outcome {
    graph.call(seed, |job| match decay {
        None => {
            let scores = measures::closeness(job, tolerance.map_or(Method::Exact, Method::Tolerance)).unwrap();
            scores.iter().map(|score| (score.closeness, score.rel_error)).collect()
        }
        Some(decay) => {
            let scores = measures::decay(
                job,
                decay.into(),
                tolerance.map_or(DecayMethod::Exact, DecayMethod::Tolerance),
            )
            .unwrap();
            scores.iter().map(|score| (score.closeness, score.rel_error)).collect()
        }
    })
}

/// Of ten seeds, `most_outliers` may leave a node beyond ten bars. It returns whether any seed was estimated.
fn assert_promise(name: &str, graph: &Built, decay: Option<Decay>, tolerance: f64, most_outliers: u64) -> bool {
    let seeds = 10;
    let exact = measure(graph, decay, None, 0).0;
    let (mut misses, mut outliers) = (0, 0);
    let mut covered = 0.0;
    let mut was_estimated = false;
    for seed in 0..seeds {
        let (scores, call) = measure(graph, decay, Some(tolerance), seed);
        let mut errors = Errors::default();
        scores
            .iter()
            .zip(&exact)
            .for_each(|(&(score, bar), &(exact, _))| errors.add(score, bar, exact));
        outliers += u64::from(errors.most_bars() > 10.0);
        misses += u64::from(errors.rms() > tolerance);
        covered += errors.share_within(2.0) / seeds as f64;
        was_estimated |= call.trace().method.is_some();
    }
    assert!(
        misses * 10 <= seeds,
        "{name}, {decay:?}: {misses} of {seeds} seeds miss the tolerance"
    );
    assert!(
        outliers <= most_outliers,
        "{name}, {decay:?}: {outliers} seeds leave a node beyond ten bars"
    );
    assert!(
        covered >= 0.9 || !was_estimated,
        "{name}, {decay:?}: the bars cover {covered}"
    );
    was_estimated
}

#[test]
fn closeness_keeps_its_tolerance_and_its_bars() {
    let kept = |it: zoo::Specimen| assert_promise(&it.name, &it.plain.graph(it.direction).estimating(), None, 0.01, 1);
    let estimated: Vec<bool> = zoo::specimens(2400, 11).map(kept).collect();
    assert!(
        estimated.iter().filter(|&&it| it).count() * 4 >= estimated.len() * 3,
        "{estimated:?}"
    );
}

/// One seed cannot show a rate for each graph, so the rates are those of the whole zoo.
#[test]
fn the_whole_zoo_keeps_the_promise() {
    let specimens: Vec<_> = zoo::specimens(2400, 1).collect();
    let outcomes: Vec<_> = specimens
        .par_iter()
        .enumerate()
        .map(|(seed, it)| {
            let graph = it.plain.graph(it.direction).estimating();
            let exact = measure(&graph, None, None, 0).0;
            let (scores, call) = measure(&graph, None, Some(0.01), seed as u64);
            let mut errors = Errors::default();
            scores
                .iter()
                .zip(&exact)
                .for_each(|(&(score, bar), &(exact, _))| errors.add(score, bar, exact));
            [
                call.trace().method.is_some(),
                errors.rms() > 0.01,
                errors.share_within(2.0) < 0.9,
                errors.most_bars() > 10.0,
            ]
        })
        .collect();
    let [estimated, inexact, uncovered, outliers] =
        [0, 1, 2, 3].map(|at| outcomes.iter().filter(|outcome| outcome[at]).count());
    assert!(
        outcomes.len() == 416 && estimated * 4 >= outcomes.len() * 3,
        "{estimated}"
    );
    assert!(outliers * 100 <= estimated, "{outliers}");
    assert!(
        inexact * 50 <= estimated && uncovered * 10 <= estimated,
        "{inexact}, {uncovered}"
    );
}

#[test]
fn rare_nodes_among_zero_costs_and_heavy_nodes_among_strengths_have_honest_bars() {
    for (family, costs, direction, is_concentrated) in
        [(0, 3, Direction::Out, false), (11, 2, Direction::Undirected, true)]
    {
        let it = zoo::specimen(
            zoo::FAMILIES[family],
            10_000,
            zoo::COSTS[costs],
            direction,
            is_concentrated,
        );
        assert!(assert_promise(
            &it.name,
            &it.plain.graph(direction).estimating(),
            None,
            0.01,
            0
        ));
    }
}

#[test]
fn decays_keep_their_tolerance_and_their_bars() {
    let one_way = zoo::specimens(3000, 17).filter(|specimen| specimen.direction != Direction::Roundtrip);
    let mut estimated = Vec::new();
    for (number, zoo::Specimen { name, plain, direction }) in one_way.enumerate() {
        let scale = usual_distance(&plain);
        let power = Decay::Power { scale, exponent: 1.5 };
        let decays = [
            Decay::Harmonic,
            Decay::Exponential(scale),
            Decay::Gaussian(scale),
            Decay::Linear(3.0 * scale),
            power,
            Decay::Threshold(2.0 * scale),
        ];
        // Graphs this small need a wide tolerance, or the sample would hold every node.
        estimated.push(assert_promise(
            &name,
            &plain.graph(direction).estimating(),
            Some(decays[number % 6]),
            0.03,
            1,
        ));
    }
    assert!(
        estimated.iter().filter(|&&it| it).count() * 4 >= estimated.len() * 3,
        "{estimated:?}"
    );
}

/// A distance within which a node has a tenth of the others.
fn usual_distance(plain: &Plain) -> f64 {
    let mut distances = plain
        .distances_of(Direction::Undirected, [plain.n / 2].into_iter())
        .remove(0);
    distances.retain(|distance| distance.is_normal());
    distances.sort_by(f64::total_cmp);
    distances.get(distances.len() / 10).copied().unwrap_or(1.0)
}

#[test]
fn a_tail_and_many_zero_costs_are_seen() {
    let mut tailed = zoo::with_tail(zoo::social(10_000), 500).with_costs(1, |coin| 20.0 + 180.0 * coin);
    tailed
        .edges
        .iter_mut()
        .filter(|edge| edge.1 >= 10_000)
        .for_each(|edge| edge.2 = 100.0);
    let zeros = zoo::social(5000).with_costs(1, |coin| if coin < 0.7 { 0.0 } else { 100.0 * coin });
    for (name, plain) in [("tail", tailed), ("zeros", zeros)] {
        assert!(assert_promise(
            name,
            &plain.graph(Direction::Undirected).estimating(),
            None,
            0.01,
            0
        ));
    }
}

#[test]
fn a_tighter_tolerance_takes_more_rounds() {
    let graph = generate::preferential(20_000).graph(Direction::Undirected).estimating();
    let [wide, tight] = [0.02, 0.005].map(|tolerance| measure(&graph, None, Some(tolerance), 0).1.trace().rounds);
    assert!(
        wide.len() == 1 && tight.len() > 1 && tight.last().unwrap().error < 0.005,
        "{wide:?}, {tight:?}"
    );
}

#[test]
fn a_new_street_makes_no_losers() {
    let before = generate::grid(150).with_costs(0, |_| 100.0);
    let mut after = before.clone();
    after.edges.push((11_325, 11_476, 100.0));
    for (decay, is_estimated) in [(Decay::Exponential(300.0), false), (Decay::Harmonic, true)] {
        // A graph this small would get exact harmonic values.
        let forced = Forced {
            estimate: is_estimated,
            ..Forced::default()
        };
        let graphs = [&before, &after].map(|plain| plain.graph(Direction::Undirected).forcing(forced));
        let has_losers = |&seed: &u64| {
            let [(old, call), (new, _)] = graphs
                .each_ref()
                .map(|graph| measure(graph, Some(decay), Some(0.01), seed));
            assert_eq!(call.trace().method == Some("fields"), is_estimated);
            old.iter().zip(new).any(|(old, new)| new.0 < 0.99 * old.0)
        };
        let seeds = if is_estimated { 10 } else { 1 };
        assert!((0..seeds).filter(has_losers).count() as u64 * 10 <= seeds);
    }
}
