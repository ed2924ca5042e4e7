//! Some nodes of a component with the arcs between them, as a graph of its own.

use super::build::threads_for;
use super::csr::{Arcs, Csr};
use super::layout;
use super::topology::Topology;
use crate::base::{ABSENT, Buffer, Control, Result, parallel};

pub(crate) struct Subgraph {
    /// Each of its nodes has this number in the component.
    pub nodes: Buffer<u32>,
    forward: Csr,
    backward: Option<Csr>,
}

impl Subgraph {
    /// The nodes keep their order.
    pub fn induced(whole: Topology, nodes: Buffer<u32>) -> Result<Self> {
        let control = whole.control;
        let mut numbers = Buffer::filled(control, whole.forward.len(), ABSENT)?;
        (0..)
            .zip(&*nodes)
            .for_each(|(number, &node)| numbers[node as usize] = number);
        let copy = |arcs| arcs_between(control, arcs, &nodes, &numbers);
        Ok(Subgraph {
            forward: copy(whole.forward)?,
            backward: whole.backward.map(copy).transpose()?,
            nodes,
        })
    }

    /// Grows its clusters anew, since those of the component have lost nodes.
    pub fn laid_out(self, control: &Control) -> Result<Self> {
        let Subgraph {
            nodes,
            forward,
            backward,
        } = self;
        let layout = layout::grow_clusters(control, forward.arcs(), backward.as_ref().map(Csr::arcs))?.joined();
        Ok(Subgraph {
            nodes: Buffer::from_fn(control, nodes.len(), |position| nodes[layout.nodes[position] as usize])?,
            forward: layout.apply(control, forward)?,
            backward: backward.map(|arcs| layout.apply(control, arcs)).transpose()?,
        })
    }

    /// Gives the forward and the backward arcs.
    pub fn arcs(&self) -> [Arcs<'_>; 2] {
        [&self.forward, self.backward.as_ref().unwrap_or(&self.forward)].map(Csr::arcs)
    }
}

fn arcs_between(control: &Control, whole: Arcs, nodes: &[u32], numbers: &[u32]) -> Result<Csr> {
    let degrees = Buffer::in_parallel(control, nodes.len(), |at| {
        whole
            .targets(nodes[at] as usize)
            .iter()
            .filter(|&&target| numbers[target as usize] != ABSENT)
            .count() as u32
    })?;
    let mut csr = Csr::with_degrees(control, nodes.len(), |at| degrees[at], whole.costs.is_some())?;
    let (_, parts) = csr.parts(threads_for(csr.targets.len()));
    parallel::for_each(parts, |mut part| {
        let mut arc = 0;
        for &node in &nodes[part.nodes.clone()] {
            control.check()?;
            // Every arc is written, and the next one overwrites it unless it stays. That takes no unpredictable branch.
            for (target, cost) in whole.with_costs(node as usize) {
                let Some(slot) = part.targets.get_mut(arc) else { break };
                *slot = numbers[target as usize];
                part.costs.iter_mut().for_each(|costs| costs[arc] = cost);
                arc += usize::from(*slot != ABSENT);
            }
        }
        Ok(())
    })?;
    Ok(csr)
}
