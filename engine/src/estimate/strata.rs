//! Random choices that give each class of nodes its share, while every node stays equally likely.
//!
//! All nodes share one sample, so a sample that happens to be too central makes them all too
//! central. In a small world, classes by degree remove most of that luck.

use std::f64::consts::GOLDEN_RATIO;

use super::random::{Lowest, Random};
use crate::runtime::{Buffer, Control, Result, sort_by};

const CLASSES: usize = 256;

/// `k` of the nodes, whose classes are given.
pub(super) fn draw_evenly(control: &Control, classes: &[u8], k: usize, random: &mut Random) -> Result<Buffer<u32>> {
    let (n, mut sizes) = (classes.len(), [0; CLASSES]);
    classes.iter().for_each(|&class| sizes[usize::from(class)] += 1);
    // One random offset rounds all shares, so that they add up to k and are right on average.
    let (offset, lots, mut start) = (random.below(n), random.lots(), 0);
    let share = |size| {
        let end = start + size;
        Lowest::new(control, (end * k + offset) / n - (std::mem::replace(&mut start, end) * k + offset) / n)
    };
    let (mut shares, mut drawn) = (sizes.map(share), Buffer::with_capacity(control, k)?);
    for (node, &class) in classes.iter().enumerate() {
        control.check_at(node)?;
        shares[usize::from(class)].offer(lots.of(node), node as u32)?;
    }
    shares.into_iter().try_for_each(|share| drawn.extend_from_slice(&share.finish(control)?))?;
    Ok(drawn)
}

/// Puts the nodes into an order of which every stretch holds its share of each class.
pub(super) fn permute_evenly(
    control: &Control,
    nodes: &mut [u32],
    class: impl Fn(usize) -> u8,
    random: &mut Random,
) -> Result<()> {
    let lots = random.lots();
    // Each entry is a key above a node.
    let mut order = Buffer::from_fn(control, nodes.len(), |index| {
        let node = nodes[index] as usize;
        u64::from(class(node)) << 56 | lots.of(node) >> 40 << 32 | node as u64
    })?;
    sort_by(control, &mut order, Ord::cmp)?;
    let shift = random.fraction();
    for members in order.chunk_by_mut(|a, b| a >> 56 == b >> 56) {
        control.check()?;
        // Steps of the golden ratio keep the classes' offsets apart.
        let (offset, size) = ((shift + (members[0] >> 56) as f64 / GOLDEN_RATIO).fract(), members.len() as f64);
        for (place, entry) in members.iter_mut().enumerate() {
            *entry = u64::from(((place as f64 + offset) / size * f64::from(u32::MAX)) as u32) << 32
                | u64::from(*entry as u32);
        }
    }
    sort_by(control, &mut order, Ord::cmp)?;
    nodes.iter_mut().zip(&*order).for_each(|(node, &entry)| *node = entry as u32);
    Ok(())
}
