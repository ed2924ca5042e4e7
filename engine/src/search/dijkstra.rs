//! Shortest paths with costs, from one source or from `L` nearby ones in vector lanes.
//!
//! A heap spends most of its time ordering nodes whose order does not matter. Here waiting nodes
//! sit in an unsorted far pile; those below a moving threshold enter a plain queue, and a node
//! whose distance still improves is simply scanned again. The distances are exactly Dijkstra's.
//! Costs that would cause too many repeated scans are detected, and left to a heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::stage::{BLOCK, FAR, IDLE, NEAR, STAGED, STRETCH, Stage, block_at};
use crate::graph::Arcs;
use crate::runtime::{Buffer, Control, Error, Result, prefetch, vectorized};

const COST_LINES: usize = 3;
const SAMPLED_COSTS: usize = 63;
const SAMPLED_KEYS: usize = 16;
/// Scans for each node and lane at which the piles give up.
const MAX_SCANS: usize = 4;

pub(crate) struct Dijkstra<const L: usize> {
    state: Buffer<u8>,
    near: Buffer<u32>,
    upcoming: Buffer<u32>,
    far: Buffer<u32>,
    touched: Buffer<u32>,
    /// How far the threshold moves at least.
    stride: f64,
    stage: Box<Stage>,
}

/// What orders a node: its distance from the nearest of the sources.
#[inline(always)]
fn key<const L: usize>(distances: &[f64; L]) -> f64 {
    // Distances are never negative, so their bits order as they do, and integers reduce faster.
    f64::from_bits(distances.iter().fold(u64::MAX, |least, distance| least.min(distance.to_bits())))
}

impl<const L: usize> Dijkstra<L> {
    pub fn new(control: &Control, arcs: Arcs) -> Result<Self> {
        let costs = arcs.all_costs();
        let mut sample: Vec<f64> = costs.iter().step_by(costs.len() / SAMPLED_COSTS + 1).copied().collect();
        sample.sort_unstable_by(f64::total_cmp);
        // The more arcs a node has, the likelier one of them undercuts a path of a given length.
        let median = sample.get(sample.len() / 2).copied().unwrap_or(0.0);
        let stride = median * 16.0 * arcs.len() as f64 / costs.len().max(arcs.len()) as f64;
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

    /// The nodes that the last search wrote to.
    pub fn touched(&self) -> &[u32] {
        &self.touched
    }

    pub fn reset(&mut self, distances: &mut [[f64; L]]) {
        self.touched.iter().for_each(|&node| distances[node as usize] = [f64::INFINITY; L]);
        self.touched.clear();
    }

    /// Searches with source `i` in lane `i % L`, writing into the infinite entries of `distances`;
    /// entries of 0 act as walls. Entries beyond `radius` may be too large. Returns false, with
    /// the search unfinished, if it scanned nodes too often.
    pub fn try_run(
        &mut self,
        control: &Control,
        arcs: Arcs,
        sources: &[u32],
        radius: f64,
        distances: &mut [[f64; L]],
    ) -> Result<bool> {
        self.touched.clear();
        for (index, &source) in sources.iter().enumerate() {
            distances[source as usize][index % L] = 0.0;
            if std::mem::replace(&mut self.state[source as usize], FAR) == IDLE {
                self.touched.push(source)?;
                self.far.push(source)?;
            }
        }
        let finished = vectorized(
            #[inline(always)]
            || self.drain(control, arcs, radius, distances),
        )?;
        for pile in [&mut self.near, &mut self.far] {
            pile.iter().for_each(|&node| self.state[node as usize] = IDLE);
            pile.clear();
        }
        Ok(finished)
    }

    #[inline(always)]
    fn drain(&mut self, control: &Control, arcs: Arcs, radius: f64, distances: &mut [[f64; L]]) -> Result<bool> {
        let (mut scans, mut threshold) = (0, 0.0);
        while !self.far.is_empty() && threshold < radius {
            threshold = self.next_threshold(distances).min(radius);
            let mut kept = 0;
            for index in 0..self.far.len() {
                let node = self.far[index];
                if self.state[node as usize] != FAR {
                    continue;
                }
                if key(&distances[node as usize]) <= threshold {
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
                if scans > (MAX_SCANS + L / 2) * self.touched.len() + 256 {
                    return Ok(false);
                }
                if L == 1 {
                    self.scan_near_in_stages(control, arcs, threshold, distances.as_flattened_mut())?;
                } else {
                    self.scan_near(control, arcs, threshold, distances)?;
                }
                self.near.clear();
                std::mem::swap(&mut self.near, &mut self.upcoming);
            }
        }
        Ok(true)
    }

    /// One stride beyond the nearest waiting node, or further if that moves too little of the pile.
    #[inline(always)]
    fn next_threshold(&self, distances: &[[f64; L]]) -> f64 {
        let (mut least, mut second) = (f64::INFINITY, f64::INFINITY);
        for &node in self.far.iter().step_by(self.far.len().div_ceil(SAMPLED_KEYS)) {
            let key = key(&distances[node as usize]);
            (least, second) = (least.min(key), second.min(least.max(key)));
        }
        if self.far.len() > 4 * SAMPLED_KEYS { second.max(least + self.stride) } else { least + self.stride }
    }

    #[inline(always)]
    fn scan_near(&mut self, control: &Control, arcs: Arcs, threshold: f64, distances: &mut [[f64; L]]) -> Result<()> {
        let state = &mut *self.state;
        for (index, &node) in self.near.iter().enumerate() {
            control.check()?;
            arcs.prefetch_along(&self.near[index..]);
            state[node as usize] = IDLE;
            let from = distances[node as usize];
            for (&target, &cost) in arcs.targets(node as usize).iter().zip(arcs.costs(node as usize)) {
                let known = distances[target as usize];
                if !(0..L).fold(false, |any, lane| any | (from[lane] + cost < known[lane])) {
                    continue;
                }
                let mut improved = known;
                for lane in 0..L {
                    let offered = from[lane] + cost;
                    improved[lane] = if offered < known[lane] { offered } else { known[lane] };
                }
                distances[target as usize] = improved;
                if known.iter().fold(true, |all, &distance| all & (distance == f64::INFINITY)) {
                    self.touched.push(target)?;
                }
                let state = &mut state[target as usize];
                if improved.iter().fold(false, |any, &distance| any | (distance <= threshold)) {
                    if std::mem::replace(state, NEAR) != NEAR {
                        self.upcoming.push(target)?;
                    }
                } else if std::mem::replace(state, FAR) == IDLE {
                    self.far.push(target)?;
                }
            }
        }
        Ok(())
    }

    /// The same for one lane, in flat loops without unpredictable branches, as in `bfs`.
    #[inline(always)]
    fn scan_near_in_stages(
        &mut self,
        control: &Control,
        arcs: Arcs,
        threshold: f64,
        distances: &mut [f64],
    ) -> Result<()> {
        let Dijkstra { state, near, upcoming, far, touched, stage, .. } = self;
        let (state, targets, costs) = (&mut **state, arcs.all_targets(), arcs.costs.unwrap_or_default());
        let (codes, values) = arcs.palette.map(|palette| (&*palette.codes, &*palette.values)).unzip();
        let mut piles = [touched, upcoming, far];
        for stretch in near.chunks(STRETCH) {
            control.check()?;
            for ((span, from), &node) in stage.spans.iter_mut().zip(&mut stage.from).zip(stretch) {
                (*span, *from) = (arcs.prefetched_span(node as usize), distances[node as usize]);
                state[node as usize] = IDLE;
            }
            let (mut staged, found) = (0, piles[0].len());
            for index in 0..stretch.len() {
                let ([start, end], from) = (stage.spans[index], stage.from[index]);
                // Whole blocks are copied; what lies past the row's end is overwritten or ignored.
                for arc in (start as usize..end as usize).step_by(BLOCK) {
                    if staged + BLOCK > STAGED {
                        control.check()?;
                        stage.relax(std::mem::take(&mut staged), values, threshold, distances, state, &mut piles)?;
                    }
                    stage.targets[staged..][..BLOCK].copy_from_slice(&block_at(targets, arc));
                    if let Some(codes) = codes {
                        stage.codes[staged..][..BLOCK].copy_from_slice(&block_at(codes, arc));
                        stage.offers[staged..][..BLOCK].fill(from);
                    } else {
                        stage.offers[staged..][..BLOCK].copy_from_slice(&block_at(costs, arc).map(|cost| from + cost));
                    }
                    staged += (end as usize - arc).min(BLOCK);
                }
            }
            stage.relax(staged, values, threshold, distances, state, &mut piles)?;
            // A node is found well before it is scanned, which is time enough to fetch its arcs.
            for &node in &piles[0][found..] {
                let [start, _] = arcs.prefetched_span(node as usize);
                match codes {
                    Some(codes) => (0..2).for_each(|line| prefetch(codes, start as usize + 32 * line)),
                    None => (0..COST_LINES).for_each(|line| prefetch(costs, start as usize + 8 * line)),
                }
                prefetch(distances, node as usize + 8);
                prefetch(distances, node as usize + 16);
            }
        }
        Ok(())
    }
}

impl Dijkstra<1> {
    /// [`Dijkstra::try_run`] from the nearest of the sources, always to the end.
    pub fn run(
        &mut self,
        control: &Control,
        arcs: Arcs,
        sources: &[u32],
        radius: f64,
        distances: &mut [f64],
    ) -> Result<()> {
        if !self.try_run(control, arcs, sources, radius, distances.as_chunks_mut().0)? {
            self.reset(distances.as_chunks_mut().0);
            self.run_with_heap(control, arcs, sources, radius, distances)?;
        }
        Ok(())
    }

    fn run_with_heap(
        &mut self,
        control: &Control,
        arcs: Arcs,
        sources: &[u32],
        radius: f64,
        distances: &mut [f64],
    ) -> Result<()> {
        let mut heap = BinaryHeap::<Reverse<(u64, u32)>>::new();
        let mut charge = control.empty_charge();
        let mut offer = |heap: &mut BinaryHeap<_>, distances: &mut [f64], node: u32, distance: f64| {
            if heap.len() == heap.capacity() {
                let bytes = (2 * heap.len() + 64) * size_of::<(u64, u32)>();
                charge.resize(bytes)?;
                heap.try_reserve_exact(heap.len() + 64).map_err(|_| Error::OutOfMemory { bytes })?;
            }
            if distances[node as usize] == f64::INFINITY {
                self.touched.push(node)?;
            }
            distances[node as usize] = distance;
            heap.push(Reverse((distance.to_bits(), node)));
            Ok(())
        };
        sources.iter().try_for_each(|&source| offer(&mut heap, distances, source, 0.0))?;
        while let Some(Reverse((bits, node))) = heap.pop() {
            control.check()?;
            let from = f64::from_bits(bits);
            if from > distances[node as usize] {
                continue;
            }
            for (&target, &cost) in arcs.targets(node as usize).iter().zip(arcs.costs(node as usize)) {
                if from + cost < distances[target as usize] && from + cost <= radius {
                    offer(&mut heap, distances, target, from + cost)?;
                }
            }
        }
        Ok(())
    }
}
