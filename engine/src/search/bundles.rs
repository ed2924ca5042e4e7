//! Searches from neighbouring sources in *bundles*, whose paths are then followed together.

use super::paths::floats::{Bundled, Floats};
use super::paths::{InLanes, OUTSIDE, Reached};
use super::rows::Nearby;
use crate::graph::Arcs;
use crate::runtime::{Buffer, Control, Result};

pub(crate) struct Bundles<'a> {
    nearby: Nearby<'a>,
    starts: Buffer<InLanes>,
    nodes: Buffer<u32>,
}

impl<'a> Bundles<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>) -> Result<Self> {
        Ok(Bundles {
            nearby: Nearby::new(control, arcs)?,
            starts: Buffer::new(control),
            nodes: Buffer::new(control),
        })
    }

    /// Each lane begins at its `starts`, and goes as far as the radius.
    #[inline(always)]
    pub fn search(&mut self, starts: &[&[u32]], radius: f64) -> Result<Reached<'_, Bundled>> {
        self.nearby.run(starts, radius)?;
        self.reached(starts, radius)
    }

    /// Each lane keeps to the nodes that are `open` to it. Those are numbered in the order given.
    #[inline(always)]
    pub fn search_among(&mut self, starts: &[&[u32]], open: &[InLanes]) -> Result<Reached<'_, Bundled>> {
        self.nearby.run_among(starts, open)?;
        self.reached(starts, f64::INFINITY)
    }

    #[inline(always)]
    fn reached(&mut self, starts: &[&[u32]], radius: f64) -> Result<Reached<'_, Bundled>> {
        let (excerpt, distances) = self.nearby.found();
        let radius = radius.min(f64::MAX);
        for row in &mut *distances {
            *row = row.map(|distance| std::hint::select_unpredictable(distance <= radius, distance, OUTSIDE));
        }
        self.starts.clear();
        for (lane, nodes) in starts.iter().enumerate() {
            self.starts.extend(nodes.iter().map(|&node| InLanes {
                node: excerpt.number_of(node),
                lanes: 1 << lane,
            }))?;
        }
        self.nodes.clear();
        self.nodes.extend(0..distances.len() as u32)?;
        Ok(Reached {
            arcs: excerpt.arcs(),
            positions: Some(excerpt.nodes()),
            starts: &self.starts,
            nodes: &self.nodes,
            distances,
        })
    }
}
