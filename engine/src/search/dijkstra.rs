//! Shortest paths with costs, one search at a time, by the near-far method (Davidson et al. 2014).
//!
//! A heap spends most of its time ordering nodes whose order does not matter. Here waiting nodes
//! sit in an unsorted far pile; those below a moving threshold enter a plain queue, and a node
//! whose distance still improves is simply scanned again. The distances are exactly Dijkstra's.
//! Costs that would cause too many repeated scans are detected, and left to a heap.

use super::stage::{BLOCK, FAR, IDLE, NEAR, STAGED, STRETCH, Stage, block_at};
use crate::graph::{Arcs, Span};
use crate::runtime::{Buffer, Control, Heap, Result, prefetch, vectorized};

/// The values that stand for all costs, or for all keys of a pile. More of them place the threshold
/// no better, and take time in every round.
const SAMPLE: usize = 16;
/// The threshold moves by this many median costs, over the mean degree. A longer stride makes fewer rounds,
/// and scans more nodes twice.
const STRIDE: f64 = 16.0;

pub(crate) struct Dijkstra {
    state: Buffer<u8>,
    near: Buffer<u32>,
    upcoming: Buffer<u32>,
    far: Buffer<u32>,
    touched: Buffer<u32>,
    /// How far the threshold moves at least.
    stride: f64,
    stage: Box<Stage>,
}

impl Dijkstra {
    pub fn new(control: &Control, arcs: Arcs) -> Result<Self> {
        let costs = arcs.all_costs();
        let mut sample: Vec<f64> = costs.iter().step_by(costs.len() / (4 * SAMPLE) + 1).copied().collect();
        sample.sort_unstable_by(f64::total_cmp);
        // The more arcs a node has, the likelier one of them undercuts a path of a given length.
        let median = sample.get(sample.len() / 2).copied().unwrap_or(0.0);
        let stride = median * STRIDE * arcs.len() as f64 / costs.len().max(arcs.len()) as f64;
        Ok(Dijkstra {
            state: Buffer::zeroed(control, arcs.len())?,
            near: Buffer::new(control),
            upcoming: Buffer::new(control),
            far: Buffer::new(control),
            touched: Buffer::new(control),
            stride: stride.max(sample.first().copied().unwrap_or(0.0)),
            stage: bytemuck::zeroed_box(),
        })
    }

    /// Writes the distances from the nearest source into the infinite entries of `distances`, and returns
    /// the nodes written to. Entries of 0 or less act as walls, and those beyond `radius` may be too large.
    pub fn run(
        &mut self,
        control: &Control,
        arcs: Arcs,
        sources: &[u32],
        radius: f64,
        distances: &mut [f64],
    ) -> Result<&[u32]> {
        if !self.try_run(control, arcs, sources, radius, distances)? {
            self.touched
                .iter()
                .for_each(|&node| distances[node as usize] = f64::INFINITY);
            self.touched.clear();
            let mut heap = Heap::new(control);
            for &source in sources {
                distances[source as usize] = 0.0;
                self.touched.push(source)?;
                heap.push(0.0, source)?;
            }
            let extend = |from: f64, cost: f64| {
                if from + cost <= radius {
                    from + cost
                } else {
                    f64::INFINITY
                }
            };
            drain(control, arcs, &mut heap, extend, distances, |node| {
                self.touched.push(node)
            })?;
        }
        Ok(&self.touched)
    }

    /// Returns false, with the search unfinished, if it scanned nodes too often.
    fn try_run(
        &mut self,
        control: &Control,
        arcs: Arcs,
        sources: &[u32],
        radius: f64,
        distances: &mut [f64],
    ) -> Result<bool> {
        self.touched.clear();
        for &source in sources {
            distances[source as usize] = 0.0;
            if std::mem::replace(&mut self.state[source as usize], FAR) == IDLE {
                self.touched.push(source)?;
                self.far.push(source)?;
            }
        }
        let finished = vectorized(
            #[inline(always)]
            || self.empty_piles(control, arcs, radius, distances),
        )?;
        for pile in [&mut self.near, &mut self.far] {
            pile.iter().for_each(|&node| self.state[node as usize] = IDLE);
            pile.clear();
        }
        Ok(finished)
    }

    #[inline(always)]
    fn empty_piles(&mut self, control: &Control, arcs: Arcs, radius: f64, distances: &mut [f64]) -> Result<bool> {
        let mut scans = 0;
        let mut threshold = -1.0;
        while !self.far.is_empty() && threshold < radius {
            threshold = self.next_threshold(distances).min(radius);
            let mut kept = 0;
            for index in 0..self.far.len() {
                let node = self.far[index];
                if self.state[node as usize] != FAR {
                    continue;
                }
                if distances[node as usize] <= threshold {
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
                if scans > control.tuning().most_scans * (self.touched.len() + STRETCH) {
                    return Ok(false);
                }
                self.scan_near(control, arcs, threshold, distances)?;
                self.near.clear();
                std::mem::swap(&mut self.near, &mut self.upcoming);
            }
        }
        Ok(true)
    }

    /// One stride beyond the nearest waiting node, or further if that moves too little of the pile.
    #[inline(always)]
    fn next_threshold(&self, distances: &[f64]) -> f64 {
        let mut least = f64::INFINITY;
        let mut second = f64::INFINITY;
        for &node in self.far.iter().step_by(self.far.len().div_ceil(SAMPLE)) {
            let key = distances[node as usize];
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
    fn scan_near(&mut self, control: &Control, arcs: Arcs, threshold: f64, distances: &mut [f64]) -> Result<()> {
        let Dijkstra {
            state,
            near,
            upcoming,
            far,
            touched,
            stage,
            ..
        } = self;
        let state = &mut **state;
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

/// The textbook's search, from the nodes in `heap`. It tells `meet` of each new node.
/// `extend` gives the length of a path with one more arc, or infinity if that does not count.
pub(super) fn drain(
    control: &Control,
    arcs: Arcs,
    heap: &mut Heap,
    extend: impl Fn(f64, f64) -> f64,
    distances: &mut [f64],
    mut meet: impl FnMut(u32) -> Result<()>,
) -> Result<()> {
    while let Some((from, node)) = heap.pop() {
        control.check()?;
        if from > distances[node as usize] {
            continue;
        }
        for (target, cost) in arcs.with_costs(node as usize) {
            let offer = extend(from, cost);
            let known = distances[target as usize];
            if offer < known {
                if known == f64::INFINITY {
                    meet(target)?;
                }
                distances[target as usize] = offer;
                heap.push(offer, target)?;
            }
        }
    }
    Ok(())
}
