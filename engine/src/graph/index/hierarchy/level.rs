//! One level of the hierarchy: for each cluster, the removals that eliminated its nodes.

use std::ops::Range;

use super::eliminate::{Eliminator, Removal, Survivor};
use super::numbers::Number;
use super::overlay::{Overlay, Shortcut};
use crate::base::{Buffer, Control, Result, parallel};
use crate::graph::csr::Arcs;
use crate::graph::layout::{CLUSTER, cluster_at};

/// The clusters of one task. More of them save allocations, and fewer leave work for more threads.
const CLUSTERS_PER_PART: usize = 8;

pub(crate) struct Level<C: Number> {
    /// The nodes of the graph that it was made from.
    pub len: usize,
    /// The most slots that any cluster has.
    pub slots: usize,
    /// For each cluster, the last cluster of the lowest level whose distances depend on it.
    pub last_readers: Vec<usize>,
    parts: Vec<ClusterRun<C>>,
}

/// The clusters of one task, end to end.
struct ClusterRun<C: Number> {
    clusters: Vec<Extent>,
    removals: Buffer<Removal>,
    /// For each removal, the costs of the arcs to its two neighbours.
    up: Buffer<[C; 2]>,
    /// The costs of the arcs from them. It is empty if they are the same.
    down: Buffer<[C; 2]>,
    survivors: Buffer<Survivor>,
}

struct Extent {
    removals: Range<usize>,
    survivors: Range<usize>,
    slots: usize,
}

crate::packed!(Level<C: Number> { len, slots, last_readers, parts });
crate::packed!(ClusterRun<C: Number> { clusters, removals, up, down, survivors });
crate::packed!(Extent {
    removals,
    survivors,
    slots
});

/// A view of one cluster. Its own nodes have the first slots, and the last slot is never reached.
pub(crate) struct ClusterRemovals<'a, C> {
    /// In the order of elimination.
    pub removals: &'a [Removal],
    pub up: &'a [[C; 2]],
    pub down: &'a [[C; 2]],
    pub survivors: &'a [Survivor],
    pub slots: usize,
}

impl<C: Number> Level<C> {
    /// The level, and the graph that it leaves. `backward` is `None` if all arcs go both ways.
    pub(super) fn new(
        control: &Control,
        forward: Arcs,
        backward: Option<Arcs>,
        degrees: &[u8],
        below: Option<&Self>,
    ) -> Result<(Self, Overlay)> {
        let len = forward.len();
        let clusters = len.div_ceil(CLUSTER);
        let part = |first: usize| {
            ClusterRun::<C>::new(
                control,
                forward,
                backward,
                first..clusters.min(first + CLUSTERS_PER_PART),
                degrees,
            )
        };
        control.note_tasks("eliminate", clusters.div_ceil(CLUSTERS_PER_PART));
        let firsts = (0..clusters).step_by(CLUSTERS_PER_PART);
        let parts = parallel::map_limited(Eliminator::most_at_once(control), firsts, part)?;
        let (parts, links): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let slots = parts
            .iter()
            .flat_map(|part| &part.clusters)
            .map(|cluster| cluster.slots)
            .max()
            .unwrap_or(0);
        let last_readers = below.map_or_else(|| (0..clusters).collect(), |below| below.last_readers_above(clusters));
        let mut level = Level {
            len,
            slots,
            last_readers,
            parts,
        };

        // Until the next level is laid out, a survivor holds its node's number on this one.
        let mut numbers = Buffer::<u32>::zeroed(control, len)?;
        let mut kept = 0;
        for cluster in 0..clusters {
            for survivor in level
                .cluster(cluster, false)
                .survivors
                .iter()
                .filter(|survivor| survivor.node as usize / CLUSTER == cluster)
            {
                numbers[survivor.node as usize] = kept;
                kept += 1;
            }
        }
        let (overlay, positions) = Overlay::new(control, links, &numbers, kept as usize, backward.is_none())?;
        for survivor in level.parts.iter_mut().flat_map(|part| part.survivors.iter_mut()) {
            survivor.node = positions[numbers[survivor.node as usize] as usize];
        }
        Ok((level, overlay))
    }

    fn last_readers_above(&self, clusters: usize) -> Vec<usize> {
        let mut above = vec![0; clusters];
        for (cluster, &reader) in self.last_readers.iter().enumerate() {
            for survivor in self.cluster(cluster, false).survivors {
                let last = &mut above[survivor.node as usize / CLUSTER];
                *last = reader.max(*last);
            }
        }
        above
    }

    /// With `is_reversed`, every arc is turned around.
    #[inline(always)]
    pub fn cluster(&self, cluster: usize, is_reversed: bool) -> ClusterRemovals<'_, C> {
        let part = &self.parts[cluster / CLUSTERS_PER_PART];
        let extent = &part.clusters[cluster % CLUSTERS_PER_PART];
        let up = &part.up[extent.removals.clone()];
        let down = part.down.get(extent.removals.clone()).unwrap_or(up);
        ClusterRemovals {
            removals: &part.removals[extent.removals.clone()],
            up: if is_reversed { down } else { up },
            down: if is_reversed { up } else { down },
            survivors: &part.survivors[extent.survivors.clone()],
            slots: extent.slots,
        }
    }
}

impl<C: Number> ClusterRun<C> {
    /// Also returns the links between the nodes that stay.
    fn new(
        control: &Control,
        forward: Arcs,
        backward: Option<Arcs>,
        clusters: Range<usize>,
        degrees: &[u8],
    ) -> Result<(Self, Buffer<Shortcut>)> {
        let usual_removals = (clusters.len() * CLUSTER).min(forward.len()) * 5 / 4;
        let mut eliminator = Eliminator::new(control, forward.len())?;
        let mut part = ClusterRun {
            clusters: Vec::new(),
            removals: Buffer::with_capacity(control, usual_removals)?,
            up: Buffer::with_capacity(control, usual_removals)?,
            down: Buffer::new(control),
            survivors: Buffer::new(control),
        };
        for cluster in clusters {
            control.check()?;
            eliminator.run(forward, backward, cluster_at(cluster, forward.len()), degrees)?;
            let first_removal = part.removals.len();
            let first_survivor = part.survivors.len();
            let slots = eliminator.slots();
            part.removals
                .extend(eliminator.removals.iter().map(|(removal, _)| removal.within(slots)))?;
            let costs = |way: usize| {
                eliminator
                    .removals
                    .iter()
                    .map(move |(_, costs)| costs.map(|both| C::from_f64(both[way])))
            };
            part.up.extend(costs(0))?;
            if backward.is_some() {
                part.down.extend(costs(1))?;
            }
            eliminator
                .survivors()
                .try_for_each(|survivor| part.survivors.push(survivor))?;
            part.clusters.push(Extent {
                removals: first_removal..part.removals.len(),
                survivors: first_survivor..part.survivors.len(),
                slots,
            });
        }
        Ok((part, eliminator.links))
    }
}
