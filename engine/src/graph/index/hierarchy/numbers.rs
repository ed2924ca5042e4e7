//! The numbers in which rows hold distances. Narrower ones put more searches into a cache line.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytemuck::Pod;

use crate::base::{Buffer, ITEMS_PER_TASK, Result, parallel};
use crate::graph::topology::Topology;

pub(crate) trait Number: Pod + Send + Sync + Into<f64> {
    /// The nearest number. A cost that does not fit is on no shortest path, and stays too large.
    fn from_f64(cost: f64) -> Self;
}

impl Number for u16 {
    #[inline(always)]
    fn from_f64(cost: f64) -> Self {
        (cost + 0.5) as u16
    }
}

impl Number for f32 {
    #[inline(always)]
    fn from_f64(cost: f64) -> Self {
        cost as f32
    }
}

impl Number for f64 {
    #[inline(always)]
    fn from_f64(cost: f64) -> Self {
        cost
    }
}

pub(crate) fn has_whole_costs(topology: Topology) -> Result<bool> {
    let are_whole = |costs: &[f64]| {
        costs
            .iter()
            .fold(true, |all, &cost| all & (f64::from(cost as i32) == cost))
    };
    let is_whole = AtomicBool::new(true);
    parallel::for_each(topology.forward.all_costs().chunks(ITEMS_PER_TASK), |costs| {
        if is_whole.load(Relaxed) && !are_whole(costs) {
            is_whole.store(false, Relaxed);
        }
        topology.control.check()
    })?;
    Ok(is_whole.into_inner())
}

/// A bound on all distances.
pub(crate) fn longest_distance(topology: Topology) -> Result<f64> {
    let Topology {
        control, forward: arcs, ..
    } = topology;
    if topology.backward.is_some() || !topology.is_connected {
        // A shortest path leaves each node at most once.
        let dearest = |node| arcs.with_costs(node).map(|(_, cost)| cost).fold(0.0, f64::max);
        return Ok((0..arcs.len()).map(dearest).sum());
    }
    // In the order of the clusters, every node has an earlier neighbour, and through it a way to the first.
    let mut depths = Buffer::filled(control, arcs.len(), f64::INFINITY)?;
    let mut deepest = 0.0_f64;
    depths[0] = 0.0;
    for node in 1..arcs.len() {
        control.check_at(node)?;
        let ways = arcs.with_costs(node).map(|(other, cost)| depths[other as usize] + cost);
        depths[node] = ways.fold(f64::INFINITY, |least, way| if way < least { way } else { least });
        deepest = deepest.max(depths[node]);
    }
    Ok(2.0 * deepest)
}
