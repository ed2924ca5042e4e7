//! The state of one component's race: exact scores, upper bounds, and the score to beat.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use super::entrants::Entrants;
use crate::base::{Buffer, ROUNDING, Result, Round, TIE, sort_by};
use crate::graph::Direction;
use crate::measures::decay::Harmonic;
use crate::plan::Plan;
use crate::sampling::leaders::{self, Race};
use crate::sampling::random::Lowest;
use crate::sampling::ranking::{Ranked, sort_ranking};
use crate::search::sums::{self, Length, Pruning, Term, Total};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    Closeness,
    Harmonic,
}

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
    entrants: &'a Entrants<'a>,
    /// Its nodes are the entrants.
    component: &'a Plan<'a>,
    measure: Measure,
    places: usize,
    /// There is one for each node of the whole component.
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
        entrants: &'a Entrants<'a>,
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
            entrants,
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
        if self.entrants.scoring.includes_self {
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

    /// Bounds the score of a node that has no more weight at each level of hops, from 1 on, than given.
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

    /// The best score among the nodes that an entrant with this total stands for.
    pub fn score(&self, entrant: usize, total: Total) -> f64 {
        let mut best = 0.0_f64;
        self.entrants.each(entrant, total, |node, total| {
            best = best.max(self.score_of_node(node, total))
        });
        best
    }

    fn score_of_node(&self, node: usize, total: Total) -> f64 {
        match self.measure {
            Measure::Closeness => self.entrants.closeness(node, total),
            Measure::Harmonic => total.sum,
        }
    }

    fn write_scores(&mut self, entrant: usize, total: Total) {
        self.entrants.each(entrant, total, |node, total| {
            self.scores[node] = self.score_of_node(node, total)
        });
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
            Measure::Closeness => self.component.time_of_lengths(),
            Measure::Harmonic => self.component.exact_time(),
        }
    }

    pub fn settle_all(&mut self) -> Result<()> {
        let totals = match self.measure {
            Measure::Closeness => sums::lengths(self.component)?,
            Measure::Harmonic => sums::of_all(self.component, Harmonic)?,
        };
        (0..totals.len()).for_each(|entrant| self.write_scores(entrant, totals[entrant]));
        Ok(())
    }

    /// Computes these nodes, or gives up on them midway once they cannot win.
    pub fn compute(&mut self, nodes: &[u32]) -> Result<()> {
        let control = self.component.control;
        let mut nodes = Buffer::collect(
            control,
            nodes
                .iter()
                .copied()
                .filter(|&node| self.bounds[node as usize] != UNKNOWN),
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
            Measure::Harmonic => self.totals(&nodes, Harmonic, &is_pruned)?,
        };
        for ((&node, &total), is_pruned) in nodes.iter().zip(&*totals).zip(is_pruned) {
            let node = node as usize;
            self.bounds[node] = UNKNOWN;
            if !is_pruned.into_inner() {
                self.write_scores(node, total);
                let mut outcome = Ok(());
                self.entrants.each(node, total, |node, _| {
                    let leader = Ranked {
                        score: self.scores[node],
                        node: self.entrants.id(node),
                    };
                    outcome = outcome.clone().and_then(|()| self.leaders.push(leader));
                });
                outcome?;
            }
        }
        sort_ranking(control, &mut self.leaders)?;
        self.leaders.truncate(self.places);
        self.prune();
        Ok(())
    }

    /// Settles the pending nodes in growing batches, each of which may raise the score to beat for the next.
    pub fn settle_rest(&mut self) -> Result<()> {
        let batches = std::iter::successors(Some(2 * self.component.batch()), |batch| batch.checked_mul(16));
        if leaders::check(self.component.control, self, batches)? {
            Ok(())
        } else {
            self.settle_all()
        }
    }

    fn totals(&self, nodes: &[u32], term: impl Term, is_pruned: &[AtomicBool]) -> Result<Buffer<Total>> {
        let goes_on: Pruning<Total> = &|index, so_far, beyond| {
            let node = nodes[index] as usize;
            let may_win = self.may_win(node, self.best_case(node, so_far, beyond));
            if !may_win {
                is_pruned[index].store(true, Relaxed);
            }
            may_win
        };
        match self.component.direction {
            Direction::Roundtrip => sums::of_nodes(self.component, nodes, term),
            _ => sums::from(self.component, nodes, term, &[f64::INFINITY], Some(goes_on)),
        }
    }

    pub fn may_win(&self, node: usize, bound: f64) -> bool {
        let Some(last) = self.leaders.get(self.places - 1) else {
            return bound != UNKNOWN;
        };
        let beats = bound > last.score * (1.0 + TIE / 2.0);
        beats || (bound >= last.score * (1.0 - 2.0 * TIE) && self.entrants.least_id(node) < last.node)
    }

    fn prune(&mut self) {
        let mut pending = std::mem::replace(&mut self.pending, Buffer::new(self.component.control));
        pending.retain(|&node| self.may_win(node as usize, self.bounds[node as usize]));
        self.pending = pending;
    }
}

/// The contest's nodes go by their numbers in the whole graph, so that the lowest of equally hopeful ones comes first.
impl Race for Contest<'_> {
    fn offer_doubtful(&mut self, hopeful: &mut Lowest) -> Result<()> {
        self.pending.iter().try_for_each(|&node| {
            hopeful.offer_score(self.bounds[node as usize], self.entrants.least_id(node as usize) as u32)
        })
    }

    fn settle(&mut self, nodes: &[u32]) -> Result<bool> {
        let plan = self.component;
        // The first batch may raise the score to beat, and so is worth trying in any case.
        if nodes.len() > 2 * plan.batch() && plan.time_of_neighbours(self.pending.len()) > self.time_of_all() {
            return Ok(false);
        }
        let own = Buffer::from_fn(plan.control, nodes.len(), |at| self.entrants.with_id(nodes[at]))?;
        self.compute(&own).map(|()| true)
    }
}
