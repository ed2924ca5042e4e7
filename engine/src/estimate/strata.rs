//! Random choices that give each class of nodes its share, while every node stays equally likely.
//!
//! All nodes share one sample, so a sample that happens to be too central makes them all too
//! central. In a small world, classes by degree remove most of that luck.

use rand::RngExt;

use super::sample::{Random, shuffle};
use crate::runtime::{Buffer, Control, Result};

/// Nodes grouped by class, and where each class starts.
fn group(
    control: &Control,
    members: impl ExactSizeIterator<Item = (u32, u8)> + Clone,
) -> Result<(Buffer<u32>, [usize; 257])> {
    let mut starts = [0; 257];
    members.clone().for_each(|(_, class)| starts[usize::from(class) + 1] += 1);
    (1..starts.len()).for_each(|class| starts[class] += starts[class - 1]);
    let (mut nodes, mut next) = (Buffer::zeroed(control, members.len())?, starts);
    for (step, (node, class)) in members.enumerate() {
        control.check_at(step)?;
        nodes[next[usize::from(class)]] = node;
        next[usize::from(class)] += 1;
    }
    Ok((nodes, starts))
}

/// `k` of the nodes, whose classes are given.
pub(super) fn draw_evenly(control: &Control, classes: &[u8], k: usize, random: &mut Random) -> Result<Buffer<u32>> {
    let n = classes.len();
    let (mut nodes, starts) = group(control, (0..n as u32).zip(classes.iter().copied()))?;
    // One random offset rounds all shares, so that they add up to k and are right on average.
    let offset = random.random_range(0..n as u32) as usize;
    let mut drawn = Buffer::with_capacity(control, k)?;
    for &[start, end] in starts.array_windows() {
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
    let (mut grouped, starts) = group(control, nodes.iter().map(|&node| (node, class(node as usize))))?;
    starts
        .array_windows()
        .try_for_each(|&[start, end]| shuffle(control, &mut grouped[start..end], usize::MAX, random))?;
    // Steps of the golden ratio leave the most even gaps; one coprime to the count visits every node.
    let is_coprime = |&step: &usize| {
        std::iter::successors(Some((step, count)), |&(a, b)| (b > 0).then(|| (b, a % b))).last() == Some((1, 0))
    };
    let step =
        ((count as f64 / std::f64::consts::GOLDEN_RATIO) as usize..).find(is_coprime).expect("some number is coprime");
    let start = random.random_range(0..count.max(1) as u32) as usize;
    Buffer::from_fn(control, count, |place| grouped[(start + place * step) % count])
}
