//! Random choices that give each class of nodes its share, while every node stays equally likely.
//!
//! All nodes share one sample, so a sample that happens to be too central makes them all too
//! central. In a small world, classes by degree remove most of that luck.

use rand::RngExt;

use super::random::{Random, shuffle};
use crate::runtime::{Buffer, Control, Groups, Result};

const CLASSES: usize = 256;

/// `k` of the nodes, whose classes are given.
pub(super) fn draw_evenly(control: &Control, classes: &[u8], k: usize, random: &mut Random) -> Result<Buffer<u32>> {
    let n = classes.len();
    let Groups { items: mut nodes, starts } =
        Groups::new(control, CLASSES, (0..).zip(classes.iter().map(|&class| class.into())))?;
    // One random offset rounds all shares, so that they add up to k and are right on average.
    let offset = random.random_range(0..n as u32) as usize;
    let mut drawn = Buffer::with_capacity(control, k)?;
    for [start, end] in starts.array_windows().map(|pair| pair.map(|at| at as usize)) {
        let share = (end * k + offset) / n - (start * k + offset) / n;
        shuffle(control, &mut nodes[start..end], share, random)?;
        drawn.extend_from_slice(&nodes[start..start + share])?;
    }
    Ok(drawn)
}

/// The nodes in an order of which every stretch holds its share of each class.
pub(super) fn permute_evenly(
    control: &Control,
    nodes: &[u32],
    class: impl Fn(usize) -> u8,
    random: &mut Random,
) -> Result<Buffer<u32>> {
    let count = nodes.len();
    let Groups { items: mut grouped, starts } =
        Groups::new(control, CLASSES, nodes.iter().map(|&node| (node, class(node as usize).into())))?;
    starts.array_windows().try_for_each(|&[start, end]| {
        shuffle(control, &mut grouped[start as usize..end as usize], usize::MAX, random)
    })?;
    // Steps of the golden ratio leave the most even gaps; one coprime to the count visits every node.
    let is_coprime = |&step: &usize| {
        std::iter::successors(Some((step, count)), |&(a, b)| (b > 0).then(|| (b, a % b))).last() == Some((1, 0))
    };
    let step =
        ((count as f64 / std::f64::consts::GOLDEN_RATIO) as usize..).find(is_coprime).expect("some number is coprime");
    let start = random.random_range(0..count.max(1) as u32) as usize;
    Buffer::from_fn(control, count, |place| grouped[(start + place * step) % count])
}
