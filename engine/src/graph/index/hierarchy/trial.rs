//! Eliminates the nodes of a few clusters, which tells cheaply what a whole level would leave.

use super::eliminate::{Eliminator, FIRST_DEGREES};
use crate::base::{Control, Result, parallel};
use crate::graph::csr::Arcs;
use crate::graph::layout::{CLUSTER, cluster_at};

/// Each takes a fifth of a millisecond. With fewer, one odd region could decide for the whole graph.
const TRIAL_CLUSTERS: usize = 6;

/// The work of searching a graph. Scanning a node takes as long as four of its arcs.
pub(super) fn size(nodes: usize, arcs: usize) -> f64 {
    (4 * nodes + arcs) as f64
}

/// The share of its [`size`] that a graph's first level leaves.
pub(crate) fn core_share(control: &Control, forward: Arcs, backward: Option<Arcs>) -> Result<f64> {
    share_left(control, forward, backward, &FIRST_DEGREES)
}

pub(super) fn share_left(control: &Control, forward: Arcs, backward: Option<Arcs>, degrees: &[u8]) -> Result<f64> {
    let clusters = forward.len().div_ceil(CLUSTER);
    let trials = TRIAL_CLUSTERS.min(clusters);
    let sizes = |trial: usize| {
        let cluster = cluster_at((2 * trial + 1) * clusters / (2 * trials), forward.len());
        let mut eliminator = Eliminator::new(control, cluster.len())?;
        eliminator.run(forward, backward, cluster.clone(), degrees)?;
        // A cluster answers for the arcs between its nodes and later ones.
        let to_later = |node: usize| {
            let others = forward
                .targets(node)
                .iter()
                .chain(backward.unwrap_or(forward).targets(node));
            others.filter(|&&other| other as usize > node).count()
        };
        let before = size(cluster.len(), cluster.clone().map(to_later).sum());
        let nodes_left = eliminator
            .survivors()
            .filter(|survivor| cluster.contains(&(survivor.node as usize)))
            .count();
        let arcs_left = eliminator
            .links
            .iter()
            .flat_map(|link| link.costs)
            .filter(|cost| cost.is_finite())
            .count();
        Ok((before, size(nodes_left, arcs_left)))
    };
    let sizes = parallel::map_limited(Eliminator::most_at_once(control), 0..trials, sizes)?;
    let (before, after) = sizes.iter().fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
    Ok((after / before).min(1.0))
}
