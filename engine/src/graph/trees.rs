//! Peels the trees off a connected, undirected graph. What is left is its *trunk*: the 2-core, or one node.

use bytemuck::{Pod, Zeroable};

use super::csr::Arcs;
use super::subgraph::Subgraph;
use super::topology::Topology;
use crate::base::{Buffer, Control, Result};

/// A node of a tree, with its edge towards the trunk.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Branch {
    pub node: u32,
    pub parent: u32,
    pub cost: f64,
}

pub(crate) struct Trees {
    /// Each comes after all its children.
    pub branches: Buffer<Branch>,
    /// For each node, its neighbours that are not peeled off.
    degrees: Buffer<u32>,
}

const PEELED: u32 = u32::MAX;

impl Trees {
    pub fn peel(control: &Control, arcs: Arcs) -> Result<Self> {
        let mut degrees = Buffer::in_parallel(control, arcs.len(), |node| arcs.degree(node) as u32)?;
        let mut branches = Buffer::new(control);
        for first in 0..arcs.len() as u32 {
            let mut node = first;
            while degrees[node as usize] == 1 {
                control.check()?;
                let mut left = arcs
                    .with_costs(node as usize)
                    .filter(|&(other, _)| degrees[other as usize] != PEELED);
                let (parent, cost) = left.next().expect("one neighbour is left");
                branches.push(Branch { node, parent, cost })?;
                degrees[node as usize] = PEELED;
                degrees[parent as usize] -= 1;
                node = parent;
            }
        }
        Ok(Trees { branches, degrees })
    }

    pub fn trunk(&self, whole: Topology) -> Result<Subgraph> {
        let left = (0..whole.forward.len() as u32).filter(|&node| self.degrees[node as usize] != PEELED);
        Subgraph::induced(whole, Buffer::collect(whole.control, left)?)?.laid_out(whole.control)
    }
}
