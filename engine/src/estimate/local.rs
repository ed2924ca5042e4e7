//! Exact closeness among the nodes within each of several radii, from one search a node.
//!
//! A *ring* holds the pairs between one radius and the next. Rings are summed apart, and added up at the end.

use bytemuck::{Pod, Zeroable};

use super::{Decay, Estimate, Limited, Score, components, with_slack};
use crate::graph::{Component, Direction, Job, Weights};
use crate::memory::Work;
use crate::runtime::{Buffer, Control, LaneWeights, Lanes, OCTET, Octet, Phase, Result};
use crate::search::plan::Plan;
use crate::search::sums::{self, Term, Total};
use crate::search::sweep::Sweep;
use crate::search::visitor::{Frontier, Source, Tile, Visitor};

/// The sources of one run, which bounds each thread's sums.
const SOURCES_AT_ONCE: usize = 1 << 17;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct LocalScore {
    pub score: Score,
    pub harmonic: f64,
}

/// The weight within a radius, its distance sum, and its harmonic sum.
type Ring = [f64; 3];

pub fn local_work(radii: usize) -> Work {
    let shared = radii * (size_of::<Ring>() + size_of::<LocalScore>());
    Work {
        shared,
        for_each_thread: radii * size_of::<Ring>(),
        ..Work::default()
    }
}

/// For each of the distinct `nodes`, or else for every node, a score for each of the ascending `radii`.
///
/// # Panics
/// On a graph of round trips, and without a radius.
pub fn local(job: &Job, radii: &[f64], nodes: Option<&[u32]>) -> Result<Buffer<LocalScore>> {
    assert!(job.graph.direction() != Direction::Roundtrip && !radii.is_empty() && radii.is_sorted());
    job.control.begin(Phase::Search, 0);
    let count = radii.len();
    let radii: Vec<f64> = radii.iter().map(|&radius| with_slack(radius).min(f64::MAX)).collect();
    let rings = match nodes {
        Some(nodes) => components::at(job, &job.positions_of(nodes)?, count, |component, nodes, rings| {
            of_nodes(&Plan::new(component, nodes.len())?, nodes, &radii, rings)
        })?,
        None => components::map(job, count, |component, _, rings| of_all(component, &radii, rings))?,
    };
    let scoring = job.scoring();
    Buffer::in_parallel(job.control, rings.len(), |row| {
        let position = job
            .graph
            .position_of(nodes.map_or(row / count, |nodes| nodes[row / count] as usize));
        let [reach, sum, harmonic] = rings[if nodes.is_none() {
            position * count + row % count
        } else {
            row
        }];
        LocalScore {
            score: Estimate::exact(Total { sum, reach }).score(&scoring, position),
            harmonic,
        }
    })
}

fn of_all(component: &Component, radii: &[f64], rings: &mut [Ring]) -> Result<()> {
    let plan = Plan::new(component, component.weights.count())?;
    let Some(sources) = sums::sources_for_backward(&plan)? else {
        return of_nodes(&plan, &plan.all_nodes()?, radii, rings);
    };
    let backwards = plan.reversed();
    let new_visitor = || Rings::<false>::new(&plan, radii, plan.len());
    let mut sweep = Sweep::new(&backwards, &new_visitor)?;
    sweep.run(&sources, radii[radii.len() - 1])?;
    collect(plan.control, &mut sweep, radii, rings)
}

fn of_nodes(plan: &Plan, nodes: &[u32], radii: &[f64], rings: &mut [Ring]) -> Result<()> {
    let new_visitor = || Rings::<true>::new(plan, radii, nodes.len().min(SOURCES_AT_ONCE));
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
fn collect<const AT_SOURCES: bool>(
    control: &Control,
    sweep: &mut Sweep<Rings<AT_SOURCES>>,
    radii: &[f64],
    rings: &mut [Ring],
) -> Result<()> {
    for visitor in sweep.visitors() {
        let parts = rings.chunks_mut(radii.len()).zip(visitor.rings.chunks_mut(radii.len()));
        for (index, (rings, parts)) in parts.enumerate() {
            control.check_at(index)?;
            let mut within = Ring::default();
            for (ring, part) in rings.iter_mut().zip(parts) {
                add(&mut within, std::mem::take(part));
                add(ring, within);
            }
        }
    }
    Ok(())
}

#[inline(always)]
fn harmonic() -> Limited {
    Decay::Harmonic.into()
}

#[inline(always)]
fn add<T: Copy + std::ops::AddAssign>(ring: &mut [T; 3], more: [T; 3]) {
    (0..3).for_each(|sum| ring[sum] += more[sum]);
}

/// Files each pair under the least radius that holds it: at the source, or else at the node.
struct Rings<'a, const AT_SOURCES: bool> {
    weights: Weights<'a>,
    radii: &'a [f64],
    rings: Buffer<Ring>,
    lanes: LaneWeights,
    /// For the rows at hand: their sources' weights, or the sources' own rings by column.
    source_weights: Vec<Octet>,
    columns: Vec<[Octet; 3]>,
    inverses: Vec<Octet>,
}

impl<'a, const AT_SOURCES: bool> Rings<'a, AT_SOURCES> {
    fn new(plan: &'a Plan, radii: &'a [f64], len: usize) -> Result<Self> {
        let rings = Buffer::zeroed(plan.control, len * radii.len())?;
        Ok(Rings {
            weights: plan.weights,
            radii,
            rings,
            lanes: LaneWeights::default(),
            source_weights: Vec::new(),
            columns: Vec::new(),
            inverses: Vec::new(),
        })
    }

    /// The ring of a distance, and what a weight of 1 adds to it.
    #[inline(always)]
    fn place(&self, distance: f64) -> (usize, Ring) {
        let ring = self.radii.iter().filter(|&&radius| radius < distance).count();
        (ring, [1.0, distance, harmonic().at(distance)])
    }

    #[inline(always)]
    fn file(&mut self, slot: usize, weight: f64, (ring, terms): (usize, Ring)) {
        add(
            &mut self.rings[slot * self.radii.len() + ring],
            terms.map(|term| weight * term),
        );
    }

    /// The radius below a ring's, and its own.
    #[inline(always)]
    fn bounds(&self, ring: usize) -> [f64; 2] {
        [
            ring.checked_sub(1).map_or(-1.0, |inner| self.radii[inner]),
            self.radii[ring],
        ]
    }

    /// Adds the pairs that lie in one ring. `inverse` is given an octet's place in the rows, and the octet.
    #[inline(always)]
    fn file_rows(&mut self, tile: Tile, ring: usize, inverse: impl Fn(usize, Octet) -> Octet) {
        let count = self.radii.len();
        let width = self.source_weights.len();
        let bounds = self.bounds(ring);
        if AT_SOURCES {
            for column in 0..width {
                let mut sums = [Octet::ZERO; 3];
                for (at, (node, row)) in tile.nodes().enumerate() {
                    let inverses = inverse(at * tile.width + column, row[column]);
                    add(
                        &mut sums,
                        terms(bounds, Octet::all(self.weights.of(node)), row[column], inverses),
                    );
                }
                add(&mut self.columns[column * count + ring], sums);
            }
        } else {
            for (at, (node, row)) in tile.nodes().enumerate() {
                let mut sums = [Octet::ZERO; 3];
                for (column, (&weights, &distances)) in self.source_weights.iter().zip(row).enumerate() {
                    add(
                        &mut sums,
                        terms(bounds, weights, distances, inverse(at * tile.width + column, distances)),
                    );
                }
                add(&mut self.rings[node * count + ring], sums.map(Octet::sum));
            }
        }
    }
}

/// What eight pairs add to a ring, given their distances and the inverses of those.
#[inline(always)]
fn terms([inner, outer]: [f64; 2], weights: Octet, distances: Octet, inverses: Octet) -> [Octet; 3] {
    let weights = weights.zip(distances, |weight, distance| {
        if (inner < distance) & (distance <= outer) {
            weight
        } else {
            0.0
        }
    });
    [
        weights,
        weights * distances.min(Octet::all(f64::MAX)),
        weights * inverses,
    ]
}

impl<const AT_SOURCES: bool> Visitor for Rings<'_, AT_SOURCES> {
    const KEEPS_RADIUS: bool = true;

    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let (slot, other) = if AT_SOURCES {
            (source.index as usize, node)
        } else {
            (node, source.node as usize)
        };
        self.file(slot, self.weights.of(other), self.place(distance));
    }

    fn begin_frontiers(&mut self, sources: &[Source]) {
        self.lanes
            .set(sources.iter().map(|source| self.weights.of(source.node as usize)));
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        let place = self.place(frontier.distance);
        if !AT_SOURCES {
            frontier.for_each(
                #[inline(always)]
                |node, lanes| self.file(node, self.lanes.sum(lanes), place),
            );
        } else {
            frontier.by_lane(
                self.weights,
                #[inline(always)]
                |lane, weight| self.file(frontier.sources[lane].index as usize, weight, place),
            );
        }
        Lanes::ALL
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.source_weights = Octet::padded(sources.len(), |lane| self.weights.of(sources[lane].node as usize));
        self.columns = vec![[Octet::ZERO; 3]; self.source_weights.len() * self.radii.len()];
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        if self.radii.len() == 1 {
            // In one pass, the divisions overlap with the sums.
            return self.file_rows(
                tile,
                0,
                #[inline(always)]
                |_, distances| harmonic().of(distances),
            );
        }
        let mut nearest = Octet::INFINITY;
        let mut farthest = Octet::ZERO;
        let mut inverses = std::mem::take(&mut self.inverses);
        inverses.resize(tile.rows.len(), Octet::ZERO);
        for (inverses, &distances) in inverses.iter_mut().zip(tile.rows) {
            *inverses = harmonic().of(distances);
            nearest = nearest.min(distances);
            farthest = farthest.max(distances);
        }
        let ring_of = |distance| self.radii.partition_point(|&radius| radius < distance);
        let first = ring_of(nearest.least());
        for ring in first..self.radii.len().min(1 + ring_of(farthest.greatest())) {
            self.file_rows(
                tile,
                ring,
                #[inline(always)]
                |at, _| inverses[at],
            );
        }
        self.inverses = inverses;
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
