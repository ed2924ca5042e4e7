//! The invariants of a hierarchy. They are checked whenever a kernel is forced, as tests do.

use super::level::Level;
use super::numbers::Number;
use crate::graph::csr::Arcs;
use crate::graph::layout::{CLUSTER, cluster_at};

/// # Panics
/// If one does not hold.
pub(super) fn invariants<C: Number>(levels: &[Level<C>], nodes: usize, [forward, backward]: [Arcs; 2]) {
    assert_eq!(forward.count(), backward.count(), "the core has each arc both ways");
    let lengths: Vec<usize> = levels.iter().map(|level| level.len).chain([forward.len()]).collect();
    assert_eq!(lengths[0], nodes, "the lowest level has all nodes");
    for (level, &next_len) in levels.iter().zip(&lengths[1..]) {
        let mut owners = vec![0; next_len];
        (0..level.len.div_ceil(CLUSTER)).for_each(|cluster| of_cluster(level, cluster, &mut owners));
        assert!(
            owners.iter().all(|&count| count == 1),
            "each node of the next level comes from one cluster"
        );
    }
}

fn of_cluster<C: Number>(level: &Level<C>, number: usize, owners: &mut [usize]) {
    let cluster = level.cluster(number, false);
    let own_nodes = cluster_at(number, level.len).len();
    // This follows a sweep down, which must know a slot's distance before it reads it.
    let mut is_known = vec![false; cluster.slots];
    is_known[cluster.slots - 1] = true;
    for survivor in cluster.survivors {
        assert!(
            !std::mem::replace(&mut is_known[survivor.slot as usize], true),
            "a slot has one survivor"
        );
        owners[survivor.node as usize] += usize::from((survivor.slot as usize) < own_nodes);
    }
    for removal in cluster.removals.iter().rev() {
        let node = usize::from(removal.node);
        assert!(node < own_nodes, "a cluster eliminates only its own nodes");
        assert!(
            removal.neighbours.iter().all(|&slot| is_known[usize::from(slot)]),
            "neighbours outlive a node"
        );
        let continues = removal.before == removal.node;
        assert_eq!(
            is_known[node], continues,
            "only a node's further removals build on its distance"
        );
        is_known[node] = true;
    }
    assert!(
        is_known.iter().all(|&is_known| is_known),
        "each slot is eliminated or has a survivor"
    );
    assert!(
        cluster
            .up
            .iter()
            .chain(cluster.down)
            .flatten()
            .all(|&cost| cost.into() >= 0.0),
        "no cost is negative"
    );
}
