//! The component that each node belongs to.

use std::cmp::Reverse;

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Result, sort_by};
use crate::graph::Job;
use crate::plan::Work;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Membership {
    /// Components count from 1 by falling size, and among equals by their lowest node.
    pub component: u32,
    pub size: u32,
}

pub fn membership_work() -> Work {
    Work {
        searches: Some(1),
        shared: 3 * size_of::<Membership>(),
        ..Work::default()
    }
}

/// For each node. The components are weak ones, or strong ones in a graph of round trips.
pub fn membership(job: &Job) -> Result<Buffer<Membership>> {
    let Job { control, graph, .. } = *job;
    let count = graph.component_count();
    let lowest = Buffer::in_parallel(control, count, |number| {
        graph
            .range(number)
            .map(|position| graph.node_at(position))
            .min()
            .unwrap_or(0)
    })?;
    let key = |&number: &u32| (Reverse(graph.range(number as usize).len()), lowest[number as usize]);
    let mut order = Buffer::from_fn(control, count, |number| number as u32)?;
    sort_by(control, &mut order, |a, b| key(a).cmp(&key(b)))?;
    let mut members = Buffer::zeroed(control, graph.node_count())?;
    for (component, &number) in (1..).zip(&*order) {
        control.check()?;
        let positions = graph.range(number as usize);
        let size = positions.len() as u32;
        positions.for_each(|position| members[graph.node_at(position) as usize] = Membership { component, size });
    }
    Ok(members)
}
