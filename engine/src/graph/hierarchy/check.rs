//! The invariants of a hierarchy. They are checked whenever a kernel is forced, as tests do.

use super::{Cost, Hierarchy, Level, Levels};
use crate::graph::{CLUSTER, Component, cluster_at};

/// # Panics
/// If one does not hold.
pub(super) fn invariants(hierarchy: &Hierarchy, component: &Component) {
    let [forward, backward] = hierarchy.core_of([component.forward, component.backward]);
    assert_eq!(forward.count(), backward.count(), "the core has each arc both ways");
    let count = match &hierarchy.levels {
        Levels::Short(levels) => of_levels(levels, component.len(), forward.len()),
        Levels::Whole(levels) => of_levels(levels, component.len(), forward.len()),
        Levels::Real(levels) => of_levels(levels, component.len(), forward.len()),
    };
    if count > 0 {
        component.note(|trace| trace.note_step("checked hierarchy"));
    }
}

fn of_levels<C: Cost>(levels: &[Level<C>], nodes: usize, core: usize) -> usize {
    let lengths: Vec<usize> = levels.iter().map(|level| level.len).chain([core]).collect();
    assert_eq!(lengths[0], nodes, "the lowest level has all nodes");
    for (level, &next_len) in levels.iter().zip(&lengths[1..]) {
        let mut owners = vec![0; next_len];
        (0..level.len.div_ceil(CLUSTER)).for_each(|cluster| of_cluster(level, cluster, &mut owners));
        assert!(
            owners.iter().all(|&count| count == 1),
            "each node of the next level comes from one cluster"
        );
    }
    levels.len()
}

fn of_cluster<C: Cost>(level: &Level<C>, number: usize, owners: &mut [usize]) {
    let cluster = level.cluster(number, false);
    let own_nodes = cluster_at(number, level.len).len();
    // This follows a sweep down, which must know a slot's distance before it reads it.
    let mut is_known = vec![false; cluster.slots];
    is_known[cluster.slots - 1] = true;
    for port in cluster.ports {
        assert!(
            !std::mem::replace(&mut is_known[port.slot as usize], true),
            "a slot has one port"
        );
        owners[port.node as usize] += usize::from((port.slot as usize) < own_nodes);
    }
    for step in cluster.steps.iter().rev() {
        let node = usize::from(step.node);
        assert!(node < own_nodes, "a cluster eliminates only its own nodes");
        assert!(
            step.neighbours.iter().all(|&slot| is_known[usize::from(slot)]),
            "neighbours outlive a node"
        );
        let continues = step.before == step.node;
        assert_eq!(
            is_known[node], continues,
            "only a node's further steps build on its distance"
        );
        is_known[node] = true;
    }
    assert!(
        is_known.iter().all(|&is_known| is_known),
        "each slot is eliminated or has a port"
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
