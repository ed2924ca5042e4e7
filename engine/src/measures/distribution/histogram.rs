//! Counts the pairs from some sources in bins of distance.

use crate::base::{Buffer, Error, Lanes, MAX_BINS, OCTET, Octet, Result, with_slack};
use crate::graph::Weights;
use crate::kernels::block::Source;
use crate::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Frontier, Tile, Visitor};

/// What a source's pairs are multiplied by, and the column that they are counted in.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Booking {
    pub factor: f64,
    pub column: usize,
}

/// The bin `b` holds the distances above `b` steps and up to `b + 1`. The first also holds 0.
pub(super) struct Histogram {
    pub columns: usize,
    /// A row of columns for each bin. The last row is not empty.
    pub weights: Buffer<f64>,
    pub longest: f64,
}

impl Histogram {
    /// If `longest` turns out to lie beyond `most_bins`, the counts are incomplete.
    pub fn count(plan: &Plan, sources: &[u32], bookings: &[Booking], step: f64, most_bins: usize) -> Result<Self> {
        let columns = bookings.iter().map(|booking| booking.column + 1).max().unwrap_or(1);
        let new_visitor = || {
            Ok(Counter {
                histogram: Histogram {
                    columns,
                    weights: Buffer::new(plan.control),
                    longest: 0.0,
                },
                node_weights: plan.weights,
                bookings,
                bins_per_unit: 1.0 / with_slack(step),
                most_bins,
                outcome: Ok(()),
            })
        };
        let mut sweep = Sweep::new(plan, &new_visitor)?;
        sweep.run(sources, f64::INFINITY)?;
        let mut all = new_visitor()?.histogram;
        for Counter { histogram, outcome, .. } in sweep.into_visitors() {
            outcome?;
            all.weights.resize(all.weights.len().max(histogram.weights.len()))?;
            all.weights
                .iter_mut()
                .zip(&*histogram.weights)
                .for_each(|(all, weight)| *all += weight);
            all.longest = all.longest.max(histogram.longest);
        }
        Ok(all)
    }

    /// Joins this many bins into one.
    pub fn widen(&mut self, factor: usize) {
        let bins = self.weights.len() / self.columns;
        for at in self.columns..self.weights.len() {
            let weight = std::mem::take(&mut self.weights[at]);
            self.weights[at / self.columns / factor * self.columns + at % self.columns] += weight;
        }
        self.weights.truncate(bins.div_ceil(factor) * self.columns);
    }
}

pub(super) fn refuse_too_many_bins(longest: f64, step: f64) -> Result<()> {
    if longest / with_slack(step) < MAX_BINS as f64 {
        Ok(())
    } else {
        Err(Error::TooManyBins { longest })
    }
}

struct Counter<'a> {
    histogram: Histogram,
    node_weights: Weights<'a>,
    bookings: &'a [Booking],
    bins_per_unit: f64,
    most_bins: usize,
    /// A visitor cannot fail, so a lack of memory is told at the end.
    outcome: Result<()>,
}

impl Counter<'_> {
    #[inline(always)]
    fn add(&mut self, source: Source, distance: f64, weight: f64) {
        self.make_room(distance);
        let Booking { factor, column } = self.bookings[source.index as usize];
        let bin = (distance * self.bins_per_unit) as u32 as usize;
        if let Some(sum) = self.histogram.weights.get_mut(bin * self.histogram.columns + column) {
            *sum += factor * weight;
        }
    }

    #[inline(always)]
    fn make_room(&mut self, distance: f64) {
        if distance > self.histogram.longest || self.histogram.weights.is_empty() {
            self.lengthen(distance);
        }
    }

    #[cold]
    fn lengthen(&mut self, distance: f64) {
        self.histogram.longest = self.histogram.longest.max(distance);
        let bin = (distance * self.bins_per_unit) as usize;
        if bin < self.most_bins && self.outcome.is_ok() {
            self.outcome = self.histogram.weights.resize((bin + 1) * self.histogram.columns);
        }
    }
}

impl Visitor for Counter<'_> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let weight = self.node_weights.of(node);
        if weight > 0.0 {
            self.add(source, distance, weight);
        }
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        frontier.by_lane(self.node_weights, |lane, weight| {
            if weight > 0.0 {
                self.add(frontier.sources[lane], frontier.distance, weight);
            }
        });
        Lanes::ALL
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (octet, sources) in tile.sources.chunks(OCTET).enumerate() {
            // A lane beyond the sources repeats the last one, and adds nothing.
            let booking = |lane: usize| self.bookings[sources[lane.min(sources.len() - 1)].index as usize];
            let columns: [usize; OCTET] = std::array::from_fn(|lane| booking(lane).column);
            let factors = Octet::new(std::array::from_fn(|lane| booking(lane).factor));
            let beyond = Octet::new(std::array::from_fn(|lane| {
                if lane < sources.len() { 0.0 } else { f64::INFINITY }
            }));
            let mut longest = Octet::all(-1.0);
            for (node, row) in tile.nodes() {
                if self.node_weights.of(node) > 0.0 {
                    longest = longest.max((row[octet] + beyond).map(|it| if it.is_finite() { it } else { -1.0 }));
                }
            }
            if longest.greatest() >= 0.0 {
                self.make_room(longest.greatest());
            }
            let Histogram {
                weights: sums,
                columns: width,
                ..
            } = &mut self.histogram;
            let bins = (sums.len() / *width) as f64;
            for (node, row) in tile.nodes() {
                let positions = (row[octet] + beyond) * Octet::all(self.bins_per_unit);
                let added = factors * Octet::all(self.node_weights.of(node));
                let rows = positions.min(Octet::all(bins)).values().map(|bin| bin as i32);
                for lane in 0..OCTET {
                    if let Some(sum) = sums.get_mut(rows[lane] as usize * *width + columns[lane]) {
                        *sum += added.values()[lane];
                    }
                }
            }
        }
    }
}
