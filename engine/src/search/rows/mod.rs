//! The distances from 8 to 64 sources at a time, with one vector lane for each (after PHAST; Delling et al. 2011).
//!
//! A node's distances from those sources are its *row*. A search has three steps:
//!
//! 1. It *climbs* from the sources through the levels of the hierarchy (`levels`).
//! 2. It *settles* the core (`settle`).
//! 3. It *descends* the levels, which is plain arithmetic on rows.
//!
//! The lowest level has nearly all nodes, and is never stored. A reader descends into one cluster at a
//! time, within its cache (`strips`).

mod arrange;
mod levels;
mod map;
mod nearby;
mod pull;
mod row;
mod settle;
mod strips;

use bytemuck::{Pod, Zeroable};

pub(super) use arrange::arrange;
pub(super) use nearby::{Found, LANES as NEARBY_LANES, Nearby, bytes as nearby_bytes, surroundings};
use row::{Real, Row, Short, Whole, Wide};
use settle::Schedule;
use strips::Strips;

use super::block::Table;
use super::choice::{KernelBytes, block_room};
use crate::graph::hierarchy::{Cost, Depth, Hierarchy, Level, Levels};
use crate::graph::{Arcs, CLUSTER, Component, Shape};
use crate::runtime::{Buffer, Groups, Result, Spare};
use crate::tuning::Tuning;

/// A batch has at least this many sources if the graph contracts, so that a visitor's work on a node is shared.
const LEAST_BATCH: usize = 32;

/// A cache line. Rows of any type are kept in these.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([u8; 64]);

/// The memory of a call's earlier searches. Fresh pages would have to be zeroed.
#[derive(Default)]
pub(super) struct Scratch {
    stored: Spare<Buffer<Line>>,
    upper: Spare<Buffer<Line>>,
    clusters: Spare<Buffer<Line>>,
    changed: Spare<Buffer<u8>>,
    maps: Spare<map::Map>,
}

#[derive(Clone, Copy)]
pub(super) struct RowKernel<'a> {
    /// Its arcs run as those of the hierarchy do.
    pub component: Component<'a>,
    pub hierarchy: &'a Hierarchy,
    pub scratch: &'a Scratch,
    /// Whether searches run against the arcs.
    pub is_reversed: bool,
    /// The threads that one call of [`RowKernel::search`] may keep busy.
    pub threads: usize,
    /// Its tables are read only from this cluster on.
    pub first_cluster: usize,
}

/// Evaluates `$body` with `$row` as the type of the rows, and `$levels` as the hierarchy's levels.
macro_rules! with_rows {
    (@as $row:ident = $type:ty, $body:expr) => {{
        #[allow(dead_code)]
        type $row = $type;
        $body
    }};
    ($kernel:expr, $is_wide:expr, |$row:ident, $levels:ident| $body:expr) => {
        match (&$kernel.hierarchy.levels, $is_wide) {
            (Levels::Short($levels), false) => with_rows!(@as $row = Short, $body),
            (Levels::Short($levels), true) => with_rows!(@as $row = Wide<Short>, $body),
            (Levels::Whole($levels), false) => with_rows!(@as $row = Whole, $body),
            (Levels::Whole($levels), true) => with_rows!(@as $row = Wide<Whole>, $body),
            (Levels::Real($levels), false) => with_rows!(@as $row = Real, $body),
            (Levels::Real($levels), true) => with_rows!(@as $row = Wide<Real>, $body),
        }
    };
}

impl<'a> RowKernel<'a> {
    /// The sources that search together.
    pub fn lanes(&self, is_wide: bool) -> usize {
        with_rows!(self, is_wide, |R, _levels| R::LANES)
    }

    /// The sources that a sweep should search at once.
    pub fn batch_size(&self, is_wide: bool) -> usize {
        let is_contracted = with_rows!(self, is_wide, |_R, levels| 2 * self.stored_nodes(levels)
            <= self.component.len());
        self.lanes(is_wide).max(if is_contracted { LEAST_BATCH } else { 0 })
    }

    /// The memory that the distances of [`RowKernel::lanes`] sources take, with two readers.
    pub fn table_bytes(&self, is_wide: bool) -> usize {
        with_rows!(self, is_wide, |R, levels| {
            (self.stored_nodes(levels) + 2 * levels.first().map_or(0, |level| level.slots)) * size_of::<R>()
        })
    }

    /// Each search starts from one or more nodes.
    pub fn search(self, starts: &[&[u32]], is_wide: bool) -> Result<Box<dyn Table + 'a>> {
        with_rows!(self, is_wide, |R, levels| Ok(Box::new(Strips::<R>::search(
            self, levels, starts
        )?)))
    }

    /// Whether nearly every arc of the core leads to a row outside the cache. A wide row then takes
    /// little longer to fetch than a narrow one.
    pub fn is_scattered(&self) -> bool {
        self.rims().is_none() && self.core().len() >= self.component.control.tuning().cached_nodes
    }

    fn schedule(&self, threads: usize) -> Schedule<'a> {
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
    fn nodes_of<C: Cost>(&self, levels: &[Level<C>], level: usize) -> usize {
        levels.get(level).map_or_else(|| self.core().len(), |level| level.len)
    }

    /// The nodes whose rows a search keeps: those above the lowest level.
    fn stored_nodes<C: Cost>(&self, levels: &[Level<C>]) -> usize {
        self.nodes_of(levels, levels.len().min(1))
    }

    fn core(&self) -> Arcs<'a> {
        self.hierarchy
            .core_of([self.component.forward, self.component.backward])[usize::from(self.is_reversed)]
    }
}

/// With `is_roomy`, a level is built even where it shrinks the graph only a little.
pub(super) fn bytes(shape: &Shape, depth: Depth, tuning: &Tuning, is_roomy: bool) -> KernelBytes {
    let most_share = if is_roomy {
        tuning.useful_level_share
    } else {
        tuning.contractible_share
    };
    let has_level = depth != Depth::None && shape.core_share <= most_share;
    let share = if has_level { shape.core_share } else { 1.0 };
    let stored = (shape.nodes as f64 * share) as usize;
    // Hops mostly fit the narrowest numbers, and costs the middle ones. The least memory must allow for the widest.
    let (row, lanes) = match (is_roomy, shape.has_costs) {
        (true, false) => (size_of::<Short>(), Short::LANES),
        (true, true) => (size_of::<Whole>(), Whole::LANES),
        (false, _) => (size_of::<Real>(), Real::LANES),
    };
    let table = (stored + 2 * CLUSTER.min(shape.nodes)) * row;
    let level = Hierarchy::level_bytes(shape.nodes, shape.arcs, share);
    KernelBytes {
        index: if has_level { level.kept } else { 0 },
        building: if has_level { level.building - level.kept } else { 0 },
        least_worker: table
            * if 2 * stored <= shape.nodes {
                LEAST_BATCH / lanes
            } else {
                1
            },
        roomy_worker: table * Wide::<Real>::LANES / Real::LANES,
        table,
        lanes,
        least_tables: table.max(block_room(shape)),
        // The upper levels have rows of their own while a search runs, and the core has a flag for each node.
        search: if has_level { table / 2 } else { stored },
    }
}
