//! Exact sums of `weight(u) * f(distance to u)`, for all nodes of a component or for chosen ones.

use bytemuck::{Pod, Zeroable};

use super::lanes::{LaneCounts, LaneWeights, Lanes};
use super::sweep::{Level, Sources, Sweep, Visitor};
use crate::graph::{Component, Direction, Weights};
use crate::runtime::{Buffer, Result};

/// A function of the distance.
pub(crate) trait Term: Copy + Send + Sync {
    fn at(&self, distance: f64) -> f64;

    /// The distance beyond which the term is 0.
    fn radius(&self) -> f64 {
        f64::INFINITY
    }
}

/// The distance itself.
#[derive(Clone, Copy)]
pub(crate) struct Length;

impl Term for Length {
    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        distance
    }
}

#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Total {
    pub sum: f64,
    /// The weight of the other nodes reached.
    pub reach: f64,
}

impl Total {
    #[inline(always)]
    pub fn add(&mut self, weight: f64, term: f64) {
        self.sum += weight * term;
        self.reach += weight;
    }
}

/// Every node's total. The searches run backwards and the nodes that they reach do the adding,
/// which takes one popcount for a whole batch of sources.
pub(crate) fn of_all(component: &Component, term: impl Term) -> Result<Buffer<Total>> {
    let (control, n, weights) = (component.control, component.len(), component.weights);
    let sources = Buffer::collect(control, (0..n as u32).filter(|&node| weights.of(node as usize) > 0.0))?;
    each_leg(component, |leg| {
        let visitor =
            || Ok(AtNodes { weights, term, lanes: LaneWeights::default(), totals: Buffer::zeroed(control, n)? });
        let mut sweep = Sweep::new(leg.reversed(), spread(&sources), visitor)?;
        sweep.run(&sources, |_| term.radius())?;
        Ok(merge(sweep.into_visitors().into_iter().map(|visitor| visitor.totals)))
    })
}

/// About how many searches from scattered sources take as long as [`of_all`].
pub(crate) fn cost_of_all(component: &Component) -> usize {
    component.len() / if component.has_costs() { 4 } else { 10 }
}

/// The totals of distinct nodes, at the cost of their own searches.
pub(crate) fn of_nodes(component: &Component, nodes: &[u32], term: impl Term) -> Result<Buffer<Total>> {
    of_hopeful_nodes(component, nodes, term, None)
}

/// Told a source's index, its total so far and the least distance of what remains: should it go on?
pub(crate) type Hope<'a> = &'a (dyn Fn(usize, Total, f64) -> bool + Sync);

/// [`of_nodes`], where searches by hops may be abandoned. Those have a sum of NaN.
pub(crate) fn of_hopeful_nodes(
    component: &Component,
    nodes: &[u32],
    term: impl Term,
    hope: Option<Hope>,
) -> Result<Buffer<Total>> {
    let weights = component.weights;
    each_leg(component, |leg| {
        let visitor = || Ok(AtSources { weights, term, hope, totals: Buffer::zeroed(component.control, nodes.len())? });
        let mut sweep = Sweep::new(leg, spread(nodes), visitor)?;
        sweep.run(nodes, |_| term.radius())?;
        Ok(merge(sweep.into_visitors().into_iter().map(|visitor| visitor.totals)))
    })
}

/// Nodes with nearby numbers are near each other in the graph.
fn spread(sources: &[u32]) -> Sources {
    let jumps = sources.array_windows().filter(|[a, b]| a.abs_diff(*b) > 64).count();
    if jumps * 16 < sources.len() { Sources::Adjacent(sources.len()) } else { Sources::Scattered(sources.len()) }
}

/// Adds the way back to the way there for round trips, whose only term is [`Length`].
fn each_leg<'a>(
    component: &Component<'a>,
    run: impl Fn(Component<'a>) -> Result<Buffer<Total>>,
) -> Result<Buffer<Total>> {
    let mut totals = run(*component)?;
    if component.direction == Direction::Roundtrip {
        totals.iter_mut().zip(&*run(component.reversed())?).for_each(|(there, back)| there.sum += back.sum);
    }
    Ok(totals)
}

fn merge(parts: impl Iterator<Item = Buffer<Total>>) -> Buffer<Total> {
    let merged = parts.reduce(|mut totals, more| {
        for (total, more) in totals.iter_mut().zip(&*more) {
            total.sum += more.sum;
            total.reach += more.reach;
        }
        totals
    });
    merged.expect("a sweep has a worker")
}

struct AtNodes<'a, T> {
    weights: Weights<'a>,
    term: T,
    lanes: LaneWeights,
    totals: Buffer<Total>,
}

impl<T: Term> Visitor for AtNodes<'_, T> {
    #[inline(always)]
    fn pair(&mut self, _: usize, source: usize, node: usize, distance: f64) {
        self.totals[node].add(self.weights.of(source), self.term.at(distance));
    }

    #[inline(always)]
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W> {
        if level.distance == 1.0 && self.weights.given().is_some() {
            self.lanes.set(level.sources.iter().map(|&source| self.weights.of(source as usize)));
        }
        let term = self.term.at(level.distance);
        level.for_each(
            #[inline(always)]
            |node, lanes| self.totals[node].add(self.lanes.sum(lanes), term),
        );
        Lanes::ALL
    }
}

struct AtSources<'a, T> {
    weights: Weights<'a>,
    term: T,
    hope: Option<Hope<'a>>,
    totals: Buffer<Total>,
}

impl<T: Term> Visitor for AtSources<'_, T> {
    #[inline(always)]
    fn pair(&mut self, index: usize, _: usize, node: usize, distance: f64) {
        self.totals[index].add(self.weights.of(node), self.term.at(distance));
    }

    #[inline(always)]
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W> {
        let totals = &mut self.totals[level.first..][..level.sources.len()];
        let term = self.term.at(level.distance);
        if let Some(weights) = self.weights.given() {
            level.for_each(|node, lanes| lanes.for_each(|lane| totals[lane].add(weights[node], term)));
        } else {
            let mut counts = LaneCounts::new();
            level.for_each(
                #[inline(always)]
                |_, lanes| counts.add(lanes),
            );
            totals.iter_mut().enumerate().for_each(|(lane, total)| total.add(counts.get(lane).into(), term));
        }
        let Some(hope) = self.hope else { return Lanes::ALL };
        Lanes::those(totals.len(), |lane| {
            let total = &mut totals[lane];
            if !total.sum.is_nan() && !hope(level.first + lane, *total, level.distance + 1.0) {
                total.sum = f64::NAN;
            }
            !total.sum.is_nan()
        })
    }
}
