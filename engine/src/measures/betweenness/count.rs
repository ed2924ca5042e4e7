//! What is to be counted, and how the items are numbered.

use bytemuck::{Pod, Zeroable};

use super::demand::Demand;
use crate::base::{Buffer, Groups, Result};
use crate::graph::Component;
use crate::search::paths::{Items, Tie};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Betweenness {
    pub betweenness: f64,
    /// The error is 0 only where the value is exact.
    pub std_error: f64,
}

/// A node counts each pair once, so an undirected pair is not counted from both its ends. An arc counts what travels its way.
#[derive(Clone, Copy)]
pub(crate) struct Count<'a> {
    pub items: Items,
    /// The radii ascend.
    pub radii: &'a [f64],
    /// An estimate has so many sources.
    pub k: Option<usize>,
    pub tie: Tie,
}

/// Tells under which item to count what a search has found.
pub(super) struct Numbering {
    /// The first is for searches along the arcs, and the second for those against them. An empty one changes nothing.
    numbers: [Buffer<u32>; 2],
}

impl Numbering {
    /// Where the demand is symmetric, the two arcs of an edge are counted under the first.
    pub fn new(items: Items, component: &Component, demand: Demand) -> Result<Self> {
        let control = component.control;
        if items == Items::Nodes {
            return Ok(Numbering {
                numbers: [Buffer::new(control), Buffer::new(control)],
            });
        }
        let mut opposites = opposites(component)?;
        if !demand.is_symmetric {
            return Ok(Numbering {
                numbers: [Buffer::new(control), opposites],
            });
        }
        (0..)
            .zip(&mut *opposites)
            .for_each(|(arc, opposite)| *opposite = u32::min(arc, *opposite));
        Ok(Numbering {
            numbers: [Buffer::collect(control, opposites.iter().copied())?, opposites],
        })
    }

    #[inline(always)]
    pub fn of(&self, way: usize, found: usize) -> usize {
        self.numbers[way].get(found).map_or(found, |&item| item as usize)
    }
}

/// For each backward arc, this gives the number of the forward arc that it stands for.
pub(super) fn opposites(component: &Component) -> Result<Buffer<u32>> {
    let Component {
        control,
        forward,
        backward,
        ..
    } = *component;
    let mut tails = Buffer::<u32>::new(control);
    (0..forward.len()).try_for_each(|node| tails.extend(std::iter::repeat_n(node as u32, forward.degree(node))))?;
    let heads = forward.targets_of(0..forward.len()).iter().map(|&head| head as usize);
    let Groups { items: mut arcs, .. } = Groups::new(control, forward.len(), (0..).zip(heads))?;
    let mut arc_from = Buffer::<u32>::zeroed(control, forward.len())?;
    for node in 0..backward.len() {
        control.check_at(node)?;
        let entering = &mut arcs[backward.first_arc(node)..][..backward.degree(node)];
        entering
            .iter()
            .for_each(|&arc| arc_from[tails[arc as usize] as usize] = arc);
        entering
            .iter_mut()
            .zip(backward.targets(node))
            .for_each(|(arc, &tail)| *arc = arc_from[tail as usize]);
    }
    Ok(arcs)
}
