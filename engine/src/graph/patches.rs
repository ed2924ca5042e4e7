//! The record of a call's changes to a graph. The module `changes` explains it.

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Control};

/// The arc between two positions has this cost, whatever is stored. With an infinite one it is gone.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Patch {
    pub from: u32,
    pub to: u32,
    pub cost: f64,
}

pub(super) struct Changes {
    /// So many nodes have an id.
    pub named: usize,
    /// For each new node, so many old ones have a lower id.
    pub ranks: Buffer<u32>,
    /// These nodes ascend, and their shadows are numbered in this order.
    pub avoided: Buffer<u32>,
    /// The rest is empty unless the graph is patched.
    pub is_patched: bool,
    /// The patches ascend: along the arcs, and against them.
    pub patches: [Buffer<Patch>; 2],
    /// These are the positions of each avoided node and its shadow, ascending.
    pub shadows: Buffer<[u32; 2]>,
}

crate::packed!(Changes {
    named,
    ranks,
    avoided,
    is_patched,
    patches,
    shadows
});

impl Changes {
    pub fn none(control: &Control, named: usize) -> Self {
        Changes {
            named,
            ranks: Buffer::new(control),
            avoided: Buffer::new(control),
            is_patched: false,
            patches: [Buffer::new(control), Buffer::new(control)],
            shadows: Buffer::new(control),
        }
    }

    #[inline]
    pub fn patches_at(&self, position: u32, is_back: bool) -> &[Patch] {
        let all = &self.patches[usize::from(is_back)];
        let from_first = &all[all.partition_point(|patch| patch.from < position)..];
        &from_first[..from_first.iter().take_while(|patch| patch.from == position).count()]
    }

    #[inline]
    pub fn shadow_at(&self, position: u32) -> Option<u32> {
        self.shadows
            .binary_search_by_key(&position, |entry| entry[0])
            .ok()
            .map(|at| self.shadows[at][1])
    }
}
