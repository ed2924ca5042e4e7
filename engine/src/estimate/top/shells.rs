//! Bounds on harmonic closeness, for long graphs and for costs.
//!
//! A node's surroundings are summed exactly. All else is beyond their radius, and no nearer than it is
//! to a pivot, less the pivot's distance to the node. Each round has more pivots for the nodes still pending.

use bytemuck::{Pod, Zeroable};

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
const ROUNDS: [[usize; 2]; 4] = [[192, 48], [32, 192], [8, 512], [6, 512]];
const FEW_PENDING: usize = 400;
const FEWEST_PIVOTS: usize = 8;
const RINGS: usize = 16;

/// Also settles `favourites` likely winners in each round.
pub(super) fn bound(plan: &Plan, contest: &mut Contest, favourites: usize, random: &mut Random) -> Result<()> {
    let control = plan.control;
    for [spacing, nodes] in ROUNDS {
        let pending = contest.pending();
        if pending.len() < FEW_PENDING {
            break;
        }
        let mut pivots = random.draw(control, pending.iter().copied(), (pending.len() / spacing).max(FEWEST_PIVOTS))?;
        let Some(radius) = radius_holding(plan, &pivots, nodes)? else { break };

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
            let View { far: [at_pivot, at_edge], rings } = &far[pivot as usize];
            let (offset, extent) = (with_slack(offset), extents[pivot as usize]);
            let share = if offset > 0.0 { offset / extent } else { 0.0 };
            let of_ring = |(ring, weight): (usize, &f64)| {
                weight / radius.max(radius + extent * ring as f64 / RINGS as f64 - offset)
            };
            // The pivot's sum lacks the pivot, and counts the node and its surroundings as if at the radius.
            let inner = rings.iter().enumerate().map(of_ring).sum::<f64>()
                + plan.weights.of(pivots[pivot as usize] as usize) / radius;
            *bound = (near.sum + at_pivot + share * (at_edge - at_pivot) + inner) * (1.0 + 1e-8)
                - (near.reach + plan.weights.of(node as usize)) / radius;
            let between = (rings.iter().sum::<f64>() - near.reach).max(0.0) / (radius + extent / 2.0);
            best.offer_score(near.sum + between + at_pivot, node)?;
        }
        contest.tighten(&bounds);
        contest.settle(&best.finish(control)?)?;
    }
    Ok(())
}

/// What a pivot sees.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct View {
    /// The sum over the nodes beyond its extent and the radius, and the same if each were nearer by
    /// the extent. In between, it is convex.
    far: [f64; 2],
    /// The weight of the others, in rings of equal width from the radius on. The first has all within it too.
    rings: [f64; RINGS],
}

impl View {
    #[inline(always)]
    fn add_to_ring(&mut self, weight: f64, beyond_radius: f64, extent: f64) {
        self.rings[((beyond_radius / extent * RINGS as f64 - 1e-6) as usize).min(RINGS - 1)] += weight;
    }
}

fn far_sums(plan: &Plan, pivots: &[u32], radius: f64, extents: &[f64]) -> Result<Buffer<View>> {
    let sums = || Buffer::zeroed(plan.control, pivots.len());
    let visitor = || Ok(Far { weights: plan.weights, radius, extents, columns: Vec::new(), sums: sums()? });
    let mut sweep = Sweep::new(plan, pivots.len(), visitor)?;
    sweep.run(pivots, &|_| f64::INFINITY)?;
    Ok(sweep.into_sum(|visitor| visitor.sums))
}

struct Far<'a> {
    weights: Weights<'a>,
    radius: f64,
    /// For each pivot, the farthest pending node of its cell.
    extents: &'a [f64],
    /// The extents and the sums of the rows at hand.
    columns: Vec<(Octet, [Octet; 2])>,
    sums: Buffer<View>,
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
        (0..2).for_each(|which| self.sums[index].far[which] += terms[which].values()[0]);
        self.sums[index].add_to_ring(terms[2].values()[0], distance - self.radius, self.extents[index]);
    }

    fn level<const W: usize>(&mut self, _: Level<W>) -> Lanes<W> {
        unreachable!("small worlds have teams instead")
    }

    fn begin_rows(&mut self, sources: &[[u32; 2]]) {
        let extents = Octet::padded(sources.len(), |lane| self.extents[sources[lane][1] as usize]);
        self.columns = extents.into_iter().map(|extents| (extents, [Octet::ZERO; 2])).collect();
    }

    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        for (column, (extents, totals)) in self.columns.iter_mut().enumerate() {
            let (mut sums, mut within) = (*totals, Octet::ZERO);
            for (node, row) in stretch.nodes() {
                let terms = terms(self.weights.of(node), self.radius, *extents, row[column]);
                (sums, within) = ([sums[0] + terms[0], sums[1] + terms[1]], within + terms[2]);
            }
            *totals = sums;
            let lanes = stretch.sources[column * OCTET..].iter().zip(within.values()).enumerate();
            for (lane, (&[_, index], _)) in lanes.filter(|(_, (_, within))| *within > 0.0) {
                let extent = self.extents[index as usize];
                for (node, row) in stretch.nodes() {
                    let distance = row[column].values()[lane];
                    if distance - extent <= self.radius {
                        self.sums[index as usize].add_to_ring(self.weights.of(node), distance - self.radius, extent);
                    }
                }
            }
        }
    }

    fn end_rows(&mut self, sources: &[[u32; 2]]) {
        for (lane, &[_, index]) in sources.iter().enumerate() {
            self.sums[index as usize].far = self.columns[lane / OCTET].1.map(|sums| sums.values()[lane % OCTET]);
        }
    }
}
