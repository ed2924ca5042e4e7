//! Runs a method on every component: large ones in turn, each on all threads, and small ones side by side.

use std::ops::Range;

use bytemuck::Pod;
use rayon::prelude::*;

use crate::base::{Buffer, Result, sort_by};
use crate::graph::{Component, Graph, Job, LARGE};
use crate::kernels::block::Source;
use crate::sampling::random::Random;

/// Fills `width` values for each position. Single nodes, which reach nothing, keep zeros.
pub(crate) fn map<T: Pod + Send>(
    job: &Job,
    width: usize,
    method: impl Fn(&Component, &mut Random, &mut [T]) -> Result<()> + Sync,
) -> Result<Buffer<T>> {
    map_spans(job, &|position| position * width, method)
}

/// This is [`map`] for values that `start_of` places: it tells where those of a position start.
pub(crate) fn map_spans<T: Pod + Send>(
    job: &Job,
    start_of: &(dyn Fn(usize) -> usize + Sync),
    method: impl Fn(&Component, &mut Random, &mut [T]) -> Result<()> + Sync,
) -> Result<Buffer<T>> {
    let graph = job.graph;
    let run = |number: usize, values: &mut [T]| {
        if graph.range(number).len() == 1 {
            return Ok(());
        }
        job.control.check()?;
        job.with_component(number, |component| {
            method(component, &mut Random::new(job.seed, component.keys), values)
        })
    };
    let mut values = Buffer::zeroed(job.control, start_of(graph.node_count()))?;
    for number in (0..graph.component_count()).filter(|&number| graph.range(number).len() >= LARGE) {
        let positions = graph.range(number);
        run(number, &mut values[start_of(positions.start)..start_of(positions.end)])?;
    }
    if graph.component_count() > 0 {
        each_small(graph, 0..graph.component_count(), start_of, &mut values, &run)?;
    }
    Ok(values)
}

fn each_small<T: Send>(
    graph: &Graph,
    numbers: Range<usize>,
    start_of: &(dyn Fn(usize) -> usize + Sync),
    values: &mut [T],
    run: &(dyn Fn(usize, &mut [T]) -> Result<()> + Sync),
) -> Result<()> {
    if numbers.len() == 1 {
        return if graph.range(numbers.start).len() < LARGE {
            run(numbers.start, values)
        } else {
            Ok(())
        };
    }
    let middle = numbers.start.midpoint(numbers.end);
    let (left, right) =
        values.split_at_mut(start_of(graph.range(middle).start) - start_of(graph.range(numbers.start).start));
    // Most components are too small to be worth a task of `parallel`.
    let (left, right) = rayon::join(
        || each_small(graph, numbers.start..middle, start_of, left, run),
        || each_small(graph, middle..numbers.end, start_of, right, run),
    );
    left.and(right)
}

/// `width` values for each of these distinct positions. `method` gets each component's nodes among them, ascending.
pub(crate) fn at<T: Pod + Send>(
    job: &Job,
    positions: &[u32],
    width: usize,
    method: impl Fn(&Component, &[u32], &mut [T]) -> Result<()> + Sync,
) -> Result<Buffer<T>> {
    let control = job.control;
    let mut wanted = Source::list(control, positions, 0)?;
    sort_by(control, &mut wanted, Ord::cmp)?;
    let mut found = Buffer::<T>::zeroed(control, positions.len() * width)?;
    let component_of = |entry: &Source| job.graph.component_at(entry.node as usize);
    let mut rest = &mut *found;
    let groups = wanted.chunk_by(|a, b| component_of(a) == component_of(b));
    let groups = groups.filter_map(|group| Some((group, rest.split_off_mut(..group.len() * width)?)));
    groups.par_bridge().try_for_each(|(group, found)| {
        job.with_component(component_of(&group[0]), |component| {
            let nodes = Buffer::from_fn(control, group.len(), |at| group[at].node - component.first as u32)?;
            method(component, &nodes, found)
        })
    })?;
    let mut values = Buffer::zeroed(control, found.len())?;
    for (entry, found) in wanted.iter().zip(found.chunks(width)) {
        values[entry.index as usize * width..][..width].copy_from_slice(found);
    }
    Ok(values)
}
