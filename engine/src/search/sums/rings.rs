//! Sums over the nodes within each of several radii, from one search.
//!
//! A *ring* holds the pairs between one radius and the next. Rings are summed apart, and added up at the end.

use super::Term;
use crate::graph::Weights;
use crate::runtime::{Buffer, Control, LaneWeights, Lanes, OCTET, Octet, Result};
use crate::search::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Frontier, Source, Tile, Visitor};

/// The sources of one run, which bounds each thread's sums.
const SOURCES_AT_ONCE: usize = 1 << 17;
const SUMS: usize = 3;

/// `Σ weight`, `Σ weight * distance` and `Σ weight * term(distance)`. A fourth number tells [`least_distance`].
pub(crate) type Ring<const N: usize> = [f64; N];

/// Turns the order of distances around, so that 0 stands for infinity. It is its own inverse.
#[inline(always)]
fn mirrored(distance: f64) -> f64 {
    f64::from_bits(f64::INFINITY.to_bits().wrapping_sub(distance.to_bits()))
}

/// That of a node with weight.
pub(crate) fn least_distance(ring: Ring<4>) -> f64 {
    mirrored(ring[SUMS])
}

#[inline(always)]
pub(crate) fn of_pair<const N: usize>(weight: f64, distance: f64, term: &impl Term) -> Ring<N> {
    weighted(weight, distance, term.at(distance))
}

#[inline(always)]
fn weighted<const N: usize>(weight: f64, distance: f64, term: f64) -> Ring<N> {
    let all = [
        weight,
        weight * distance,
        weight * term,
        if weight > 0.0 { mirrored(distance) } else { 0.0 },
    ];
    std::array::from_fn(|at| all[at])
}

#[inline(always)]
pub(crate) fn merge<const N: usize>(ring: &mut Ring<N>, more: Ring<N>) {
    for at in 0..N {
        ring[at] = if at < SUMS {
            ring[at] + more[at]
        } else {
            ring[at].max(more[at])
        };
    }
}

/// What eight pairs add to the ring beyond `inner` and up to `outer`.
#[inline(always)]
pub(crate) fn octets<const N: usize>(
    [inner, outer]: [f64; 2],
    weights: Octet,
    distances: Octet,
    terms: Octet,
) -> [Octet; N] {
    let weights = weights.zip(distances, |weight, distance| {
        if (inner < distance) & (distance <= outer) {
            weight
        } else {
            0.0
        }
    });
    let nearness = weights.zip(
        distances,
        |weight, distance| if weight > 0.0 { mirrored(distance) } else { 0.0 },
    );
    let all = [
        weights,
        weights * distances.min(Octet::all(f64::MAX)),
        weights * terms,
        nearness,
    ];
    std::array::from_fn(|at| all[at])
}

#[inline(always)]
pub(crate) fn merge_octets<const N: usize>(ring: &mut [Octet; N], more: [Octet; N]) {
    for at in 0..N {
        ring[at] = if at < SUMS {
            ring[at] + more[at]
        } else {
            ring[at].max(more[at])
        };
    }
}

#[inline(always)]
pub(crate) fn total<const N: usize>(octets: [Octet; N]) -> Ring<N> {
    std::array::from_fn(|at| {
        if at < SUMS {
            octets[at].sum()
        } else {
            octets[at].greatest()
        }
    })
}

/// For every node, the sums over these distinct sources within each of the ascending radii.
pub(crate) fn towards<const N: usize>(
    plan: &Plan,
    sources: &[u32],
    radii: &[f64],
    term: impl Term,
    rings: &mut [Ring<N>],
) -> Result<()> {
    let backwards = plan.reversed();
    let new_visitor = || Rings::<_, N, false>::new(plan, radii, term, plan.len());
    let mut sweep = Sweep::new(&backwards, &new_visitor)?;
    sweep.run(sources, radii[radii.len() - 1])?;
    collect(plan.control, &mut sweep, radii, rings)
}

/// For each of these distinct nodes, the sums over all nodes within each of the ascending radii.
pub(crate) fn of_nodes<const N: usize>(
    plan: &Plan,
    nodes: &[u32],
    radii: &[f64],
    term: impl Term,
    rings: &mut [Ring<N>],
) -> Result<()> {
    let new_visitor = || Rings::<_, N, true>::new(plan, radii, term, nodes.len().min(SOURCES_AT_ONCE));
    let mut sweep = Sweep::new(plan, &new_visitor)?;
    for (nodes, rings) in nodes
        .chunks(SOURCES_AT_ONCE)
        .zip(rings.chunks_mut(SOURCES_AT_ONCE * radii.len()))
    {
        sweep.run(nodes, radii[radii.len() - 1])?;
        collect(plan.control, &mut sweep, radii, rings)?;
    }
    Ok(())
}

/// Moves the threads' sums into `rings`, and makes each ring include the smaller ones.
fn collect<T: Term, const N: usize, const AT_SOURCES: bool>(
    control: &Control,
    sweep: &mut Sweep<Rings<T, N, AT_SOURCES>>,
    radii: &[f64],
    rings: &mut [Ring<N>],
) -> Result<()> {
    for visitor in sweep.visitors() {
        let parts = rings.chunks_mut(radii.len()).zip(visitor.rings.chunks_mut(radii.len()));
        for (index, (rings, parts)) in parts.enumerate() {
            control.check_at(index)?;
            let mut within = [0.0; N];
            for (ring, part) in rings.iter_mut().zip(parts) {
                merge(&mut within, std::mem::replace(part, [0.0; N]));
                merge(ring, within);
            }
        }
    }
    Ok(())
}

/// Files each pair under the least radius that holds it: at the source, or else at the node.
struct Rings<'a, T, const N: usize, const AT_SOURCES: bool> {
    weights: Weights<'a>,
    radii: &'a [f64],
    /// It must be finite for an infinite distance too.
    term: T,
    rings: Buffer<Ring<N>>,
    lanes: LaneWeights,
    /// For the rows at hand: their sources' weights, the sources' own rings by column, and the terms.
    source_weights: Vec<Octet>,
    columns: Vec<[Octet; N]>,
    terms: Vec<Octet>,
}

/// What pairs at one distance have in common.
#[derive(Clone, Copy)]
struct Step {
    ring: usize,
    distance: f64,
    term: f64,
}

impl<'a, T: Term, const N: usize, const AT_SOURCES: bool> Rings<'a, T, N, AT_SOURCES> {
    fn new(plan: &'a Plan, radii: &'a [f64], term: T, len: usize) -> Result<Self> {
        Ok(Rings {
            weights: plan.weights,
            radii,
            term,
            rings: Buffer::zeroed(plan.control, len * radii.len())?,
            lanes: LaneWeights::default(),
            source_weights: Vec::new(),
            columns: Vec::new(),
            terms: Vec::new(),
        })
    }

    #[inline(always)]
    fn step(&self, distance: f64) -> Step {
        Step {
            ring: self.radii.iter().filter(|&&radius| radius < distance).count(),
            distance,
            term: self.term.at(distance),
        }
    }

    #[inline(always)]
    fn file(&mut self, slot: usize, weight: f64, step: Step) {
        merge(
            &mut self.rings[slot * self.radii.len() + step.ring],
            weighted(weight, step.distance, step.term),
        );
    }

    /// Adds the pairs that lie in one ring. `term` is given an octet's place in the rows, and the octet.
    #[inline(always)]
    fn file_rows(&mut self, tile: Tile, ring: usize, term: impl Fn(usize, Octet) -> Octet) {
        let count = self.radii.len();
        let bounds = [
            ring.checked_sub(1).map_or(-1.0, |inner| self.radii[inner]),
            self.radii[ring],
        ];
        if AT_SOURCES {
            for column in 0..self.source_weights.len() {
                let mut sums = [Octet::ZERO; N];
                for (at, (node, row)) in tile.nodes().enumerate() {
                    let terms = term(at * tile.width + column, row[column]);
                    merge_octets(
                        &mut sums,
                        octets(bounds, Octet::all(self.weights.of(node)), row[column], terms),
                    );
                }
                merge_octets(&mut self.columns[column * count + ring], sums);
            }
        } else {
            for (at, (node, row)) in tile.nodes().enumerate() {
                let mut sums = [Octet::ZERO; N];
                for (column, (&weights, &distances)) in self.source_weights.iter().zip(row).enumerate() {
                    let terms = term(at * tile.width + column, distances);
                    merge_octets(&mut sums, octets(bounds, weights, distances, terms));
                }
                merge(&mut self.rings[node * count + ring], total(sums));
            }
        }
    }
}

impl<T: Term, const N: usize, const AT_SOURCES: bool> Visitor for Rings<'_, T, N, AT_SOURCES> {
    fn keeps_radius(&self) -> bool {
        true
    }

    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let (slot, other) = if AT_SOURCES {
            (source.index as usize, node)
        } else {
            (node, source.node as usize)
        };
        self.file(slot, self.weights.of(other), self.step(distance));
    }

    fn begin_frontiers(&mut self, sources: &[Source]) {
        self.lanes
            .set(sources.iter().map(|source| self.weights.of(source.node as usize)));
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        let step = self.step(frontier.distance);
        if AT_SOURCES {
            frontier.by_lane(
                self.weights,
                #[inline(always)]
                |lane, weight| self.file(frontier.sources[lane].index as usize, weight, step),
            );
        } else {
            frontier.for_each(
                #[inline(always)]
                |node, lanes| self.file(node, self.lanes.sum(lanes), step),
            );
        }
        Lanes::ALL
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.source_weights = Octet::padded(sources.len(), |lane| self.weights.of(sources[lane].node as usize));
        self.columns = vec![[Octet::ZERO; N]; self.source_weights.len() * self.radii.len()];
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        let term = self.term;
        if self.radii.len() == 1 {
            // In one pass, the terms overlap with the sums.
            return self.file_rows(
                tile,
                0,
                #[inline(always)]
                |_, distances| term.of(distances),
            );
        }
        let mut nearest = Octet::INFINITY;
        let mut farthest = Octet::ZERO;
        let mut terms = std::mem::take(&mut self.terms);
        terms.resize(tile.rows.len(), Octet::ZERO);
        for (terms, &distances) in terms.iter_mut().zip(tile.rows) {
            *terms = term.of(distances);
            nearest = nearest.min(distances);
            farthest = farthest.max(distances);
        }
        let ring_of = |distance| self.radii.partition_point(|&radius| radius < distance);
        for ring in ring_of(nearest.least())..self.radii.len().min(1 + ring_of(farthest.greatest())) {
            self.file_rows(
                tile,
                ring,
                #[inline(always)]
                |at, _| terms[at],
            );
        }
        self.terms = terms;
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        let count = if AT_SOURCES { self.radii.len() } else { 0 };
        for (lane, &Source { index, .. }) in sources.iter().enumerate() {
            for ring in 0..count {
                self.rings[index as usize * count + ring] =
                    self.columns[lane / OCTET * count + ring].map(|sums| sums.values()[lane % OCTET]);
            }
        }
    }
}
