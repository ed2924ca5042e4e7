//! For each origin, category and radius, the sums over the destinations within that radius.

use bytemuck::{Pod, Zeroable};

use super::pages::{Page, Pages, Question};
use super::place::{Listing, Side};
use super::rings::{self, AccessSums, mirrored};
use super::sides::{Arranged, Scope, Sides};
use crate::base::{Buffer, Error, OCTET, Octet, Phase, Result, vectorized, with_slack};
use crate::graph::Job;
use crate::kernels::nearest::Hit;
use crate::measures::decay::{Decay, Limited};
use crate::search::many_to_many::Pair;
use crate::search::sums::{Eight, Term};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct AccessRow {
    /// The place's id.
    pub origin: u32,
    pub category: u32,
    /// This is the radius's number among the radii.
    pub radius: u64,
    /// `Σ weight`, `Σ weight * distance` and `Σ weight * decay(distance)`.
    pub reach: f64,
    pub distance_sum: f64,
    pub gravity: f64,
    /// This distance is infinite where `reach` is 0.
    pub nearest: f64,
}

pub struct Access {
    pages: Pages,
    /// The radii ascend.
    radii: Vec<f64>,
    decay: Gravity,
    is_harmonic: bool,
}

/// A decay that is 0 beyond its own radius, which the searches may pass.
#[derive(Clone, Copy)]
struct Gravity(Limited);

impl Term for Gravity {
    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        if distance <= self.0.radius() {
            self.0.at(distance)
        } else {
            0.0
        }
    }

    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        self.0
            .of(distances)
            .where_within(distances, Octet::all(self.0.radius().min(f64::MAX)))
    }
}

impl Access {
    /// A destination without weight counts for nothing. Unlisted destinations are the nodes with their weights.
    pub fn new(job: &Job, mut sides: Sides, radii: &[f64], decay: Option<Decay>) -> Result<Self> {
        assert!(!radii.is_empty() && radii.is_sorted());
        if sides.destinations.is_none() && job.weighting.has_weights() {
            sides.destinations = Some(Listing::of_all(job)?);
        }
        Ok(Access {
            pages: Pages::with(job, sides, Side::WeightedDestinations)?,
            radii: radii.iter().map(|&radius| with_slack(radius).min(f64::MAX)).collect(),
            is_harmonic: decay == Some(Decay::Harmonic),
            decay: Gravity(decay.unwrap_or(Decay::Threshold(f64::INFINITY)).into()),
        })
    }

    fn rows_per_origin(&self) -> usize {
        self.pages.sides.destinations.categories() * self.radii.len()
    }
}

impl AccessRow {
    fn new(origin: u32, category: usize, radius: usize, sums: AccessSums) -> Self {
        AccessRow {
            origin,
            category: category as u32,
            radius: radius as u64,
            reach: sums.total.reach,
            distance_sum: sums.total.sum,
            gravity: sums.gravity,
            nearest: mirrored(sums.nearness),
        }
    }
}

impl Question for Access {
    type Row = AccessRow;
    type Mark = usize;

    fn page(&mut self, job: &Job, first: usize) -> Result<Page<AccessRow>> {
        let page = self.sums(job, first)?;
        let is_infinite = self.is_harmonic && page.rows.iter().any(|row| row.nearest == 0.0);
        if is_infinite {
            Err(Error::ZeroDistance)
        } else {
            Ok(page)
        }
    }
}

impl Access {
    fn sums(&mut self, job: &Job, first: usize) -> Result<Page<AccessRow>> {
        let count = self.rows_per_origin();
        let Access {
            pages, radii, decay, ..
        } = self;
        if !pages.has_table_for(first) && first < pages.sides.origins.len() && !job.graph.is_patched() {
            job.control.begin(Phase::Search, 0);
            let room = 2 * Pages::room(job) * size_of::<Pair>() / size_of::<AccessRow>();
            let next = pages.sides.origins.len().min(first + (room / count.max(1)).max(1));
            let begin = || pages.count_pages(job, Phase::Search, first..next);
            if let Some(sums) = rings::sums(job, &pages.sides, first..next, radii, *decay, begin)? {
                let origin = |row: usize| pages.sides.origins.places[first + row / count].id;
                let row =
                    |row: usize| AccessRow::new(origin(row), row % count / radii.len(), row % radii.len(), sums[row]);
                return Ok(pages.ending_at(next, Buffer::in_parallel(job.control, sums.len(), row)?));
            }
        }
        let scope = Scope {
            radius: radii[radii.len() - 1],
            nearest: None,
        };
        pages.page(job, first, scope, Some(count), |sides, origin, mut found, rows| {
            let origin = sides.origins.places[origin].id;
            let mut rings = vec![Eight::ZERO; radii.len()];
            for category in 0..sides.destinations.categories() {
                let count =
                    found.partition_point(|hit| sides.destinations.get(hit.place as u32).category as usize == category);
                let own = found.split_off_mut(..count).expect("they were counted");
                vectorized(
                    #[inline(always)]
                    || {
                        rings.fill(Eight::ZERO);
                        add_up(sides, own, radii, decay, &mut rings);
                        rows.extend(
                            (0..radii.len())
                                .map(|radius| AccessRow::new(origin, category, radius, rings[radius].total())),
                        )
                    },
                )?;
            }
            Ok(())
        })
    }
}

/// Adds the destinations to the sums of each radius that holds them.
#[inline(always)]
fn add_up(sides: &Arranged, found: &[Hit], radii: &[f64], decay: &Gravity, rings: &mut [Eight<AccessSums>]) {
    for hits in found.chunks(OCTET) {
        let (mut distances, mut weights) = ([0.0; OCTET], [0.0; OCTET]);
        for (at, hit) in hits.iter().enumerate() {
            distances[at] = hit.distance;
            weights[at] = sides.destinations.get(hit.place as u32).weight;
        }
        let (distances, weights) = (Octet::new(distances), Octet::new(weights));
        let terms = decay.of(distances);
        for (ring, &radius) in rings.iter_mut().zip(radii) {
            ring.add(weights.where_within(distances, Octet::all(radius)), distances, terms);
        }
    }
}
