//! A few nodes of a graph with the arcs between them, numbered from 0. Its memory serves again and again.

use super::csr::{Arcs, Csr};
use crate::base::{ABSENT, Buffer, Control, Result};

pub(crate) struct Excerpt {
    nodes: Buffer<u32>,
    /// For each node of the whole graph, its number here.
    numbers: Buffer<u32>,
    csr: Csr,
    /// For each arc here, this is its number in the whole graph.
    arc_numbers: Buffer<u32>,
}

impl Excerpt {
    /// An empty one, of a graph of `n` nodes.
    pub fn new(control: &Control, n: usize) -> Result<Self> {
        let csr = Csr::with_degrees(control, 0, |_| 0, true)?;
        Ok(Excerpt {
            nodes: Buffer::new(control),
            numbers: Buffer::filled(control, n, ABSENT)?,
            csr,
            arc_numbers: Buffer::new(control),
        })
    }

    pub fn clear(&mut self) {
        self.nodes.iter().for_each(|&node| self.numbers[node as usize] = ABSENT);
        self.nodes.clear();
    }

    #[inline]
    pub fn add(&mut self, node: usize) -> Result<()> {
        self.numbers[node] = self.nodes.len() as u32;
        self.nodes.push(node as u32)
    }

    /// Takes the arcs between its nodes.
    pub fn copy_arcs(&mut self, whole: Arcs) -> Result<()> {
        let Csr {
            offsets,
            targets,
            costs,
        } = &mut self.csr;
        let costs = costs.as_mut().expect("made with costs");
        let most = self.nodes.iter().map(|&node| whole.degree(node as usize)).sum();
        offsets.resize(self.nodes.len() + 1)?;
        targets.resize(most)?;
        costs.resize(most)?;
        self.arc_numbers.resize(most)?;
        let (targets, arc_numbers) = (&mut **targets, &mut *self.arc_numbers);
        let costs = &mut **costs;
        let mut count = 0;
        for (end, &node) in offsets[1..].iter_mut().zip(&*self.nodes) {
            let (given, first) = (whole.costs(node as usize), whole.first_arc(node as usize));
            for (arc, &target) in whole.targets(node as usize).iter().enumerate() {
                targets[count] = self.numbers[target as usize];
                costs[count] = given.get(arc).copied().unwrap_or(1.0);
                arc_numbers[count] = (first + arc) as u32;
                count += usize::from(targets[count] != ABSENT);
            }
            *end = count as u32;
        }
        Ok(())
    }

    pub fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    pub fn arc_numbers(&self) -> &[u32] {
        &self.arc_numbers
    }

    pub fn number_of(&self, node: u32) -> u32 {
        self.numbers[node as usize]
    }

    pub fn arcs(&self) -> Arcs<'_> {
        self.csr.arcs()
    }
}
