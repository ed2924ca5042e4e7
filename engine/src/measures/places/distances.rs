//! A row for each pair of an origin and a destination, or for each origin's n nearest of each category.

use bytemuck::{Pod, Zeroable};

use super::ends::Trip;
use super::pages::{Page, Pages, Question};
use super::sides::{Own, Scope};
use crate::base::{Result, with_slack};
use crate::graph::Job;
use crate::kernels::nearest::Hit;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct DistanceRow {
    /// The ids of the two places.
    pub origin: u32,
    pub destination: u32,
    pub category: u32,
    /// From 1 among the nearest, and else 0.
    pub rank: u32,
    pub distance: f64,
}

impl DistanceRow {
    pub(crate) fn trip(&self) -> Trip {
        Trip {
            category: self.category,
            distance: self.distance,
            ..Trip::new([self.origin, self.destination], 1.0)
        }
    }
}

pub struct Distances {
    pub pages: Pages,
    pub radius: f64,
    /// Only this many of each category. It is at least 1.
    pub nearest: Option<usize>,
}

impl Question for Distances {
    type Row = DistanceRow;
    type Mark = usize;

    fn page(&mut self, job: &Job, first: usize) -> Result<Page<DistanceRow>> {
        let nearest = self.nearest;
        let scope = Scope {
            radius: with_slack(self.radius).min(f64::MAX),
            nearest: nearest.map(|n| n.saturating_add(usize::from(!matches!(self.pages.sides.own, Own::None)))),
        };
        self.pages.page(job, first, scope, None, |sides, origin, found, rows| {
            let origin = sides.origins.places[origin].id;
            let row = |hit: &Hit, rank: usize| {
                let place = sides.destinations.get(hit.place as u32);
                DistanceRow {
                    origin,
                    destination: place.id,
                    category: place.category,
                    rank: rank as u32,
                    distance: hit.distance,
                }
            };
            let Some(n) = nearest else {
                return rows.extend(found.iter().map(|hit| row(hit, 0)));
            };
            let category = |hit: &Hit| sides.destinations.get(hit.place as u32).category;
            for found in found.chunk_by_mut(|a, b| category(a) == category(b)) {
                let count = n.min(found.len());
                found.select_nth_unstable_by_key(count - 1, Hit::order);
                found[..count].sort_unstable_by_key(Hit::order);
                rows.extend((0..count).map(|at| row(&found[at], at + 1)))?;
            }
            Ok(())
        })
    }
}
