//! Distances from 8 or 16 sources at a time, as rows of vector lanes (after PHAST; Delling et al. 2011).
//!
//! Nodes of low degree are eliminated, level by level, for as long as that pays. A search climbs
//! from its sources to the core that is left, settles it, and comes down again by plain arithmetic
//! on rows. The lowest level, which has nearly all nodes, is never stored: a reader works out one
//! ball at a time, in its cache. A graph that does not contract is all core.

mod arrange;
mod eliminate;
mod level;
mod map;
pub(super) mod nearby;
mod row;
mod settle;
mod strips;
mod trial;

use super::block::Table;
use crate::graph::{Arcs, Component, Direction, Overlay};
use crate::runtime::{Buffer, Control, Groups, Result, Spare, sort_by};
use level::Level;
use row::{Real, Row, SHORT_LIMIT, Short, WHOLE_LIMIT, Whole, Wide};
pub(super) use trial::ARC_BYTES;

/// The passes of elimination on the lowest level, and on the others: the most neighbours that a node may have.
const FIRST_DEGREES: [u8; 5] = [2, 3, 4, 6, 8];
const LATER_DEGREES: [u8; 5] = [4, 6, 8, 10, 12];
/// For fewer searches, only the lowest level pays.
pub(super) const MANY_SEARCHES: usize = 600;
/// Without any level, estimators make do with the cost of about this many scattered sources.
const DEAR_SEARCHES: usize = 200;
/// Fewer sources lie farther apart and share less, so that settling them costs as much.
const SCATTERED_SEARCHES: usize = 64;
/// Fewer nodes are settled in less time than another level takes.
const SMALL_CORE: usize = 48;

/// A hierarchy, whatever its numbers are.
pub(crate) trait RowSearch: Send + Sync {
    fn size(&self) -> Size;

    /// Puts sources that lie together side by side. Each is the first of its pair.
    fn arrange(&self, sources: &mut [[u32; 2]]) -> Result<()>;

    fn search(&self, sources: &[u32], is_reversed: bool) -> Result<Box<dyn Table + '_>>;
}

#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub lanes: usize,
    /// What the distances of that many sources take, with two readers.
    pub row_bytes: usize,
    pub own_bytes: usize,
    /// The nodes that are left after the lowest level.
    pub stored: usize,
    pub has_regions: bool,
}

struct Hierarchy<'a, R: Row> {
    control: &'a Control,
    arcs: [Arcs<'a>; 2],
    is_symmetric: bool,
    levels: Vec<Level<R>>,
    /// Without levels there is none, and the graph itself is settled.
    core: Option<Overlay>,
    /// Those of the core, forwards and backwards.
    rims: [Option<Groups>; 2],
    /// No distance is longer. If it is finite, all are whole numbers.
    longest: f64,
    /// The memory of earlier searches. Fresh pages would have to be zeroed.
    tables: Spare<Buffer<R>>,
    balls: Spare<Buffer<R>>,
    workspaces: Spare<strips::Workspace<R>>,
    maps: Spare<map::Map>,
}

pub(crate) fn build<'a>(component: &Component<'a>, searches: usize) -> Result<Box<dyn RowSearch + 'a>> {
    let longest = longest_whole_distance(component)?;
    // Wide rows suit sources that lie close together, and take the memory that exact values may.
    let is_wide = searches >= component.len()
        && component.len() * size_of::<Wide<Real>>() * rayon::current_num_threads()
            <= component.control.memory_limit() / 3;
    Ok(match (longest, is_wide) {
        (..SHORT_LIMIT, false) => Box::new(Hierarchy::<Short>::new(component, longest, searches)?),
        (..SHORT_LIMIT, true) => Box::new(Hierarchy::<Wide<Short>>::new(component, longest, searches)?),
        (..WHOLE_LIMIT, false) => Box::new(Hierarchy::<Whole>::new(component, longest, searches)?),
        (..WHOLE_LIMIT, true) => Box::new(Hierarchy::<Wide<Whole>>::new(component, longest, searches)?),
        (_, false) => Box::new(Hierarchy::<Real>::new(component, longest, searches)?),
        (_, true) => Box::new(Hierarchy::<Wide<Real>>::new(component, longest, searches)?),
    })
}

/// A bound on all distances; infinite unless the costs are whole numbers.
fn longest_whole_distance(component: &Component) -> Result<f64> {
    let (control, arcs) = (component.control, component.forward);
    for costs in arcs.all_costs().chunks(1 << 12) {
        control.check()?;
        if !costs.iter().fold(true, |all, &cost| all & (f64::from(cost as i32) == cost)) {
            return Ok(f64::INFINITY);
        }
    }
    let cost = |node: usize, arc: usize| arcs.costs(node).get(arc).copied().unwrap_or(1.0);
    if component.direction != Direction::Undirected {
        // A shortest path leaves each node at most once.
        return Ok((0..arcs.len())
            .map(|node| (0..arcs.degree(node)).map(|arc| cost(node, arc)).fold(0.0, f64::max))
            .sum());
    }
    // In the order of the balls, every node has an earlier neighbour, and through it a way to the first.
    let (mut depths, mut deepest) = (Buffer::filled(control, arcs.len(), f64::INFINITY)?, 0.0);
    depths[0] = 0.0;
    for node in 1..arcs.len() {
        control.check_at(node)?;
        let mut depth = f64::INFINITY;
        for (arc, &other) in arcs.targets(node).iter().enumerate() {
            let via = depths[other as usize] + cost(node, arc);
            depth = if via < depth { via } else { depth };
        }
        depths[node] = depth;
        deepest = if depth > deepest { depth } else { deepest };
    }
    Ok(2.0 * deepest)
}

impl<'a, R: Row> Hierarchy<'a, R> {
    fn new(component: &Component<'a>, longest: f64, searches: usize) -> Result<Self> {
        let (control, arcs) = (component.control, [component.forward, component.backward]);
        let (mut levels, mut core) = (Vec::new(), None);
        while levels.is_empty() || searches >= MANY_SEARCHES {
            let [forward, backward] = core.as_ref().map_or(arcs, Overlay::arcs);
            let backward = (component.direction != Direction::Undirected).then_some(backward);
            let degrees = if levels.is_empty() { &FIRST_DEGREES } else { &LATER_DEGREES };
            let searches = if levels.is_empty() && searches < 4 * MANY_SEARCHES {
                searches.clamp(SCATTERED_SEARCHES, DEAR_SEARCHES)
            } else {
                searches
            };
            if forward.len() <= SMALL_CORE || !trial::will_pay::<R>(control, forward, backward, degrees, searches)? {
                break;
            }
            let (level, overlay) = Level::new(control, forward, backward, degrees)?;
            if !trial::has_paid(forward, overlay.arcs()[0]) {
                break;
            }
            levels.push(level);
            core = Some(overlay);
        }
        let [forward, backward] = core.as_ref().map_or(arcs, Overlay::arcs);
        let rims = [
            settle::rims(control, forward)?,
            if component.direction == Direction::Undirected { None } else { settle::rims(control, backward)? },
        ];
        let (tables, balls, workspaces) = (Spare::default(), Spare::default(), Spare::default());
        Ok(Hierarchy {
            control,
            arcs,
            levels,
            core,
            is_symmetric: component.direction == Direction::Undirected,
            rims,
            longest,
            tables,
            balls,
            workspaces,
            maps: Spare::default(),
        })
    }

    fn core_arcs(&self) -> [Arcs<'_>; 2] {
        self.core.as_ref().map_or(self.arcs, Overlay::arcs)
    }

    /// Room for the distances in any one ball.
    fn ball(&self) -> Result<Buffer<R>> {
        self.balls.take().map_or_else(
            || Buffer::zeroed(self.control, self.levels.iter().map(|level| level.slots).max().unwrap_or(0)),
            Ok,
        )
    }

    /// The nodes of a level; the core is the last.
    fn len_of(&self, level: usize) -> usize {
        self.levels.get(level).map_or_else(|| self.core_arcs()[0].len(), |level| level.len)
    }

    /// The level whose distances a search keeps.
    fn stored_level(&self) -> usize {
        self.levels.len().min(1)
    }
}

impl<R: Row> RowSearch for Hierarchy<'_, R> {
    fn size(&self) -> Size {
        Size {
            lanes: R::LANES,
            row_bytes: (self.len_of(self.stored_level()) + 2 * self.levels.first().map_or(0, |level| level.slots))
                * size_of::<R>(),
            own_bytes: self.levels.iter().map(Level::bytes).sum::<usize>()
                + self.core.as_ref().map_or(0, Overlay::bytes),
            has_regions: self.rims[0].is_some(),
            stored: self.len_of(self.stored_level()),
        }
    }

    fn arrange(&self, sources: &mut [[u32; 2]]) -> Result<()> {
        match self.rims[0].is_some() {
            true => arrange::arrange(
                self.control,
                &self.arcs[usize::from(self.is_symmetric)..],
                &self.maps,
                R::LANES,
                sources,
            ),
            false => sort_by(self.control, sources, Ord::cmp),
        }
    }

    fn search(&self, sources: &[u32], is_reversed: bool) -> Result<Box<dyn Table + '_>> {
        Ok(Box::new(strips::Strips::new(self, sources, is_reversed)?))
    }
}
