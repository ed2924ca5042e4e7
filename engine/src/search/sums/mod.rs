//! Exact sums of `weight(u) * term(distance to u)`, for all nodes of a component or for chosen ones.
//!
//! A measure states its [`Term`] as one scalar function. The sums can then be taken at either end of a search:
//! by the source, from what it reaches, or by each node, from the sources that reach it backwards.
//!
//! On undirected graphs, three shortcuts leave work out: `trees`, `twins` and `mirror`.

mod ends;
mod mirror;
pub(crate) mod rings;
mod trees;
mod twins;

use bytemuck::{Pod, Zeroable, must_cast_mut};

pub(crate) use ends::AtNodes;
use ends::AtSources;
pub(crate) use trees::{lengths, time_of_lengths};

use super::plan::Plan;
use super::sweep::Sweep;
use crate::runtime::{Buffer, Octet, Result};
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
    if twins::pay_off(plan, term.radius()) {
        return twins::of_all(plan, term);
    }
    if let Some(sources) = sources_for_backward(plan)? {
        return each_leg(plan, |leg| towards(leg, &sources, term, &[]));
    }
    let all = plan.all_nodes()?;
    if plan.is_undirected() && plan.kernel_within(&all, term.radius())? == Kernel::Rows {
        return mirror::of_all(plan, &all, term);
    }
    of_nodes(plan, &all, term)
}

/// The time of [`of_all`], where a search meets this many nodes.
pub(crate) fn time_of_all(plan: &Plan, reach: f64) -> f64 {
    let choice = plan.choose(plan.workload(plan.weights.count()).reaching(reach));
    let is_mirrored = plan.is_undirected() && choice.kernel == Kernel::Rows;
    let saved = if is_mirrored { choice.descent_time / 2.0 } else { 0.0 };
    (choice.time - saved) * plan.legs()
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
    sweep.into_sum(|visitor| visitor.sums)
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
        let new_visitor = || AtSources::new(plan.control, nodes.len(), plan.weights, term, pruning);
        let mut sweep = Sweep::new(leg, &new_visitor)?;
        sweep.run(nodes, term.radius())?;
        sweep.into_sum(|visitor| visitor.totals)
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
