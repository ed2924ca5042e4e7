//! How one component is searched, and what that costs. It is decided once, and estimators read it.
//!
//! Nothing here may depend on the number of threads, because results depend on the plan.

use std::ops::Deref;
use std::sync::Arc;

use rayon::prelude::*;

use super::block::{Block, Table};
use super::hierarchy::{self, RowSearch};
use super::multi_bfs::MultiBfs;
use super::plain::Plain;
use super::planes::{self, Planes};
use super::single::Single;
use crate::graph::{Component, Direction, Weights};
use crate::runtime::{Buffer, Lanes, MAX_WORDS, Result};

/// Preparing anything costs more than this many single searches, or than all those of this many nodes.
const FEW_SEARCHES: usize = 4;
const FEW_NODES: usize = 4;
const FEW_NODES_WITH_COSTS: usize = 16;
/// The lanes of so few scattered sources share no work: by hops, and with costs.
const FEW_FOR_ROWS: [usize; 2] = [20, 10];
/// Up to this size, hops are counted in bits whatever the shape.
const FEW_LEVELS: usize = 256;
/// Beyond this depth, a small world has only tails, with at most one node for this many of the rest.
const MAX_DEPTH: usize = 100;
const BULK_PER_TAIL: usize = 16;
/// The most levels that may, in effect, hold the nodes of a small world.
const MAX_SPREAD: f64 = 24.0;
/// A hub has more than this many times the mean degree.
const HUB: usize = 8;

#[derive(Clone)]
pub(super) enum Kernel<'a> {
    /// One search at a time.
    Single,
    /// Hops in a small world, where searches reach a node at the same few levels: a bit for each.
    Bits,
    /// All else: a vector lane for each.
    Rows(Arc<dyn RowSearch + 'a>),
}

/// Searches that add less than half to an estimate's time, if their sources lie together.
#[derive(Clone, Copy)]
pub(crate) struct SpareSearches {
    /// The sources of a round.
    pub batch: usize,
    /// Those beyond the usual ones are only for a goal that is in sight.
    pub usual_rounds: usize,
    pub rounds: usize,
}

#[derive(Clone)]
pub(crate) struct Plan<'a> {
    component: Component<'a>,
    pub(super) kernel: Kernel<'a>,
    /// Whether the component has been reversed since the kernel was made.
    is_reversed: bool,
    /// The work that it was made for.
    searches: usize,
}

impl<'a> Deref for Plan<'a> {
    type Target = Component<'a>;

    fn deref(&self) -> &Component<'a> {
        &self.component
    }
}

impl<'a> Plan<'a> {
    /// For work that equals about this many searches of the whole component.
    pub fn new(component: &Component<'a>, searches: usize) -> Result<Self> {
        let few_nodes = if component.has_costs() { FEW_NODES_WITH_COSTS } else { FEW_NODES };
        let kernel = if searches <= FEW_SEARCHES || component.len() <= few_nodes {
            Kernel::Single
        } else if !component.has_costs() && (component.len() <= FEW_LEVELS || is_shallow(component)?) {
            Kernel::Bits
        } else if searches <= FEW_FOR_ROWS[usize::from(component.has_costs())] {
            Kernel::Single
        } else {
            Kernel::Rows(hierarchy::build(component, searches)?.into())
        };
        Ok(Plan { component: *component, kernel, is_reversed: false, searches })
    }

    /// Whether the work has turned out so much larger that more preparation pays.
    pub(super) fn is_outgrown_by(&self, searches: usize) -> bool {
        searches >= 8 * hierarchy::MANY_SEARCHES && self.searches < hierarchy::MANY_SEARCHES && !self.is_shallow()
    }

    pub(super) fn grown_to(&self, searches: usize) -> Result<Self> {
        if self.is_outgrown_by(searches) { Self::new(&self.component, searches) } else { Ok(self.clone()) }
    }

    /// Its searches tell every node its distance *to* the source.
    pub fn reversed(&self) -> Self {
        Plan { component: self.component.reversed(), is_reversed: !self.is_reversed, ..self.clone() }
    }

    pub fn with_weights<'b>(&self, weights: Weights<'b>) -> Plan<'b>
    where
        'a: 'b,
    {
        Plan { component: Component { weights, ..self.component }, ..self.clone() }
    }

    /// Whether searches share their levels, as they do in a small world.
    pub fn is_shallow(&self) -> bool {
        matches!(self.kernel, Kernel::Bits)
    }

    /// Whether most nodes are eliminated, as on roads, so that a source costs little more than a pass over them.
    pub fn is_contracted(&self) -> bool {
        matches!(&self.kernel, Kernel::Rows(rows) if 3 * rows.size().stored <= self.len())
    }

    /// About how many of an estimator's searches take as long as exact values for all nodes.
    pub fn exact_cost(&self) -> usize {
        match self.kernel {
            Kernel::Single => self.weights.count(),
            Kernel::Bits => self.weights.count() / 10,
            Kernel::Rows(_) => self.weights.count() / 3,
        }
    }

    /// How many of an estimator's searches take as long as reading the graph, planning and returning the rows.
    pub fn fixed_cost(&self) -> usize {
        if self.is_contracted() { 1000 } else { 100 }
    }

    /// `effort` is 1 for the quickest estimators, and up to 4 for dearer ones.
    pub fn spare_searches(&self, effort: usize) -> SpareSearches {
        let (batch, usual_rounds, rounds) = match self.kernel {
            // A wide batch costs little more than a narrow one.
            Kernel::Bits if effort * planes::LANES >= 64 * MAX_WORDS => (64 * MAX_WORDS, 2, 2),
            Kernel::Bits => (planes::LANES, 2, 2 * effort),
            _ if self.is_contracted() => (64, 6, 6 * effort),
            _ if self.is_mesh() => (32, 4, 2 + 2 * effort),
            _ => (32, 7, 7 * effort),
        };
        SpareSearches { batch, usual_rounds, rounds }
    }

    /// Whether neighbours have much the same surroundings.
    pub fn is_flat(&self) -> bool {
        self.is_contracted() || matches!(&self.kernel, Kernel::Rows(rows) if rows.size().has_regions)
    }

    /// Whether it is flat, but has neither roads nor hubs, so that scores change smoothly from node to node.
    pub fn is_mesh(&self) -> bool {
        let arcs = self.forward;
        self.is_flat() && !self.is_contracted() && arcs.degree(arcs.hub()) * self.len() <= HUB * arcs.count()
    }

    /// How many nodes a pass over the rows takes in the time that a single search needs for one.
    pub(super) fn row_advantage(&self) -> usize {
        if self.is_contracted() { 48 } else { 6 }
    }

    /// The sources that search together.
    pub(super) fn lanes(&self) -> usize {
        match &self.kernel {
            Kernel::Single => 1,
            Kernel::Bits => planes::LANES,
            Kernel::Rows(rows) => rows.size().lanes,
        }
    }

    /// The memory that the plan holds, and that the distances of [`Plan::lanes`] sources take one way.
    pub(super) fn bytes(&self) -> [usize; 2] {
        match &self.kernel {
            Kernel::Single => [0, self.len() * size_of::<f64>()],
            Kernel::Bits => [0, self.len() * planes::LANES],
            Kernel::Rows(rows) => [rows.size().own_bytes, rows.size().row_bytes],
        }
    }

    /// Each source with its place among the sources, in the order in which they are best searched.
    pub(super) fn arranged(&self, sources: &[u32]) -> Result<Buffer<[u32; 2]>> {
        let mut order = Buffer::from_fn(self.control, sources.len(), |index| [sources[index], index as u32])?;
        if let Kernel::Rows(rows) = &self.kernel {
            rows.arrange(&mut order)?;
        }
        Ok(order)
    }

    /// The distances from the sources, and with `and_back` those to them added.
    pub fn search(&self, sources: &[u32], and_back: bool) -> Result<Block<'_>> {
        let legs =
            [false, true].into_iter().take(1 + usize::from(and_back)).map(|is_back| self.table(sources, is_back));
        Ok(Block::new(self.control, sources, self.len(), legs.collect::<Result<_>>()?))
    }

    pub(super) fn is_roundtrip(&self) -> bool {
        self.direction == Direction::Roundtrip
    }

    fn table(&self, sources: &[u32], is_back: bool) -> Result<Box<dyn Table + '_>> {
        let Component { control, forward, backward, .. } =
            if is_back { self.component.reversed() } else { self.component };
        match &self.kernel {
            Kernel::Bits => Ok(Box::new(Planes::search(control, [forward, backward], sources)?)),
            Kernel::Rows(rows) => rows.search(sources, is_back != self.is_reversed),
            Kernel::Single => {
                let mut table = Plain::new(control, sources.len(), self.len())?;
                table.distances.par_chunks_mut(self.len()).zip(sources).try_for_each(|(distances, &source)| {
                    distances.fill(f64::INFINITY);
                    Single::new(control, forward)?
                        .run(&[source], f64::INFINITY, |node, found| distances[node] = found)
                        .map(drop)
                })?;
                Ok(Box::new(table))
            }
        }
    }
}

/// Whether one search from the best-connected node reaches nearly all that it can within few levels.
fn is_shallow(component: &Component) -> Result<bool> {
    let (control, arcs) = (component.control, [component.forward, component.backward]);
    let mut search = MultiBfs::<1>::new(control, arcs[0].len())?;
    search.start(arcs[0], [(0, arcs[0].hub() as u32)]);
    let (mut bulk, mut tails, mut squares, mut depth) = (1, 0, 1.0, 0);
    let is_compact = |bulk: usize, squares: f64| (bulk as f64).powi(2) <= MAX_SPREAD * squares;
    while search.step(control, arcs, Lanes([1]), rayon::current_num_threads())? {
        let level = search.frontier().0.len();
        depth += 1;
        if depth <= MAX_DEPTH {
            (bulk, squares) = (bulk + level, squares + (level as f64).powi(2));
            continue;
        }
        tails += level;
        if tails * BULK_PER_TAIL > bulk || !is_compact(bulk, squares) {
            return Ok(false);
        }
    }
    Ok(is_compact(bulk, squares))
}
