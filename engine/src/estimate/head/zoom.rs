//! Finds the top of a ranking so flat that the highest estimates may all lie beside it.
//!
//! The nodes that may lead are cut into cells, which make a coarse map. One node of each is a
//! candidate there; some are checked, the others interpolated, and the best cells are kept.

use super::Ranking;
use super::candidates::{self, Candidate};
use super::surface::Surface;
use crate::estimate::random::{Lowest, Random};
use crate::graph::Overlay;
use crate::runtime::{Buffer, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::single::{Pivots, UNCLAIMED};

pub(super) const ROUNDS: usize = 2;
const BATCH: usize = 32;
/// The most rounds that should follow, which is what the dearest estimators have left on a mesh.
pub(super) const LATER_ROUNDS: usize = 7;
const CELLS: usize = 1024;
const KEPT: usize = 1 << 14;
/// One map narrows the nodes down by a factor between these.
const LEAST_STEP: usize = 3;
const STEP: usize = 32;

/// The best of many nodes, ascending.
pub(super) fn on_best(
    plan: &Plan,
    random: &mut Random,
    ranking: &mut impl Ranking,
    mut nodes: Buffer<u32>,
) -> Result<Buffer<u32>> {
    loop {
        let count = (nodes.len() / STEP).max(KEPT.min(nodes.len() / LEAST_STEP).min(plan.len() / 16).max(CELLS));
        let cells = Cells::new(plan, random.draw(plan.control, nodes.iter().copied(), CELLS)?)?;
        nodes = cells.best_nodes(ranking, count)?;
        if count <= KEPT {
            return sort_by(plan.control, &mut nodes, Ord::cmp).map(|()| nodes);
        }
    }
}

struct Cells<'a> {
    plan: &'a Plan<'a>,
    /// Its nodes are the cells.
    graph: Overlay,
    centres: Buffer<u32>,
    pivots: Pivots,
    /// The usual distance between neighbouring centres.
    width: f64,
}

impl<'a> Cells<'a> {
    fn new(plan: &'a Plan<'a>, mut drawn: Buffer<u32>) -> Result<Self> {
        let control = plan.control;
        sort_by(control, &mut drawn, Ord::cmp)?;
        let mut pivots = Pivots::search(control, plan.forward, &drawn)?;
        let numbers = Buffer::from_fn(control, drawn.len(), |cell| cell as u32)?;
        let (graph, positions) =
            Overlay::new(control, vec![pivots.borders(control, plan.forward)?], &numbers, drawn.len(), true)?;
        let mut centres = Buffer::zeroed(control, drawn.len())?;
        drawn.iter().zip(&*positions).for_each(|(&centre, &position)| centres[position as usize] = centre);
        pivots.index.iter_mut().filter(|cell| **cell != UNCLAIMED).for_each(|cell| *cell = positions[*cell as usize]);
        let mut widths = Buffer::collect(control, graph.arcs()[0].all_costs().iter().copied())?;
        sort_by(control, &mut widths, f64::total_cmp)?;
        Ok(Cells { plan, graph, centres, pivots, width: widths.get(widths.len() / 2).copied().unwrap_or(0.0) })
    }

    /// Shows each node with its cell. The outer cells take in all the rest of the graph, so they are cut off.
    fn for_each(&self, radius: f64, mut visit: impl FnMut(u32, usize) -> Result<()>) -> Result<()> {
        for (node, (&cell, &distance)) in (0..).zip(self.pivots.index.iter().zip(&*self.pivots.distance)) {
            self.plan.control.check_at(node as usize)?;
            if cell != UNCLAIMED && distance <= radius {
                visit(node, cell as usize)?;
            }
        }
        Ok(())
    }

    /// Up to `count` nodes of the best cells.
    fn best_nodes(&self, ranking: &mut impl Ranking, count: usize) -> Result<Buffer<u32>> {
        let (control, arcs) = (self.plan.control, self.graph.arcs()[0]);
        let (mut candidates, mut surface) = (self.candidates(ranking)?, Surface::new(control, arcs, 0.0)?);
        (0..ROUNDS).try_for_each(|_| surface.refine(ranking, &mut candidates, BATCH))?;
        // A cell's candidate may be a poor one, but hardly those of all its neighbours.
        let best_around = |cell: usize| {
            let others = arcs.targets(cell).iter().map(|&other| candidates[other as usize].score);
            others.fold(candidates[cell].score, f64::max)
        };
        let (hopes, mut best) = (Buffer::from_fn(control, arcs.len(), best_around)?, Lowest::new(control, count));
        self.for_each(2.0 * self.width, |node, cell| best.offer_score(hopes[cell], node))?;
        best.finish(control)
    }

    /// The highest estimate of each cell.
    fn candidates(&self, ranking: &impl Ranking) -> Result<Buffer<Candidate>> {
        let mut nodes = Buffer::collect(self.plan.control, self.centres.iter().copied())?;
        self.for_each(self.width, |node, cell| {
            if ranking.get(node as usize).0 > ranking.get(nodes[cell] as usize).0 {
                nodes[cell] = node;
            }
            Ok(())
        })?;
        let mut candidates = candidates::enter(self.plan.control, ranking, &nodes)?;
        candidates::survey(self.plan, ranking, &mut candidates).map(|()| candidates)
    }
}
