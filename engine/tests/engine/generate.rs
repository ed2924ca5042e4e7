//! Seeded graphs of the kinds that estimators find easy and hard.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::reference::Plain;

pub fn random(seed: u64) -> Pcg64Mcg {
    Pcg64Mcg::seed_from_u64(seed)
}

pub fn cases(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    }
}

/// Any shape, with islands, loops and repeats, and with every kind of costs and weights.
pub fn any_graph(most_nodes: usize) -> impl Strategy<Value = Plain> {
    (1..most_nodes, 0.3..4.0, 0..3, 0..5, 0..4, any::<u64>()).prop_map(
        |(n, degree, shape, costs, weights, seed): (_, f64, _, _, _, _)| {
            let mut rng = random(seed);
            let edge = |_| {
                let from = rng.random_range(0..n);
                let to = match shape {
                    0 => rng.random_range(0..n),
                    1 => (from + n * 4 + rng.random_range(0..7) - 3) % n,
                    _ => (rng.random::<f64>().powi(4) * n as f64) as usize,
                };
                let cost = match costs {
                    0 | 1 => 1.0,
                    2 => f64::from(rng.random_range(0..4)),
                    3 => rng.random_range(0.1..10.0),
                    _ => 10_f64.powf(rng.random_range(-9.0..15.0)),
                };
                (from, to, cost)
            };
            let edges = (0..(n as f64 * degree) as usize).map(edge).collect();
            let plain = Plain {
                n,
                edges,
                use_costs: costs > 1,
                weights: None,
            };
            match weights {
                0 | 1 => plain,
                2 => plain.with_weights(seed, |coin| coin.round()),
                _ => plain.with_weights(seed, |coin| 1e9_f64.powf(coin)),
            }
        },
    )
}

impl Plain {
    /// `weight` maps a uniform number in [0, 1). Node 0 always weighs 1.
    pub fn with_weights(self, seed: u64, weight: impl Fn(f64) -> f64) -> Self {
        let mut rng = random(seed);
        Plain {
            weights: Some(
                (0..self.n)
                    .map(|node| if node == 0 { 1.0 } else { weight(rng.random()) })
                    .collect(),
            ),
            ..self
        }
    }

    pub fn with_random_costs(self, seed: u64) -> Self {
        self.with_costs(seed, |coin| 1.0 + 2.0 * coin)
    }

    /// `cost` maps a uniform number in [0, 1).
    pub fn with_costs(mut self, seed: u64, cost: impl Fn(f64) -> f64) -> Self {
        let mut rng = random(seed);
        self.edges.iter_mut().for_each(|edge| edge.2 = cost(rng.random()));
        Plain {
            use_costs: true,
            ..self
        }
    }

    /// Most edges become two arcs, and the rest one-way streets.
    pub fn mostly_two_way(mut self, seed: u64) -> Self {
        let mut rng = random(seed);
        let arcs = |&(a, b, cost): &(usize, usize, f64)| match rng.random_range(0..6) {
            0 => vec![(a, b, cost)],
            1 => vec![(b, a, cost)],
            _ => vec![(a, b, cost), (b, a, cost)],
        };
        self.edges = self.edges.iter().flat_map(arcs).collect();
        self
    }
}

pub fn grid(side: usize) -> Plain {
    let right = (0..side * side)
        .filter(|node| node % side + 1 < side)
        .map(|node| (node, node + 1));
    Plain::hops(
        side * side,
        right.chain((side..side * side).map(|node| (node - side, node))),
    )
}

pub fn path(n: usize) -> Plain {
    Plain::hops(n, (1..n).map(|node| (node - 1, node)))
}

pub fn star(n: usize) -> Plain {
    Plain::hops(n, (1..n).map(|node| (0, node)))
}

pub fn tree(n: usize) -> Plain {
    let mut rng = random(1);
    Plain::hops(n, (1..n).map(|node| (rng.random_range(0..node), node)))
}

pub fn preferential(n: usize) -> Plain {
    let (mut rng, mut ends) = (random(2), vec![0, 1]);
    for node in (2..n).flat_map(|node| [node; 3]) {
        ends.extend([node, ends[rng.random_range(0..ends.len())]]);
    }
    Plain::hops(n, ends.chunks(2).map(|edge| (edge[0], edge[1])))
}

/// Continents of airports, whose routes prefer hubs and mostly stay at home. Costs are distances.
pub fn airlines(n: usize) -> Plain {
    let mut rng = random(4);
    let mut ends = vec![vec![0]; 4];
    let (mut places, mut edges) = (vec![[0.0; 2]], Vec::new());
    for node in 1..n {
        let home = node % 7 % 4;
        places.push([2.0 * home as f64 + rng.random::<f64>(), rng.random()]);
        for _ in 0..if node < n / 5 { 20 } else { 1 + node % 2 } {
            let known = &ends[if rng.random_bool(0.05) {
                rng.random_range(0..4)
            } else {
                home
            }];
            let other = known[rng.random_range(0..known.len())];
            let [[x, y], [u, v]]: [[f64; 2]; 2] = [places[node], places[other]];
            edges.push((node, other, (x - u).hypot(y - v)));
            ends[home].push(node);
            ends[other % 7 % 4].push(other);
        }
    }
    Plain {
        n,
        edges,
        use_costs: true,
        weights: None,
    }
}

pub fn watts_strogatz(n: usize) -> Plain {
    let mut rng = random(3);
    let ring = (0..n).flat_map(|node| (1..4).map(move |step| (node, (node + step) % n)));
    Plain::hops(
        n,
        ring.map(|(from, to)| {
            (
                from,
                if rng.random_bool(0.2) {
                    rng.random_range(0..n)
                } else {
                    to
                },
            )
        }),
    )
}

pub fn random_arcs(n: usize, arcs: usize) -> Plain {
    let mut rng = random(4);
    Plain::hops(n, (0..arcs).map(|_| (rng.random_range(0..n), rng.random_range(0..n))))
}

/// A small world, and five more nodes that hold most of every distance sum.
pub fn heavy_tail(n: usize) -> Plain {
    let mut plain = preferential(n);
    plain
        .edges
        .extend((0..5).map(|extra| (extra * 97, n + extra, 5.0 * n as f64)));
    Plain {
        n: n + 5,
        use_costs: true,
        ..plain
    }
}

/// A small world with a path attached.
pub fn with_tail(bulk: usize, tail: usize) -> Plain {
    let mut plain = preferential(bulk);
    plain
        .edges
        .extend((bulk..bulk + tail).map(|node| (node - 1, node, 1.0)));
    Plain {
        n: bulk + tail,
        ..plain
    }
}

/// Streets: a grid that has lost a third of its edges, with a few long ones added and its ids shuffled.
pub fn streets(side: usize, seed: u64) -> Plain {
    let (mut plain, mut rng) = (grid(side), random(seed));
    let mut ids: Vec<usize> = (0..plain.n).collect();
    rand::seq::SliceRandom::shuffle(&mut ids[..], &mut rng);
    plain.edges.retain(|_| rng.random_bool(0.67));
    plain
        .edges
        .extend((0..side / 8).map(|_| (rng.random_range(0..side * side), rng.random_range(0..side * side), 1.0)));
    plain
        .edges
        .iter_mut()
        .for_each(|edge| *edge = (ids[edge.0], ids[edge.1], 1.0));
    plain
}

/// Streets without any long link, so that the graph is long although it is small.
pub fn roads(side: usize) -> Plain {
    let (mut plain, mut rng) = (grid(side), random(1));
    plain.edges.retain(|_| rng.random_bool(0.8));
    plain
}
