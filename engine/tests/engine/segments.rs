//! Street segments against their definition, by a list of all routes.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use closeness_engine::measures::segments::{Cost, Line, LineScore, Network, Surface};
use proptest::prelude::*;

use crate::built::{pool, unlimited};
use crate::generate::cases;

type Points = Vec<[f64; 2]>;

fn measured(lines: &[Points], surface: Surface) -> closeness_engine::Buffer<Line> {
    let control = &unlimited();
    let ends: Vec<usize> = (1..=lines.len())
        .map(|count| lines[..count].iter().map(Vec::len).sum())
        .collect();
    let points: Vec<_> = lines.iter().flatten().map(|&[x, y]| [x, y, f64::NAN]).collect();
    Line::all(control, &points, &ends, surface).unwrap()
}

fn network(lines: &[Points], surface: Surface, snap: f64) -> Network {
    Network::join(&unlimited(), measured(lines, surface), snap).unwrap()
}

fn scores(lines: &[Points], surface: Surface, cost: Cost, radii: &[f64], weights: Option<&[f64]>) -> Vec<LineScore> {
    network(lines, surface, 0.01)
        .analyse(&unlimited(), cost, radii, weights)
        .unwrap()
        .to_vec()
}

fn length(points: &[[f64; 2]]) -> f64 {
    points
        .windows(2)
        .map(|pair| (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1]))
        .sum()
}

/// The turns of a polyline between these lengths along it. One at either limit counts half.
fn turns(points: &[[f64; 2]], from: f64, to: f64) -> f64 {
    let bearing = |at: usize| (points[at + 1][1] - points[at][1]).atan2(points[at + 1][0] - points[at][0]);
    let after = |along: f64, limit: f64| {
        if (along - limit).abs() < 1e-9 {
            0.5
        } else {
            f64::from(along > limit)
        }
    };
    let turn = |at: usize| {
        let along = length(&points[..=at]);
        ((bearing(at) - bearing(at - 1) + PI).rem_euclid(TAU) - PI).abs() / FRAC_PI_2
            * (after(along, from) - after(along, to))
    };
    (1..points.len() - 1).map(turn).sum()
}

struct Route {
    lines: Vec<usize>,
    angle: f64,
    length: f64,
}

fn extend(all: &[Points], lines: &[usize], points: &[[f64; 2]], routes: &mut Vec<Route>) {
    let from = length(&all[lines[0]]) / 2.0;
    let to = length(points) - length(&all[lines[lines.len() - 1]]) / 2.0;
    routes.push(Route {
        lines: lines.to_vec(),
        angle: turns(points, from, to),
        length: to - from,
    });
    for next in (0..all.len()).filter(|next| !lines.contains(next)) {
        for way in both_ways(&all[next]).iter().filter(|way| way.first() == points.last()) {
            extend(all, &[lines, &[next]].concat(), &[points, &way[1..]].concat(), routes);
        }
    }
}

fn both_ways(points: &Points) -> [Points; 2] {
    [points.clone(), points.iter().rev().copied().collect()]
}

fn keep_least(routes: &mut Vec<&Route>, of: impl Fn(&Route) -> f64) {
    let least = routes.iter().map(|route| of(route)).fold(f64::INFINITY, f64::min);
    routes.retain(|route| of(route) <= least + 1e-9);
}

/// Each line's reach, total depth and choice.
fn by_definition(lines: &[Points], cost: Cost, radius: f64, weights: &[f64]) -> Vec<[f64; 3]> {
    let mut values: Vec<_> = weights.iter().map(|&weight| [weight, 0.0, 0.0]).collect();
    for source in 0..lines.len() {
        let mut routes = Vec::new();
        both_ways(&lines[source])
            .iter()
            .for_each(|way| extend(lines, &[source], way, &mut routes));
        let to = |target: usize| routes.iter().filter(move |route| route.lines.last() == Some(&target));
        let is_within: Vec<bool> = (0..lines.len())
            .map(|line| to(line).any(|route| route.length <= radius + 1e-9))
            .collect();
        for target in (0..lines.len()).filter(|&target| target != source && is_within[target]) {
            let mut best: Vec<_> = to(target)
                .filter(|route| route.lines.iter().all(|&line| is_within[line]))
                .collect();
            if cost == Cost::Angle {
                keep_least(&mut best, |route| route.angle);
            }
            keep_least(&mut best, |route| route.length);
            let depth = if cost == Cost::Angle {
                best[0].angle
            } else {
                best[0].length
            };
            // By length, a route is its list of lines, whichever of their ends meet.
            if cost == Cost::Length {
                best.sort_by_key(|route| &route.lines);
                best.dedup_by_key(|route| &route.lines);
            }
            values[source][0] += weights[target];
            values[source][1] += weights[target] * depth;
            for &line in best.iter().flat_map(|route| &route.lines[1..route.lines.len() - 1]) {
                values[line][2] += weights[source] * weights[target] / best.len() as f64 / 2.0;
            }
        }
    }
    values
}

#[track_caller]
fn assert_near(found: &LineScore, expected: [f64; 3]) {
    let are_near = [found.reach, found.total_depth, found.choice]
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= 1e-7 * (1.0 + b));
    assert!(are_near, "{found:?} is not {expected:?}");
}

/// Lines between the corners of a small lattice: straight, bent, repeated and in rings.
fn any_lines() -> impl Strategy<Value = Vec<Points>> {
    let corner = (0..3, 0..3).prop_map(|(x, y)| [f64::from(x), f64::from(y)]);
    let bend = (0..5, 0..5).prop_map(|(x, y)| [f64::from(x) / 2.0, f64::from(y) / 2.0]);
    let line = (corner.clone(), prop::collection::vec(bend, 0..3), corner).prop_map(|(first, bends, last)| {
        let mut points = [vec![first], bends, vec![last]].concat();
        points.dedup();
        points
    });
    prop::collection::vec(line.prop_filter("a length", |points| points.len() > 1), 1..9)
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn segments_equal_their_definition(lines in any_lines(), radius in 1..6, is_weighted: bool) {
        let weights: Vec<f64> = (0..lines.len()).map(|line| if is_weighted { ((line + 1) % 3) as f64 } else { 1.0 }).collect();
        let radii = [f64::from(radius), f64::INFINITY];
        let reversed: Vec<Points> = lines.iter().map(|line| both_ways(line)[1].clone()).collect();
        for cost in [Cost::Angle, Cost::Length] {
            let found = scores(&lines, Surface::Plane, cost, &radii, is_weighted.then_some(&weights));
            assert_eq!(found, scores(&reversed, Surface::Plane, cost, &radii, is_weighted.then_some(&weights)));
            for (ring, radius) in radii.into_iter().enumerate() {
                for (line, expected) in by_definition(&lines, cost, radius, &weights).into_iter().enumerate() {
                    assert_near(&found[2 * line + ring], expected);
                }
            }
        }
    }
}

/// Every line along the first axis is followed by its mirror image along the second.
fn lattice(side: u32, place: impl Fn(f64, f64) -> [f64; 2]) -> Vec<Points> {
    let corners = (0..side).flat_map(|x| (0..=side).map(move |y| (f64::from(x), f64::from(y))));
    corners
        .flat_map(|(x, y)| {
            [
                vec![place(x, y), place(x + 1.0, y)],
                vec![place(y, x), place(y, x + 1.0)],
            ]
        })
        .collect()
}

#[test]
fn a_grid_has_symmetric_values_however_it_is_turned_and_whatever_the_threads() {
    let (sin, cos) = 0.4_f64.sin_cos();
    let upright = lattice(24, |x, y| [80.0 * x, 80.0 * y]);
    let turned = lattice(24, |x, y| {
        [
            530_000.0 + 80.0 * (x * cos - y * sin),
            4_556_000.0 + 80.0 * (x * sin + y * cos),
        ]
    });
    for cost in [Cost::Angle, Cost::Length] {
        let run = |threads, lines| {
            pool(threads).install(|| scores(lines, Surface::Plane, cost, &[400.0, f64::INFINITY], None))
        };
        let (expected, found) = (run(1, &upright), run(3, &turned));
        assert_eq!(expected, run(3, &upright));
        for (row, score) in expected.iter().enumerate() {
            let values = [score.reach, score.total_depth, score.choice];
            assert_near(&expected[row ^ 2], values);
            assert_near(&found[row], values);
        }
    }
}

#[test]
fn the_earth_has_metres_and_true_angles() {
    // A degree of latitude at the equator has 110,574.39 m, and one of longitude 111,319.49 m.
    let corner = [vec![[179.5, 0.0], [-179.5, 0.0]], vec![[-179.5, 1.0], [-179.5, 0.0]]];
    let depth = |lines: &[Points], cost| scores(lines, Surface::Earth, cost, &[f64::INFINITY], None)[0].total_depth;
    assert!((depth(&corner, Cost::Length) - 110_946.94).abs() < 0.01);
    assert!((depth(&corner, Cost::Angle) - 1.0).abs() < 1e-12);
    // At 60° north a degree of longitude is about half one of latitude, so this turn is about 45°.
    let north = [vec![[10.0, 59.999], [10.0, 60.0]], vec![[10.0, 60.0], [10.002, 60.001]]];
    assert!((depth(&north, Cost::Angle) - 0.5).abs() < 0.002);
}

#[test]
fn ends_meet_within_the_snap_and_repeats_are_found() {
    let lines = [
        vec![[0.0, 0.0], [9.0, 0.0]],
        vec![[9.3, 0.4], [20.0, 0.0]],
        vec![[9.0, 0.0], [0.0, 0.0]],
    ];
    let [apart, joined] = [0.49, 0.5].map(|snap| network(&lines, Surface::Plane, snap));
    assert_eq!([apart, joined].map(|network| network.component_of(1).1), [1, 3]);
    assert_eq!(
        *Line::originals(&unlimited(), &measured(&lines, Surface::Plane)).unwrap(),
        [0, 1, 0]
    );
    // Lines shorter than the snap lead back to their own junction without a turn.
    let stubs: Vec<Points> = (0..6)
        .map(|at| vec![[f64::from(at) * 0.004, 0.0], [f64::from(at + 1) * 0.004, 0.0]])
        .collect();
    let found = scores(&stubs, Surface::Plane, Cost::Angle, &[1.0], None);
    assert!(
        found
            .iter()
            .all(|score| [score.reach, score.total_depth, score.choice] == [6.0, 0.0, 0.0])
    );
}
