//! All shortest paths of some searches, and the flow along them (Brandes 2001).
//!
//! Brandes counts paths while he searches, which ties him to a heap. Here any kernel finds the distances first.
//! The arcs that lie on shortest paths, called *steps*, are then put in order, and the rest is loops over that list.
//! The same loops serve one search, and a *bundle* of searches from neighbouring sources with a lane for each.

mod cycles;
pub(crate) mod hops;
mod order;
mod reached;
mod searches;
mod steps;

pub(crate) use reached::{InLanes, OUTSIDE, Reached, Tie};
pub(crate) use searches::{Items, Searches};

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Control, Result, with_slack};
use crate::kernels::floats::{Floats, Mask};
use steps::{Step, Steps};

/// The lanes in which some step leads to a node, and those in which several do. Being a start counts as one.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Incoming {
    some: Mask,
    several: Mask,
}

pub(crate) struct Paths<'a, F: Floats> {
    tie: Tie,
    /// Whether the last searches' steps had a cycle. The next ones' then mostly have one too.
    had_cycles: bool,
    steps: Steps<'a>,
    incoming: Buffer<Incoming>,
    /// The paths to each node, or their logarithms where a number was too large.
    counts: Buffer<F>,
    are_logarithms: bool,
    flows: Buffer<F>,
    /// The nodes within the current radius.
    within: Buffer<u32>,
}

impl<'a, F: Floats> Paths<'a, F> {
    /// For each node.
    pub const BYTES: usize = Steps::BYTES + size_of::<Incoming>() + 2 * size_of::<F>();

    pub fn new(control: &'a Control, tie: Tie) -> Self {
        Paths {
            tie,
            had_cycles: false,
            steps: Steps::new(control),
            incoming: Buffer::new(control),
            counts: Buffer::new(control),
            are_logarithms: false,
            flows: Buffer::new(control),
            within: Buffer::new(control),
        }
    }

    /// Finds the steps, and puts them in order.
    #[inline(always)]
    pub fn find(&mut self, reached: Reached<F>) -> Result<()> {
        let len = reached.distances.len();
        self.incoming.resize(len)?;
        self.counts.resize(len)?;
        self.flows.resize(len)?;
        self.steps.find(reached, self.tie)?;
        if self.had_cycles || !self.steps.order(reached)? {
            self.had_cycles = self.steps.break_cycles(reached, self.tie)?;
            let is_ordered = self.steps.order(reached)?;
            debug_assert!(is_ordered);
        }
        Ok(())
    }

    /// Keeps only the paths that are also shortest by a second length, and writes that to `lengths`.
    #[inline(always)]
    pub fn keep_shortest(&mut self, reached: Reached<F>, length: impl Fn(usize, usize) -> f64, lengths: &mut [F]) {
        begin(reached, lengths, f64::INFINITY, 0.0);
        for step in &*self.steps.ordered {
            let (from, to) = (step.from as usize, step.to as usize);
            let offer = lengths[from]
                .plus(F::all(length(from, to)))
                .only(step.lanes, f64::INFINITY);
            // Without the needless `abs` this would become a masked store, which the next step has to wait for.
            lengths[to] = offer.zip(lengths[to].map(f64::abs), |a, b| if a < b { a } else { b });
        }
        self.find_incoming(reached);
        self.steps.retain(
            #[inline(always)]
            |Step { from, to, lanes, .. }| {
                if self.incoming[to as usize].several & lanes == 0 {
                    return lanes;
                }
                let offer = lengths[from as usize].plus(F::all(length(from as usize, to as usize)));
                offer.lanes_where(lengths[to as usize], |offer, least| offer <= with_slack(least))
            },
        );
    }

    /// Counts the paths, which must come before any flow.
    #[inline(always)]
    pub fn count(&mut self, reached: Reached<F>) -> Result<()> {
        self.steps.control.check()?;
        if F::LANES > 1 {
            self.find_incoming(reached);
        }
        // Across a grid of 520 by 520 nodes there are more paths than a float can count.
        self.are_logarithms = !self.count_with(reached, [0.0, 1.0], |a, b| a + b);
        if self.are_logarithms {
            self.count_logarithms(reached);
        }
        self.steps.control.check()
    }

    fn find_incoming(&mut self, reached: Reached<F>) {
        let incoming = &mut *self.incoming;
        for &node in reached.nodes {
            incoming[node as usize] = Incoming::zeroed();
        }
        for start in reached.starts {
            incoming[start.node as usize].some |= start.lanes;
        }
        for step in &*self.steps.ordered {
            let incoming = &mut incoming[step.to as usize];
            incoming.several |= incoming.some & step.lanes;
            incoming.some |= step.lanes;
        }
    }

    #[cold]
    fn count_logarithms(&mut self, reached: Reached<F>) {
        // Two counts of 0 have infinite logarithms, whose difference is not a number. `max(0.0)` drops that.
        let add = |a: f64, b: f64| a.max(b) + (-(a - b).abs()).exp().max(0.0).ln_1p();
        self.count_with(reached, [f64::NEG_INFINITY, 0.0], add);
    }

    /// Returns false if a count is infinite.
    #[inline(always)]
    fn count_with(&mut self, reached: Reached<F>, [zero, one]: [f64; 2], add: impl Fn(f64, f64) -> f64) -> bool {
        let counts = &mut *self.counts;
        begin(reached, counts, zero, one);
        let mut most = F::all(zero);
        for step in &*self.steps.ordered {
            let count = counts[step.to as usize].zip(counts[step.from as usize].only(step.lanes, zero), &add);
            counts[step.to as usize] = count;
            most = most.zip(count, |most, count| if most > count { most } else { count });
        }
        most.values().iter().all(|&most| most < f64::INFINITY)
    }

    /// The number of paths to one node over the number to another.
    #[inline(always)]
    pub fn ratio(&self, node: usize, other: usize) -> F {
        ratio(self.counts[node], self.counts[other], self.are_logarithms)
    }

    /// Drops the steps to the nodes beyond a smaller radius. The paths to the others stay within it.
    #[inline(always)]
    fn narrow(&mut self, reached: Reached<F>, radius: f64) {
        self.steps.retain(
            #[inline(always)]
            |step| reached.distances[step.to as usize].lanes_within(radius),
        );
    }

    /// Sends each node its `demand`, shared evenly among its paths. Returns what passes each reached node on its
    /// way to others, which is nothing at the starts.
    #[inline(always)]
    pub fn flows(&mut self, reached: Reached<F>, demand: impl Fn(usize) -> F) -> &[F] {
        self.flows_by_steps(reached, demand, |_, _| {})
    }

    /// This also shows `visit` each step with its flow.
    #[inline(always)]
    fn flows_by_steps(
        &mut self,
        reached: Reached<F>,
        demand: impl Fn(usize) -> F,
        mut visit: impl FnMut(Step, F),
    ) -> &[F] {
        let (flows, counts, incoming) = (&mut *self.flows, &*self.counts, &*self.incoming);
        begin(reached, flows, 0.0, 0.0);
        for step in self.steps.ordered.iter().rev() {
            let (from, to) = (step.from as usize, step.to as usize);
            let mut flow = demand(to).plus(flows[to]);
            // A step that is the only way in carries all of it, and dividing a whole bundle is slow.
            if F::LANES == 1 || incoming[to].several & step.lanes != 0 {
                flow = flow.times(ratio(counts[from], counts[to], self.are_logarithms));
            }
            flow = flow.only(step.lanes, 0.0);
            flows[from] = flows[from].plus(flow);
            visit(*step, flow);
        }
        for start in reached.starts {
            flows[start.node as usize] = flows[start.node as usize].with(start.lanes, 0.0);
        }
        flows
    }

    /// Shows `visit` the number of each of the ascending radii, from the last to the first, with the paths and the nodes that
    /// lie within it. The searches must have ended at the last radius.
    #[inline(always)]
    pub fn each_radius(
        &mut self,
        reached: Reached<F>,
        radii: &[f64],
        mut visit: impl FnMut(usize, &mut Self, Reached<F>) -> Result<()>,
    ) -> Result<()> {
        let mut within = std::mem::replace(&mut self.within, Buffer::new(self.steps.control));
        within.clear();
        within.extend_from_slice(reached.nodes)?;
        for (index, &radius) in radii.iter().enumerate().rev() {
            self.steps.control.check()?;
            if index + 1 < radii.len() {
                within.retain(
                    #[inline(always)]
                    |&node| reached.distances[node as usize].lanes_within(radius) != 0,
                );
                self.narrow(reached, radius);
            }
            let reached = Reached {
                nodes: &within,
                ..reached
            };
            visit(index, self, reached)?;
        }
        self.within = within;
        Ok(())
    }
}

/// The counted paths of one search or of a bundle, within a radius.
pub(crate) struct Counted<'a, 'b, F: Floats> {
    pub paths: &'b mut Paths<'a, F>,
    pub reached: Reached<'b, F>,
    pub radius: f64,
}

impl<F: Floats> Searches for Counted<'_, '_, F> {
    type Floats = F;

    #[inline(always)]
    fn sources(&self) -> impl Iterator<Item = usize> {
        self.reached
            .starts
            .iter()
            .map(|start| self.reached.position(start.node as usize))
    }

    #[inline(always)]
    fn each_reached(&self, mut visit: impl FnMut(usize, F)) {
        for node in self.reached.nodes.iter().map(|&node| node as usize) {
            visit(
                self.reached.position(node),
                self.reached.distances[node].map(|distance| f64::from(distance <= self.radius)),
            );
        }
    }

    #[inline(always)]
    fn send(&mut self, items: Items, demand: impl Fn(usize, F) -> F, mut visit: impl FnMut(usize, F, F)) -> Result<()> {
        let (reached, distances) = (self.reached, self.reached.distances);
        let demand = inlined(
            #[inline(always)]
            |node| demand(reached.position(node), distances[node]),
        );
        if items == Items::Arcs {
            self.paths.flows_by_steps(
                reached,
                demand,
                #[inline(always)]
                |step, flow| {
                    let arc = reached
                        .arc_numbers
                        .map_or(step.arc, |numbers| numbers[step.arc as usize]);
                    visit(
                        arc as usize,
                        distances[step.from as usize].zip(distances[step.to as usize], |a, b| 0.5 * (a + b)),
                        flow,
                    );
                },
            );
        } else {
            let flows = self.paths.flows(reached, demand);
            for node in reached.nodes.iter().map(|&node| node as usize) {
                visit(reached.position(node), distances[node], flows[node]);
            }
        }
        Ok(())
    }
}

/// Only a closure that is an argument can be marked for inlining.
#[inline(always)]
fn inlined<T, C: Fn(usize) -> T>(closure: C) -> C {
    closure
}

/// Gives the reached nodes one value, and another in the lanes that start there.
#[inline(always)]
fn begin<F: Floats>(reached: Reached<F>, values: &mut [F], elsewhere: f64, at_start: f64) {
    for &node in reached.nodes {
        values[node as usize] = F::all(elsewhere);
    }
    for start in reached.starts {
        values[start.node as usize] = values[start.node as usize].with(start.lanes, at_start);
    }
}

#[inline(always)]
fn ratio<F: Floats>(count: F, other: F, are_logarithms: bool) -> F {
    match are_logarithms {
        true => exp(count.zip(other, |a, b| a - b)),
        false => count.zip(other, |a, b| a / b),
    }
}

#[cold]
fn exp<F: Floats>(powers: F) -> F {
    powers.map(f64::exp)
}
