//! Short edges can lift a small island to the top of a ranking, which few users would want.

use crate::graph::{Component, Job};
use crate::runtime::{Buffer, Result};

/// A node reaches few if that is less than the largest component over this.
const FEW: usize = 8;

pub struct Islander {
    pub node: u32,
    /// The other nodes that it reaches.
    pub reached: usize,
    /// The nodes of the largest weak component, and of the largest strong one within it.
    pub largest_component: usize,
    pub largest_strong_component: usize,
    pub is_in_largest_component: bool,
}

/// A node that has the highest score of its part, and reaches few. `starts` bounds the parts.
pub fn islander(job: &Job, starts: &[u32], score: impl Fn(usize) -> f64) -> Result<Option<Islander>> {
    let Job { control, graph, .. } = *job;
    if !graph.has_costs() {
        return Ok(None);
    }
    let score = |position: usize| score(graph.node_at(position) as usize);
    for [start, end] in starts
        .array_windows()
        .map(|part| part.map(|position| position as usize))
    {
        control.check()?;
        let winner = (start..end)
            .map(|position| (score(position), position))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, winner)) = winner.filter(|&(score, _)| score > 0.0 && end - start > FEW) else {
            continue;
        };
        let components = graph.component_at(start)..=graph.component_at(end - 1);
        let largest = components
            .rev()
            .max_by_key(|&number| graph.range(number).len())
            .expect("the part has nodes");
        let largest_component = graph.range(largest).len();
        let home = graph.component_at(winner);
        let count = |home: &Component| count_reached(home, winner - home.first, largest_component.div_ceil(FEW));
        if let Some(reached) = job.with_component(home, count)? {
            return Ok(Some(Islander {
                node: graph.node_at(winner),
                reached: reached - 1,
                largest_component,
                largest_strong_component: job.with_component(largest, |largest| largest.largest_strong_size())?,
                is_in_largest_component: home == largest,
            }));
        }
    }
    Ok(None)
}

/// The nodes that the source reaches, itself included, if they are fewer than `limit`.
fn count_reached(component: &Component, source: usize, limit: usize) -> Result<Option<usize>> {
    let mut is_reached = Buffer::<u8>::zeroed(component.control, component.len())?;
    let mut queue = Buffer::collect(component.control, [source as u32])?;
    is_reached[source] = 1;
    for head in 0..limit {
        component.control.check()?;
        let Some(&node) = queue.get(head) else {
            return Ok(Some(head));
        };
        for &other in component.forward.targets(node as usize) {
            if std::mem::replace(&mut is_reached[other as usize], 1) == 0 {
                queue.push(other)?;
            }
        }
    }
    Ok(None)
}
