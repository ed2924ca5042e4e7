//! What a search by rows runs on, and how large its rows are.

use super::map::Map;
use super::rounding::Scale;
use super::row::{CacheLine, Real, Row, Short, Whole, Wide};
use super::settle::Schedule;
use crate::base::{Buffer, Groups, Spare};
use crate::graph::index::hierarchy::{Hierarchy, Level, Levels, Number};
use crate::graph::index::shape::Shape;
use crate::graph::{Arcs, CLUSTER, Component};

/// The memory of a call's earlier searches. Fresh pages would have to be zeroed.
#[derive(Default)]
pub(crate) struct Scratch {
    pub(super) stored: Spare<Buffer<CacheLine>>,
    pub(super) upper: Spare<Buffer<CacheLine>>,
    pub(super) clusters: Spare<Buffer<CacheLine>>,
    pub(super) changed: Spare<Buffer<u8>>,
    pub(super) maps: Spare<Map>,
}

#[derive(Clone, Copy)]
pub(crate) struct RowKernel<'a> {
    /// The component's arcs run as those of the hierarchy do.
    pub component: Component<'a>,
    pub hierarchy: &'a Hierarchy,
    pub scale: Scale,
    pub scratch: &'a Scratch,
    /// Whether searches run against the arcs.
    pub is_reversed: bool,
    /// The threads that one search may keep busy.
    pub threads: usize,
    /// The tables are read only from this cluster on.
    pub first_cluster: usize,
}

impl<'a> RowKernel<'a> {
    pub fn sizes(&self) -> RowSizes {
        match &self.hierarchy.levels {
            Levels::Short(levels) => self.sizes_of::<Short>(levels),
            Levels::Whole(levels) => self.sizes_of::<Whole>(levels),
            Levels::Real(levels) => self.sizes_of::<Real>(levels),
        }
    }

    fn sizes_of<R: Row>(&self, levels: &[Level<R::Number>]) -> RowSizes {
        let slots = levels.first().map_or(0, |level| level.slots);
        RowSizes::of::<R>(
            self.component.len(),
            self.stored_nodes(levels),
            slots,
            self.is_scattered(),
        )
    }

    /// Whether nearly every arc of the core leads to a row outside the cache. A wide row then takes
    /// little longer to fetch than a narrow one.
    pub fn is_scattered(&self) -> bool {
        self.rims().is_none() && self.core().len() >= self.component.control.tuning().cached_nodes
    }

    pub(super) fn schedule(&self, threads: usize) -> Schedule<'a> {
        match self.rims() {
            Some(rims) => Schedule::Regions(rims),
            None if !self.is_scattered() => Schedule::Cached,
            None if threads <= 1 => Schedule::Scattered,
            None => {
                let backward = RowKernel {
                    is_reversed: !self.is_reversed,
                    ..*self
                }
                .core();
                Schedule::Shared { backward, threads }
            }
        }
    }

    fn rims(&self) -> Option<&'a Groups> {
        self.hierarchy.rims[usize::from(self.is_reversed && self.component.direction.has_arcs())].as_ref()
    }

    /// The nodes of a level, where the core counts as the last.
    pub(super) fn nodes_of<C: Number>(&self, levels: &[Level<C>], level: usize) -> usize {
        levels.get(level).map_or_else(|| self.core().len(), |level| level.len)
    }

    /// The nodes whose rows a search keeps: those above the lowest level.
    pub(super) fn stored_nodes<C: Number>(&self, levels: &[Level<C>]) -> usize {
        self.nodes_of(levels, levels.len().min(1))
    }

    pub(super) fn core(&self) -> Arcs<'a> {
        self.hierarchy
            .core_of([self.component.forward, self.component.backward])[usize::from(self.is_reversed)]
    }
}

/// What the planner needs to know of the rows.
#[derive(Clone, Copy)]
pub(crate) struct RowSizes {
    /// These are the sources that search together in a narrow row.
    pub lanes: usize,
    /// This is the memory that their distances take, with two readers.
    pub bytes: usize,
    /// Whether the lowest level has at least half of the nodes.
    pub is_contracted: bool,
    /// See [`RowKernel::is_scattered`].
    pub is_scattered: bool,
}

impl RowSizes {
    /// A wide row has this many times the lanes and the bytes.
    pub const WIDENING: usize = <Wide<Real>>::LANES / Real::LANES;

    /// The sizes where this share of the nodes lies above the lowest level. Hops mostly fit the narrowest numbers, and costs
    /// the middle ones. To be `safe`, it allows for the widest.
    pub fn foreseen(shape: &Shape, share: f64, safe: bool) -> Self {
        let (stored, slots) = ((shape.nodes as f64 * share) as usize, CLUSTER.min(shape.nodes));
        match (safe, shape.has_costs) {
            (true, _) => Self::of::<Real>(shape.nodes, stored, slots, false),
            (false, true) => Self::of::<Whole>(shape.nodes, stored, slots, false),
            (false, false) => Self::of::<Short>(shape.nodes, stored, slots, false),
        }
    }

    fn of<R: Row>(nodes: usize, stored: usize, slots: usize, is_scattered: bool) -> Self {
        RowSizes {
            lanes: R::LANES,
            bytes: (stored + 2 * slots) * size_of::<R>(),
            is_contracted: 2 * stored <= nodes,
            is_scattered,
        }
    }
}
