//! Bounds on the eccentricities of a component's nodes, which close in round by round.
//!
//! A node is at least as eccentric as its distance to any other, so a few remote nodes give most nodes their true
//! value as a lower bound. It is at most as eccentric as a neighbour plus the arc to it. Where that could meet the
//! lower bound, the neighbour is its *parent*. A search from a node without a parent, a *root*, thus settles all
//! its descendants, or else finds a new remote node (Dragan, Habib and Viennot 2018).

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use crate::base::{ABSENT, Buffer, Groups, OCTET, Octet, Result, TIE, flat, sort_by};
use crate::graph::dijkstra::{Label, Tentative, dijkstra};
use crate::graph::strong::{self, Strong};
use crate::graph::{Component, Weights};
use crate::plan::Plan;
use crate::sampling::random::Lowest;
use crate::search::metric::Metric;
use crate::search::sums;
use crate::search::sums::{Accumulator, Length, if_weighted};

/// Each round may search this many times as many nodes as the last. Slower growth wastes fewer searches,
/// and passes over the graph more often.
const GROWTH: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Bound {
    pub lower: f64,
    pub upper: f64,
}

pub(super) fn exceeds(value: f64, limit: f64) -> bool {
    value > limit * (1.0 + TIE)
}

impl Bound {
    pub fn is_open(self) -> bool {
        exceeds(self.upper, self.lower)
    }
}

pub(super) struct Bounds<'a> {
    pub plan: Plan<'a>,
    pub of: &'a mut [Bound],
    /// These are the strong components and their nodes, unless all nodes reach each other.
    strong: Option<(Strong, Groups)>,
    round_size: usize,
}

impl<'a> Bounds<'a> {
    pub fn new(component: &Component<'a>, searches: usize, of: &'a mut [Bound]) -> Result<Self> {
        let control = component.control;
        of.fill(Bound {
            lower: 0.0,
            upper: f64::INFINITY,
        });
        let strong = (!component.is_undirected()).then(|| {
            let strong = strong::components(control, component.forward)?;
            let members = Groups::new(
                control,
                strong.count(),
                (0..).zip(strong.of.iter().map(|&group| group as usize)),
            )?;
            Ok((strong, members))
        });
        Ok(Bounds {
            plan: Plan::new(component, searches)?,
            of,
            strong: strong.transpose()?,
            round_size: OCTET,
        })
    }

    /// Runs a round for the sake of the open nodes that are wanted. It returns false if there are none.
    pub fn tighten(&mut self, is_wanted: impl Fn(usize, Bound) -> bool + Sync) -> Result<bool> {
        let pivots = self.pivots(is_wanted)?;
        if pivots.is_empty() {
            return Ok(false);
        }
        let found = by_sweep(&self.plan, &pivots)?;
        // A *surprise* is a pivot that is more eccentric than its lower bound, so it leads to a new remote node.
        // Finding that node and searching from it takes several times as long as a pivot does, so only some are
        // followed.
        let most = (self.round_size / (OCTET * OCTET)).max(OCTET * OCTET);
        let surprises = pivots
            .iter()
            .zip(&*found)
            .filter(|&(&node, &value)| exceeds(value, self.of[node as usize].lower));
        let (surprises, values): (Vec<u32>, Vec<f64>) = surprises.take(most).unzip();
        self.raise_lower(&farthest(&self.plan, &surprises, &values)?)?;
        for (&node, &value) in pivots.iter().zip(&*found) {
            self.of[node as usize] = Bound {
                lower: value,
                upper: value,
            };
        }
        self.spread_upper(&pivots)?;
        self.round_size = self.round_size.saturating_mul(GROWTH);
        Ok(true)
    }

    fn are_mutual(&self, node: usize, other: usize) -> bool {
        self.strong
            .as_ref()
            .is_none_or(|(strong, _)| strong.of[node] == strong.of[other])
    }

    fn is_on_no_cycle(&self, node: usize) -> bool {
        self.strong
            .as_ref()
            .is_some_and(|(strong, _)| strong.size_at(node) == 1)
    }

    /// An open neighbour whose value would help to settle the node, if the lower bounds are true.
    fn parent(&self, node: usize) -> u32 {
        let lower = |node: u32| self.of[node as usize].lower;
        let own = lower(node as u32);
        let is_tight = |&(other, cost): &(u32, f64)| !exceeds(lower(other) + cost, own);
        let arcs = || self.plan.forward.with_costs(node);
        let mut open = arcs().filter(|&(other, _)| self.of[other as usize].is_open());
        let parent = if self.is_on_no_cycle(node) {
            open.next().filter(|_| arcs().all(|arc| is_tight(&arc)))
        } else {
            // The order keeps arcs of zero cost from making two nodes each other's parent.
            let is_before = |other: u32| (lower(other), other) < (own, node as u32);
            open.filter(|arc| is_tight(arc) && is_before(arc.0) && self.are_mutual(node, arc.0 as usize))
                .max_by_key(|&(other, _)| self.plan.forward.degree(other as usize))
        };
        parent.map_or(ABSENT, |(other, _)| other)
    }

    /// The nodes to search from in this round: the roots with the most wanted descendants, and among equals those of
    /// the highest degree.
    fn pivots(&self, is_wanted: impl Fn(usize, Bound) -> bool + Sync) -> Result<Buffer<u32>> {
        let control = self.plan.control;
        let is_wanted = |node: usize| self.of[node].is_open() && is_wanted(node, self.of[node]);
        let wanted = || (0..self.of.len()).filter(|&node| is_wanted(node));
        let mut parents = Buffer::in_parallel(control, self.of.len(), |node| {
            if self.of[node].is_open() {
                self.parent(node)
            } else {
                ABSENT
            }
        })?;
        let mut descendants = Buffer::<u32>::zeroed(control, self.of.len())?;
        for node in wanted() {
            control.check_at(node)?;
            descendants[root(&mut parents, node)] += 1;
        }
        let key = |node: usize| {
            let merit = u64::from(descendants[node]) << u8::BITS | u64::from(self.plan.backward.degree_class(node));
            !(merit << 24 | u64::from(self.plan.keys[node] >> u8::BITS))
        };
        let roots = || (0..self.of.len()).filter(|&node| descendants[node] > 0);
        // Where each round finds only a few new roots, other nodes fill it up, so that the rounds stay few.
        let count = roots()
            .count()
            .max(self.round_size / (GROWTH * GROWTH))
            .min(self.round_size);
        let mut best = Lowest::new(control, count.min(self.of.len()));
        for node in roots().chain(wanted().filter(|&node| descendants[node] == 0)) {
            best.offer(key(node), node as u32)?;
        }
        best.finish(control)
    }

    fn raise_lower(&mut self, remote: &[u32]) -> Result<()> {
        let towards = self.plan.reversed();
        for remote in remote.chunks(sources_at_once(&towards)?) {
            towards.table(remote)?.fold(
                self.of,
                #[inline(always)]
                |bound, _, row| {
                    let longest = row.iter().fold(Octet::ZERO, |longest, &distances| {
                        longest.max(distances.where_finite(distances))
                    });
                    bound.lower = bound.lower.max(longest.greatest());
                },
            )?;
        }
        Ok(())
    }

    fn spread_upper(&mut self, pivots: &[u32]) -> Result<()> {
        let control = self.plan.control;
        let starts = Buffer::from_fn(control, pivots.len(), |at| {
            Label::at(pivots[at], self.of[pivots[at] as usize].upper)
        })?;
        // A neighbour that cannot be reached in return may reach more than this node does.
        let is_mutual = |a: u32, b: u32| {
            self.strong
                .as_ref()
                .is_none_or(|(strong, _)| strong.of[a as usize] == strong.of[b as usize])
        };
        let extend = |from: Label, to, cost| {
            if is_mutual(from.node, to) {
                from.distance + cost
            } else {
                f64::INFINITY
            }
        };
        dijkstra(
            control,
            self.plan.backward,
            self.of,
            starts.iter().copied(),
            extend,
            |_, _| Ok(true),
        )?;
        // Such a node is bounded by all its neighbours together, if it lies on no cycle.
        for (step, &node) in self.strong.iter().flat_map(|(_, members)| &*members.items).enumerate() {
            control.check_at(step)?;
            if self.is_on_no_cycle(node as usize) {
                let arcs = self.plan.forward.with_costs(node as usize);
                let upper = arcs
                    .map(|(other, cost)| self.of[other as usize].upper + cost)
                    .fold(0.0, f64::max);
                self.of[node as usize].upper = self.of[node as usize].upper.min(upper);
            }
        }
        Ok(())
    }
}

/// A batch, or less where its block would take too much memory.
fn sources_at_once(plan: &Plan) -> Result<usize> {
    Ok(plan.batch().min(plan.block_size(plan.batch(), 2)?))
}

/// The walk halves the path on the way, so that later calls are quick.
fn root(parents: &mut [u32], mut node: usize) -> usize {
    while parents[node] != ABSENT {
        let parent = parents[node] as usize;
        if parents[parent] != ABSENT {
            parents[node] = parents[parent];
        }
        node = parents[node] as usize;
    }
    node
}

/// The distinct nodes that are farthest from these, whose eccentricities are known. Of several, the first counts.
pub(super) fn farthest(plan: &Plan, nodes: &[u32], eccentricities: &[f64]) -> Result<Buffer<u32>> {
    let mut found = Buffer::new(plan.control);
    let at_once = sources_at_once(plan)?;
    for (nodes, eccentricities) in nodes.chunks(at_once).zip(eccentricities.chunks(at_once)) {
        let firsts: Vec<_> = nodes.iter().map(|_| AtomicU32::new(u32::MAX)).collect();
        plan.table(nodes)?.fold(&mut vec![(); plan.len()], |_, node, row| {
            for ((&distance, &eccentricity), first) in flat(row).iter().zip(eccentricities).zip(&firsts) {
                if !exceeds(eccentricity, distance) && distance.is_finite() && (node as u32) < first.load(Relaxed) {
                    first.fetch_min(node as u32, Relaxed);
                }
            }
        })?;
        for first in firsts
            .into_iter()
            .map(AtomicU32::into_inner)
            .filter(|&first| first != u32::MAX)
        {
            found.push(first)?;
        }
    }
    sort_by(plan.control, &mut found, Ord::cmp)?;
    found.dedup();
    Ok(found)
}

/// The greatest distance of some pairs.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
struct Longest(f64);

impl Accumulator for Longest {
    const SUMS: usize = 0;

    #[inline(always)]
    fn of(weight: f64, distance: f64, _: f64) -> Self {
        Longest(if_weighted(weight, distance))
    }
}

/// The eccentricities of these distinct nodes, from a search each.
pub(super) fn by_sweep(plan: &Plan, nodes: &[u32]) -> Result<Buffer<f64>> {
    let unweighted = plan.with_weights(Weights::new(None, plan.len()));
    let longest: Buffer<Longest> = sums::from(&unweighted, nodes, Length, &[f64::INFINITY], None)?;
    Buffer::from_fn(plan.control, nodes.len(), |at| longest[at].0)
}

/// The search for upper bounds keeps them here, and passes only through open nodes.
impl Tentative for [Bound] {
    fn improve(&mut self, label: Label) -> Result<bool> {
        let bound = &mut self[label.node as usize];
        Ok((label.distance < bound.upper && bound.is_open())
            .then(|| bound.upper = label.distance)
            .is_some())
    }

    fn is_stale(&self, label: Label) -> bool {
        self[label.node as usize].upper < label.distance
    }
}
