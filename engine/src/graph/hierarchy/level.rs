//! One level of the hierarchy: for each cluster, the steps that eliminated its nodes.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Cost;
use super::eliminate::{Eliminator, Step};
use super::overlay::{Link, Overlay};
use crate::graph::{Arcs, CLUSTER, cluster_at};
use crate::runtime::{Buffer, Control, Result, parallel};

/// The clusters of one task. More of them save allocations, and fewer leave work for more threads.
const CLUSTERS_PER_PART: usize = 8;

/// A slot of a cluster that is not eliminated.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Port {
    pub slot: u32,
    /// Its number on the next level.
    pub node: u32,
}

pub(crate) struct Level<C: Cost> {
    /// The nodes of the graph that it was made from.
    pub len: usize,
    /// The most slots that any cluster has.
    pub slots: usize,
    /// For each cluster, the last cluster of the lowest level whose distances depend on it.
    pub last_readers: Vec<usize>,
    parts: Vec<Part<C>>,
}

/// The clusters of one task, end to end.
struct Part<C: Cost> {
    clusters: Vec<Extent>,
    steps: Buffer<Step>,
    /// For each step, the costs of the arcs to its two neighbours.
    up: Buffer<[C; 2]>,
    /// The costs of the arcs from them. It is empty if they are the same.
    down: Buffer<[C; 2]>,
    ports: Buffer<Port>,
}

struct Extent {
    steps: Range<usize>,
    ports: Range<usize>,
    slots: usize,
}

crate::packed!(Level<C: Cost> { len, slots, last_readers, parts });
crate::packed!(Part<C: Cost> { clusters, steps, up, down, ports });
crate::packed!(Extent { steps, ports, slots });

/// A view of one cluster. Its own nodes have the first slots, and the last slot is never reached.
pub(crate) struct ClusterSteps<'a, C> {
    /// In the order of elimination.
    pub steps: &'a [Step],
    pub up: &'a [[C; 2]],
    pub down: &'a [[C; 2]],
    pub ports: &'a [Port],
    pub slots: usize,
}

impl<C: Cost> Level<C> {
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
            Part::<C>::new(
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

        // Until the next level is laid out, a port holds its node's number on this one.
        let mut numbers = Buffer::<u32>::zeroed(control, len)?;
        let mut kept = 0;
        for cluster in 0..clusters {
            for port in level
                .cluster(cluster, false)
                .ports
                .iter()
                .filter(|port| port.node as usize / CLUSTER == cluster)
            {
                numbers[port.node as usize] = kept;
                kept += 1;
            }
        }
        let (overlay, positions) = Overlay::new(control, links, &numbers, kept as usize, backward.is_none())?;
        for port in level.parts.iter_mut().flat_map(|part| part.ports.iter_mut()) {
            port.node = positions[numbers[port.node as usize] as usize];
        }
        Ok((level, overlay))
    }

    fn last_readers_above(&self, clusters: usize) -> Vec<usize> {
        let mut above = vec![0; clusters];
        for (cluster, &reader) in self.last_readers.iter().enumerate() {
            for port in self.cluster(cluster, false).ports {
                let last = &mut above[port.node as usize / CLUSTER];
                *last = reader.max(*last);
            }
        }
        above
    }

    /// With `is_reversed`, every arc is turned around.
    #[inline(always)]
    pub fn cluster(&self, cluster: usize, is_reversed: bool) -> ClusterSteps<'_, C> {
        let part = &self.parts[cluster / CLUSTERS_PER_PART];
        let extent = &part.clusters[cluster % CLUSTERS_PER_PART];
        let up = &part.up[extent.steps.clone()];
        let down = part.down.get(extent.steps.clone()).unwrap_or(up);
        ClusterSteps {
            steps: &part.steps[extent.steps.clone()],
            up: if is_reversed { down } else { up },
            down: if is_reversed { up } else { down },
            ports: &part.ports[extent.ports.clone()],
            slots: extent.slots,
        }
    }
}

impl<C: Cost> Part<C> {
    /// Also returns the links between the nodes that stay.
    fn new(
        control: &Control,
        forward: Arcs,
        backward: Option<Arcs>,
        clusters: Range<usize>,
        degrees: &[u8],
    ) -> Result<(Self, Buffer<Link>)> {
        let usual_steps = (clusters.len() * CLUSTER).min(forward.len()) * 5 / 4;
        let mut eliminator = Eliminator::new(control, forward.len())?;
        let mut part = Part {
            clusters: Vec::new(),
            steps: Buffer::with_capacity(control, usual_steps)?,
            up: Buffer::with_capacity(control, usual_steps)?,
            down: Buffer::new(control),
            ports: Buffer::new(control),
        };
        for cluster in clusters {
            control.check()?;
            eliminator.run(forward, backward, cluster_at(cluster, forward.len()), degrees)?;
            let first_step = part.steps.len();
            let first_port = part.ports.len();
            let slots = eliminator.slots();
            part.steps
                .extend(eliminator.steps.iter().map(|(step, _)| step.within(slots)))?;
            let costs = |way: usize| {
                eliminator
                    .steps
                    .iter()
                    .map(move |(_, costs)| costs.map(|both| C::from_f64(both[way])))
            };
            part.up.extend(costs(0))?;
            if backward.is_some() {
                part.down.extend(costs(1))?;
            }
            eliminator.ports().try_for_each(|port| part.ports.push(port))?;
            part.clusters.push(Extent {
                steps: first_step..part.steps.len(),
                ports: first_port..part.ports.len(),
                slots,
            });
        }
        Ok((part, eliminator.links))
    }
}
