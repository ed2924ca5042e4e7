//! For each source and many thresholds: the weight and the distance sum of the nodes beyond each.
//!
//! One pass files each node under the last threshold that it exceeds. A table over equal slices of
//! the thresholds' range replaces the binary search, whose branches would cost more than the graph
//! search itself. Quicker still is a histogram, for small whole distances or for thresholds of few bits.

use bytemuck::Pod;

use crate::graph::Weights;
use crate::runtime::{Buffer, Control, OCTET, Octet, Result, flat, parallel, sort_by, vectorized};
use crate::search::block::{Block, Rows, TILE};
use crate::search::sums::Total;

/// The low bits of a float that a rounded threshold leaves 0, which changes it by less than 1%.
const DROPPED_BITS: u32 = f64::MANTISSA_DIGITS - 8;
/// On fewer nodes, a histogram has more bins than it is worth. Whole distances get a bin each up to a quarter of this.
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
    let threads = rayon::current_num_threads();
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
    if block.len() >= ROUNDED_FROM && !has_few_levels(block) {
        thresholds
            .iter_mut()
            .for_each(|threshold| *threshold = f64::from_bits(rounded_up(*threshold) << DROPPED_BITS));
    }
}

fn has_few_levels(block: &Block) -> bool {
    block.longest_whole() <= (ROUNDED_FROM / 4) as f64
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
    let add = |total: &mut Total, node, distance| total.add(weights.of(node), distance);
    if block.len() >= ROUNDED_FROM && has_few_levels(block) {
        // Adding 2^52 leaves a whole number in the low bits, which is quicker than a cast.
        let shift = (1_u64 << 52) as f64;
        let bin = |distance: f64| (distance + shift).to_bits() - shift.to_bits();
        let bins = block.longest_whole() as usize + 1;
        if weights.given().is_some() {
            by_histogram(block, rows, sums, bins, bin, add, |bin, total| (bin as f64, total))?;
        } else {
            let read = |bin, count| {
                (
                    bin as f64,
                    Total {
                        sum: bin as f64 * f64::from(count),
                        reach: f64::from(count),
                    },
                )
            };
            by_histogram(block, rows, sums, bins, bin, |count: &mut u32, _, _| *count += 1, read)?;
        }
    } else if 4 * bins as usize <= block.len()
        && given().all(|threshold| rounded_up(threshold) << DROPPED_BITS == threshold.to_bits())
    {
        let bin = move |distance: f64| {
            (rounded_up(distance).saturating_sub(lowest) + u64::from(distance > 0.0)).min(bins - 1)
        };
        let edge = |bin: u64| {
            if bin == 0 {
                0.0
            } else {
                f64::from_bits((lowest + bin - 1) << DROPPED_BITS)
            }
        };
        let read = |bin, total| (edge(bin), total);
        if weights.given().is_some() {
            by_histogram(block, rows, sums, bins as usize, bin, add, read)?;
        } else {
            by_histogram(
                block,
                rows,
                sums,
                bins as usize,
                bin,
                |total: &mut Total, _, distance| total.add(1.0, distance),
                read,
            )?;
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

/// `add` files a node and its distance in a bin. `read` gives a bin's total and its largest distance, or
/// for the last bin any beyond the thresholds.
fn by_histogram<Bin: Pod>(
    block: &Block,
    mut rows: Rows,
    sums: &mut [FarSums],
    bins: usize,
    bin: impl Fn(f64) -> u64 + Copy,
    add: impl Fn(&mut Bin, usize, f64),
    read: impl Fn(u64, Bin) -> (f64, Total),
) -> Result<()> {
    let width = sums.len().div_ceil(OCTET);
    let mut histogram = Buffer::<Bin>::zeroed(block.control, bins * width * OCTET)?;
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
                            add(&mut histogram[places[at] as usize], node, distances[at]);
                        }
                    }
                },
            )
        },
    )?;
    for (bin, totals) in (0..).zip(histogram.chunks(width * OCTET)) {
        for (sums, (edge, total)) in sums.iter_mut().zip(totals.iter().map(|&total| read(bin, total))) {
            if total.reach > 0.0 {
                let place = sums.exceeded(edge);
                sums.beyond[place].merge(total);
            }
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
