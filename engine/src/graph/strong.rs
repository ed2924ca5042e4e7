//! Strongly connected components by Tarjan's algorithm, on a stack of its own so that long paths
//! cannot overflow the thread's.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::csr::Arcs;
use crate::base::{Buffer, Control, Result};

/// Set in a node's mark once it has a component. Such marks exceed every visit number.
const ASSIGNED: u32 = 1 << 31;

pub(crate) struct Strong {
    /// Each node's component. Arcs between components lead to lower numbers.
    pub of: Buffer<u32>,
    /// For each component, its number of nodes.
    pub sizes: Buffer<u32>,
}

impl Strong {
    pub fn count(&self) -> usize {
        self.sizes.len()
    }

    /// The number of nodes in this one's component.
    pub fn size_at(&self, node: usize) -> u32 {
        self.sizes[self.of[node] as usize]
    }

    /// The largest component that has one of these nodes. Of several, it is the one with the first.
    pub fn largest(&self, nodes: Range<usize>) -> Option<u32> {
        nodes
            .rev()
            .max_by_key(|&node| self.size_at(node))
            .map(|node| self.of[node])
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Frame {
    node: u32,
    next_arc: u32,
    lowest: u32,
}

pub(crate) fn components(control: &Control, arcs: Arcs) -> Result<Strong> {
    let mut marks = Buffer::<u32>::zeroed(control, arcs.len())?;
    let mut path = Buffer::<Frame>::new(control);
    let mut open = Buffer::<u32>::new(control);
    let mut visits = 0;
    let mut sizes = Buffer::new(control);
    for root in 0..arcs.len() as u32 {
        let mut entering = (marks[root as usize] == 0).then_some(root);
        loop {
            if let Some(node) = entering.take() {
                visits += 1;
                marks[node as usize] = visits;
                open.push(node)?;
                path.push(Frame {
                    node,
                    next_arc: 0,
                    lowest: visits,
                })?;
            }
            let Some(frame) = path.last_mut() else { break };
            control.check()?;
            for &target in &arcs.targets(frame.node as usize)[frame.next_arc as usize..] {
                frame.next_arc += 1;
                if marks[target as usize] == 0 {
                    entering = Some(target);
                    break;
                }
                frame.lowest = frame.lowest.min(marks[target as usize]);
            }
            if entering.is_some() {
                continue;
            }
            let Frame { node, lowest, .. } = *frame;
            path.pop();
            if lowest == marks[node as usize] {
                let before = open.len();
                while let Some(member) = open.pop() {
                    marks[member as usize] = ASSIGNED | sizes.len() as u32;
                    if member == node {
                        break;
                    }
                }
                sizes.push((before - open.len()) as u32)?;
            } else if let Some(parent) = path.last_mut() {
                parent.lowest = parent.lowest.min(lowest);
            }
        }
    }
    marks.iter_mut().for_each(|mark| *mark &= !ASSIGNED);
    Ok(Strong { of: marks, sizes })
}
