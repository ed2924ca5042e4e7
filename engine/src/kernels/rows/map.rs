//! A coarse map of a graph. Its patches are the connected pieces that clusters were filled with.

use std::ops::Range;

use crate::base::{Buffer, Control, Result};
use crate::graph::build::{self, Orientation};
use crate::graph::csr::Csr;
use crate::graph::dijkstra::{Label, lower_distances};
use crate::graph::{Arcs, CLUSTER, Component, cluster_at};
use crate::load::Rows;

/// A piece of fewer nodes joins the patch that it was grown from.
const SMALLEST: usize = CLUSTER / 8;

pub(super) struct Map {
    /// For each node.
    pub patches: Buffer<u32>,
    /// These are the arcs between the patches that touch. Each is as long as its two patches are wide.
    borders: Csr,
}

impl Map {
    pub fn new(component: &Component) -> Result<Self> {
        let control = component.control;
        let ways = component.topology().to_neighbours();
        let n = ways[0].len();
        let mut widths = Buffer::new(control);
        let mut patches = Buffer::<u32>::zeroed(control, n)?;
        let mut borders = Buffer::<[usize; 2]>::new(control);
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
                        widths.len() as u32 - 1
                    }
                };
                let mut others = earlier
                    .map(|other| patches[other] as usize)
                    .filter(|&other| other != patch as usize);
                others.try_for_each(|other| match borders.last() == Some(&[patch as usize, other]) {
                    true => Ok(()),
                    false => borders.push([patch as usize, other]),
                })?;
                patches[piece].fill(patch);
            }
        }
        let edges = borders.iter().map(|&[a, b]| ([a, b], widths[a] + widths[b]));
        let borders = build::from_rows(
            control,
            &Rows::collect(control, widths.len(), true, edges)?,
            Orientation::Both,
        )?;
        Ok(Map { patches, borders })
    }

    /// The distance to each patch.
    pub fn distances_from(&self, control: &Control, start: usize) -> Result<Buffer<f64>> {
        let mut distances = Buffer::filled(control, self.borders.arcs().len(), f64::MAX)?;
        lower_distances(
            control,
            self.borders.arcs(),
            &mut distances,
            &[Label::at(start as u32, 0.0)],
        )?;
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
