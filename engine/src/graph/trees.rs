//! Peels the trees off a connected, undirected graph. What is left is its *trunk*: the 2-core, or one node.

use bytemuck::{Pod, Zeroable};

use super::csr::{Arcs, Csr};
use super::layout;
use crate::runtime::{Buffer, Control, Result};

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

pub(crate) struct Trunk {
    /// For each of its nodes, the number in the whole graph.
    pub nodes: Buffer<u32>,
    csr: Csr,
}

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

    /// It gets a layout of its own, because the graph's clusters have lost nodes.
    pub fn trunk(&self, control: &Control, whole: Arcs) -> Result<Trunk> {
        let is_left = |node: u32| self.degrees[node as usize] != PEELED;
        let left = Buffer::collect(control, (0..whole.len() as u32).filter(|&node| is_left(node)))?;
        let mut numbers = Buffer::<u32>::zeroed(control, whole.len())?;
        (0..)
            .zip(&*left)
            .for_each(|(number, &node)| numbers[node as usize] = number);
        let degree = |number: usize| self.degrees[left[number] as usize];
        let mut csr = Csr::with_degrees(control, left.len(), degree, whole.costs.is_some())?;
        let arcs = left.iter().flat_map(|&node| whole.with_costs(node as usize));
        for (arc, (target, cost)) in arcs.filter(|&(target, _)| is_left(target)).enumerate() {
            control.check_at(arc)?;
            csr.targets[arc] = numbers[target as usize];
            if let Some(costs) = &mut csr.costs {
                costs[arc] = cost;
            }
        }
        let layout = layout::grow_clusters(control, csr.arcs(), None)?;
        Ok(Trunk {
            nodes: Buffer::from_fn(control, left.len(), |position| left[layout.nodes[position] as usize])?,
            csr: layout.apply(control, csr)?,
        })
    }
}

impl Trunk {
    pub fn arcs(&self) -> Arcs<'_> {
        self.csr.arcs()
    }
}
