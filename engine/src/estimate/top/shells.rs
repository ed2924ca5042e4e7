//! Bounds on harmonic closeness, for long graphs and for costs.
//!
//! A node's surroundings are summed exactly. All else is beyond their radius, and no nearer than it is
//! to a pivot, less the pivot's distance to the node. Each round has more pivots for the nodes still pending.

use super::contest::Contest;
use crate::estimate::random::{Lowest, Random};
use crate::estimate::{Decay, with_slack};
use crate::graph::Weights;
use crate::runtime::{Buffer, Lanes, OCTET, Octet, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::probe::radius_holding;
use crate::search::single::{Pivots, UNCLAIMED};
use crate::search::sweep::Sweep;
use crate::search::totals;
use crate::search::visitor::{Level, Stretch, Visitor};

/// For each round, the pending nodes for each pivot, and the nodes in the surroundings where those are dense.
const ROUNDS: [[usize; 2]; 4] = [[128, 48], [24, 192], [10, 384], [6, 384]];
const FEW_PENDING: usize = 400;
const TRIALS: usize = 8;

/// Also settles `favourites` likely winners in each round.
pub(super) fn bound(plan: &Plan, contest: &mut Contest, favourites: usize, random: &mut Random) -> Result<()> {
    let control = plan.control;
    for [spacing, nodes] in ROUNDS {
        let pending = contest.pending();
        if pending.len() < FEW_PENDING {
            break;
        }
        let mut pivots = random.draw(control, pending.iter().copied(), (pending.len() / spacing).max(TRIALS))?;
        let Some(radius) = radius_holding(plan, &pivots[..TRIALS], nodes)? else { break };
        sort_by(control, &mut pivots, Ord::cmp)?;
        let (cells, near) = rayon::join(
            || Pivots::search(control, plan.forward, &pivots),
            || totals::of_nodes(plan, pending, Decay::Harmonic.within(radius)),
        );
        let (cells, near, mut extents) = (cells?, near?, Buffer::<f64>::zeroed(control, pivots.len())?);
        for &node in pending {
            if let Some(extent) = extents.get_mut(cells.index[node as usize] as usize) {
                *extent = extent.max(with_slack(cells.distance[node as usize]));
            }
        }
        let far = far_sums(plan, &pivots, radius, &extents)?;
        let (mut bounds, mut best) =
            (Buffer::filled(control, pending.len(), f64::INFINITY)?, Lowest::new(control, favourites));
        for ((&node, bound), near) in pending.iter().zip(&mut *bounds).zip(&*near) {
            control.check()?;
            let (pivot, offset) = (cells.index[node as usize], cells.distance[node as usize]);
            if pivot == UNCLAIMED {
                continue;
            }
            let [at_pivot, at_edge, within] = far[pivot as usize];
            let share = if offset > 0.0 { offset / extents[pivot as usize] } else { 0.0 };
            // The pivot's sum lacks the pivot, and counts the node and its surroundings as if at the radius.
            let at_radius = within + plan.weights.of(pivots[pivot as usize] as usize);
            *bound = (near.sum + at_pivot + share * (at_edge - at_pivot) + at_radius / radius) * (1.0 + 1e-8)
                - (near.reach + plan.weights.of(node as usize)) / radius;
            let between = (at_radius - near.reach).max(0.0) / (radius + extents[pivot as usize] / 2.0);
            best.offer_score(near.sum + between + at_pivot, node)?;
        }
        contest.tighten(&bounds);
        contest.settle(&best.finish(control)?)?;
    }
    Ok(())
}

/// For each pivot: the sum over the nodes beyond its extent and the radius, the same if each were nearer
/// by the extent, and the weight of the others. Between the first two, the sum is convex.
fn far_sums(plan: &Plan, pivots: &[u32], radius: f64, extents: &[f64]) -> Result<Buffer<[f64; 3]>> {
    let sums = || Buffer::zeroed(plan.control, pivots.len());
    let visitor = || Ok(Far { weights: plan.weights, radius, extents, columns: Vec::new(), sums: sums()? });
    let mut sweep = Sweep::new(plan, pivots.len(), visitor)?;
    sweep.run(pivots, &|_| f64::INFINITY)?;
    let parts = sweep.into_visitors();
    let sum = |pivot: usize, which: usize| parts.iter().map(|part| part.sums[pivot][which]).sum();
    Buffer::from_fn(plan.control, pivots.len(), |pivot| [0, 1, 2].map(|which| sum(pivot, which)))
}

struct Far<'a> {
    weights: Weights<'a>,
    radius: f64,
    /// For each pivot, the farthest pending node of its cell.
    extents: &'a [f64],
    /// The extents and the sums of the rows at hand.
    columns: Vec<(Octet, [Octet; 3])>,
    sums: Buffer<[f64; 3]>,
}

#[inline(always)]
fn terms(weight: f64, radius: f64, extents: Octet, distances: Octet) -> [Octet; 3] {
    // Nothing real is as far, and the product below stays finite.
    let (distances, radius) = (distances.min(Octet::all(1e150)), Octet::all(radius));
    let (nearer, weights) = (distances - extents, Octet::all(weight));
    let within = weights.where_within(nearer, radius);
    let scale = (weights - within).zip(distances.max(radius) * nearer.max(radius), |weight, both| weight / both);
    [scale * nearer, scale * distances, within]
}

impl Visitor for Far<'_> {
    #[inline(always)]
    fn pair(&mut self, index: usize, _: usize, node: usize, distance: f64) {
        let terms = terms(self.weights.of(node), self.radius, Octet::all(self.extents[index]), Octet::all(distance));
        (0..3).for_each(|which| self.sums[index][which] += terms[which].values()[0]);
    }

    fn level<const W: usize>(&mut self, _: Level<W>) -> Lanes<W> {
        unreachable!("small worlds have teams instead")
    }

    fn begin_rows(&mut self, sources: &[[u32; 2]]) {
        let extents = Octet::padded(sources.len(), |lane| self.extents[sources[lane][1] as usize]);
        self.columns = extents.into_iter().map(|extents| (extents, [Octet::ZERO; 3])).collect();
    }

    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        for (column, (extents, totals)) in self.columns.iter_mut().enumerate() {
            let mut sums = *totals;
            for (node, row) in stretch.nodes() {
                let terms = terms(self.weights.of(node), self.radius, *extents, row[column]);
                sums = [sums[0] + terms[0], sums[1] + terms[1], sums[2] + terms[2]];
            }
            *totals = sums;
        }
    }

    fn end_rows(&mut self, sources: &[[u32; 2]]) {
        for (lane, &[_, index]) in sources.iter().enumerate() {
            self.sums[index as usize] = self.columns[lane / OCTET].1.map(|sums| sums.values()[lane % OCTET]);
        }
    }
}
