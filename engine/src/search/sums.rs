//! Exact sums of `weight(u) * term(distance to u)`, for all nodes of a component or for chosen ones.
//!
//! A measure states its [`Term`] as one scalar function. The sums can then be taken at either end of a search:
//! by the source, from what it reaches, or by each node, from the sources that reach it backwards.

use bytemuck::{Pod, Zeroable, must_cast, must_cast_mut};

use super::plan::Plan;
use super::sweep::Sweep;
use super::twins::Twins;
use super::visitor::{Frontier, Source, Tile, Visitor};
use crate::graph::{CLUSTER, Direction, Weights};
use crate::runtime::{Buffer, Control, LaneWeights, Lanes, OCTET, Octet, Result};
use crate::tuning::Kernel;

/// A function of the distance.
pub(crate) trait Term: Copy + Send + Sync {
    fn at(&self, distance: f64) -> f64;

    /// The same for eight distances. The result for an infinite distance is ignored.
    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        distances.map(
            #[inline(always)]
            |distance| self.at(distance),
        )
    }

    /// Nodes beyond this distance do not count.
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

/// The weighted sums of the first `N` powers of a term, starting with the power 0.
pub(crate) trait Powers<const N: usize>: Pod + Send + Sync {}

#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Total {
    /// The weight of the other nodes that are reached.
    pub reach: f64,
    pub sum: f64,
}

#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Moments {
    pub weight: f64,
    pub sum: f64,
    pub squares: f64,
}

impl Powers<2> for Total {}
impl Powers<3> for Moments {}

impl Total {
    #[inline(always)]
    pub fn add(&mut self, weight: f64, term: f64) {
        self.merge(Total {
            reach: weight,
            sum: weight * term,
        });
    }

    #[inline(always)]
    pub fn merge(&mut self, other: Total) {
        self.reach += other.reach;
        self.sum += other.sum;
    }
}

impl Moments {
    #[inline(always)]
    pub fn add(&mut self, weight: f64, term: f64) {
        add_pair(self, weight, term);
    }

    #[inline(always)]
    pub fn plus(self, other: Moments) -> Moments {
        Moments {
            weight: self.weight + other.weight,
            sum: self.sum + other.sum,
            squares: self.squares + other.squares,
        }
    }
}

/// The nodes that have weight, if searching backwards from them is the quickest way to every node's sum.
///
/// That is so if they are clearly fewer, and always with bits, where one popcount adds a whole batch of sources.
pub(crate) fn sources_for_backward(plan: &Plan) -> Result<Option<Buffer<u32>>> {
    let count = plan.weights.count();
    if 3 * count > 2 * plan.len() && plan.choose(plan.workload(count)).kernel != Kernel::Bits {
        return Ok(None);
    }
    Buffer::collect(
        plan.control,
        (0..plan.len() as u32).filter(|&node| plan.weights.of(node as usize) > 0.0),
    )
    .map(Some)
}

/// Every node's total. Round trips add the terms of their two legs, which is right only for [`Length`].
pub(crate) fn of_all(plan: &Plan, term: impl Term) -> Result<Buffer<Total>> {
    let may_fold = plan.direction == Direction::Undirected
        && plan.weights.given().is_none()
        && plan.len() >= CLUSTER
        && term.radius() == f64::INFINITY;
    if may_fold && plan.choose(plan.workload(plan.len())).kernel == Kernel::Bits {
        return with_folded_twins(plan, term);
    }
    match sources_for_backward(plan)? {
        Some(sources) => each_leg(plan, |leg| towards(leg, &sources, term, &[])),
        None => of_nodes(
            plan,
            &Buffer::from_fn(plan.control, plan.len(), |node| node as u32)?,
            term,
        ),
    }
}

/// Every node's sums over these distinct sources, by searches that keep out of the `closed` nodes.
pub(crate) fn towards<const N: usize, S: Powers<N>>(
    plan: &Plan,
    sources: &[u32],
    term: impl Term,
    closed: &[u32],
) -> Result<Buffer<S>> {
    let backwards = plan.reversed();
    let new_visitor = || AtNodes::new(plan.control, plan.len(), plan.weights, term);
    let mut sweep = Sweep::new(&backwards, &new_visitor)?;
    sweep.close(closed)?;
    sweep.run(sources, term.radius())?;
    Ok(sweep.into_sum(|visitor| visitor.sums))
}

fn with_folded_twins(plan: &Plan, term: impl Term) -> Result<Buffer<Total>> {
    let Twins {
        stands_for,
        firsts,
        gaps,
    } = Twins::find(plan.control, plan.forward)?;
    plan.note(|trace| trace.note_step("twins"));
    let those = |test: fn(f64) -> bool| (0..).zip(&*stands_for).filter(move |it| test(*it.1)).map(|it| it.0);
    // A batch with weights costs a little more, so those sources go together.
    let sources = Buffer::collect(
        plan.control,
        those(|count| count == 1.0).chain(those(|count| count > 1.0)),
    )?;
    let later = Buffer::collect(plan.control, those(|count| count == 0.0))?;
    let folded = plan.with_weights(Weights::new(Some(&stands_for), plan.len()));
    let mut totals: Buffer<Total> = towards(&folded, &sources, term, &later)?;
    for node in 0..plan.len() {
        totals[node] = totals[firsts[node] as usize];
        if stands_for[node] > 1.0 {
            totals[node].add(stands_for[node] - 1.0, term.at(gaps[node].into()));
        }
    }
    Ok(totals)
}

/// The totals of distinct nodes, at the cost of their own searches.
pub(crate) fn of_nodes(plan: &Plan, nodes: &[u32], term: impl Term) -> Result<Buffer<Total>> {
    pruned(plan, nodes, term, None)
}

/// Whether a search should go on, given its index, its total so far, and the least distance of what remains.
pub(crate) type Pruning<'a> = &'a (dyn Fn(usize, Total, f64) -> bool + Sync);

/// [`of_nodes`], where a kernel may end the searches that `pruning` gives up. Their totals are then incomplete.
pub(crate) fn pruned(plan: &Plan, nodes: &[u32], term: impl Term, pruning: Option<Pruning>) -> Result<Buffer<Total>> {
    each_leg(plan, |leg| {
        let new_visitor = || {
            let totals = Buffer::zeroed(plan.control, nodes.len())?;
            Ok(AtSources {
                weights: plan.weights,
                term,
                pruning,
                columns: Vec::new(),
                totals,
            })
        };
        let mut sweep = Sweep::new(leg, &new_visitor)?;
        sweep.run(nodes, term.radius())?;
        Ok(sweep.into_sum(|visitor| visitor.totals))
    })
}

/// Adds the way back to the way there for round trips, whose only term is [`Length`].
fn each_leg(plan: &Plan, run: impl Fn(&Plan) -> Result<Buffer<Total>>) -> Result<Buffer<Total>> {
    let mut totals = run(plan)?;
    if plan.is_roundtrip() {
        totals
            .iter_mut()
            .zip(&*run(&plan.reversed())?)
            .for_each(|(there, back)| there.sum += back.sum);
    }
    Ok(totals)
}

#[inline(always)]
fn add_pair<const N: usize>(sums: &mut impl Powers<N>, weight: f64, term: f64) {
    let mut power = weight;
    for sum in must_cast_mut::<_, [f64; N]>(sums) {
        *sum += power;
        power *= term;
    }
}

/// Adds eight pairs.
#[inline(always)]
fn add_octet<const N: usize>(sums: &mut [Octet; N], weights: Octet, term: &impl Term, distances: Octet) {
    let terms = term.of(distances).where_finite(distances);
    let mut power = weights.where_finite(distances);
    for sum in sums {
        *sum += power;
        power = power * terms;
    }
}

/// Each node sums up the sources that reach it.
pub(crate) struct AtNodes<'a, T, S: Pod, const N: usize> {
    weights: Weights<'a>,
    term: T,
    /// The weights of the batch's sources, for frontiers and for tiles.
    lane_weights: LaneWeights,
    octet_weights: Vec<Octet>,
    pub sums: Buffer<S>,
}

impl<'a, T, S: Powers<N>, const N: usize> AtNodes<'a, T, S, N> {
    pub fn new(control: &Control, nodes: usize, weights: Weights<'a>, term: T) -> Result<Self> {
        let sums = Buffer::zeroed(control, nodes)?;
        Ok(AtNodes {
            weights,
            term,
            lane_weights: LaneWeights::default(),
            octet_weights: Vec::new(),
            sums,
        })
    }
}

impl<T: Term, S: Powers<N>, const N: usize> Visitor for AtNodes<'_, T, S, N> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        add_pair(
            &mut self.sums[node],
            self.weights.of(source.node as usize),
            self.term.at(distance),
        );
    }

    fn begin_frontiers(&mut self, sources: &[Source]) {
        self.lane_weights
            .set(sources.iter().map(|source| self.weights.of(source.node as usize)));
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        let term = self.term.at(frontier.distance);
        frontier.for_each(
            #[inline(always)]
            |node, lanes| add_pair(&mut self.sums[node], self.lane_weights.sum(lanes), term),
        );
        Lanes::ALL
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.octet_weights = Octet::padded(sources.len(), |lane| self.weights.of(sources[lane].node as usize));
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (node, row) in tile.nodes() {
            let mut octets = [Octet::ZERO; N];
            for (&weights, &distances) in self.octet_weights.iter().zip(row) {
                add_octet(&mut octets, weights, &self.term, distances);
            }
            for (sum, octet) in must_cast_mut::<_, [f64; N]>(&mut self.sums[node])
                .iter_mut()
                .zip(octets)
            {
                *sum += octet.sum();
            }
        }
    }
}

/// Each source sums up the nodes that it reaches.
struct AtSources<'a, T> {
    weights: Weights<'a>,
    term: T,
    pruning: Option<Pruning<'a>>,
    /// The totals of the batch's sources, eight to a column.
    columns: Vec<[Octet; 2]>,
    totals: Buffer<Total>,
}

impl<T: Term> Visitor for AtSources<'_, T> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        self.totals[source.index as usize].add(self.weights.of(node), self.term.at(distance));
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        let index = |lane: usize| frontier.sources[lane].index as usize;
        let term = self.term.at(frontier.distance);
        frontier.by_lane(
            self.weights,
            #[inline(always)]
            |lane, weight| self.totals[index(lane)].add(weight, term),
        );
        let Some(goes_on) = self.pruning else { return Lanes::ALL };
        Lanes::those(frontier.sources.len(), |lane| {
            goes_on(index(lane), self.totals[index(lane)], frontier.distance + 1.0)
        })
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.columns = vec![[Octet::ZERO; 2]; sources.len().div_ceil(OCTET)];
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (column, totals) in self.columns.iter_mut().enumerate() {
            let mut sums = [Octet::ZERO; 2];
            for (node, row) in tile.nodes() {
                add_octet(&mut sums, Octet::all(self.weights.of(node)), &self.term, row[column]);
            }
            totals[0] += sums[0];
            totals[1] += sums[1];
        }
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        for (lane, source) in sources.iter().enumerate() {
            let powers = self.columns[lane / OCTET].map(|octet| octet.values()[lane % OCTET]);
            self.totals[source.index as usize] = must_cast(powers);
        }
    }
}
