//! Orders sources so that those of one row lie together. They then reach a node at about the same time,
//! which saves most of the work of settling.

use super::kernel::Scratch;
use super::map::Map;
use crate::base::{Result, only, parallel};
use crate::graph::bfs::Queue;
use crate::graph::{CLUSTER, Component, cluster_at};
use crate::kernels::block::Source;

pub(crate) fn arrange(component: &Component, scratch: &Scratch, lanes: usize, sources: &mut [Source]) -> Result<()> {
    let are_distinct = sources.array_windows().all(|[a, b]| a.node != b.node);
    if are_distinct && 2 * sources.len() >= lanes * component.len().div_ceil(CLUSTER) {
        let clusters = sources.chunk_by_mut(|a, b| a.node as usize / CLUSTER == b.node as usize / CLUSTER);
        return parallel::for_each(clusters, |sources| within_cluster(component, lanes, sources));
    }
    let map = scratch.maps.take_or(|| Map::new(component))?;
    bisect(component, &map, lanes, sources)?;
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
fn within_cluster(component: &Component, lanes: usize, sources: &mut [Source]) -> Result<()> {
    let cluster = sources[0].node as usize / CLUSTER;
    let (mut waiting, mut is_queued) = ([None; CLUSTER], [false; CLUSTER]);
    sources
        .iter()
        .for_each(|&source| waiting[source.node as usize % CLUSTER] = Some(source));
    let mut queue = Queue::new(component.control);
    let ways = component.topology().to_neighbours();
    let mut placed = 0_usize;
    // Starting from the rim leaves no scraps behind.
    for start in cluster_at(cluster, component.len()).rev() {
        if waiting[start % CLUSTER].is_none() {
            continue;
        }
        let full = (placed + 1).next_multiple_of(lanes);
        queue.start(&[start as u32])?;
        is_queued[start % CLUSTER] = true;
        while placed < full && !queue.frontier().is_empty() {
            let found = queue
                .frontier()
                .iter()
                .filter_map(|&node| waiting[node as usize % CLUSTER].take());
            for source in found.take(full - placed) {
                sources[placed] = source;
                placed += 1;
            }
            if placed < full {
                queue.advance(&ways, |found| {
                    only(found, |node| {
                        node as usize / CLUSTER == cluster
                            && !std::mem::replace(&mut is_queued[node as usize % CLUSTER], true)
                    })
                })?;
            }
        }
        queue
            .reached()
            .iter()
            .for_each(|&node| is_queued[node as usize % CLUSTER] = false);
    }
    Ok(())
}
