//! Orders sources so that those of one row lie together. They then reach a node at about the same time,
//! which saves most of the work of settling.

use super::Scratch;
use super::map::Map;
use crate::graph::{CLUSTER, Component, cluster_at};
use crate::runtime::{Result, parallel, sort_by};
use crate::search::plan::Plan;
use crate::search::visitor::Source;

pub(in crate::search) fn arrange(plan: &Plan, scratch: &Scratch, lanes: usize, sources: &mut [Source]) -> Result<()> {
    sort_by(plan.control, sources, Ord::cmp)?;
    // In a small world no order brings sources together.
    if sources.len() <= lanes || plan.shape.is_small_world {
        return Ok(());
    }
    let are_distinct = sources.array_windows().all(|[a, b]| a.node != b.node);
    if are_distinct && 2 * sources.len() >= lanes * plan.len().div_ceil(CLUSTER) {
        let clusters = sources.chunk_by_mut(|a, b| a.node as usize / CLUSTER == b.node as usize / CLUSTER);
        return parallel::for_each(clusters, |sources| {
            plan.control.check().map(|()| within_cluster(plan, lanes, sources))
        });
    }
    let map = scratch.maps.take_or(|| Map::new(plan))?;
    bisect(plan, &map, lanes, sources)?;
    scratch.maps.put(map);
    Ok(())
}

/// Halves scattered sources again and again, by which of two far-apart ones is nearer on the map.
fn bisect(component: &Component, map: &Map, lanes: usize, sources: &mut [Source]) -> Result<()> {
    if sources.len() <= lanes {
        return Ok(());
    }
    let patch = |source: &Source| map.patches[source.node as usize] as usize;
    let from_farthest = |known: &[f64]| {
        let farthest = sources.iter().map(patch).max_by_key(|&patch| known[patch].to_bits());
        map.distances_from(component.control, farthest.unwrap_or(0))
    };
    let first = from_farthest(&map.distances_from(component.control, patch(&sources[0]))?)?;
    let second = from_farthest(&first)?;
    let side = |source: &Source| first[patch(source)] - second[patch(source)];
    sources.sort_by(|a, b| side(a).total_cmp(&side(b)));
    let (left, right) = sources.split_at_mut(sources.len().div_ceil(lanes) / 2 * lanes);
    parallel::join(
        || bisect(component, map, lanes, left),
        || bisect(component, map, lanes, right),
    )
    .map(drop)
}

/// Fills one row at a time by a breadth-first search among the sources of one cluster.
fn within_cluster(component: &Component, lanes: usize, sources: &mut [Source]) {
    let cluster = cluster_at(sources[0].node as usize / CLUSTER, component.len());
    let mut waiting = [None; CLUSTER];
    let mut is_queued = [false; CLUSTER];
    sources
        .iter()
        .for_each(|&source| waiting[source.node as usize % CLUSTER] = Some(source));
    let mut placed = 0_usize;
    let mut queue = Vec::new();
    // Starting from the rim leaves no scraps behind.
    for start in cluster.clone().rev() {
        if waiting[start % CLUSTER].is_none() {
            continue;
        }
        let full = (placed + 1).next_multiple_of(lanes);
        let mut head = 0;
        queue.clear();
        queue.push(start);
        is_queued[start % CLUSTER] = true;
        while let Some(&node) = queue.get(head).filter(|_| placed < full) {
            if let Some(source) = waiting[node % CLUSTER].take() {
                sources[placed] = source;
                placed += 1;
            }
            let neighbours = component
                .forward
                .targets(node)
                .iter()
                .chain(component.backward.targets(node));
            let inside = neighbours
                .map(|&other| other as usize)
                .filter(|other| cluster.contains(other));
            queue.extend(inside.filter(|other| !std::mem::replace(&mut is_queued[other % CLUSTER], true)));
            head += 1;
        }
        queue.iter().for_each(|&node| is_queued[node % CLUSTER] = false);
    }
}
