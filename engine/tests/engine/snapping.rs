//! Snapping against a look at every stretch of every line.

use closeness_engine::graph::Direction;
use closeness_engine::measures::places::{Entrance, Lines, Snapper};
use rand::RngExt;

use crate::built::unlimited;
use crate::generate::{self, random};
use crate::reference::assert_close;
use crate::town::{CLOSED, Town};

#[test]
fn a_point_goes_to_the_nearest_open_line_however_that_is_drawn() {
    let (control, side, mut rng) = (&unlimited(), 20, random(1));
    let mut town = Town::new(&generate::grid(side).with_random_costs(1), [0, 0], true, 1);
    town.edges.iter_mut().for_each(|edge| edge.there = edge.there.min(9.0));
    let spots: Vec<[f64; 2]> = (0..town.nodes)
        .map(|node| [node % side, node / side].map(|at| 10.0 * at as f64 + 3.0 * rng.random::<f64>()))
        .collect();
    let bent = |[a, b]: [[f64; 2]; 2]| [a, [a[0].midpoint(b[0]) + 2.0, a[1].midpoint(b[1]) + 1.0], b];
    let drawn: Vec<_> = town
        .edges
        .iter()
        .map(|edge| bent([edge.source, edge.target].map(|node| spots[node as usize])))
        .collect();
    let mut lines = Lines::new(control, false).unwrap();
    for (edge, mut line) in drawn.iter().copied().enumerate() {
        if edge % 3 == 0 {
            line.reverse();
        }
        lines.push(line.into_iter(), edge % 5 > 0).unwrap();
    }
    let graph = town.graph(Direction::Undirected).graph;
    let points: Vec<[f64; 2]> = (0..500)
        .map(|_| [0; 2].map(|_| rng.random_range(-30.0..230.0)))
        .collect();
    let found = Snapper::new(control, &graph, lines)
        .unwrap()
        .snap(control, &graph, &points, Some(2.0))
        .unwrap();

    let distance = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let at = |edge: usize, fraction: f64| {
        let ([a, b, c], mix) = (drawn[edge], |a: [f64; 2], b: [f64; 2], share: f64| {
            [0, 1].map(|axis| a[axis] + share * (b[axis] - a[axis]))
        });
        let along = fraction * (distance(a, b) + distance(b, c));
        if along < distance(a, b) {
            mix(a, b, along / distance(a, b))
        } else {
            mix(b, c, (along - distance(a, b)) / distance(b, c))
        }
    };
    for (
        &point,
        &Entrance {
            node,
            edge,
            fraction,
            approach,
            ..
        },
    ) in points.iter().zip(&*found)
    {
        assert_close(
            approach / 2.0,
            distance(
                point,
                spots
                    .get(node as usize)
                    .copied()
                    .unwrap_or_else(|| at(edge as usize, fraction)),
            ),
        );
        let samples = (0..drawn.len())
            .filter(|edge| edge % 5 > 0)
            .flat_map(|edge| (0..=40).map(move |step| (edge, f64::from(step) / 40.0)));
        let nearest = samples
            .map(|(edge, fraction)| distance(point, at(edge, fraction)))
            .fold(CLOSED, f64::min);
        assert!(
            (nearest - 0.3..=nearest + 1e-9).contains(&(approach / 2.0)),
            "{point:?}"
        );
    }
}
