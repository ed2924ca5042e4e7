//! A row for each pair of an origin and a destination, or for each origin's n nearest of each category.

use bytemuck::{Pod, Zeroable};

use super::labels::Label;
use super::trips::{Rows, Scope, Trips};
use super::{Page, Question};
use crate::graph::Job;
use crate::runtime::Result;
use crate::search::slack::with_slack;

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

pub struct Distances {
    pub trips: Trips,
    pub radius: f64,
    /// Only this many of each category. It is at least 1.
    pub nearest: Option<usize>,
}

impl Question for Distances {
    type Row = DistanceRow;

    fn origins(&self) -> usize {
        self.trips.origins.len()
    }

    fn page(&mut self, job: &Job, first: usize) -> Result<Page<DistanceRow>> {
        let nearest = self.nearest;
        let scope = Scope {
            radius: with_slack(self.radius).min(f64::MAX),
            nearest,
            rows: Rows::OneForEach,
        };
        self.trips.page(job, first, scope, |trips, origin, found, rows| {
            let origin = trips.origins.places[origin].id;
            let row = |label: &Label, rank: usize| {
                let place = trips.destinations.get(label.place as u32);
                DistanceRow {
                    origin,
                    destination: place.id,
                    category: place.category,
                    rank: rank as u32,
                    distance: label.distance,
                }
            };
            let Some(n) = nearest else {
                return rows.extend(found.iter().map(|label| row(label, 0)));
            };
            for found in trips.by_category(found) {
                let count = n.min(found.len());
                found.select_nth_unstable_by_key(count - 1, Label::order);
                found[..count].sort_unstable_by_key(Label::order);
                rows.extend((0..count).map(|at| row(&found[at], at + 1)))?;
            }
            Ok(())
        })
    }
}
