//! For each origin, category and radius, the sums over the destinations within that radius.

use bytemuck::{Pod, Zeroable};

use super::labels::Label;
use super::place::{Listing, Side};
use super::sides::Sides;
use super::trips::{Rows, Scope, Trips};
use super::{Page, Question, rings};
use crate::estimate::{Decay, Limited};
use crate::graph::Job;
use crate::runtime::{Error, OCTET, Octet, Result, vectorized};
use crate::search::slack::with_slack;
use crate::search::sums::Term;
use crate::search::sums::rings::{self as sums, Ring};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct AccessRow {
    /// The place's id.
    pub origin: u32,
    pub category: u32,
    /// Its number among the radii.
    pub radius: u64,
    /// `Σ weight`, `Σ weight * distance` and `Σ weight * decay(distance)`.
    pub reach: f64,
    pub distance_sum: f64,
    pub gravity: f64,
    /// It is infinite where `reach` is 0.
    pub nearest: f64,
}

pub struct Access {
    pub(super) trips: Trips,
    /// They ascend.
    pub(super) radii: Vec<f64>,
    pub(super) decay: Gravity,
    is_harmonic: bool,
}

/// A decay that is 0 beyond its own radius, which the searches may pass.
#[derive(Clone, Copy)]
pub(super) struct Gravity(Limited);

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
        if let (None, Some(weights)) = (&sides.destinations, job.weights().given()) {
            let mut nodes = Listing::of_nodes(
                job.control,
                (0..weights.len()).map(|position| job.graph.node_at(position)),
            )?;
            nodes
                .entrances
                .iter_mut()
                .zip(weights)
                .for_each(|(entrance, &weight)| entrance.weight = weight);
            sides.destinations = Some(nodes);
        }
        Ok(Access {
            trips: Trips::with(job, sides, Side::WeightedDestinations)?,
            radii: radii.iter().map(|&radius| with_slack(radius).min(f64::MAX)).collect(),
            is_harmonic: decay == Some(Decay::Harmonic),
            decay: Gravity(decay.unwrap_or(Decay::Threshold(f64::INFINITY)).into()),
        })
    }

    pub(super) fn rows_per_origin(&self) -> usize {
        self.trips.destinations.categories() * self.radii.len()
    }
}

impl AccessRow {
    pub(super) fn new(origin: u32, category: usize, radius: usize, ring: Ring<4>) -> Self {
        let [reach, distance_sum, gravity, _] = ring;
        AccessRow {
            origin,
            category: category as u32,
            radius: radius as u64,
            reach,
            distance_sum,
            gravity,
            nearest: sums::least_distance(ring),
        }
    }
}

impl Question for Access {
    const ADDS_WEIGHTS: bool = true;

    type Row = AccessRow;

    fn origins(&self) -> usize {
        self.trips.origins.len()
    }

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
        if let Some(page) = rings::page_if_quicker(job, self, first)? {
            return Ok(page);
        }
        let rows = Rows::Always(self.rows_per_origin());
        let Access {
            trips, radii, decay, ..
        } = self;
        let scope = Scope {
            radius: radii[radii.len() - 1],
            nearest: None,
            rows,
        };
        trips.page(job, first, scope, |trips, origin, mut found, rows| {
            let origin = trips.origins.places[origin].id;
            let mut rings = vec![[Octet::ZERO; 4]; radii.len()];
            for category in 0..trips.destinations.categories() {
                let count = found
                    .partition_point(|label| trips.destinations.get(label.place as u32).category as usize == category);
                let own = found.split_off_mut(..count).expect("they were counted");
                let row = |(radius, ring): (usize, &mut [Octet; 4])| {
                    AccessRow::new(
                        origin,
                        category,
                        radius,
                        sums::total(std::mem::replace(ring, [Octet::ZERO; 4])),
                    )
                };
                vectorized(
                    #[inline(always)]
                    || {
                        add_up(trips, own, radii, decay, &mut rings);
                        rows.extend(rings.iter_mut().enumerate().map(row))
                    },
                )?;
            }
            Ok(())
        })
    }
}

/// Adds the destinations to the sums of each radius that holds them.
#[inline(always)]
fn add_up(trips: &Trips, found: &[Label], radii: &[f64], decay: &Gravity, rings: &mut [[Octet; 4]]) {
    for labels in found.chunks(OCTET) {
        let mut distances = [f64::INFINITY; OCTET];
        let mut weights = [0.0; OCTET];
        for (at, label) in labels.iter().enumerate() {
            distances[at] = label.distance;
            weights[at] = trips.destinations.get(label.place as u32).weight;
        }
        let distances = Octet::new(distances);
        let terms = decay.of(distances);
        for (ring, &radius) in rings.iter_mut().zip(radii) {
            sums::merge_octets(
                ring,
                sums::octets([-1.0, radius], Octet::new(weights), distances, terms),
            );
        }
    }
}
