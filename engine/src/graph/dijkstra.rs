//! Dijkstra's search, with a binary heap. Its caller says where the labels are kept, which arcs count, and when to stop.

use bytemuck::{Pod, Zeroable};

use super::csr::Arcs;
use crate::base::{Control, Heap, Result};

/// A tentative distance.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Label {
    pub node: u32,
    /// Where several searches run together, this tells which one it belongs to.
    pub search: u32,
    pub distance: f64,
}

impl Label {
    #[inline(always)]
    pub fn at(node: u32, distance: f64) -> Self {
        Label {
            node,
            search: 0,
            distance,
        }
    }
}

pub(crate) trait Tentative {
    /// Keeps the label if it is an improvement, and tells whether it was.
    fn improve(&mut self, label: Label) -> Result<bool>;

    /// Whether a better label has taken this one's place.
    fn is_stale(&self, label: Label) -> bool;
}

/// There is a distance for each node. One that is 0 or not a number keeps the search out.
impl Tentative for [f64] {
    #[inline(always)]
    fn improve(&mut self, label: Label) -> Result<bool> {
        let known = &mut self[label.node as usize];
        Ok((label.distance < *known).then(|| *known = label.distance).is_some())
    }

    #[inline(always)]
    fn is_stale(&self, label: Label) -> bool {
        self[label.node as usize] < label.distance
    }
}

/// `extend` is given a label and an arc from its node. It returns the distance at the arc's target, or infinity to leave
/// the arc out. `settle` sees each final label, nearest first, and returns false to stop. Returns whether it never did.
#[inline]
pub(crate) fn dijkstra<L: Tentative + ?Sized>(
    control: &Control,
    arcs: Arcs,
    labels: &mut L,
    starts: impl IntoIterator<Item = Label>,
    extend: impl Fn(Label, u32, f64) -> f64,
    mut settle: impl FnMut(&L, Label) -> Result<bool>,
) -> Result<bool> {
    let mut heap = Heap::new(control);
    let entry = |label: Label| u64::from(label.search) << u32::BITS | u64::from(label.node);
    for start in starts {
        control.check()?;
        labels.improve(start)?;
        heap.push(start.distance, entry(start))?;
    }
    while let Some((distance, both)) = heap.pop() {
        control.check()?;
        let label = Label {
            node: both as u32,
            search: (both >> u32::BITS) as u32,
            distance,
        };
        if labels.is_stale(label) {
            continue;
        }
        if !settle(labels, label)? {
            return Ok(false);
        }
        for (node, cost) in arcs.with_costs(label.node as usize) {
            let offer = Label {
                node,
                distance: extend(label, node, cost),
                ..label
            };
            if offer.distance < f64::INFINITY && labels.improve(offer)? {
                heap.push(offer.distance, entry(offer))?;
            }
        }
    }
    Ok(true)
}

/// Runs [`dijkstra`] along all arcs, and to its end.
pub(crate) fn lower_distances(control: &Control, arcs: Arcs, distances: &mut [f64], starts: &[Label]) -> Result<()> {
    let extend = |from: Label, _, cost| from.distance + cost;
    dijkstra(control, arcs, distances, starts.iter().copied(), extend, |_, _| {
        Ok(true)
    })
    .map(drop)
}

/// Extends a label along the arcs that end within the radius.
#[inline(always)]
pub(crate) fn within(radius: f64) -> impl Fn(Label, u32, f64) -> f64 {
    move |from, _, cost| {
        if from.distance + cost <= radius {
            from.distance + cost
        } else {
            f64::INFINITY
        }
    }
}
