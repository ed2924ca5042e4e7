//! Strongly connected components by Tarjan's algorithm, on a stack of its own so that long paths
//! cannot overflow the thread's.

use bytemuck::{Pod, Zeroable};

use super::csr::Arcs;
use crate::runtime::{Buffer, Control, Result};

/// Set in a node's mark once it has a component. Such marks exceed every visit number.
const ASSIGNED: u32 = 1 << 31;

pub(crate) struct Strong {
    /// Each node's component. Arcs between components lead to lower numbers.
    pub of: Buffer<u32>,
    pub count: usize,
}

impl Strong {
    /// The nodes in each component.
    pub fn sizes(&self, control: &Control) -> Result<Buffer<u32>> {
        let mut sizes = Buffer::<u32>::zeroed(control, self.count)?;
        self.of.iter().for_each(|&component| sizes[component as usize] += 1);
        Ok(sizes)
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
    let mut count = 0;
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
                while let Some(member) = open.pop() {
                    marks[member as usize] = ASSIGNED | count;
                    if member == node {
                        break;
                    }
                }
                count += 1;
            } else if let Some(parent) = path.last_mut() {
                parent.lowest = parent.lowest.min(lowest);
            }
        }
    }
    marks.iter_mut().for_each(|mark| *mark &= !ASSIGNED);
    Ok(Strong {
        of: marks,
        count: count as usize,
    })
}
