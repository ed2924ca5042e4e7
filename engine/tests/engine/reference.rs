//! A graph as a plain list, and its centralities by the textbook.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use closeness_engine::graph::Direction;
use closeness_engine::measures::{Decay, Method, Score};

use crate::built::{Built, closeness};

pub const DIRECTIONS: [Direction; 4] = [
    Direction::Undirected,
    Direction::Out,
    Direction::In,
    Direction::Roundtrip,
];

#[derive(Debug, Clone)]
pub struct Plain {
    pub n: usize,
    pub edges: Vec<(usize, usize, f64)>,
    pub use_costs: bool,
    pub weights: Option<Vec<f64>>,
}

impl Plain {
    pub fn hops(n: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        Plain {
            n,
            edges: edges.into_iter().map(|(a, b)| (a, b, 1.0)).collect(),
            use_costs: false,
            weights: None,
        }
    }

    pub fn scores(&self, direction: Direction, method: Method, seed: u64) -> Vec<Score> {
        closeness(&self.graph(direction).estimating(), method, seed)
            .unwrap()
            .to_vec()
    }

    pub fn weight(&self, node: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[node])
    }

    /// `distances[v][u]` is what `u` counts for `v`; infinite if it does not.
    pub fn distances(&self, direction: Direction) -> Vec<Vec<f64>> {
        self.distances_of(direction, 0..self.n)
    }

    pub fn distances_of(&self, direction: Direction, nodes: impl Iterator<Item = usize>) -> Vec<Vec<f64>> {
        let (mut out, mut into) = (vec![Vec::new(); self.n], vec![Vec::new(); self.n]);
        for &(a, b, cost) in &self.edges {
            let cost = if self.use_costs { cost } else { 1.0 };
            out[a].push((b, cost));
            let back = if direction == Direction::Undirected {
                &mut out
            } else {
                &mut into
            };
            back[b].push((a, cost));
        }
        let row = |v| match direction {
            Direction::Undirected | Direction::Out => dijkstra(&out, v),
            Direction::In => dijkstra(&into, v),
            Direction::Roundtrip => dijkstra(&out, v)
                .iter()
                .zip(dijkstra(&into, v))
                .map(|(there, back)| there + back)
                .collect(),
        };
        nodes.map(row).collect()
    }

    pub fn exact(&self, direction: Direction) -> Vec<Score> {
        self.exact_of(direction, 0..self.n)
    }

    pub fn exact_of(&self, direction: Direction, nodes: impl Iterator<Item = usize> + Clone) -> Vec<Score> {
        self.scores_from(&self.distances_of(direction, nodes.clone()), nodes)
    }

    fn scores_from(&self, distances: &[Vec<f64>], nodes: impl Iterator<Item = usize>) -> Vec<Score> {
        let score = |(v, row): (usize, &Vec<f64>)| {
            let others = || (0..self.n).filter(|&u| u != v);
            let reached = || others().filter(|&u| row[u].is_finite());
            let reach: f64 = reached().map(|u| self.weight(u)).sum();
            let sum: f64 = reached().map(|u| self.weight(u) * row[u]).sum();
            let all: f64 = others().map(|u| self.weight(u)).sum();
            let avg_distance = if reach > 0.0 { sum / reach } else { 0.0 };
            let closeness = if avg_distance > 0.0 {
                reach / all / avg_distance
            } else {
                0.0
            };
            Score {
                closeness,
                avg_distance,
                reach,
                rel_error: 0.0,
            }
        };
        nodes.zip(distances).map(score).collect()
    }

    /// With `includes_self`, a node also reaches its own weight, at distance 0.
    pub fn closeness_from(&self, distances: &[Vec<f64>], includes_self: bool) -> Vec<f64> {
        let closeness = |(v, score): (usize, Score)| {
            let own = if includes_self { self.weight(v) } else { 0.0 };
            let all: f64 = (0..self.n).filter(|&u| u != v).map(|u| self.weight(u)).sum();
            let sum = score.avg_distance * score.reach;
            if sum > 0.0 {
                (score.reach + own) / sum * ((score.reach + own) / (all + own))
            } else {
                0.0
            }
        };
        self.scores_from(distances, 0..self.n)
            .into_iter()
            .enumerate()
            .map(closeness)
            .collect()
    }

    pub fn exact_decay(&self, direction: Direction, decay: Decay) -> Vec<f64> {
        self.decay_from(&self.distances(direction), decay)
    }

    pub fn decay_from(&self, distances: &[Vec<f64>], decay: Decay) -> Vec<f64> {
        let alpha = |d: f64| match decay {
            Decay::Harmonic if d == 0.0 => 0.0,
            Decay::Harmonic => 1.0 / d,
            Decay::Exponential(scale) => 0.5_f64.powf(d / scale),
            Decay::Gaussian(scale) => 0.5_f64.powf((d / scale).powi(2)),
            Decay::Linear(scale) => (1.0 - d / scale).max(0.0),
            Decay::Power { scale, exponent } => (d / scale).powf(-exponent).min(1.0),
            Decay::Threshold(scale) => f64::from(u8::from(d <= scale)),
        };
        let sum = |(v, row): (usize, &Vec<f64>)| {
            (0..self.n)
                .filter(|&u| u != v)
                .map(|u| self.weight(u) * alpha(row[u]))
                .sum()
        };
        distances.iter().enumerate().map(sum).collect()
    }
}

fn dijkstra(arcs: &[Vec<(usize, f64)>], source: usize) -> Vec<f64> {
    let mut distances = vec![f64::INFINITY; arcs.len()];
    let mut heap = BinaryHeap::from([Reverse((0_u64, source))]);
    while let Some(Reverse((bits, node))) = heap.pop() {
        if distances[node].is_infinite() {
            distances[node] = f64::from_bits(bits);
            heap.extend(
                arcs[node]
                    .iter()
                    .map(|&(next, cost)| Reverse(((distances[node] + cost).to_bits(), next))),
            );
        }
    }
    distances
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64) {
    assert!(
        (actual - expected).abs() <= 1e-9 * expected.abs() + 1e-300,
        "{actual} is not {expected}"
    );
}

#[track_caller]
pub fn assert_same_scores(actual: &[Score], expected: &[Score]) {
    assert_eq!(actual.len(), expected.len());
    for (actual, expected) in actual.iter().zip(expected) {
        assert_close(actual.closeness, expected.closeness);
        assert_close(actual.avg_distance, expected.avg_distance);
        assert_close(actual.reach, expected.reach);
        assert_eq!(actual.rel_error == 0.0, expected.rel_error == 0.0);
    }
}

/// Relative errors and the error bars that came with them, gathered over nodes and seeds.
#[derive(Default)]
pub struct Errors(Vec<(f64, f64)>);

impl Errors {
    pub fn of<const N: usize>(graph: &Built, methods: [Method; N], seeds: u64) -> [Self; N] {
        let exact = closeness(graph, Method::Exact, 0).unwrap();
        methods.map(|method| {
            let mut errors = Errors::default();
            for seed in 0..seeds {
                for (score, exact) in closeness(graph, method, seed).unwrap().iter().zip(&*exact) {
                    errors.add(score.closeness, score.rel_error, exact.closeness);
                }
            }
            errors
        })
    }

    pub fn add(&mut self, estimate: f64, rel_error: f64, exact: f64) {
        if rel_error == 0.0 {
            assert!(
                (estimate - exact).abs() <= 1e-9 * exact,
                "{estimate} passes for the exact {exact}"
            );
        }
        if exact > 0.0 {
            self.0.push(((estimate - exact).abs() / exact, rel_error));
        }
    }

    pub fn mean(&self) -> f64 {
        self.average(|error, _| error)
    }

    pub fn rms(&self) -> f64 {
        self.average(|error, _| error * error).sqrt()
    }

    /// The largest error, in its own bar.
    pub fn most_bars(&self) -> f64 {
        self.0
            .iter()
            .map(|&(error, bar)| (error - 1e-9) / bar)
            .fold(0.0, f64::max)
    }

    pub fn share_within(&self, bars: f64) -> f64 {
        self.average(|error, bar| f64::from(u8::from(error <= bars * bar + 1e-9)))
    }

    #[track_caller]
    pub fn assert_honest(&self, what: &str) {
        let (covered, bars) = (self.share_within(2.0), self.average(|_, bar| bar * bar).sqrt());
        assert!(covered >= 0.85, "{what}: only {covered} lie within two error bars");
        assert!(
            bars <= 3.0 * self.rms() + 1e-9,
            "{what}: error bars of {bars} for errors of {}",
            self.rms()
        );
    }

    fn average(&self, of: impl Fn(f64, f64) -> f64) -> f64 {
        self.0.iter().map(|&(error, bar)| of(error, bar)).sum::<f64>() / self.0.len().max(1) as f64
    }
}
