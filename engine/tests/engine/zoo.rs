//! The zoo: seeded families of graphs, crossed with kinds of costs, of weights and of directions.
//! A claim about estimates is a claim about all of them.

use closeness_engine::graph::Direction;
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::generate::{self, random};
use crate::reference::{DIRECTIONS, Plain};

/// Its name, and a graph of about this many nodes.
pub type Family = (&'static str, fn(usize) -> Plain);

pub const FAMILIES: [Family; 13] = [
    ("social", social),
    ("regular", regular),
    ("rewired ring", generate::watts_strogatz),
    ("tail", |n| with_tail(social(n - n / 21), n / 21)),
    ("two worlds", two_worlds),
    ("roads", roads),
    ("ferries", ferries),
    ("grid", |n| generate::grid(n.isqrt())),
    ("tree", generate::tree),
    ("deep tree", deep_tree),
    ("acyclic band", band),
    ("acyclic citations", social),
    ("islands", islands),
];

/// Its name, and a cost from a uniform number in [0, 1).
pub type CostKind = (&'static str, Option<fn(f64) -> f64>);

pub const COSTS: [CostKind; 4] = [
    ("hops", None),
    ("lengths", Some(|coin| 20.0 + 180.0 * coin)),
    // The inverses of counts that follow Zipf's law.
    ("strengths", Some(|coin| (1.0 - coin).recip().floor().recip())),
    ("zeros", Some(|coin| if coin < 0.4 { 0.0 } else { 100.0 * coin })),
];

pub struct Specimen {
    pub name: String,
    pub plain: Plain,
    pub direction: Direction,
}

/// Every `step`th of all combinations. A step that is prime to 2 and 13 meets every value of each kind.
pub fn specimens(n: usize, step: usize) -> impl Iterator<Item = Specimen> {
    let count = FAMILIES.len() * COSTS.len() * DIRECTIONS.len() * 2;
    (0..count).step_by(step).map(move |number| {
        let family = FAMILIES[number % FAMILIES.len()];
        let rest = number / FAMILIES.len();
        specimen(family, n, COSTS[rest % 4], DIRECTIONS[rest / 4 % 4], rest / 16 == 1)
    })
}

pub fn specimen(
    (family, generate): Family,
    n: usize,
    (costs, cost): CostKind,
    direction: Direction,
    is_concentrated: bool,
) -> Specimen {
    let mut plain = generate(n);
    if let Some(cost) = cost {
        let lengths: Vec<f64> = plain.edges.iter().map(|edge| edge.2).collect();
        plain = plain.with_costs(7, cost);
        plain
            .edges
            .iter_mut()
            .zip(lengths)
            .for_each(|(edge, length)| edge.2 *= length);
    }
    if direction.has_arcs() && !family.starts_with("acyclic") {
        plain = plain.mostly_two_way(7);
    }
    if is_concentrated {
        plain.weights = Some(concentrated(&plain));
    }
    let weights = if is_concentrated { "concentrated" } else { "even" };
    Specimen {
        name: format!("{family}, {costs}, {weights}, {direction:?}"),
        plain,
        direction,
    }
}

/// The twentieth of the nodes that lie nearest to one of them weigh 200 times as much as the others.
fn concentrated(plain: &Plain) -> Vec<f64> {
    let distances = plain
        .distances_of(Direction::Undirected, [plain.n / 3].into_iter())
        .remove(0);
    let mut nodes: Vec<usize> = (0..plain.n).collect();
    nodes.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
    let mut weights = vec![1.0; plain.n];
    nodes[..plain.n / 20].iter().for_each(|&node| weights[node] = 200.0);
    weights
}

/// Each node joins three earlier ones, and prefers the first.
pub fn social(n: usize) -> Plain {
    let mut rng = random(5);
    Plain::hops(
        n,
        (1..n)
            .flat_map(|node| [node; 3])
            .map(|node| (node, (node as f64 * rng.random::<f64>().powi(2)) as usize)),
    )
}

/// Two random cycles through all nodes, so that nearly every degree is 4.
pub fn regular(n: usize) -> Plain {
    let mut order: Vec<usize> = (0..n).collect();
    order.shuffle(&mut random(6));
    Plain::hops(
        n,
        (0..n).flat_map(|at| [(at, (at + 1) % n), (order[at], order[(at + 1) % n])]),
    )
}

pub fn with_tail(mut plain: Plain, length: usize) -> Plain {
    plain
        .edges
        .extend((plain.n..plain.n + length).map(|node| (node - 1, node, 1.0)));
    Plain {
        n: plain.n + length,
        ..plain
    }
}

fn beside(mut first: Plain, second: &Plain) -> Plain {
    first.edges.extend(
        second
            .edges
            .iter()
            .map(|&(a, b, cost)| (first.n + a, first.n + b, cost)),
    );
    Plain {
        n: first.n + second.n,
        ..first
    }
}

fn two_worlds(n: usize) -> Plain {
    let first = with_tail(social(n * 2 / 3), 60);
    let bridge = (first.n - 1, first.n + n / 4, 1.0);
    let mut plain = beside(first, &social(n / 3));
    plain.edges.push(bridge);
    plain
}

/// A grid that has lost a third of its edges.
pub fn roads(n: usize) -> Plain {
    let mut plain = generate::grid(n.isqrt());
    let mut rng = random(8);
    plain.edges.retain(|_| rng.random_bool(0.67));
    plain
}

/// Roads with a long link for each 500 nodes. Where there are costs, it costs a third of the way by road.
fn ferries(n: usize) -> Plain {
    let mut plain = roads(n);
    let mut rng = random(9);
    let side = n.isqrt();
    for _ in 0..n / 500 {
        let [a, b] = [0; 2].map(|_| rng.random_range(0..plain.n));
        let way = (a / side).abs_diff(b / side) + (a % side).abs_diff(b % side);
        plain.edges.push((a, b, way as f64 / 3.0));
    }
    plain
}

/// Each node hangs from one of the fifty before it.
fn deep_tree(n: usize) -> Plain {
    let mut rng = random(10);
    Plain::hops(
        n,
        (1..n).map(|node| (rng.random_range(node.saturating_sub(50)..node), node)),
    )
}

/// Each node has two arcs to the next nineteen.
fn band(n: usize) -> Plain {
    let mut rng = random(11);
    Plain::hops(
        n,
        (0..n)
            .flat_map(|node| [node; 2])
            .map(|node| (node, (node + rng.random_range(1..20)).min(n - 1))),
    )
}

/// Small worlds and roads, each island half as large as what is left.
fn islands(n: usize) -> Plain {
    let sizes = std::iter::successors(Some(n / 2), |size| Some(size / 2)).take_while(|&size| size > 30);
    let large = sizes
        .enumerate()
        .map(|(number, size)| if number % 2 == 0 { social(size) } else { roads(size) });
    let pairs = Plain::hops(n / 10, (0..n / 20).map(|pair| (2 * pair, 2 * pair + 1)));
    large.fold(pairs, |all, island| beside(all, &island))
}
