//! A coarse map of a graph. Its patches are the connected pieces that clusters were filled with.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::graph::{Arcs, CLUSTER, Component, cluster_at};
use crate::runtime::{Buffer, Control, Heap, Result, sort_by};

/// A piece of fewer nodes joins the patch that it was grown from.
const SMALLEST: usize = CLUSTER / 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Border {
    from: u32,
    to: u32,
}

pub(super) struct Map {
    /// For each node.
    pub patches: Buffer<u32>,
    /// For each patch, a length in proportion to its width.
    widths: Buffer<f64>,
    /// Which patches touch: in order, and each pair both ways.
    borders: Buffer<Border>,
    starts: Buffer<u32>,
}

impl Map {
    pub fn new(component: &Component) -> Result<Self> {
        let control = component.control;
        let ways: Vec<Arcs> = [component.forward]
            .into_iter()
            .chain(component.distinct_backward())
            .collect();
        let n = ways[0].len();
        let mut widths = Buffer::new(control);
        let mut patches = Buffer::<u32>::zeroed(control, n)?;
        let mut borders = Buffer::new(control);
        let mut last_met_by = Buffer::new(control);
        for mut rest in (0..n.div_ceil(CLUSTER)).map(|cluster| cluster_at(cluster, n)) {
            control.check()?;
            while !rest.is_empty() {
                let touches = |node: usize, nodes: Range<usize>| {
                    ways.iter().any(|arcs| {
                        arcs.targets(node)
                            .iter()
                            .any(|&other| nodes.contains(&(other as usize)))
                    })
                };
                let first = rest.start;
                rest.start = (first + 1..rest.end)
                    .find(|&node| !touches(node, first..node))
                    .unwrap_or(rest.end);
                let piece = first..rest.start;
                let around = ways.iter().flat_map(|arcs| arcs.targets_of(piece.clone()));
                let earlier = around.map(|&other| other as usize).filter(|&other| other < first);
                let patch = match earlier.clone().next() {
                    Some(parent) if piece.len() < SMALLEST => patches[parent],
                    _ => {
                        widths.push(width(ways[0], piece.clone()))?;
                        last_met_by.push(u32::MAX)?;
                        widths.len() as u32 - 1
                    }
                };
                earlier
                    .map(|other| patches[other])
                    .filter(|&other| other != patch)
                    .try_for_each(|other| {
                        let is_new = std::mem::replace(&mut last_met_by[other as usize], patch) != patch;
                        if is_new {
                            borders.extend_from_slice(&[
                                Border { from: patch, to: other },
                                Border { from: other, to: patch },
                            ])
                        } else {
                            Ok(())
                        }
                    })?;
                patches[piece].fill(patch);
            }
        }
        sort_by(control, &mut borders, Ord::cmp)?;
        let start = |patch| borders.partition_point(|border: &Border| (border.from as usize) < patch) as u32;
        let starts = Buffer::from_fn(control, widths.len() + 1, start)?;
        Ok(Map {
            patches,
            widths,
            borders,
            starts,
        })
    }

    /// To each patch.
    pub fn distances_from(&self, control: &Control, start: usize) -> Result<Buffer<f64>> {
        let mut distances = Buffer::filled(control, self.widths.len(), f64::MAX)?;
        let mut heap = Heap::new(control);
        distances[start] = 0.0;
        heap.push(0.0, start as u32)?;
        while let Some((distance, patch)) = heap.pop() {
            control.check()?;
            let patch = patch as usize;
            if distance > distances[patch] {
                continue;
            }
            for &Border { to: other, .. } in &self.borders[self.starts[patch] as usize..self.starts[patch + 1] as usize]
            {
                let offer = distance + self.widths[patch] + self.widths[other as usize];
                if offer < distances[other as usize] {
                    distances[other as usize] = offer;
                    heap.push(offer, other)?;
                }
            }
        }
        Ok(distances)
    }
}

fn width(arcs: Arcs, nodes: Range<usize>) -> f64 {
    let costs = nodes
        .clone()
        .step_by(nodes.len().isqrt())
        .flat_map(|node| arcs.costs(node));
    let mean = if arcs.costs.is_some() {
        costs.clone().sum::<f64>() / costs.count().max(1) as f64
    } else {
        1.0
    };
    mean * (nodes.len() as f64).sqrt()
}
