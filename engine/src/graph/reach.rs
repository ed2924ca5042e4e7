//! Exact reach in a directed graph, from the acyclic graph of its strong components.
//!
//! Components are taken 512 at a time, one to a bit, and the bits flow to their ancestors in
//! topological order. Most graphs have one giant component; whoever reaches it reaches everything
//! below it, so those pairs are added in one step. What remains is usually small, but can be
//! quadratic, so the work is capped.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Component;
use super::csr::{Arcs, Csr};
use super::strong::{self, Strong};
use crate::runtime::{Buffer, Control, LaneWeights, Lanes, Result, WIDE, parallel, vectorized};

/// Every this many batches are tried first, to give up early where the cap will not hold.
const TRIAL_STRIDE: usize = 32;

pub(crate) struct Condensation {
    strong: Strong,
    /// For each strong component, those with an arc into it.
    parents: Csr,
    weights: Buffer<f64>,
    /// For each strong component, `ABOVE` and `BELOW`; the giant has both.
    sides: Buffer<u8>,
}

const ABOVE: u8 = 1;
const BELOW: u8 = 2;

impl Condensation {
    /// With the reach, in an acyclic graph, where each node is a strong component.
    pub const BYTES_PER_NODE: usize = size_of::<Lanes<WIDE>>() + 4 * size_of::<f64>();

    pub fn new(component: &Component) -> Result<Self> {
        let control = component.control;
        let strong = strong::components(control, component.forward)?;
        let parents = parents_of(control, &strong, component.backward)?;
        let mut weights = Buffer::<f64>::zeroed(control, strong.count)?;
        let sizes = strong.sizes(control)?;
        for (node, &group) in strong.of.iter().enumerate() {
            weights[group as usize] += component.weights.of(node);
        }
        let giant = (0..strong.count).max_by_key(|&group| sizes[group]).unwrap_or(0);
        let mut sides = Buffer::<u8>::zeroed(control, strong.count)?;
        sides[giant] = ABOVE | BELOW;
        let arcs = parents.arcs();
        for group in giant..strong.count {
            control.check_at(group)?;
            if sides[group] & ABOVE != 0 {
                arcs.targets(group)
                    .iter()
                    .for_each(|&parent| sides[parent as usize] |= ABOVE);
            }
        }
        for group in (0..giant).rev() {
            control.check_at(group)?;
            if arcs
                .targets(group)
                .iter()
                .any(|&parent| sides[parent as usize] & BELOW != 0)
            {
                sides[group] |= BELOW;
            }
        }
        Ok(Condensation {
            strong,
            parents,
            weights,
            sides,
        })
    }

    /// The node's strong component. Arcs between them lead to lower numbers.
    pub fn group_of(&self, node: usize) -> u32 {
        self.strong.of[node]
    }

    /// Whether the node reaches the largest strong component.
    pub fn reaches_giant(&self, node: usize) -> bool {
        self.sides[self.strong.of[node] as usize] & ABOVE != 0
    }

    /// Whether the largest strong component reaches the node.
    pub fn giant_reaches(&self, node: usize) -> bool {
        self.sides[self.strong.of[node] as usize] & BELOW != 0
    }

    /// The weight that each node reaches, its own included; `None` if finding out would take more
    /// than `passes` passes over the graph.
    pub fn reach(&self, component: &Component, passes: usize) -> Result<Option<Buffer<f64>>> {
        let control = component.control;
        let cap = passes.saturating_mul(component.len() + component.forward.count());
        let side = |below: bool| {
            let groups = (0..self.strong.count as u32).filter(move |&group| {
                self.weights[group as usize] > 0.0 && (self.sides[group as usize] & BELOW != 0) == below
            });
            Buffer::collect(control, groups)
        };
        let below = side(true)?;
        let elsewhere = side(false)?;
        let lanes = 64 * WIDE;
        let batches: Vec<&[u32]> = below.chunks(lanes).chain(elsewhere.chunks(lanes)).collect();
        let affordable = control.budget().free() / 4 / (self.strong.count * Self::BYTES_PER_NODE);
        let threads = rayon::current_num_threads().min(batches.len()).min(affordable).max(1);
        let mut workers = (0..threads)
            .map(|_| Flow::new(control, self))
            .collect::<Result<Vec<_>>>()?;
        let work = AtomicUsize::new(0);
        let trial_cap = if batches.len() < 4 * TRIAL_STRIDE {
            cap
        } else {
            cap / (TRIAL_STRIDE / 2)
        };
        for (trial, cap) in [(true, trial_cap), (false, cap)] {
            parallel::share_out(&mut workers, batches.len(), |flow, index| {
                if index.is_multiple_of(TRIAL_STRIDE) == trial && work.load(Relaxed) <= cap {
                    work.fetch_add(flow.run(control, self, batches[index])?, Relaxed);
                }
                Ok(())
            })?;
            if work.load(Relaxed) > cap {
                return Ok(None);
            }
        }
        let below_giant: f64 = below.iter().map(|&group| self.weights[group as usize]).sum();
        workers.iter_mut().for_each(|flow| flow.masks = Buffer::new(control));
        let reach = Buffer::from_fn(control, component.len(), |node| {
            let flowed: f64 = workers
                .iter()
                .map(|flow| flow.reach[self.strong.of[node] as usize])
                .sum();
            flowed + if self.reaches_giant(node) { below_giant } else { 0.0 }
        });
        reach.map(Some)
    }
}

fn parents_of(control: &Control, strong: &Strong, backward: Arcs) -> Result<Csr> {
    let mut degrees = Buffer::<u32>::zeroed(control, strong.count)?;
    let mut crossing = Buffer::<[u32; 2]>::new(control);
    let mut last_child = Buffer::filled(control, strong.count, u32::MAX)?;
    for (node, &group) in strong.of.iter().enumerate() {
        control.check()?;
        for &source in backward.targets(node) {
            let parent = strong.of[source as usize];
            if parent != group && last_child[parent as usize] != group {
                last_child[parent as usize] = group;
                degrees[group as usize] += 1;
                crossing.push([group, parent])?;
            }
        }
    }
    let mut csr = Csr::with_degrees(control, strong.count, |group| degrees[group], false)?;
    for (index, &[group, parent]) in crossing.iter().enumerate() {
        control.check_at(index)?;
        degrees[group as usize] -= 1;
        csr.targets[(csr.offsets[group as usize] + degrees[group as usize]) as usize] = parent;
    }
    Ok(csr)
}

/// One thread's state for passing bits up to the ancestors.
struct Flow {
    masks: Buffer<Lanes<WIDE>>,
    /// A bit for each component whose mask is not empty.
    waiting: Buffer<u64>,
    reach: Buffer<f64>,
    lane_weights: LaneWeights,
}

impl Flow {
    fn new(control: &Control, dag: &Condensation) -> Result<Self> {
        Ok(Flow {
            masks: Buffer::zeroed(control, dag.strong.count)?,
            waiting: Buffer::zeroed(control, dag.strong.count.div_ceil(64))?,
            reach: Buffer::zeroed(control, dag.strong.count)?,
            lane_weights: LaneWeights::default(),
        })
    }

    /// Credits a batch, all on one side of the giant, to its ancestors. Returns the work it took.
    fn run(&mut self, control: &Control, dag: &Condensation, batch: &[u32]) -> Result<usize> {
        let credited_already = if dag.sides[batch[0] as usize] & BELOW != 0 {
            ABOVE
        } else {
            0
        };
        self.lane_weights
            .set(batch.iter().map(|&group| dag.weights[group as usize]));
        for (lane, &group) in batch.iter().enumerate() {
            if dag.sides[group as usize] & credited_already == 0 {
                self.masks[group as usize].insert(lane);
                self.waiting[group as usize / 64] |= 1 << (group % 64);
            }
        }
        let parents = dag.parents.arcs();
        let first_word = batch[0] as usize / 64;
        let mut work = (self.waiting.len() - first_word) / 8;
        vectorized(
            #[inline(always)]
            || {
                for word in first_word..self.waiting.len() {
                    while self.waiting[word] != 0 {
                        control.check()?;
                        let group = word * 64 + self.waiting[word].trailing_zeros() as usize;
                        self.waiting[word] &= self.waiting[word] - 1;
                        let mask = std::mem::replace(&mut self.masks[group], Lanes::NONE);
                        self.reach[group] += self.lane_weights.sum(mask);
                        work += 1 + parents.degree(group);
                        for &parent in parents.targets(group) {
                            if dag.sides[parent as usize] & credited_already == 0 {
                                self.masks[parent as usize] |= mask;
                                self.waiting[parent as usize / 64] |= 1 << (parent % 64);
                            }
                        }
                    }
                }
                Ok(work)
            },
        )
    }
}
