//! Exact sums of `weight(u) * f(distance to u)`, for all nodes of a component or for chosen ones.

use bytemuck::{Pod, Zeroable};

use super::plan::Plan;
use super::probe::reach_more;
use super::sweep::Sweep;
use super::twins::Twins;
use super::visitor::{Level, Stretch, Visitor};
use crate::graph::{Direction, Weights};
use crate::runtime::{Buffer, LaneWeights, Lanes, OCTET, Octet, Result};

/// Fewer nodes are searched in one batch or two anyway.
const FOLDED_FROM: usize = 1024;
/// A search that reaches less than one node in this many has no use for rows.
const NEAR_SHARE: usize = 64;

/// A function of the distance.
pub(crate) trait Term: Copy + Send + Sync {
    fn at(&self, distance: f64) -> f64;

    /// The same for eight distances. What it makes of an infinite one does not matter.
    fn of(&self, distances: Octet) -> Octet;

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

    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        distances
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

    #[inline(always)]
    pub fn merge(&mut self, other: Total) {
        self.sum += other.sum;
        self.reach += other.reach;
    }
}

/// The nodes that have weight, if searching backwards from them is the quickest way to every node's sum.
///
/// The nodes that they reach then do the adding. With bits, that takes one popcount for a whole batch of sources.
pub(crate) fn sources_for_backward(plan: &Plan) -> Result<Option<Buffer<u32>>> {
    let sources = (0..plan.len() as u32).filter(|&node| plan.weights.of(node as usize) > 0.0);
    (plan.is_shallow() || 3 * plan.weights.count() <= 2 * plan.len())
        .then(|| Buffer::collect(plan.control, sources))
        .transpose()
}

/// Every node's total.
pub(crate) fn of_all(plan: &Plan, term: impl Term) -> Result<Buffer<Total>> {
    let is_plain = plan.direction == Direction::Undirected && plan.weights.given().is_none();
    if is_plain && plan.is_shallow() && plan.len() >= FOLDED_FROM && term.radius() == f64::INFINITY {
        return with_folded_twins(plan, term);
    }
    let Some(sources) = sources_for_backward(plan)? else {
        return of_nodes(plan, &Buffer::from_fn(plan.control, plan.len(), |node| node as u32)?, term);
    };
    each_leg(&plan.grown_to(sources.len())?, |leg| towards(leg, &sources, plan.weights, term, &[]))
}

/// Every node's total of these sources, by searches that keep out of the `closed` nodes.
fn towards(plan: &Plan, sources: &[u32], weights: Weights, term: impl Term, closed: &[u32]) -> Result<Buffer<Total>> {
    let (backwards, totals) = (plan.reversed(), || Buffer::zeroed(plan.control, plan.len()));
    let visitor =
        || Ok(AtNodes { weights, term, lanes: LaneWeights::default(), octets: Vec::new(), totals: totals()? });
    let mut sweep = Sweep::new(&backwards, sources.len(), visitor)?;
    sweep.close(closed)?;
    sweep.run(sources, &|_| term.radius())?;
    Ok(sweep.into_sum(|visitor| visitor.totals))
}

fn with_folded_twins(plan: &Plan, term: impl Term) -> Result<Buffer<Total>> {
    let (control, n) = (plan.control, plan.len());
    let Twins { stands_for, firsts, gaps } = Twins::find(control, plan.forward)?;
    let those = |test: fn(f64) -> bool| (0..).zip(&*stands_for).filter(move |it| test(*it.1)).map(|it| it.0);
    // A batch with weights costs a little more, so those sources go together.
    let sources = Buffer::collect(control, those(|count| count == 1.0).chain(those(|count| count > 1.0)))?;
    let later = Buffer::collect(control, those(|count| count == 0.0))?;
    let mut totals = towards(plan, &sources, Weights::new(Some(&stands_for), n), term, &later)?;
    for node in 0..n {
        totals[node] = totals[firsts[node] as usize];
        if stands_for[node] > 1.0 {
            totals[node].add(stands_for[node] - 1.0, term.at(gaps[node].into()));
        }
    }
    Ok(totals)
}

/// The totals of distinct nodes, at the cost of their own searches.
pub(crate) fn of_nodes(plan: &Plan, nodes: &[u32], term: impl Term) -> Result<Buffer<Total>> {
    of_hopeful_nodes(plan, nodes, term, None)
}

/// Told a source's index, its total so far and the least distance of what remains: should it go on?
pub(crate) type Hope<'a> = &'a (dyn Fn(usize, Total, f64) -> bool + Sync);

/// [`of_nodes`], where searches by hops may be abandoned. Those have a sum of NaN.
pub(crate) fn of_hopeful_nodes(
    plan: &Plan,
    nodes: &[u32],
    term: impl Term,
    hope: Option<Hope>,
) -> Result<Buffer<Total>> {
    let weights = plan.weights;
    each_leg(&prepared(plan, nodes, term)?, |leg| {
        let totals = || Buffer::zeroed(plan.control, nodes.len());
        let mut sweep = Sweep::new(leg, nodes.len(), || {
            Ok(AtSources { weights, term, hope, octets: Vec::new(), totals: totals()? })
        })?;
        sweep.run(nodes, &|_| term.radius())?;
        Ok(sweep.into_sum(|visitor| visitor.totals))
    })
}

/// Searches that stay near their sources gain nothing from more preparation.
fn prepared<'a>(plan: &Plan<'a>, sources: &[u32], term: impl Term) -> Result<Plan<'a>> {
    let may_stay_near = plan.is_flat() && term.radius().is_finite() && plan.is_outgrown_by(sources.len());
    if may_stay_near && !reach_more(plan, sources, term.radius(), plan.len() / NEAR_SHARE)? {
        return Ok(plan.clone());
    }
    plan.grown_to(sources.len())
}

/// Adds the way back to the way there for round trips, whose only term is [`Length`].
fn each_leg(plan: &Plan, run: impl Fn(&Plan) -> Result<Buffer<Total>>) -> Result<Buffer<Total>> {
    let mut totals = run(plan)?;
    if plan.is_roundtrip() {
        totals.iter_mut().zip(&*run(&plan.reversed())?).for_each(|(there, back)| there.sum += back.sum);
    }
    Ok(totals)
}

/// Adds eight pairs of these weights to a sum and a reach.
#[inline(always)]
fn add_octet([sum, reach]: &mut [Octet; 2], term: &impl Term, weights: Octet, distances: Octet) {
    let finite = Octet::all(f64::MAX);
    *sum += (weights * term.of(distances)).where_within(distances, finite);
    *reach += weights.where_within(distances, finite);
}

struct AtNodes<'a, T> {
    weights: Weights<'a>,
    term: T,
    lanes: LaneWeights,
    /// The weights of the sources of the rows at hand.
    octets: Vec<Octet>,
    totals: Buffer<Total>,
}

impl<T: Term> Visitor for AtNodes<'_, T> {
    #[inline(always)]
    fn pair(&mut self, _: usize, source: usize, node: usize, distance: f64) {
        self.totals[node].add(self.weights.of(source), self.term.at(distance));
    }

    #[inline(always)]
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W> {
        level.weigh(&mut self.lanes, self.weights);
        let term = self.term.at(level.distance);
        level.for_each(
            #[inline(always)]
            |node, lanes| self.totals[node].add(self.lanes.sum(lanes), term),
        );
        Lanes::ALL
    }

    fn begin_rows(&mut self, sources: &[[u32; 2]]) {
        self.octets = Octet::padded(sources.len(), |lane| self.weights.of(sources[lane][0] as usize));
    }

    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        for (node, row) in stretch.nodes() {
            let mut sums = [Octet::ZERO; 2];
            for (&weights, &distances) in self.octets.iter().zip(row) {
                add_octet(&mut sums, &self.term, weights, distances);
            }
            self.totals[node].merge(Total { sum: sums[0].sum(), reach: sums[1].sum() });
        }
    }
}

struct AtSources<'a, T> {
    weights: Weights<'a>,
    term: T,
    hope: Option<Hope<'a>>,
    /// The sums and the reach of the sources of the rows at hand.
    octets: Vec<[Octet; 2]>,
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
        level.by_source(
            self.weights,
            #[inline(always)]
            |lane, weight| totals[lane].add(weight, term),
        );
        let Some(hope) = self.hope else { return Lanes::ALL };
        Lanes::those(totals.len(), |lane| {
            let total = &mut totals[lane];
            if !total.sum.is_nan() && !hope(level.first + lane, *total, level.distance + 1.0) {
                total.sum = f64::NAN;
            }
            !total.sum.is_nan()
        })
    }

    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        self.octets.resize(stretch.width, [Octet::ZERO; 2]);
        for (column, [sum, reach]) in self.octets.iter_mut().enumerate() {
            let mut sums = [Octet::ZERO; 2];
            for (node, row) in stretch.nodes() {
                add_octet(&mut sums, &self.term, Octet::all(self.weights.of(node)), row[column]);
            }
            *sum += sums[0];
            *reach += sums[1];
        }
    }

    fn end_rows(&mut self, sources: &[[u32; 2]]) {
        for (lane, &[_, index]) in sources.iter().enumerate() {
            let [sum, reach] = self.octets[lane / OCTET].map(|octet| octet.values()[lane % OCTET]);
            self.totals[index as usize] = Total { sum, reach };
        }
        self.octets.clear();
    }
}
