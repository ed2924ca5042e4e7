//! For each source and many thresholds: the weight and the distance sum of the nodes beyond each.
//!
//! One pass files each node under the last threshold that it exceeds. A table over equal slices of
//! the thresholds' range replaces the binary search, whose branches would cost more than the graph
//! search itself. Quicker still is a histogram, for thresholds of few bits. On large roads and grids, that makes a
//! whole call 1.4 to 2 times as fast.

use crate::base::{Buffer, Control, OCTET, Octet, Result, flat, parallel, sort_by, vectorized};
use crate::graph::Weights;
use crate::kernels::block::{Block, RowReader, TILE};
use crate::search::sums::Accumulator;
use crate::search::sums::Total;

/// The low bits of a float that a rounded threshold leaves 0, which changes it by less than 1%.
const DROPPED_BITS: u32 = f64::MANTISSA_DIGITS - 8;
/// On fewer nodes, a histogram has more bins than it is worth.
const ROUNDED_FROM: usize = 1 << 14;

pub(super) struct FarSums {
    /// Distinct and ascending, and then infinity.
    thresholds: Buffer<f64>,
    slices_per_unit: f64,
    /// For each slice, how many thresholds lie in earlier ones.
    before_slice: Buffer<u32>,
    /// Entry `i + 1` holds the nodes beyond threshold `i`; at first only those not beyond the next.
    beyond: Buffer<Total>,
}

/// Shows `take` the far sums of each of the block's sources, for the `thresholds` of that lane, which are finite.
pub(super) fn each<Thresholds: Iterator<Item = f64>>(
    block: &Block,
    weights: Weights,
    thresholds: impl Fn(usize) -> Thresholds + Sync,
    mut take: impl FnMut(usize, &FarSums) -> Result<()>,
) -> Result<()> {
    let lanes = block.sources().len();
    let threads = parallel::threads();
    let group = if block.width() >= 2 * threads { 2 * OCTET } else { OCTET };
    // A few groups at a time, so that their tables stay small.
    for start in (0..lanes).step_by(threads * group) {
        let of_group = |first: usize| {
            let mut sums = (first..lanes.min(first + group))
                .map(|lane| FarSums::empty(block.control, thresholds(lane)))
                .collect::<Result<Vec<_>>>()?;
            if sums.iter().any(|sums| sums.thresholds.len() > 1) {
                fill(block, weights, first, &mut sums)?;
            }
            Ok(sums)
        };
        let firsts = (start..lanes.min(start + threads * group)).step_by(group);
        let groups = parallel::map(firsts, of_group)?;
        (start..)
            .zip(groups.iter().flatten())
            .try_for_each(|(lane, sums)| take(lane, sums))?;
    }
    Ok(())
}

/// Rounds a large graph's thresholds up, so that [`each`] can use a histogram.
pub(super) fn make_quick(block: &Block, thresholds: &mut [f64]) {
    if block.len() >= ROUNDED_FROM {
        thresholds
            .iter_mut()
            .for_each(|threshold| *threshold = f64::from_bits(rounded_up(*threshold) << DROPPED_BITS));
    }
}

#[inline(always)]
fn rounded_up(distance: f64) -> u64 {
    (distance.to_bits() + (1 << DROPPED_BITS) - 1) >> DROPPED_BITS
}

fn fill(block: &Block, weights: Weights, first_lane: usize, sums: &mut [FarSums]) -> Result<()> {
    let mut rows = block.rows(first_lane / OCTET..(first_lane + sums.len()).div_ceil(OCTET))?;
    let given = || {
        sums.iter()
            .flat_map(|sums| &sums.thresholds[..sums.thresholds.len() - 1])
            .copied()
    };
    // A threshold of 0 is below all other bins, and would need every one in between.
    let lowest = given()
        .filter(|&threshold| threshold > 0.0)
        .map(rounded_up)
        .min()
        .unwrap_or(1);
    let bins = (given().map(rounded_up).max().unwrap_or(0) + 3)
        .saturating_sub(lowest)
        .max(2);
    let are_rounded = || given().all(|threshold| rounded_up(threshold) << DROPPED_BITS == threshold.to_bits());
    if 4 * bins as usize <= block.len() && are_rounded() {
        match weights.given() {
            Some(weights) => by_histogram(block, rows, sums, [lowest, bins], |node| weights[node])?,
            None => by_histogram(block, rows, sums, [lowest, bins], |_| 1.0)?,
        }
    } else {
        vectorized(
            #[inline(always)]
            || {
                rows.for_each(
                    0..block.len(),
                    #[inline(always)]
                    |first, tile| file_tile(sums, weights, first, tile),
                )
            },
        )?;
    }
    for sums in sums {
        for index in (1..sums.beyond.len()).rev() {
            let farther = sums.beyond[index];
            sums.beyond[index - 1].merge(farther);
        }
    }
    Ok(())
}

/// The first of the `bins` is for the distance 0, and the last for all beyond the thresholds. The others each hold one
/// rounded distance, from the `lowest` on.
fn by_histogram(
    block: &Block,
    mut rows: RowReader,
    sums: &mut [FarSums],
    [lowest, bins]: [u64; 2],
    weight: impl Fn(usize) -> f64,
) -> Result<()> {
    let width = sums.len().div_ceil(OCTET);
    let bin =
        move |distance: f64| (rounded_up(distance).saturating_sub(lowest) + u64::from(distance > 0.0)).min(bins - 1);
    let mut histogram = Buffer::<Total>::zeroed(block.control, bins as usize * width * OCTET)?;
    vectorized(
        #[inline(always)]
        || {
            let (histogram, mut places) = (&mut *histogram, [0; TILE * OCTET]);
            rows.for_each(
                0..block.len(),
                #[inline(always)]
                |first, tile| {
                    let distances = flat(tile);
                    let shift = (width * OCTET).ilog2();
                    let places = &mut places[..distances.len()];
                    // By index, or the compiler finds no vectors.
                    for at in 0..distances.len() {
                        places[at] = (bin(distances[at]) as u32) << shift | at as u32 & ((1 << shift) - 1);
                    }
                    let octets = places
                        .as_chunks::<OCTET>()
                        .0
                        .iter()
                        .zip(distances.as_chunks::<OCTET>().0);
                    for (index, (places, distances)) in octets.enumerate() {
                        let node = first + ((index * OCTET) >> shift);
                        for at in 0..OCTET {
                            histogram[places[at] as usize].add(weight(node), distances[at]);
                        }
                    }
                },
            )
        },
    )?;
    for (bin, totals) in (0..).zip(histogram.chunks(width * OCTET)) {
        let edge = if bin == 0 {
            0.0
        } else {
            f64::from_bits((lowest + bin - 1) << DROPPED_BITS)
        };
        for (sums, &total) in sums.iter_mut().zip(totals).filter(|(_, total)| total.reach > 0.0) {
            let place = sums.exceeded(edge);
            sums.beyond[place].merge(total);
        }
    }
    Ok(())
}

#[inline(always)]
fn file_tile(sums: &mut [FarSums], weights: Weights, first: usize, tile: &[Octet]) {
    let width = sums.len().div_ceil(OCTET);
    let rows = || (first..).zip(tile.chunks_exact(width));
    for (column, sums) in sums.chunks_mut(OCTET).enumerate() {
        let mut nearest = Octet::INFINITY;
        let mut farthest = Octet::ZERO;
        let mut sum = Octet::ZERO;
        let mut weight = 0.0;
        for (node, row) in rows() {
            nearest = nearest.min(row[column]);
            farthest = farthest.max(row[column]);
            sum += row[column] * Octet::all(weights.of(node));
            weight += weights.of(node);
        }
        for (at, sums) in sums.iter_mut().enumerate() {
            // Neighbours often all lie between the same two thresholds.
            let place = sums.exceeded(nearest.values()[at]);
            if farthest.values()[at] <= sums.thresholds[place] {
                sums.beyond[place].merge(Total {
                    sum: sum.values()[at],
                    reach: weight,
                });
            } else {
                for (node, row) in rows() {
                    sums.file(weights.of(node), flat(row)[column * OCTET + at]);
                }
            }
        }
    }
}

impl FarSums {
    /// `threshold` must be one of those given.
    #[inline]
    pub fn beyond(&self, threshold: f64) -> Total {
        self.beyond[self.exceeded(threshold) + 1]
    }

    #[inline(always)]
    fn file(&mut self, weight: f64, distance: f64) {
        let place = self.exceeded(distance);
        self.beyond[place].add(weight, distance);
    }

    fn empty(control: &Control, given: impl Iterator<Item = f64>) -> Result<Self> {
        // Most repeats are close together, and need not be sorted.
        let mut recent = [f64::NAN; 256];
        let is_new = |threshold: &f64| {
            let slot = threshold.to_bits().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56;
            std::mem::replace(&mut recent[slot as usize], *threshold) != *threshold
        };
        let mut thresholds = Buffer::collect(control, given.filter(is_new).chain([f64::INFINITY]))?;
        sort_by(control, &mut thresholds, |a, b| a.to_bits().cmp(&b.to_bits()))?;
        let mut previous = f64::NAN;
        thresholds.retain(|&threshold| std::mem::replace(&mut previous, threshold) != threshold);
        let count = thresholds.len() - 1;
        let span = thresholds[count.saturating_sub(1)] - thresholds[0];
        let mut sums = FarSums {
            slices_per_unit: if span > 0.0 { (2 * count) as f64 / span } else { 0.0 },
            before_slice: Buffer::zeroed(control, 2 * count + 3)?,
            beyond: Buffer::zeroed(control, count + 1)?,
            thresholds,
        };
        for index in 0..count {
            let slice = sums.slice(sums.thresholds[index]);
            sums.before_slice[slice + 1] += 1;
        }
        (1..sums.before_slice.len()).for_each(|slice| sums.before_slice[slice] += sums.before_slice[slice - 1]);
        Ok(sums)
    }

    #[inline(always)]
    fn slice(&self, distance: f64) -> usize {
        (((distance - self.thresholds[0]) * self.slices_per_unit) as u32 as usize).min(self.before_slice.len() - 2)
    }

    /// How many thresholds are less than `distance`.
    #[inline(always)]
    fn exceeded(&self, distance: f64) -> usize {
        let slice = self.slice(distance);
        let first = self.before_slice[slice] as usize;
        let end = self.before_slice[slice + 1] as usize;
        if end - first > 2 {
            return first + self.thresholds[first..end].partition_point(|&threshold| threshold < distance);
        }
        let passed = first + usize::from(self.thresholds[first] < distance);
        passed + usize::from(self.thresholds[passed] < distance)
    }
}
