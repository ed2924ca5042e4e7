//! Exact reach in a directed graph, from the acyclic graph of its strong components.
//!
//! Components are taken 512 at a time, one to a bit, and the bits flow to their ancestors in
//! topological order. Most graphs have one giant component; whoever reaches it reaches everything
//! below it, so those pairs are added in one step. What remains is usually small, but can be
//! quadratic, so the work is capped.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Component;
use super::build::{self, Mapped};
use super::csr::Csr;
use super::scatter::Arc;
use super::strong::{self, Strong};
use crate::base::{Buffer, Control, ITEMS_PER_TASK, LaneWeights, Lanes, Result, WIDE, parallel, scheduler, vectorized};

/// The batches are taken at these strides in turn, to give up early where the cap will not hold.
const STRIDES: [usize; 3] = [256, 16, 1];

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
        let group = |node: u32| strong.of[node as usize];
        let between_groups = Mapped(component.backward, |arc: Arc| Arc {
            from: group(arc.from),
            to: group(arc.to),
            ..arc
        });
        let parents = build::sorted(
            control,
            &between_groups,
            [strong.count(), component.backward.count()],
            None,
        )?;
        let mut weights = Buffer::<f64>::zeroed(control, strong.count())?;
        for (node, &group) in strong.of.iter().enumerate() {
            weights[group as usize] += component.weights.of(node);
        }
        let giant = strong.largest(0..component.len()).unwrap_or(0) as usize;
        let mut sides = Buffer::<u8>::zeroed(control, strong.count())?;
        sides[giant] = ABOVE | BELOW;
        let arcs = parents.arcs();
        for group in giant..strong.count() {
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

    pub fn is_in_giant(&self, node: usize) -> bool {
        self.reaches_giant(node) && self.giant_reaches(node)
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
            let groups = (0..self.strong.count() as u32).filter(move |&group| {
                self.weights[group as usize] > 0.0 && (self.sides[group as usize] & BELOW != 0) == below
            });
            Buffer::collect(control, groups)
        };
        let below = side(true)?;
        let elsewhere = side(false)?;
        let lanes = 64 * WIDE;
        let batches: Vec<&[u32]> = below.chunks(lanes).chain(elsewhere.chunks(lanes)).collect();
        let threads = scheduler::workers(control, batches.len(), self.strong.count() * Self::BYTES_PER_NODE);
        let mut workers = (0..threads)
            .map(|_| Flow::new(control, self))
            .collect::<Result<Vec<_>>>()?;
        let work = AtomicUsize::new(0);
        let turn_of = |batch: usize| {
            STRIDES
                .into_iter()
                .find(|stride| (batch + STRIDES[0] / 2).is_multiple_of(*stride))
        };
        for stride in STRIDES {
            // Batches differ, so a part of them may take twice its share, and any one of them a whole pass.
            let cap = if stride == 1 {
                cap
            } else {
                (cap / stride * 2).max(cap / passes * usize::from(batches.len() < 2 * stride))
            };
            parallel::share_out(&mut workers, batches.len(), |flow, batch| {
                let goes_on = |more: usize| work.fetch_add(more, Relaxed) + more <= cap;
                if turn_of(batch) == Some(stride) && goes_on(0) {
                    flow.run(control, self, batches[batch], &goes_on)
                } else {
                    Ok(())
                }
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
            masks: Buffer::zeroed(control, dag.strong.count())?,
            waiting: Buffer::zeroed(control, dag.strong.count().div_ceil(64))?,
            reach: Buffer::zeroed(control, dag.strong.count())?,
            lane_weights: LaneWeights::default(),
        })
    }

    /// Credits a batch, all on one side of the giant, to its ancestors. It reports its work to `goes_on` now and then.
    fn run(
        &mut self,
        control: &Control,
        dag: &Condensation,
        batch: &[u32],
        goes_on: &dyn Fn(usize) -> bool,
    ) -> Result<()> {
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
                    if work > ITEMS_PER_TASK && !goes_on(std::mem::take(&mut work)) {
                        break;
                    }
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
                goes_on(work);
                Ok(())
            },
        )
    }
}
