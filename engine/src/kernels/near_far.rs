//! Shortest paths with costs, one search at a time, by the near-far method (Davidson et al. 2014).
//!
//! A heap spends most of its time ordering nodes whose order does not matter. Here waiting nodes
//! sit in an unsorted far pile; those below a moving threshold enter a plain queue, and a node
//! whose distance still improves is simply scanned again. The distances are exactly Dijkstra's.
//! Costs that would cause too many repeated scans are detected, and left to a heap.

use super::stage::{FAR, IDLE, NEAR, Stage};
use crate::base::{Buffer, Control, Result, prefetch, vectorized};
use crate::graph::bfs::{BLOCK, STAGED, STRETCH, block_at};
use crate::graph::dijkstra::{Label, dijkstra, within};
use crate::graph::{Arcs, Span};

/// The values that stand for all costs, or for all keys of a pile. More of them place the threshold
/// no better, and take time in every round.
const SAMPLE: usize = 16;
/// The threshold moves by this many median costs, over the mean degree. A longer stride makes fewer rounds,
/// and scans more nodes twice.
const STRIDE: f64 = 16.0;

pub(crate) struct NearFar<'a> {
    control: &'a Control,
    arcs: Arcs<'a>,
    /// Between searches, they are infinite at open nodes and 0 at closed ones.
    distances: Buffer<f64>,
    state: Buffer<u8>,
    near: Buffer<u32>,
    upcoming: Buffer<u32>,
    far: Buffer<u32>,
    touched: Buffer<u32>,
    /// How far the threshold moves at least.
    stride: f64,
    stage: Box<Stage>,
}

impl<'a> NearFar<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>) -> Result<Self> {
        let costs = arcs.all_costs();
        let mut sample: Vec<f64> = costs.iter().step_by(costs.len() / (4 * SAMPLE) + 1).copied().collect();
        sample.sort_unstable_by(f64::total_cmp);
        // The more arcs a node has, the likelier one of them undercuts a path of a given length.
        let median = sample.get(sample.len() / 2).copied().unwrap_or(0.0);
        let stride = median * STRIDE * arcs.len() as f64 / costs.len().max(arcs.len()) as f64;
        Ok(NearFar {
            control,
            arcs,
            distances: Buffer::filled(control, arcs.len(), f64::INFINITY)?,
            state: Buffer::zeroed(control, arcs.len())?,
            near: Buffer::new(control),
            upcoming: Buffer::new(control),
            far: Buffer::new(control),
            touched: Buffer::new(control),
            stride: stride.max(sample.first().copied().unwrap_or(0.0)),
            stage: bytemuck::zeroed_box(),
        })
    }

    pub fn close(&mut self, nodes: &[u32]) {
        nodes.iter().for_each(|&node| self.distances[node as usize] = 0.0);
    }

    /// Shows `visit` each node within `radius` of the nearest source, with that distance.
    #[inline(always)]
    pub fn run(&mut self, sources: &[u32], radius: f64, mut visit: impl FnMut(usize, f64)) -> Result<()> {
        self.search(sources, radius)?;
        for (step, &node) in self.touched.iter().enumerate() {
            self.control.check_at(step)?;
            let distance = std::mem::replace(&mut self.distances[node as usize], f64::INFINITY);
            if distance <= radius {
                visit(node as usize, distance);
            }
        }
        Ok(())
    }

    fn search(&mut self, sources: &[u32], radius: f64) -> Result<()> {
        self.touched.clear();
        for &source in sources {
            self.distances[source as usize] = 0.0;
            if std::mem::replace(&mut self.state[source as usize], FAR) == IDLE {
                self.touched.push(source)?;
                self.far.push(source)?;
            }
        }
        let is_finished = vectorized(
            #[inline(always)]
            || self.empty_piles(radius),
        )?;
        for pile in [&mut self.near, &mut self.far] {
            pile.iter().for_each(|&node| self.state[node as usize] = IDLE);
            pile.clear();
        }
        if is_finished {
            return Ok(());
        }
        while let Some(node) = self.touched.pop() {
            self.distances[node as usize] = f64::INFINITY;
        }
        let starts = sources.iter().map(|&source| Label::at(source, 0.0));
        let settle = |_: &_, label: Label| self.touched.push(label.node).map(|()| true);
        dijkstra(
            self.control,
            self.arcs,
            &mut *self.distances,
            starts,
            within(radius),
            settle,
        )
        .map(drop)
    }

    /// Returns false, with the search unfinished, if it scanned nodes too often.
    #[inline(always)]
    fn empty_piles(&mut self, radius: f64) -> Result<bool> {
        let mut scans = 0;
        let mut threshold = -1.0;
        while !self.far.is_empty() && threshold < radius {
            threshold = self.next_threshold().min(radius);
            let mut kept = 0;
            for index in 0..self.far.len() {
                let node = self.far[index];
                if self.state[node as usize] != FAR {
                    continue;
                }
                if self.distances[node as usize] <= threshold {
                    self.state[node as usize] = NEAR;
                    self.near.push(node)?;
                } else {
                    self.far[kept] = node;
                    kept += 1;
                }
            }
            self.far.truncate(kept);
            while !self.near.is_empty() {
                scans += self.near.len();
                if scans > self.control.tuning().most_scans * (self.touched.len() + STRETCH) {
                    return Ok(false);
                }
                self.scan_near(threshold)?;
                self.near.clear();
                std::mem::swap(&mut self.near, &mut self.upcoming);
            }
        }
        Ok(true)
    }

    /// One stride beyond the nearest waiting node, or further if that moves too little of the pile.
    #[inline(always)]
    fn next_threshold(&self) -> f64 {
        let mut least = f64::INFINITY;
        let mut second = f64::INFINITY;
        for &node in self.far.iter().step_by(self.far.len().div_ceil(SAMPLE)) {
            let key = self.distances[node as usize];
            (least, second) = (least.min(key), second.min(least.max(key)));
        }
        if self.far.len() > 4 * SAMPLE {
            second.max(least + self.stride)
        } else {
            least + self.stride
        }
    }

    /// In flat loops without unpredictable branches, as in `bfs`.
    #[inline(always)]
    fn scan_near(&mut self, threshold: f64) -> Result<()> {
        let NearFar {
            control,
            arcs,
            distances,
            state,
            near,
            upcoming,
            far,
            touched,
            stage,
            ..
        } = self;
        let (state, distances) = (&mut **state, &mut **distances);
        let targets = arcs.all_targets();
        let costs = arcs.costs.unwrap_or_default();
        let mut piles = [touched, upcoming, far];
        for stretch in near.chunks(STRETCH) {
            control.check()?;
            for ((span, from), &node) in stage.spans.iter_mut().zip(&mut stage.from).zip(stretch) {
                *span = arcs.prefetched_span(node as usize);
                *from = distances[node as usize];
                state[node as usize] = IDLE;
            }
            let mut staged = 0;
            let found = piles[0].len();
            for index in 0..stretch.len() {
                let Span { start, end } = stage.spans[index];
                let from = stage.from[index];
                // Whole blocks are copied; what lies past the row's end is overwritten or ignored.
                for arc in (start as usize..end as usize).step_by(BLOCK) {
                    if staged + BLOCK > STAGED {
                        control.check()?;
                        stage.relax(std::mem::take(&mut staged), threshold, distances, state, &mut piles)?;
                    }
                    stage.targets[staged..][..BLOCK].copy_from_slice(&block_at(targets, arc));
                    stage.offers[staged..][..BLOCK].copy_from_slice(&block_at(costs, arc).map(|cost| from + cost));
                    staged += (end as usize - arc).min(BLOCK);
                }
            }
            stage.relax(staged, threshold, distances, state, &mut piles)?;
            // A node is found well before it is scanned, which is time enough to fetch its arcs.
            for &node in &piles[0][found..] {
                let start = arcs.prefetched_span(node as usize).start;
                (0..3).for_each(|line| prefetch(costs, start as usize + 8 * line));
                prefetch(distances, node as usize + 8);
                prefetch(distances, node as usize + 16);
            }
        }
        Ok(())
    }
}
