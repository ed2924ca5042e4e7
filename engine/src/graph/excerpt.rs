//! A few nodes of a graph with the arcs between them, numbered from 0. Its memory serves again and again.

use super::csr::{Arcs, Csr};
use crate::runtime::{Buffer, Control, Result};

const OUTSIDE: u32 = u32::MAX;

pub(crate) struct Excerpt {
    nodes: Buffer<u32>,
    /// For each node of the whole graph, its number here.
    numbers: Buffer<u32>,
    csr: Csr,
}

impl Excerpt {
    /// An empty one, of a graph of `n` nodes.
    pub fn new(control: &Control, n: usize) -> Result<Self> {
        let csr = Csr::with_degrees(control, 0, |_| 0, true)?;
        Ok(Excerpt { nodes: Buffer::new(control), numbers: Buffer::filled(control, n, OUTSIDE)?, csr })
    }

    pub fn clear(&mut self) {
        self.nodes.iter().for_each(|&node| self.numbers[node as usize] = OUTSIDE);
        self.nodes.clear();
    }

    #[inline]
    pub fn add(&mut self, node: usize) -> Result<()> {
        self.numbers[node] = self.nodes.len() as u32;
        self.nodes.push(node as u32)
    }

    /// Takes the arcs between its nodes that `keep` agrees to, which is told their ends in the whole graph.
    pub fn copy_arcs(&mut self, whole: Arcs, keep: impl Fn(u32, u32) -> bool) -> Result<()> {
        let Csr { offsets, targets, costs } = &mut self.csr;
        let (costs, most) = (
            costs.as_mut().expect("made with costs"),
            self.nodes.iter().map(|&node| whole.degree(node as usize)).sum(),
        );
        offsets.resize(self.nodes.len() + 1)?;
        targets.resize(most)?;
        costs.resize(most)?;
        let (targets, costs, mut count) = (&mut **targets, &mut **costs, 0);
        for (end, &node) in offsets[1..].iter_mut().zip(&*self.nodes) {
            let given = whole.costs(node as usize);
            for (arc, &target) in whole.targets(node as usize).iter().enumerate() {
                (targets[count], costs[count]) =
                    (self.numbers[target as usize], given.get(arc).copied().unwrap_or(1.0));
                count += usize::from(targets[count] != OUTSIDE && keep(node, target));
            }
            *end = count as u32;
        }
        Ok(())
    }

    pub fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    pub fn number_of(&self, node: u32) -> u32 {
        self.numbers[node as usize]
    }

    /// 0 without arcs.
    pub fn mean_cost(&self) -> f64 {
        let (arcs, count) = (self.arcs(), self.csr.offsets[self.nodes.len()] as usize);
        arcs.all_costs()[..count].iter().map(|cost| cost / count as f64).sum()
    }

    pub fn arcs(&self) -> Arcs<'_> {
        self.csr.arcs()
    }
}
