//! The visitors that reduce the pairs of a sweep at one end: at their sources, or at the nodes that those reach.
//!
//! With several radii, an end has an accumulator for each *ring*, which holds the pairs between one radius and the next.

use bytemuck::Pod;

use super::accumulator::{Accumulator, Eight};
use super::term::Term;
use crate::base::{Buffer, Control, ITEMS_PER_TASK, LaneWeights, Lanes, OCTET, Octet, Result, parallel};
use crate::graph::Weights;
use crate::kernels::block::Source;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Frontier, Tile, Visitor};

/// Whether a search should go on, given its index, what it has so far, and the least distance of what remains.
pub(crate) type Pruning<'a, A> = &'a (dyn Fn(usize, A, f64) -> bool + Sync);

pub(crate) type AtSources<'a, T, A> = Reducer<'a, T, A, true>;
pub(crate) type AtNodes<'a, T, A> = Reducer<'a, T, A, false>;

/// A pair has the weight of its other end.
pub(crate) struct Reducer<'a, T, A: Pod, const AT_SOURCES: bool> {
    pub(super) weights: Weights<'a>,
    pub(super) term: T,
    /// The radii ascend, and the searches end at the last.
    radii: &'a [f64],
    /// Only searches by bits are pruned, and only with one radius.
    pub pruning: Option<Pruning<'a, A>>,
    /// Each end has one for each ring.
    pub rings: Buffer<A>,
    /// These are the weights of the sources at hand, for frontiers and for tiles.
    lane_weights: LaneWeights,
    pub(super) octet_weights: Vec<Octet>,
    /// These are the rings of the sources at hand, eight sources to a column.
    pub(super) columns: Vec<Eight<A>>,
    terms: Vec<Octet>,
}

impl<'a, T: Term, A: Accumulator, const AT_SOURCES: bool> Reducer<'a, T, A, AT_SOURCES> {
    pub fn new(control: &Control, ends: usize, weights: Weights<'a>, term: T, radii: &'a [f64]) -> Result<Self> {
        Ok(Reducer {
            weights,
            term,
            radii,
            pruning: None,
            rings: Buffer::zeroed(control, ends * radii.len())?,
            lane_weights: LaneWeights::default(),
            octet_weights: Vec::new(),
            columns: Vec::new(),
            terms: Vec::new(),
        })
    }

    /// The place of an end's accumulator for a distance.
    #[inline(always)]
    fn place(&self, end: usize, distance: f64) -> usize {
        end * self.radii.len()
            + self.radii[..self.radii.len() - 1]
                .iter()
                .filter(|&&radius| radius < distance)
                .count()
    }

    /// Adds a tile's pairs to one ring. `mask` clears a weight where its distance lies outside that ring, and `terms` gives
    /// the finite terms for an octet's place in the rows and its distances.
    #[inline(always)]
    fn add_ring(
        &mut self,
        tile: Tile,
        ring: usize,
        mask: impl Fn(Octet, Octet) -> Octet,
        terms: impl Fn(usize, Octet) -> Octet,
    ) {
        let count = self.radii.len();
        if AT_SOURCES {
            for column in 0..self.octet_weights.len() {
                let mut sums = self.columns[column * count + ring];
                for (at, (node, row)) in tile.nodes().enumerate() {
                    let (weights, distances) = (Octet::all(self.weights.of(node)), row[column]);
                    sums.add(
                        mask(weights, distances),
                        distances.where_finite(distances),
                        terms(at * tile.width + column, distances),
                    );
                }
                self.columns[column * count + ring] = sums;
            }
        } else {
            for (at, (node, row)) in tile.nodes().enumerate() {
                let mut sums = Eight::<A>::ZERO;
                for (column, (&weights, &distances)) in self.octet_weights.iter().zip(row).enumerate() {
                    sums.add(
                        mask(weights, distances),
                        distances.where_finite(distances),
                        terms(at * tile.width + column, distances),
                    );
                }
                self.rings[node * count + ring].merge(sums.total());
            }
        }
    }
}

impl<T: Term, A: Accumulator, const AT_SOURCES: bool> Visitor for Reducer<'_, T, A, AT_SOURCES> {
    fn keeps_radius(&self) -> bool {
        self.radii.len() > 1
    }

    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let (end, other) = if AT_SOURCES {
            (source.index as usize, node)
        } else {
            (node, source.node as usize)
        };
        let place = self.place(end, distance);
        self.rings[place].merge(A::of(self.weights.of(other), distance, self.term.at(distance)));
    }

    fn begin_frontiers(&mut self, sources: &[Source]) {
        self.lane_weights
            .set(sources.iter().map(|source| self.weights.of(source.node as usize)));
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        let Frontier { distance, sources, .. } = frontier;
        let count = self.radii.len();
        let ring = self.place(0, distance);
        let one = A::of(1.0, distance, self.term.at(distance));
        let index = |lane: usize| sources[lane].index as usize;
        let rings = &mut *self.rings;
        if !A::IS_LINEAR && self.weights.given().is_some() {
            frontier.for_each(|node, lanes| lanes.for_each(|lane| self.pair(sources[lane], node, distance)));
        } else if AT_SOURCES {
            frontier.by_lane(
                self.weights,
                #[inline(always)]
                |lane, weight| rings[index(lane) * count + ring].merge_times(weight, one),
            );
        } else {
            frontier.for_each(
                #[inline(always)]
                |node, lanes| rings[node * count + ring].merge_times(self.lane_weights.sum(lanes), one),
            );
        }
        let Some(goes_on) = self.pruning else { return Lanes::ALL };
        Lanes::those(sources.len(), |lane| {
            goes_on(index(lane), self.rings[index(lane)], distance + 1.0)
        })
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.octet_weights = Octet::padded(sources.len(), |lane| self.weights.of(sources[lane].node as usize));
        self.columns = vec![Eight::ZERO; self.octet_weights.len() * self.radii.len()];
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        let term = self.term;
        if self.radii.len() == 1 {
            // In one pass, the terms overlap with the sums.
            return self.add_ring(
                tile,
                0,
                Octet::where_finite,
                #[inline(always)]
                |_, distances| term.of(distances).where_finite(distances),
            );
        }
        let (mut nearest, mut farthest, mut terms) = (Octet::INFINITY, Octet::ZERO, std::mem::take(&mut self.terms));
        terms.resize(tile.rows.len(), Octet::ZERO);
        for (terms, &distances) in terms.iter_mut().zip(tile.rows) {
            *terms = term.of(distances).where_finite(distances);
            nearest = nearest.min(distances);
            farthest = farthest.max(distances);
        }
        let ring_of = |distance| self.radii.partition_point(|&radius| radius < distance);
        for ring in ring_of(nearest.least())..self.radii.len().min(1 + ring_of(farthest.greatest())) {
            let inner = ring.checked_sub(1).map_or(-1.0, |inner| self.radii[inner]);
            let outer = self.radii[ring];
            let mask = |weight, distance| {
                if (inner < distance) & (distance <= outer) {
                    weight
                } else {
                    0.0
                }
            };
            self.add_ring(
                tile,
                ring,
                #[inline(always)]
                |weights, distances| weights.zip(distances, mask),
                #[inline(always)]
                |at, _| terms[at],
            );
        }
        self.terms = terms;
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        let count = if AT_SOURCES { self.radii.len() } else { 0 };
        for (lane, source) in sources.iter().enumerate() {
            for ring in 0..count {
                self.rings[source.index as usize * count + ring]
                    .merge(self.columns[lane / OCTET * count + ring].lane(lane % OCTET));
            }
        }
    }
}

impl<T: Term, A: Accumulator, const AT_SOURCES: bool> Sweep<'_, Reducer<'_, T, A, AT_SOURCES>> {
    /// Merges what the threads have, and makes each ring include the smaller ones.
    pub fn into_rings(self, control: &Control) -> Result<Buffer<A>> {
        let mut parts: Vec<_> = self.into_visitors().collect();
        let Reducer { mut rings, radii, .. } = parts.pop().expect("a sweep has a worker");
        let (parts, size): (Vec<&[A]>, _) = (
            parts.iter().map(|part| &*part.rings).collect(),
            ITEMS_PER_TASK * radii.len(),
        );
        parallel::for_each(rings.chunks_mut(size).enumerate(), |(task, rings)| {
            for part in &parts {
                rings
                    .iter_mut()
                    .zip(&part[task * size..])
                    .for_each(|(ring, &more)| ring.merge(more));
            }
            for rings in rings.chunks_mut(radii.len()).take_while(|rings| rings.len() > 1) {
                (1..rings.len()).for_each(|ring| {
                    let inner = rings[ring - 1];
                    rings[ring].merge(inner);
                });
            }
            control.check()
        })?;
        Ok(rings)
    }
}
