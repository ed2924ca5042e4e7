//! The state of one component's race: exact scores, upper bounds, and the bar to clear.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use super::Measure;
use crate::estimate::Estimate;
use crate::estimate::decay::{Decay, Limited};
use crate::estimate::ranking::{Ranked, sort_ranking};
use crate::graph::{Direction, Graph, Scoring};
use crate::runtime::{Buffer, Result, Round, TIE, sort_by};
use crate::search::plan::Plan;
use crate::search::slack::ROUNDING;
use crate::search::sums::{self, Length, Pruning, Term, Total};

/// The score of a node that has not been computed, and the bound of one that is no longer pending.
pub(super) const UNKNOWN: f64 = -1.0;

/// The weight that a node reaches lies between these.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Reach {
    pub least: f64,
    pub most: f64,
}

pub(super) struct Contest<'a> {
    graph: &'a Graph,
    scoring: Scoring<'a>,
    component: &'a Plan<'a>,
    measure: Measure,
    places: usize,
    scores: &'a mut [f64],
    /// The best so far, at most `places` of them, under their numbers in the whole graph.
    leaders: Buffer<Ranked>,
    /// The nodes that are neither computed nor ruled out, ascending.
    pending: Buffer<u32>,
    bounds: Buffer<f64>,
    reach: Buffer<Reach>,
}

impl<'a> Contest<'a> {
    pub fn new(
        graph: &'a Graph,
        scoring: Scoring<'a>,
        component: &'a Plan<'a>,
        measure: Measure,
        places: usize,
        scores: &'a mut [f64],
    ) -> Self {
        let control = component.control;
        let leaders = Buffer::new(control);
        let pending = Buffer::new(control);
        let bounds = Buffer::new(control);
        let reach = Buffer::new(control);
        Contest {
            graph,
            scoring,
            component,
            measure,
            places,
            scores,
            leaders,
            pending,
            bounds,
            reach,
        }
    }

    /// Enters all nodes. `reach`, if known, includes each node's own weight.
    pub fn open(&mut self, reach: Option<&[f64]>) -> Result<()> {
        let control = self.component.control;
        let n = self.component.len();
        let weights = self.component.weights;
        self.scores.fill(UNKNOWN);
        self.pending = Buffer::from_fn(control, n, |node| node as u32)?;
        self.bounds = Buffer::filled(control, n, f64::INFINITY)?;
        // Counts are exact; sums of other weights are rounded.
        let rounding = if weights.given().is_some() { ROUNDING } else { 0.0 };
        self.reach = Buffer::from_fn(control, n, |node| match reach {
            Some(reach) => {
                let others = |factor: f64| (reach[node] * factor - weights.of(node)).max(0.0);
                Reach {
                    least: others(1.0 - rounding),
                    most: others(1.0 + rounding),
                }
            }
            None if self.component.direction.is_symmetric() => Reach {
                least: weights.others(node),
                most: weights.others(node),
            },
            None => Reach {
                least: 0.0,
                most: weights.others(node),
            },
        })?;
        if self.scoring.includes_self {
            // The less such a node reaches, the higher it may score; but reaching nothing scores 0.
            let lightest = (0..n)
                .map(|node| weights.of(node))
                .filter(|&weight| weight > 0.0)
                .fold(f64::INFINITY, f64::min);
            self.reach
                .iter_mut()
                .for_each(|Reach { least, most }| *least = least.max(lightest).min(*most));
        }
        Ok(())
    }

    pub fn measure(&self) -> Measure {
        self.measure
    }

    pub fn pending(&self) -> &[u32] {
        &self.pending
    }

    /// For each node, the highest score that it may have.
    pub fn bounds(&self) -> &[f64] {
        &self.bounds
    }

    pub fn reach(&self, node: usize) -> Reach {
        self.reach[node]
    }

    pub fn closeness(&self, node: usize, estimate: &Estimate) -> f64 {
        estimate.score(&self.scoring, self.component.first + node).closeness
    }

    /// What a node at this distance adds to a total.
    pub fn term(&self, distance: f64) -> f64 {
        match self.measure {
            Measure::Closeness => distance,
            Measure::Harmonic if distance > 0.0 => distance.recip(),
            Measure::Harmonic => f64::INFINITY,
        }
    }

    /// The highest score of a node that has reached `so_far`, and all else at `beyond` or farther.
    pub fn best_case(&self, node: usize, so_far: Total, beyond: f64) -> f64 {
        // Between the least and the most reach the score is convex, so one of them is highest.
        let case = |reach: f64| {
            let mut total = so_far;
            if reach > total.reach {
                total.add(reach - total.reach, self.term(beyond));
            }
            if total.sum == 0.0 && total.reach > 0.0 {
                f64::INFINITY
            } else {
                self.score(node, total)
            }
        };
        case(self.reach[node].least).max(case(self.reach[node].most))
    }

    /// The same for a node that has no more weight at each level of hops, from 1 on, than given.
    pub fn best_by_levels(&self, node: usize, widths: &[f64]) -> f64 {
        // The node may reach any weight between these two, and so stop at any level.
        let Reach { least, most } = self.reach[node];
        let mut total = Total::default();
        let mut bound = 0.0_f64;
        for (level, width) in (1..).zip(widths) {
            let room = (most - total.reach).min(*width).max(0.0);
            let term = self.term(level.into());
            let stop_at_least = (least > total.reach && least <= total.reach + room).then_some(least - total.reach);
            for added in [stop_at_least, Some(room).filter(|room| total.reach + room >= least)]
                .into_iter()
                .flatten()
            {
                let mut stopped = total;
                stopped.add(added, term);
                bound = bound.max(self.score(node, stopped));
            }
            total.add(room, term);
            if total.reach >= most {
                break;
            }
        }
        bound.max(self.best_case(node, total, (widths.len() + 1) as f64))
    }

    pub fn score(&self, node: usize, total: Total) -> f64 {
        match self.measure {
            Measure::Closeness => self.closeness(node, &Estimate::exact(total)),
            Measure::Harmonic => total.sum,
        }
    }

    /// Lowers the pending nodes' bounds, given in their order, and drops those that are beaten.
    pub fn tighten(&mut self, bounds: &[f64]) {
        for (&node, &bound) in self.pending.iter().zip(bounds) {
            self.bounds[node as usize] = self.bounds[node as usize].min(bound);
        }
        self.prune();
    }

    /// The time of [`Contest::settle_all`].
    pub fn time_of_all(&self) -> f64 {
        match self.measure {
            Measure::Closeness => sums::time_of_lengths(self.component),
            Measure::Harmonic => self.component.exact_time(),
        }
    }

    pub fn settle_all(&mut self) -> Result<()> {
        let totals = match self.measure {
            Measure::Closeness => sums::lengths(self.component)?,
            Measure::Harmonic => sums::of_all(self.component, Limited::from(Decay::Harmonic))?,
        };
        (0..totals.len()).for_each(|node| self.scores[node] = self.score(node, totals[node]));
        Ok(())
    }

    /// Computes these nodes, or gives up on them midway once they cannot win.
    pub fn settle(&mut self, nodes: &[u32]) -> Result<()> {
        let control = self.component.control;
        let mut nodes = Buffer::collect(
            control,
            nodes
                .iter()
                .copied()
                .filter(|&node| self.scores[node as usize] == UNKNOWN),
        )?;
        sort_by(control, &mut nodes, Ord::cmp)?;
        self.component.note(|trace| {
            trace.rounds.push(Round {
                size: nodes.len(),
                error: 0.0,
            })
        });
        let _flags = control.budget().charge(nodes.len())?;
        let is_pruned: Vec<AtomicBool> = nodes.iter().map(|_| AtomicBool::new(false)).collect();
        let totals = match self.measure {
            Measure::Closeness => self.totals(&nodes, Length, &is_pruned)?,
            Measure::Harmonic => self.totals(&nodes, Limited::from(Decay::Harmonic), &is_pruned)?,
        };
        for ((&node, &total), is_pruned) in nodes.iter().zip(&*totals).zip(is_pruned) {
            let node = node as usize;
            self.bounds[node] = UNKNOWN;
            if !is_pruned.into_inner() {
                self.scores[node] = self.score(node, total);
                self.leaders.push(Ranked {
                    score: self.scores[node],
                    node: self.id(node),
                })?;
            }
        }
        sort_ranking(control, &mut self.leaders)?;
        self.leaders.truncate(self.places);
        self.prune();
        Ok(())
    }

    /// Settles the pending nodes in growing batches, each of which may raise the bar for the next.
    pub fn settle_rest(&mut self) -> Result<()> {
        let control = self.component.control;
        let mut batch = 2 * self.component.batch();
        while !self.pending.is_empty() {
            // The first batch may raise the bar, and so is worth trying in any case.
            let is_dear = self.component.time_of_neighbours(self.pending.len()) > self.time_of_all();
            if is_dear && batch > 2 * self.component.batch() {
                return self.settle_all();
            }
            let mut order = Buffer::collect(control, self.pending.iter().copied())?;
            let key = |node: u32| {
                (
                    std::cmp::Reverse(self.bounds[node as usize].to_bits()),
                    self.id(node as usize),
                )
            };
            sort_by(control, &mut order, |&a, &b| key(a).cmp(&key(b)))?;
            order.truncate(batch);
            self.settle(&order)?;
            batch *= 16;
        }
        Ok(())
    }

    fn totals(&self, nodes: &[u32], term: impl Term, is_pruned: &[AtomicBool]) -> Result<Buffer<Total>> {
        let goes_on: Pruning = &|index, so_far, beyond| {
            let node = nodes[index] as usize;
            let may_win = self.may_win(node, self.best_case(node, so_far, beyond));
            if !may_win {
                is_pruned[index].store(true, Relaxed);
            }
            may_win
        };
        let is_one_way = self.component.direction != Direction::Roundtrip;
        sums::pruned(self.component, nodes, term, is_one_way.then_some(goes_on))
    }

    pub fn may_win(&self, node: usize, bound: f64) -> bool {
        let Some(last) = self.leaders.get(self.places - 1) else {
            return bound != UNKNOWN;
        };
        let beats = bound > last.score * (1.0 + TIE / 2.0);
        beats || (bound >= last.score * (1.0 - 2.0 * TIE) && self.id(node) < last.node)
    }

    fn prune(&mut self) {
        let mut pending = std::mem::replace(&mut self.pending, Buffer::new(self.component.control));
        pending.retain(|&node| self.may_win(node as usize, self.bounds[node as usize]));
        self.pending = pending;
    }

    fn id(&self, node: usize) -> u64 {
        self.graph.node_at(self.component.first + node).into()
    }
}
