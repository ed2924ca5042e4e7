//! What a sweep shows of its searches, in the form of whichever kernel runs them.

use crate::graph::Weights;
use crate::runtime::{LaneCounts, LaneWeights, Lanes, OCTET, Octet, flat, flat_mut};

/// Each source's radius, by its place among the sources.
pub(crate) type Radius<'a> = &'a (dyn Fn(usize) -> f64 + Sync);

/// One level of a multi-source search.
#[derive(Clone, Copy)]
pub(crate) struct Level<'a, const W: usize> {
    pub distance: f64,
    /// The index among the sweep's sources of lane 0.
    pub first: usize,
    pub sources: &'a [u32],
    pub(super) nodes: &'a [u32],
    pub(super) masks: &'a [Lanes<W>],
}

impl<const W: usize> Level<'_, W> {
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, Lanes<W>)) {
        // An iterator's own loop might stay out of line, and so without the wide vectors.
        for &node in self.nodes {
            visit(node as usize, self.masks[node as usize]);
        }
    }

    /// Keeps `lanes` set to the weights of the sources.
    #[inline(always)]
    pub fn weigh(&self, lanes: &mut LaneWeights, weights: Weights) {
        if self.distance == 1.0 && weights.given().is_some() {
            lanes.set(self.sources.iter().map(|&source| weights.of(source as usize)));
        }
    }

    /// Tells `add` the weight that each lane reaches, at once or in parts.
    #[inline(always)]
    pub fn by_source(&self, weights: Weights, mut add: impl FnMut(usize, f64)) {
        if let Some(weights) = weights.given() {
            return self.for_each(|node, lanes| lanes.for_each(|lane| add(lane, weights[node])));
        }
        let counts = LaneCounts::of(self.nodes, self.masks);
        (0..self.sources.len()).for_each(|lane| add(lane, counts.get(lane).into()));
    }
}

/// The rows of some nodes. A pair that does not count is infinite, and spare lanes mean nothing.
#[derive(Clone, Copy)]
pub(crate) struct Stretch<'a> {
    /// For each lane, the source and its index among the sweep's sources.
    pub sources: &'a [[u32; 2]],
    pub(super) nodes: &'a [u32],
    /// The octets in a row.
    pub width: usize,
    pub rows: &'a [Octet],
}

impl<'a> Stretch<'a> {
    #[inline(always)]
    pub fn nodes(&self) -> impl Iterator<Item = (usize, &'a [Octet])> {
        self.nodes.iter().map(|&node| node as usize).zip(self.rows.chunks_exact(self.width))
    }
}

/// Sees every pair of a source and another node that it reaches, by one of three methods.
pub(crate) trait Visitor: Send {
    /// Whether it passes over the distances in a stretch that lie beyond the radius, so that they may stay.
    const KEEPS_RADIUS: bool = false;

    /// `index` is the source's place among the sweep's sources.
    fn pair(&mut self, index: usize, source: usize, node: usize, distance: f64);

    /// All pairs at one distance. Returns the lanes that should search on.
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W>;

    /// Comes before the first stretch of these sources.
    fn begin_rows(&mut self, _sources: &[[u32; 2]]) {}

    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        for (node, row) in stretch.nodes() {
            for (&[source, index], &distance) in stretch.sources.iter().zip(flat(row)) {
                if distance.is_finite() {
                    self.pair(index as usize, source as usize, node, distance);
                }
            }
        }
    }

    /// Follows the last stretch of these sources.
    fn end_rows(&mut self, _sources: &[[u32; 2]]) {}
}

/// Shows a visitor the rows of a batch of sources, without the pairs that do not count.
pub(super) struct Sifter<'a, V> {
    batch: &'a [[u32; 2]],
    /// Empty if all are infinite.
    radii: Vec<Octet>,
    /// The lowest and the highest source.
    span: [u32; 2],
    width: usize,
    visitor: &'a mut V,
}

impl<'a, V: Visitor> Sifter<'a, V> {
    pub fn new(batch: &'a [[u32; 2]], radius: Radius, width: usize, visitor: &'a mut V) -> Self {
        let is_cut = !V::KEEPS_RADIUS && batch.iter().any(|&[_, index]| radius(index as usize) < f64::MAX);
        let radii = Octet::padded(if is_cut { batch.len() } else { 0 }, |lane| radius(batch[lane][1] as usize));
        let span = batch.iter().fold([u32::MAX, 0], |[low, high], &[source, _]| [low.min(source), high.max(source)]);
        visitor.begin_rows(batch);
        Sifter { batch, radii, span, width, visitor }
    }

    pub fn sources(&self) -> Vec<u32> {
        self.batch.iter().map(|&[source, _]| source).collect()
    }

    #[inline(always)]
    pub fn show(&mut self, nodes: &[u32], rows: &mut [Octet]) {
        let mut nearest = Octet::INFINITY;
        for (column, &radii) in self.radii.iter().enumerate() {
            for row in rows.chunks_exact_mut(self.width) {
                row[column] = row[column]
                    .zip(radii, |distance, radius| distance + if distance <= radius { 0.0 } else { f64::INFINITY });
                nearest = nearest.min(row[column]);
            }
        }
        if !self.radii.is_empty() && nearest.values().iter().all(|distance| distance.is_infinite()) {
            return;
        }
        if nodes.iter().fold(false, |any, &node| any | (self.span[0] <= node) & (node <= self.span[1])) {
            for (lane, &[source, _]) in self.batch.iter().enumerate() {
                if nodes.iter().fold(false, |any, &node| any | (node == source)) {
                    let at = nodes.iter().position(|&node| node == source).expect("it is there");
                    flat_mut(rows)[at * self.width * OCTET + lane] = f64::INFINITY;
                }
            }
        }
        self.visitor.stretch(Stretch { sources: self.batch, nodes, width: self.width, rows });
    }

    pub fn finish(self) {
        self.visitor.end_rows(self.batch);
    }
}
