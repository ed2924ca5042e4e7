//! The state of one component's race: exact scores, upper bounds, and the bar to clear.

use super::Measure;
use crate::estimate::Estimate;
use crate::estimate::decay::{Decay, Limited};
use crate::estimate::ranking::{Ranked, TIE, sort_ranking};
use crate::graph::{Direction, Graph, Scoring};
use crate::runtime::{Buffer, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::totals::{self, Hope, Length, Term, Total};

pub(super) const UNKNOWN: f64 = -1.0;
const FIRST_HEAT: usize = 256;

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
    /// The least and the most weight that each node may reach.
    reach: Buffer<[f64; 2]>,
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
        let (leaders, pending, bounds, reach) =
            (Buffer::new(control), Buffer::new(control), Buffer::new(control), Buffer::new(control));
        Contest { graph, scoring, component, measure, places, scores, leaders, pending, bounds, reach }
    }

    /// Enters all nodes. `reach`, if known, includes each node's own weight.
    pub fn open(&mut self, reach: Option<&[f64]>) -> Result<()> {
        let (control, n, weights) = (self.component.control, self.component.len(), self.component.weights);
        self.scores.fill(UNKNOWN);
        self.pending = Buffer::from_fn(control, n, |node| node as u32)?;
        self.bounds = Buffer::filled(control, n, f64::INFINITY)?;
        // Counts are exact; sums of other weights are rounded.
        let rounding = if weights.given().is_some() { 1e-9 } else { 0.0 };
        self.reach = Buffer::from_fn(control, n, |node| match reach {
            Some(reach) => [-1.0, 1.0].map(|sign| (reach[node] * (1.0 + sign * rounding) - weights.of(node)).max(0.0)),
            None if self.component.direction.is_symmetric() => [weights.others(node); 2],
            None => [0.0, weights.others(node)],
        })?;
        if self.scoring.includes_self {
            // The less such a node reaches, the higher it may score; but reaching nothing scores 0.
            let lightest =
                (0..n).map(|node| weights.of(node)).filter(|&weight| weight > 0.0).fold(f64::INFINITY, f64::min);
            self.reach.iter_mut().for_each(|[least, most]| *least = least.max(lightest).min(*most));
        }
        Ok(())
    }

    pub fn measure(&self) -> Measure {
        self.measure
    }

    pub fn pending(&self) -> &[u32] {
        &self.pending
    }

    pub fn reach(&self, node: usize) -> [f64; 2] {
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
            if total.sum == 0.0 && total.reach > 0.0 { f64::INFINITY } else { self.score(node, total) }
        };
        case(self.reach[node][0]).max(case(self.reach[node][1]))
    }

    /// The same for a node that has no more weight at each level of hops, from 1 on, than given.
    pub fn best_by_levels(&self, node: usize, widths: &[f64]) -> f64 {
        // The node may reach any weight between these two, and so stop at any level.
        let ([least, most], mut total, mut bound) = (self.reach[node], Total::default(), 0.0_f64);
        for (level, width) in (1..).zip(widths) {
            let (room, term) = ((most - total.reach).min(*width).max(0.0), self.term(level.into()));
            let stop_at_least = (least > total.reach && least <= total.reach + room).then_some(least - total.reach);
            for added in [stop_at_least, Some(room).filter(|room| total.reach + room >= least)].into_iter().flatten() {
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

    /// The score that a node must reach; 0 while places are free.
    pub fn bar(&self) -> f64 {
        self.leaders.get(self.places - 1).map_or(0.0, |last| last.score)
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

    pub fn settle_all(&mut self) -> Result<()> {
        let totals = match self.measure {
            Measure::Closeness => totals::of_all(self.component, Length)?,
            Measure::Harmonic => totals::of_all(self.component, Limited::from(Decay::Harmonic))?,
        };
        (0..totals.len()).for_each(|node| self.scores[node] = self.score(node, totals[node]));
        Ok(())
    }

    /// Computes these nodes, or gives up on them midway once they cannot win.
    pub fn settle(&mut self, nodes: &[u32]) -> Result<()> {
        let control = self.component.control;
        let mut nodes =
            Buffer::collect(control, nodes.iter().copied().filter(|&node| self.scores[node as usize] == UNKNOWN))?;
        sort_by(control, &mut nodes, Ord::cmp)?;
        let totals = match self.measure {
            Measure::Closeness => self.totals(&nodes, Length)?,
            Measure::Harmonic => self.totals(&nodes, Limited::from(Decay::Harmonic))?,
        };
        for (&node, &total) in nodes.iter().zip(&*totals) {
            let node = node as usize;
            self.bounds[node] = UNKNOWN;
            if !total.sum.is_nan() {
                self.scores[node] = self.score(node, total);
                self.leaders.push(Ranked { score: self.scores[node], node: self.id(node) })?;
            }
        }
        sort_ranking(control, &mut self.leaders)?;
        self.leaders.truncate(self.places);
        self.prune();
        Ok(())
    }

    /// Settles the pending nodes in growing heats, each of which may raise the bar for the next.
    pub fn settle_rest(&mut self) -> Result<()> {
        let (control, mut heat) = (self.component.control, FIRST_HEAT);
        while !self.pending.is_empty() {
            let mut order = Buffer::collect(control, self.pending.iter().copied())?;
            let key = |node: u32| (std::cmp::Reverse(self.bounds[node as usize].to_bits()), self.id(node as usize));
            sort_by(control, &mut order, |&a, &b| key(a).cmp(&key(b)))?;
            order.truncate(heat);
            self.settle(&order)?;
            heat *= 16;
        }
        Ok(())
    }

    fn totals(&self, nodes: &[u32], term: impl Term) -> Result<Buffer<Total>> {
        let hope: Hope = &|index, so_far, beyond| {
            let node = nodes[index] as usize;
            self.may_win(node, self.best_case(node, so_far, beyond))
        };
        let one_way = self.component.direction != Direction::Roundtrip;
        totals::of_hopeful_nodes(self.component, nodes, term, one_way.then_some(hope))
    }

    pub fn may_win(&self, node: usize, bound: f64) -> bool {
        let Some(last) = self.leaders.get(self.places - 1) else { return bound != UNKNOWN };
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
