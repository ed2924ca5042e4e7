//! Every node's n nearest targets, from one search.
//!
//! It is Dijkstra's search backwards from all targets at once, in which a node keeps n labels of different targets.
//! That is enough: if a target is not among a node's n nearest, it is not among those of any node behind it.

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Result};
use crate::graph::Component;
use crate::graph::dijkstra::{Label, Tentative, dijkstra, within};

/// This many last bits are rounded off before distances are compared, so that the order of a sum rarely breaks a tie.
const NOISY_BITS: u32 = 12;

/// A target, and how far it is.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Hit {
    pub distance: f64,
    pub place: u64,
}

impl Hit {
    const NONE: Hit = Hit {
        distance: f64::INFINITY,
        place: u64::MAX,
    };

    /// Nearer targets come first, and ties go by their numbers.
    #[inline(always)]
    pub fn order(&self) -> (u64, u64) {
        (
            (self.distance.to_bits() + (1 << (NOISY_BITS - 1))) >> NOISY_BITS,
            self.place,
        )
    }
}

pub(crate) struct NearestTargets {
    /// Each node has n of them, in order.
    hits: Buffer<Hit>,
    n: usize,
}

impl NearestTargets {
    /// The memory of one search.
    pub fn bytes(nodes: usize, n: usize) -> usize {
        nodes.saturating_mul(n).saturating_mul(2 * size_of::<Hit>())
    }

    /// A target may have several labels, each with the target's number as its `search`.
    pub fn search(component: &Component, targets: &[Label], radius: f64, n: usize) -> Result<Self> {
        let n = n.min(targets.len());
        let mut nearest = NearestTargets {
            hits: Buffer::filled(component.control, n * component.len(), Hit::NONE)?,
            n,
        };
        let starts = targets.iter().copied().filter(|target| target.distance <= radius);
        dijkstra(
            component.control,
            component.backward,
            &mut nearest,
            starts,
            within(radius),
            |_, _| Ok(true),
        )?;
        Ok(nearest)
    }

    #[inline(always)]
    pub fn of(&self, node: usize) -> impl Iterator<Item = &Hit> {
        self.hits[node * self.n..][..self.n]
            .iter()
            .take_while(|hit| hit.distance.is_finite())
    }
}

impl Tentative for NearestTargets {
    #[inline(always)]
    fn improve(&mut self, label: Label) -> Result<bool> {
        let hits = &mut self.hits[label.node as usize * self.n..][..self.n];
        let hit = Hit {
            distance: label.distance,
            place: label.search.into(),
        };
        if hit.order() >= hits[self.n - 1].order() {
            return Ok(false);
        }
        // It displaces its own target's hit, or else the farthest.
        let mut slot = hits
            .iter()
            .position(|known| known.place == hit.place)
            .unwrap_or(self.n - 1);
        if hit.order() >= hits[slot].order() {
            return Ok(false);
        }
        while slot > 0 && hit.order() < hits[slot - 1].order() {
            hits[slot] = hits[slot - 1];
            slot -= 1;
        }
        hits[slot] = hit;
        Ok(true)
    }

    #[inline(always)]
    fn is_stale(&self, label: Label) -> bool {
        !self
            .of(label.node as usize)
            .any(|hit| (hit.place, hit.distance) == (label.search.into(), label.distance))
    }
}
