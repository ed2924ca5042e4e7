//! The visitors that add up a term at one end of each search.

use bytemuck::{Pod, must_cast, must_cast_mut};

use super::{Powers, Pruning, Term, Total, add_pair};
use crate::graph::Weights;
use crate::runtime::{Buffer, Control, LaneWeights, Lanes, OCTET, Octet, Result};
use crate::search::visitor::{Frontier, Source, Tile, Visitor};

/// Adds eight pairs.
#[inline(always)]
fn add_octet<const N: usize>(sums: &mut [Octet; N], weights: Octet, term: &impl Term, distances: Octet) {
    let terms = term.of(distances).where_finite(distances);
    let mut power = weights.where_finite(distances);
    for sum in sums {
        *sum += power;
        power = power * terms;
    }
}

/// Each node sums up the sources that reach it.
pub(crate) struct AtNodes<'a, T, S: Pod, const N: usize> {
    weights: Weights<'a>,
    term: T,
    /// The weights of the batch's sources, for frontiers and for tiles.
    lane_weights: LaneWeights,
    octet_weights: Vec<Octet>,
    pub sums: Buffer<S>,
}

impl<'a, T, S: Powers<N>, const N: usize> AtNodes<'a, T, S, N> {
    pub fn new(control: &Control, nodes: usize, weights: Weights<'a>, term: T) -> Result<Self> {
        let sums = Buffer::zeroed(control, nodes)?;
        Ok(AtNodes {
            weights,
            term,
            lane_weights: LaneWeights::default(),
            octet_weights: Vec::new(),
            sums,
        })
    }
}

impl<T: Term, S: Powers<N>, const N: usize> Visitor for AtNodes<'_, T, S, N> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        add_pair(
            &mut self.sums[node],
            self.weights.of(source.node as usize),
            self.term.at(distance),
        );
    }

    fn begin_frontiers(&mut self, sources: &[Source]) {
        self.lane_weights
            .set(sources.iter().map(|source| self.weights.of(source.node as usize)));
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        let term = self.term.at(frontier.distance);
        frontier.for_each(
            #[inline(always)]
            |node, lanes| add_pair(&mut self.sums[node], self.lane_weights.sum(lanes), term),
        );
        Lanes::ALL
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.octet_weights = Octet::padded(sources.len(), |lane| self.weights.of(sources[lane].node as usize));
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (node, row) in tile.nodes() {
            let mut octets = [Octet::ZERO; N];
            for (&weights, &distances) in self.octet_weights.iter().zip(row) {
                add_octet(&mut octets, weights, &self.term, distances);
            }
            for (sum, octet) in must_cast_mut::<_, [f64; N]>(&mut self.sums[node])
                .iter_mut()
                .zip(octets)
            {
                *sum += octet.sum();
            }
        }
    }
}

/// Each source sums up the nodes that it reaches.
pub(super) struct AtSources<'a, T> {
    weights: Weights<'a>,
    term: T,
    pruning: Option<Pruning<'a>>,
    /// The totals of the batch's sources, eight to a column.
    columns: Vec<[Octet; 2]>,
    pub totals: Buffer<Total>,
}

impl<'a, T> AtSources<'a, T> {
    pub fn new(
        control: &Control,
        sources: usize,
        weights: Weights<'a>,
        term: T,
        pruning: Option<Pruning<'a>>,
    ) -> Result<Self> {
        Ok(AtSources {
            weights,
            term,
            pruning,
            columns: Vec::new(),
            totals: Buffer::zeroed(control, sources)?,
        })
    }
}

impl<T: Term> Visitor for AtSources<'_, T> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        self.totals[source.index as usize].add(self.weights.of(node), self.term.at(distance));
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        let index = |lane: usize| frontier.sources[lane].index as usize;
        let term = self.term.at(frontier.distance);
        frontier.by_lane(
            self.weights,
            #[inline(always)]
            |lane, weight| self.totals[index(lane)].add(weight, term),
        );
        let Some(goes_on) = self.pruning else { return Lanes::ALL };
        Lanes::those(frontier.sources.len(), |lane| {
            goes_on(index(lane), self.totals[index(lane)], frontier.distance + 1.0)
        })
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.columns = vec![[Octet::ZERO; 2]; sources.len().div_ceil(OCTET)];
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (column, totals) in self.columns.iter_mut().enumerate() {
            let mut sums = [Octet::ZERO; 2];
            for (node, row) in tile.nodes() {
                add_octet(&mut sums, Octet::all(self.weights.of(node)), &self.term, row[column]);
            }
            totals[0] += sums[0];
            totals[1] += sums[1];
        }
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        for (lane, source) in sources.iter().enumerate() {
            let powers = self.columns[lane / OCTET].map(|octet| octet.values()[lane % OCTET]);
            self.totals[source.index as usize] = must_cast(powers);
        }
    }
}
