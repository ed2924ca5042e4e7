//! Randomness that a seed fixes.

use rand::RngExt;

use crate::runtime::{Control, Result};

/// Portable: a seed gives the same numbers on every platform.
pub(super) type Random = rand_pcg::Pcg64Mcg;

/// Shuffles the first `count` places. Unlike rand's shuffle, it can be stopped, and the results
/// that a seed gives do not change with rand's version of the algorithm.
pub(super) fn shuffle(control: &Control, nodes: &mut [u32], count: usize, random: &mut Random) -> Result<()> {
    for place in 0..count.min(nodes.len()) {
        control.check_at(place)?;
        nodes.swap(place, random.random_range(place as u32..nodes.len() as u32) as usize);
    }
    Ok(())
}
