//! Exact eccentricities, and their extremes: the diameter and the radius.

mod bounds;

use crate::base::{Buffer, Phase, Result};
use crate::graph::{Component, Direction, Job, LARGE, strong};
use crate::measures::components;
use crate::plan::{Plan, Work};
use bounds::{Bound, Bounds, by_sweep, exceeds, farthest};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Extremes {
    pub diameter: f64,
    /// The path leads from the first node to the second, along the arcs as they were given.
    pub pair: [u32; 2],
    pub radius: f64,
    pub center: u32,
}

pub fn eccentricity_work() -> Work {
    Work {
        shared: 8 * size_of::<Bound>(),
        for_each_thread: size_of::<f64>(),
        kept_sources: 1,
        ..Work::default()
    }
}

/// For each of the distinct `nodes`, or else for every node.
///
/// # Panics
/// On a graph of round trips.
pub fn eccentricity(job: &Job, nodes: Option<&[u32]>) -> Result<Buffer<f64>> {
    assert!(job.graph.direction() != Direction::Roundtrip);
    job.control.begin(Phase::Search, 0);
    if let Some(nodes) = nodes {
        return components::at(job, &job.positions_of(nodes)?, 1, |component, nodes, values| {
            values.copy_from_slice(&by_sweep(&Plan::new(component, nodes.len())?, nodes)?);
            Ok(())
        });
    }
    let bounds = bounds_of_all(job, |bounds| {
        while bounds.tighten(|_, _| true)? {}
        Ok(())
    })?;
    job.by_node(|position| bounds[position].lower)
}

/// The result is `None` for a graph without nodes.
///
/// # Panics
/// On a graph of round trips.
pub fn extremes(job: &Job) -> Result<Option<Extremes>> {
    let graph = job.graph;
    assert!(graph.direction() != Direction::Roundtrip);
    job.control.begin(Phase::Search, 0);
    if graph.node_count() == 0 {
        return Ok(None);
    }
    let is_in_largest = largest_strong(job)?;
    let bounds = bounds_of_all(job, |bounds| {
        let first = bounds.plan.first;
        close_extremes(bounds, |node| is_in_largest[first + node] == 1)
    })?;
    let best = |score: &dyn Fn(usize) -> f64| {
        let order = |&a: &usize, &b: &usize| {
            score(a)
                .total_cmp(&score(b))
                .then(graph.node_at(b).cmp(&graph.node_at(a)))
        };
        (0..graph.node_count()).max_by(order).expect("there is a node")
    };
    let center = best(&|position| {
        if is_in_largest[position] == 1 {
            -bounds[position].upper
        } else {
            f64::NEG_INFINITY
        }
    });
    let start = best(&|position| bounds[position].lower);
    let diameter = bounds[start].lower;
    let end = job.with_component(graph.component_at(start), |component| {
        let ends = farthest(
            &Plan::new(&component.untraced(), 1)?,
            &[(start - component.first) as u32],
            &[diameter],
        )?;
        Ok(component.first + ends[0] as usize)
    })?;
    let pair = graph.direction().reorder([start, end]);
    Ok(Some(Extremes {
        diameter,
        pair: pair.map(|position| graph.node_at(position)),
        radius: bounds[center].lower,
        center: graph.node_at(center),
    }))
}

/// By position. `close` works on each large component, and small ones are searched from every node.
fn bounds_of_all(job: &Job, close: impl Fn(&mut Bounds) -> Result<()> + Sync) -> Result<Buffer<Bound>> {
    components::map(job, 1, |component, _, bounds| {
        if component.len() >= LARGE || job.control.tuning().forced.estimate {
            component.note(|trace| trace.note_step("bounds"));
            return close(&mut Bounds::new(component, job.control.tuning().group_size, bounds)?);
        }
        let found = by_sweep(&Plan::new(component, component.len())?, &component.all_nodes()?)?;
        for (bound, &value) in bounds.iter_mut().zip(&*found) {
            *bound = Bound {
                lower: value,
                upper: value,
            };
        }
        Ok(())
    })
}

/// Tightens until no node can exceed the highest lower bound, and no node of the largest strong component can fall
/// below the lowest upper bound there.
fn close_extremes(bounds: &mut Bounds, is_in_largest: impl Fn(usize) -> bool + Sync) -> Result<()> {
    let control = bounds.plan.control;
    let mut from_center = Buffer::<f64>::new(control);
    let mut center = None;
    loop {
        let nodes = || 0..bounds.of.len();
        let diameter = bounds.of.iter().map(|bound| bound.lower).fold(0.0, f64::max);
        let radius = nodes()
            .filter(|&node| is_in_largest(node))
            .map(|node| bounds.of[node].upper)
            .fold(f64::INFINITY, f64::min);
        // A longer undirected path must join two nodes whose upper bounds exceed the diameter. `rim` is how far those
        // lie from the centre at most, so a node at distance d can be an end only if d + rim exceeds the diameter
        // (Crescenzi et al. 2013).
        let best = nodes().min_by(|&a, &b| bounds.of[a].upper.total_cmp(&bounds.of[b].upper));
        if let Some(node) =
            best.filter(|&node| bounds.plan.is_undirected() && bounds.of[node].upper.is_finite() && best != center)
        {
            center = best;
            from_center = bounds.plan.distances_from(node as u32)?;
        }
        let candidates = from_center
            .iter()
            .zip(&*bounds.of)
            .filter(|(_, bound)| exceeds(bound.upper, diameter));
        let rim = candidates.map(|(&distance, _)| distance).fold(0.0, f64::max);
        let is_far_enough = |node: usize| {
            from_center
                .get(node)
                .is_none_or(|distance| exceeds(distance + rim, diameter))
        };
        let is_wanted = |node: usize, bound: Bound| {
            (exceeds(bound.upper, diameter) && is_far_enough(node))
                || (is_in_largest(node) && exceeds(radius, bound.lower))
        };
        if !bounds.tighten(is_wanted)? {
            return Ok(());
        }
    }
}

/// The result holds 1 at each position of the largest strong component, and of any that is as large.
fn largest_strong(job: &Job) -> Result<Buffer<u8>> {
    let control = job.control;
    let sizes = components::map(job, 1, |component: &Component, _, sizes: &mut [u32]| {
        if component.is_undirected() {
            sizes.fill(component.len() as u32);
        } else {
            let strong = strong::components(control, component.forward)?;
            (0..sizes.len()).for_each(|node| sizes[node] = strong.size_at(node));
        }
        Ok(())
    })?;
    // A node without an arc has been left at 0.
    let largest = sizes.iter().copied().fold(1, u32::max);
    Buffer::from_fn(control, sizes.len(), |position| {
        u8::from(sizes[position].max(1) == largest)
    })
}
