//! How distances climb from one level of the hierarchy to the next, and come back down.

use super::row::Row;
use crate::base::{Buffer, Control, OCTET, Result};
use crate::graph::CLUSTER;
use crate::graph::dijkstra::Label;
use crate::graph::index::hierarchy::{ClusterRemovals, Level, Removal, Survivor};

/// The labels of the nodes at which each lane's search starts.
pub(super) fn first_labels<'a>(control: &Control, starts: impl Iterator<Item = &'a [u32]>) -> Result<Buffer<Label>> {
    let of_lane = |(search, nodes): (u32, &'a [u32])| {
        nodes.iter().map(move |&node| Label {
            node,
            search,
            distance: 0.0,
        })
    };
    Buffer::collect(control, (0..).zip(starts).flat_map(of_lane))
}

/// The labels that these give the next level. Both are in the order of their nodes. `rows` is scratch space.
#[inline(always)]
pub(super) fn climb<R: Row>(
    control: &Control,
    level: &Level<R::Number>,
    labels: &[Label],
    is_reversed: bool,
    rows: &mut [R],
) -> Result<Buffer<Label>> {
    let mut above = Buffer::new(control);
    for labels in labels.chunk_by(|a, b| a.node as usize / CLUSTER == b.node as usize / CLUSTER) {
        let cluster = level.cluster(labels[0].node as usize / CLUSTER, is_reversed);
        climb_within(&cluster, labels, rows);
        for &Survivor { slot, node } in cluster
            .survivors
            .iter()
            .filter(|survivor| rows[survivor.slot as usize].beats(&R::UNREACHED))
        {
            for octet in 0..R::LANES / OCTET {
                let distances = (octet * OCTET..).zip(rows[slot as usize].octet(octet).values());
                for (lane, distance) in distances.filter(|(_, distance)| distance.is_finite()) {
                    above.push(Label {
                        node,
                        search: lane as u32,
                        distance,
                    })?;
                }
            }
        }
    }
    above.sort_unstable_by_key(|label| label.node);
    Ok(above)
}

/// Writes a cluster's distances to the start of `rows`, given the level's labels and the rows of the next level.
///
/// In the reverse order of elimination, `d(v) = min(d(u) + cost(u, v))` over the neighbours `u` that outlived `v`.
#[inline(always)]
pub(super) fn descend<R: Row>(
    level: &Level<R::Number>,
    number: usize,
    labels: &[Label],
    is_reversed: bool,
    above: &[R],
    rows: &mut [R],
) {
    let cluster = level.cluster(number, is_reversed);
    let before = |cluster: usize| labels.partition_point(|label| (label.node as usize) < cluster * CLUSTER);
    let labels = &labels[before(number)..before(number + 1)];
    let has_labels = !labels.is_empty();
    if has_labels {
        climb_within(&cluster, labels, rows);
    }
    rows[cluster.slots - 1] = R::UNREACHED;
    for &Survivor { slot, node } in cluster.survivors {
        rows[slot as usize] = above[node as usize];
    }
    for (
        &Removal {
            node,
            neighbours: [a, b],
            before,
        },
        costs,
    ) in cluster.removals.iter().zip(cluster.down).rev()
    {
        let arriving = rows[usize::from(a)]
            .plus(costs[0])
            .min(rows[usize::from(b)].plus(costs[1]));
        rows[usize::from(node)] = rows[usize::from(if has_labels { node } else { before })].min(arriving);
    }
}

/// The distances by paths that only climb from the labels, which must be in this cluster.
#[inline(always)]
fn climb_within<R: Row>(cluster: &ClusterRemovals<R::Number>, labels: &[Label], rows: &mut [R]) {
    rows[..cluster.slots].fill(R::UNREACHED);
    for label in labels {
        rows[label.node as usize % CLUSTER].lower(label.search as usize, label.distance);
    }
    for (&Removal { node, neighbours, .. }, costs) in cluster.removals.iter().zip(cluster.up) {
        let row = rows[usize::from(node)];
        if row.beats(&R::UNREACHED) {
            for (neighbour, &cost) in neighbours.into_iter().zip(costs) {
                rows[usize::from(neighbour)] = rows[usize::from(neighbour)].lowered(row.plus(cost));
            }
        }
    }
}
