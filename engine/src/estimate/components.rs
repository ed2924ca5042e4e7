//! Runs a method on every component: large ones in turn, each on all threads, and small ones side
//! by side.

use std::ops::Range;

use bytemuck::Pod;
use rayon::prelude::*;

use super::Estimate;
use super::random::Random;
use crate::graph::{Component, Graph};
use crate::runtime::{Buffer, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::totals::{self, Length};

const LARGE: usize = 2048;

/// Fills one value for each position. Single nodes, which reach nothing, keep zeros.
pub(super) fn map<T: Pod + Send>(
    graph: &Graph,
    seed: u64,
    method: impl Fn(&Component, &mut Random, &mut [T]) -> Result<()> + Sync,
) -> Result<Buffer<T>> {
    map_wide(graph, seed, 1, method)
}

/// [`map`] with `width` values for each position.
pub(super) fn map_wide<T: Pod + Send>(
    graph: &Graph,
    seed: u64,
    width: usize,
    method: impl Fn(&Component, &mut Random, &mut [T]) -> Result<()> + Sync,
) -> Result<Buffer<T>> {
    let run = |index: usize, values: &mut [T]| {
        if values.len() == width {
            return Ok(());
        }
        graph.control().check()?;
        let component = graph.component(index);
        method(&component, &mut Random::new(seed, component.keys), values)
    };
    let mut values = Buffer::zeroed(graph.control(), graph.node_count() * width)?;
    for index in (0..graph.component_count()).filter(|&index| graph.range(index).len() >= LARGE) {
        run(index, &mut values[graph.range(index).start * width..graph.range(index).end * width])?;
    }
    if graph.component_count() > 0 {
        each_small(graph, 0..graph.component_count(), width, &mut values, &run)?;
    }
    Ok(values)
}

fn each_small<T: Send>(
    graph: &Graph,
    indices: Range<usize>,
    width: usize,
    values: &mut [T],
    run: &(impl Fn(usize, &mut [T]) -> Result<()> + Sync),
) -> Result<()> {
    if indices.len() == 1 {
        return if values.len() < LARGE * width { run(indices.start, values) } else { Ok(()) };
    }
    let middle = indices.start.midpoint(indices.end);
    let (left, right) = values.split_at_mut((graph.range(middle).start - graph.range(indices.start).start) * width);
    let (left, right) = rayon::join(
        || each_small(graph, indices.start..middle, width, left, run),
        || each_small(graph, middle..indices.end, width, right, run),
    );
    left.and(right)
}

/// The exact values at distinct positions.
pub(super) fn exact_at(graph: &Graph, positions: &[u32]) -> Result<Buffer<Estimate>> {
    at(graph, positions, 1, |component, nodes, found| {
        let totals = totals::of_nodes(&Plan::new(component, nodes.len())?, nodes, Length)?;
        found.iter_mut().zip(&*totals).for_each(|(found, &total)| *found = Estimate::exact(total));
        Ok(())
    })
}

/// `width` values for each of these distinct positions. `method` gets each component's nodes among them, ascending.
pub(super) fn at<T: Pod + Send>(
    graph: &Graph,
    positions: &[u32],
    width: usize,
    method: impl Fn(&Component, &[u32], &mut [T]) -> Result<()> + Sync,
) -> Result<Buffer<T>> {
    let control = graph.control();
    let mut wanted = Buffer::from_fn(control, positions.len(), |index| [positions[index], index as u32])?;
    sort_by(control, &mut wanted, Ord::cmp)?;
    let mut found = Buffer::<T>::zeroed(control, positions.len() * width)?;
    let component_of = |entry: &[u32; 2]| graph.component_at(entry[0] as usize);
    let mut rest = &mut *found;
    let groups = wanted.chunk_by(|a, b| component_of(a) == component_of(b));
    let groups =
        groups.map(|group| (group, rest.split_off_mut(..group.len() * width).expect("room for each position")));
    groups.par_bridge().try_for_each(|(group, found)| {
        let component = graph.component(component_of(&group[0]));
        method(
            &component,
            &Buffer::from_fn(control, group.len(), |index| group[index][0] - component.first as u32)?,
            found,
        )
    })?;
    let mut values = Buffer::zeroed(control, found.len())?;
    for (&[_, index], found) in wanted.iter().zip(found.chunks(width)) {
        values[index as usize * width..][..width].copy_from_slice(found);
    }
    Ok(values)
}
