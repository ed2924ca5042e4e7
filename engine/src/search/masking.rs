//! Turns a kernel's rows into tiles. It masks the pairs beyond the radius, and each source's pair with itself.

use std::ops::Range;

use super::batch::Batch;
use super::visitor::{Tile, Visitor};
use crate::base::{OCTET, Octet, flat_mut};
use crate::kernels::block::Source;

pub(super) struct Masking<'a> {
    sources: &'a [Source],
    /// The list is empty if no radius needs masking.
    radii: Vec<Octet>,
    /// The sources whose own nodes are masked lie between these.
    lowest_source: u32,
    highest_source: u32,
    width: usize,
    visitor: &'a mut dyn Visitor,
}

impl<'a> Masking<'a> {
    pub fn new(batch: &Batch<'_, 'a>, width: usize, visitor: &'a mut dyn Visitor) -> Self {
        let Batch { sources, radius, .. } = *batch;
        let radius_of = |lane: usize| radius(sources[lane].index as usize);
        let has_radii = !visitor.keeps_radius() && (0..sources.len()).any(|lane| radius_of(lane) < f64::MAX);
        let nodes = || {
            sources
                .iter()
                .map(|source| source.node)
                .filter(|_| batch.hides_sources())
        };
        visitor.begin_tiles(sources);
        Masking {
            sources,
            radii: Octet::padded(if has_radii { sources.len() } else { 0 }, radius_of),
            lowest_source: nodes().min().unwrap_or(u32::MAX),
            highest_source: nodes().max().unwrap_or(0),
            width,
            visitor,
        }
    }

    #[inline(always)]
    pub fn show(&mut self, nodes: &[u32], rows: &mut [Octet]) {
        let mut nearest = Octet::INFINITY;
        for (column, &radii) in self.radii.iter().enumerate() {
            for row in rows.chunks_exact_mut(self.width) {
                let masked = |distance, radius| distance + if distance <= radius { 0.0 } else { f64::INFINITY };
                row[column] = row[column].zip(radii, masked);
                nearest = nearest.min(row[column]);
            }
        }
        if !self.radii.is_empty() && nearest.least().is_infinite() {
            return;
        }
        // These folds have no early exit, so that they become vector code.
        if nodes.iter().fold(false, |any, &node| {
            any | (self.lowest_source <= node) & (node <= self.highest_source)
        }) {
            for (lane, source) in self.sources.iter().enumerate() {
                if nodes.iter().fold(false, |any, &node| any | (node == source.node)) {
                    let at = nodes.iter().position(|&node| node == source.node).expect("it is there");
                    flat_mut(rows)[at * self.width * OCTET + lane] = f64::INFINITY;
                }
            }
        }
        self.visitor.show_tile(Tile {
            sources: self.sources,
            nodes,
            width: self.width,
            rows,
        });
    }

    #[inline(always)]
    pub fn wants(&self, nodes: Range<usize>) -> bool {
        self.visitor.wants(nodes)
    }

    pub fn finish(self) {
        self.visitor.end_tiles(self.sources);
    }
}
