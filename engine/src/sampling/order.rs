//! The order along which samples are spread.
//!
//! All nodes share one sample, so a sample that happens to be too central makes them all too central.
//! Nodes are therefore sorted into strata of alike ones, and a sample takes its share of each.

use std::f64::consts::GOLDEN_RATIO;

use rayon::prelude::*;

use super::random::Random;
use crate::base::tuning::Strata;
use crate::base::{Buffer, Control, Groups, Result, sort_by};
use crate::search::cells::Cells;
use crate::search::metric::Metric;

/// A stratum has at most this many piles. Within one, the order depends on the layout. More of them thus keep a sample
/// steadier when the graph changes, and take longer to fill.
const MOST_PILES: usize = 1 << 11;

pub(crate) struct Order {
    /// The strata together hold all nodes.
    strata: Groups,
}

impl Order {
    /// By the strata that suit the metric. If those are cells, there are about this many.
    pub fn new(metric: &dyn Metric, cells: usize, random: &mut Random) -> Result<Self> {
        let Some((arcs, Strata::Cells)) = metric.arcs() else {
            return Self::by_degree(metric, random);
        };
        let control = metric.control();
        // The cells go by the hashes of their centres, and not by the layout, which any edit can change.
        let centres = random.draw(control, 0..arcs.len() as u32, cells)?;
        let cells = Cells::around(control, arcs, &centres)?.of;
        Self::shuffled(
            control,
            cells.len(),
            |node| (cells[node] as usize).min(centres.len()),
            random,
        )
    }

    pub fn by_degree(metric: &dyn Metric, random: &mut Random) -> Result<Self> {
        let arcs = metric.arcs().map(|(arcs, _)| arcs);
        Self::shuffled(
            metric.control(),
            metric.len(),
            |node| arcs.map_or(0, |arcs| arcs.degree_class(node).into()),
            random,
        )
    }

    /// The nodes `0..len` by their strata, and at random within each.
    pub fn shuffled(
        control: &Control,
        len: usize,
        stratum: impl Fn(usize) -> usize + Sync,
        random: &mut Random,
    ) -> Result<Self> {
        let hashes = random.hashes();
        let count = (0..len).map(&stratum).max().unwrap_or(0) + 1;
        // Piles by the first bits of a hash shuffle well enough, and take no sorting.
        let bits = ((8 * len).min(len.max(64 * MOST_PILES)) / count)
            .clamp(2, MOST_PILES)
            .ilog2();
        let pile = |node: usize| (stratum(node) << bits) as u32 | (hashes.of(node) >> (u64::BITS - bits)) as u32;
        let piles = Buffer::in_parallel(control, len, pile)?;
        let members = (0..).zip(piles.iter().map(|&pile| pile as usize));
        let Groups { items, starts } = Groups::new(control, count << bits, members)?;
        let starts = Buffer::from_fn(control, count + 1, |stratum| starts[stratum << bits])?;
        Ok(Order {
            strata: Groups { items, starts },
        })
    }

    pub fn nodes(&self) -> &[u32] {
        &self.strata.items
    }

    /// A rank in (0, 1] for each node. Each is uniform, while any range of ranks holds its share of every stratum.
    ///
    /// The `i`th of a stratum's `m` nodes, in the order of their hashes, gets `(i + offset) / m`.
    pub fn ranks(mut self, control: &Control, random: &mut Random) -> Result<Buffer<f64>> {
        let hashes = random.hashes();
        let shift = random.fraction();
        let Groups { items, starts } = &mut self.strata;
        let mut ranks = Buffer::zeroed(control, items.len())?;
        let mut keyed = Buffer::in_parallel(control, items.len(), |at| {
            hashes.of(items[at] as usize) << 32 | u64::from(items[at])
        })?;
        let mut rest = &mut *keyed;
        let strata = starts
            .array_windows()
            .filter_map(|&[start, end]| rest.split_off_mut(..(end - start) as usize));
        strata
            .par_bridge()
            .try_for_each(|stratum| control.check().and_then(|()| sort_by(control, stratum, Ord::cmp)))?;
        for (number, &[start, end]) in starts.array_windows().enumerate() {
            control.check()?;
            // Steps of the golden ratio keep the offsets of consecutive strata far apart.
            let offset = 1.0 - (shift + number as f64 / GOLDEN_RATIO).fract();
            for (place, &key) in keyed[start as usize..end as usize].iter().enumerate() {
                ranks[key as u32 as usize] = (place as f64 + offset) / f64::from(end - start);
            }
        }
        Ok(ranks)
    }
}
