//! Searches from neighbouring sources in *bundles*, whose paths are then followed together.

use super::paths::{InLanes, OUTSIDE, Reached};
use crate::base::{Buffer, Control, Result};
use crate::graph::Arcs;
use crate::kernels::floats::{Bundled, Floats};
use crate::kernels::rows::{Found, Nearby};

pub(crate) struct Bundles<'a> {
    nearby: Nearby<'a>,
    lists: StartsAndNodes,
}

/// What a [`Reached`] needs beside the rows.
struct StartsAndNodes {
    starts: Buffer<InLanes>,
    nodes: Buffer<u32>,
}

impl<'a> Bundles<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>) -> Result<Self> {
        Ok(Bundles {
            nearby: Nearby::new(control, arcs)?,
            lists: StartsAndNodes {
                starts: Buffer::new(control),
                nodes: Buffer::new(control),
            },
        })
    }

    /// Each lane begins at its `starts`, and goes as far as the radius.
    #[inline(always)]
    pub fn search(&mut self, starts: &[&[u32]], radius: f64) -> Result<Reached<'_, Bundled>> {
        self.lists.reached(self.nearby.run(starts, radius)?, starts, radius)
    }

    /// Each lane keeps to the nodes that are `open` to it. The nodes are numbered in the order given.
    #[inline(always)]
    pub fn search_among(&mut self, starts: &[&[u32]], open: &[InLanes]) -> Result<Reached<'_, Bundled>> {
        let nodes = open.iter().map(
            #[inline(always)]
            |open| {
                (
                    open.node,
                    bytemuck::must_cast(Bundled::all(f64::INFINITY).only(open.lanes, OUTSIDE)),
                )
            },
        );
        self.lists
            .reached(self.nearby.run_among(starts, nodes)?, starts, f64::INFINITY)
    }
}

impl StartsAndNodes {
    #[inline(always)]
    fn reached<'a>(
        &'a mut self,
        (excerpt, rows): Found<'a>,
        starts: &[&[u32]],
        radius: f64,
    ) -> Result<Reached<'a, Bundled>> {
        let distances: &mut [Bundled] = bytemuck::cast_slice_mut(rows);
        // Unreached nodes are outside even without a radius.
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
            arc_numbers: Some(excerpt.arc_numbers()),
            starts: &self.starts,
            nodes: &self.nodes,
            distances,
        })
    }
}
