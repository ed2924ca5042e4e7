//! For one source and many thresholds: the weight and the distance sum of the nodes beyond each.
//!
//! One pass files each node under the last threshold that it exceeds. A table over equal slices of
//! the thresholds' range replaces the binary search, whose branches would cost as much as the
//! graph search itself.

use crate::runtime::{Buffer, Control, Result, sort_by, vectorized};
use crate::search::block::{Block, TILE, dot};
use crate::search::totals::Total;

pub(super) struct Tails {
    /// Distinct and ascending, and then infinity.
    thresholds: Buffer<f64>,
    slices_per_unit: f64,
    /// For each slice, how many thresholds lie in earlier ones.
    before_slice: Buffer<u32>,
    /// Entry `i + 1` holds the nodes beyond threshold `i`.
    beyond: Buffer<Total>,
}

impl Tails {
    pub fn new(
        control: &Control,
        block: &Block,
        row: usize,
        weights: Option<&[f64]>,
        thresholds: impl Iterator<Item = f64>,
    ) -> Result<Self> {
        let mut tails = Self::empty(control, thresholds)?;
        // Neighbours often share a threshold; four sets of sums keep them from waiting in line.
        let mut filed = Buffer::<[Total; 4]>::zeroed(control, tails.thresholds.len())?;
        let any_threshold = tails.thresholds.len() > 1;
        match (any_threshold && weights.is_none()).then(|| block.level_sizes(row)).transpose()?.flatten() {
            Some(sizes) => (0_u32..)
                .zip(sizes)
                .for_each(|(hops, size)| filed[tails.exceeded(hops.into())][0].add(size.into(), hops.into())),
            None => vectorized(
                #[inline(always)]
                || tails.file_nodes(control, block, row, weights, &mut filed),
            )?,
        }
        let mut running = Total::default();
        for (beyond, filed) in tails.beyond.iter_mut().zip(&*filed).rev() {
            running.sum += filed.iter().map(|total| total.sum).sum::<f64>();
            running.reach += filed.iter().map(|total| total.reach).sum::<f64>();
            *beyond = running;
        }
        Ok(tails)
    }

    /// `threshold` must be one of those given.
    #[inline]
    pub fn beyond(&self, threshold: f64) -> Total {
        self.beyond[self.exceeded(threshold) + 1]
    }

    #[inline(always)]
    fn file_nodes(
        &self,
        control: &Control,
        block: &Block,
        row: usize,
        weights: Option<&[f64]>,
        filed: &mut [[Total; 4]],
    ) -> Result<()> {
        let (mut distances, mut places) = ([0.0; TILE], [0; TILE]);
        for tile in (0..block.tiles()).filter(|&tile| block.longest_in(tile) > self.thresholds[0]) {
            control.check()?;
            block.read(row, tile, &mut distances);
            // The padding of the last tile is at distance 0, which is beyond no threshold.
            let weights = weights.map_or(&[1.0; TILE], |weights| &weights.as_chunks().0[tile]);
            let (nearest, farthest) = range_of(&distances);
            let first = self.exceeded(nearest);
            if farthest <= self.thresholds[first] {
                filed[first][0].sum += dot(&distances, weights);
                filed[first][0].reach += dot(&[1.0; TILE], weights);
                continue;
            }
            places.iter_mut().zip(&distances).for_each(|(place, &distance)| *place = self.exceeded(distance));
            for (node, &place) in places.iter().enumerate() {
                filed[place][node % 4].add(weights[node], distances[node]);
            }
        }
        Ok(())
    }

    fn empty(control: &Control, given: impl Iterator<Item = f64>) -> Result<Self> {
        let mut thresholds = Buffer::collect(control, given.chain([f64::INFINITY]))?;
        sort_by(control, &mut thresholds, f64::total_cmp)?;
        let mut previous = f64::NAN;
        thresholds.retain(|&threshold| std::mem::replace(&mut previous, threshold) != threshold);
        let count = thresholds.len() - 1;
        let span = thresholds[count.saturating_sub(1)] - thresholds[0];
        let mut tails = Tails {
            slices_per_unit: if span > 0.0 { (2 * count) as f64 / span } else { 0.0 },
            before_slice: Buffer::zeroed(control, 2 * count + 3)?,
            beyond: Buffer::zeroed(control, count + 1)?,
            thresholds,
        };
        for index in 0..count {
            let slice = tails.slice(tails.thresholds[index]);
            tails.before_slice[slice + 1] += 1;
        }
        (1..tails.before_slice.len()).for_each(|slice| tails.before_slice[slice] += tails.before_slice[slice - 1]);
        Ok(tails)
    }

    #[inline(always)]
    fn slice(&self, distance: f64) -> usize {
        (((distance - self.thresholds[0]) * self.slices_per_unit) as u32 as usize).min(self.before_slice.len() - 2)
    }

    /// How many thresholds are less than `distance`.
    #[inline(always)]
    fn exceeded(&self, distance: f64) -> usize {
        let slice = self.slice(distance);
        let (first, end) = (self.before_slice[slice] as usize, self.before_slice[slice + 1] as usize);
        if end - first > 2 {
            return first + self.thresholds[first..end].partition_point(|&threshold| threshold < distance);
        }
        let passed = first + usize::from(self.thresholds[first] < distance);
        passed + usize::from(self.thresholds[passed] < distance)
    }
}

#[inline(always)]
fn range_of(distances: &[f64; TILE]) -> (f64, f64) {
    let bits = || distances.iter().map(|distance| distance.to_bits());
    (f64::from_bits(bits().fold(u64::MAX, u64::min)), f64::from_bits(bits().fold(0, u64::max)))
}
