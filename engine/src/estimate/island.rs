//! Short edges can lift a small island to the top of a ranking, which few users would want.

use crate::graph::Graph;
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
pub fn islander(graph: &Graph, starts: &[u32], score: impl Fn(usize) -> f64) -> Result<Option<Islander>> {
    if graph.node_count() == 0 || !graph.component(0).has_costs() {
        return Ok(None);
    }
    let (control, score) = (graph.control(), |position: usize| score(graph.node_at(position) as usize));
    let (mut is_reached, mut queue) = (Buffer::<u8>::zeroed(control, graph.node_count())?, Buffer::new(control));
    for [start, end] in starts.array_windows().map(|part| part.map(|position| position as usize)) {
        control.check()?;
        let winner = (start..end).map(|position| (score(position), position)).max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, winner)) = winner.filter(|&(score, _)| score > 0.0 && end - start > FEW) else { continue };
        let components = graph.component_at(start)..=graph.component_at(end - 1);
        let largest = components.rev().max_by_key(|&index| graph.range(index).len()).expect("the part has nodes");
        let largest_component = graph.range(largest).len();
        let (home, mut head) = (graph.component(graph.component_at(winner)), 0);
        queue.clear();
        queue.push((winner - home.first) as u32)?;
        is_reached[winner] = 1;
        while queue.len() * FEW < largest_component {
            control.check()?;
            let Some(&node) = queue.get(head) else {
                return Ok(Some(Islander {
                    node: graph.node_at(winner),
                    reached: head - 1,
                    largest_component,
                    largest_strong_component: graph.component(largest).largest_strong_size()?,
                    is_in_largest_component: graph.component_at(winner) == largest,
                }));
            };
            for &other in home.forward.targets(node as usize) {
                if std::mem::replace(&mut is_reached[home.first + other as usize], 1) == 0 {
                    queue.push(other)?;
                }
            }
            head += 1;
        }
    }
    Ok(None)
}
