//! Bounds on harmonic closeness, for long graphs.
//!
//! A node's surroundings are summed exactly. All else is beyond their radius, and no nearer than it is
//! to a pivot, less the pivot's distance to the node. Each round has more pivots for the nodes still pending.
//! On streets, these bounds make the harmonic top 1.9 to 3.1 times as fast as teams alone do.

use bytemuck::{Pod, Zeroable};

use super::contest::Contest;
use crate::base::{ABSENT, Buffer, OCTET, Octet, Result, parallel, sort_by, with_slack};
use crate::graph::Weights;
use crate::kernels::block::Source;
use crate::kernels::sparse::radius_holding;
use crate::measures::decay::Decay;
use crate::plan::Plan;
use crate::sampling::random::{Lowest, Random};
use crate::search::cells::Cells;
use crate::search::sums;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Tile, Visitor};

/// For each round: the pending nodes for each pivot, and the nodes in a node's surroundings. Each round is dearer
/// for a node than the one before, and has fewer nodes left.
const ROUNDS: [(usize, usize); 4] = [(192, 32), (32, 128), (8, 384), (6, 384)];
/// More rings bound the nodes just beyond the surroundings more tightly.
const RINGS: usize = 16;

/// Also settles `favourites` likely winners in each round.
pub(super) fn bound(plan: &Plan, contest: &mut Contest, favourites: usize, random: &mut Random) -> Result<()> {
    let control = plan.control;
    plan.note(|trace| trace.note_step("shells"));
    for (spacing, nodes) in ROUNDS {
        let pending = contest.pending();
        if pending.len() < 6 * plan.batch() {
            break;
        }
        let mut pivots = random.draw(control, pending.iter().copied(), (pending.len() / spacing).max(OCTET))?;
        let Some(radius) = radius_holding(control, plan.forward, &pivots, nodes)? else {
            break;
        };

        sort_by(control, &mut pivots, Ord::cmp)?;
        let (cells, near) = parallel::join(
            || Cells::around(control, plan.forward, &pivots),
            || sums::of_nodes(plan, pending, Decay::Harmonic.within(radius)),
        )?;
        let mut extents = Buffer::<f64>::zeroed(control, pivots.len())?;
        for &node in pending {
            if let Some(extent) = extents.get_mut(cells.of[node as usize] as usize) {
                *extent = extent.max(with_slack(cells.distance[node as usize]));
            }
        }
        let far = far_sums(plan, &pivots, radius, &extents)?;
        let mut bounds = Buffer::filled(control, pending.len(), f64::INFINITY)?;
        let mut best = Lowest::new(control, favourites);
        for ((&node, bound), near) in pending.iter().zip(&mut *bounds).zip(&*near) {
            control.check()?;
            let pivot = cells.of[node as usize];
            let offset = cells.distance[node as usize];
            if pivot == ABSENT {
                continue;
            }
            let Outlook {
                far: [at_pivot, at_edge],
                rings,
            } = &far[pivot as usize];
            let offset = with_slack(offset);
            let extent = extents[pivot as usize];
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
        contest.compute(&best.finish(control)?)?;
    }
    Ok(())
}

/// What a pivot sees.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Outlook {
    /// The sum over the nodes beyond its extent and the radius, and the same if each were nearer by
    /// the extent. In between, it is convex.
    far: [f64; 2],
    /// The weight of the others, in rings of equal width from the radius on. The first has all within it too.
    rings: [f64; RINGS],
}

impl Outlook {
    #[inline(always)]
    fn add_to_ring(&mut self, weight: f64, beyond_radius: f64, extent: f64) {
        self.rings[((beyond_radius / extent * RINGS as f64 - 1e-6) as usize).min(RINGS - 1)] += weight;
    }
}

fn far_sums(plan: &Plan, pivots: &[u32], radius: f64, extents: &[f64]) -> Result<Buffer<Outlook>> {
    let sums = || Buffer::zeroed(plan.control, pivots.len());
    let visitor = || {
        Ok(Far {
            weights: plan.weights,
            radius,
            extents,
            columns: Vec::new(),
            sums: sums()?,
        })
    };
    let mut sweep = Sweep::new(plan, &visitor)?;
    sweep.run(pivots, f64::INFINITY)?;
    sweep.into_sum(|visitor| visitor.sums)
}

struct Far<'a> {
    weights: Weights<'a>,
    radius: f64,
    /// For each pivot, the farthest pending node of its cell.
    extents: &'a [f64],
    /// The extents and the sums of the rows at hand.
    columns: Vec<(Octet, [Octet; 2])>,
    sums: Buffer<Outlook>,
}

#[inline(always)]
fn terms(weight: f64, radius: f64, extents: Octet, distances: Octet) -> [Octet; 3] {
    // Nothing real is as far, and the product below stays finite.
    let distances = distances.min(Octet::all(1e150));
    let radius = Octet::all(radius);
    let nearer = distances - extents;
    let weights = Octet::all(weight);
    let within = weights.where_within(nearer, radius);
    let scale = (weights - within).zip(distances.max(radius) * nearer.max(radius), |weight, both| weight / both);
    [scale * nearer, scale * distances, within]
}

impl Visitor for Far<'_> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let index = source.index as usize;
        let terms = terms(
            self.weights.of(node),
            self.radius,
            Octet::all(self.extents[index]),
            Octet::all(distance),
        );
        (0..2).for_each(|which| self.sums[index].far[which] += terms[which].values()[0]);
        self.sums[index].add_to_ring(terms[2].values()[0], distance - self.radius, self.extents[index]);
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        let extents = Octet::padded(sources.len(), |lane| self.extents[sources[lane].index as usize]);
        self.columns = extents.into_iter().map(|extents| (extents, [Octet::ZERO; 2])).collect();
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (column, (extents, totals)) in self.columns.iter_mut().enumerate() {
            let mut sums = *totals;
            let mut within = Octet::ZERO;
            for (node, row) in tile.nodes() {
                let terms = terms(self.weights.of(node), self.radius, *extents, row[column]);
                sums = [sums[0] + terms[0], sums[1] + terms[1]];
                within += terms[2];
            }
            *totals = sums;
            let lanes = tile.sources[column * OCTET..].iter().zip(within.values()).enumerate();
            for (lane, (&Source { index, .. }, _)) in lanes.filter(|(_, (_, within))| *within > 0.0) {
                let extent = self.extents[index as usize];
                for (node, row) in tile.nodes() {
                    let distance = row[column].values()[lane];
                    if distance - extent <= self.radius {
                        self.sums[index as usize].add_to_ring(self.weights.of(node), distance - self.radius, extent);
                    }
                }
            }
        }
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        for (lane, &Source { index, .. }) in sources.iter().enumerate() {
            self.sums[index as usize].far = self.columns[lane / OCTET].1.map(|sums| sums.values()[lane % OCTET]);
        }
    }
}
