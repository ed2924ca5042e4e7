//! Access where every place is just a node. No pair can then be met twice, so the sums are taken during the
//! searches, as those of local closeness are. That is far quicker for each pair, but takes a sweep for each category.

use std::ops::Range;

use super::Page;
use super::access::{Access, AccessRow};
use super::forecast::Forecast;
use super::sides::{Chunk, Own};
use super::table::Entry;
use super::trips::Trips;
use crate::graph::{Component, Job, Weights};
use crate::runtime::{Buffer, Phase, Result};
use crate::search::plan::Plan;
use crate::search::sums::rings::{self, Ring};
use crate::tuning::Pairing;

pub(super) fn page_if_quicker(job: &Job, access: &Access, first: usize) -> Result<Option<Page<AccessRow>>> {
    let Access { trips, radii, .. } = access;
    let is_possible = trips.destinations.are_plain() && !matches!(trips.own, Own::Ids(_)) && trips.origins.are_plain();
    if !is_possible || trips.has_table_for(first) {
        return Ok(None);
    }
    job.control.begin(Phase::Search, 0);
    let room = 2 * Trips::room(job) * size_of::<Entry>() / size_of::<AccessRow>();
    let next = trips
        .origins
        .len()
        .min(first + (room / access.rows_per_origin().max(1)).max(1));
    let chunk = Chunk::new(job, &trips.origins, first..next)?;

    let tuning = job.control.tuning();
    let forecast = Forecast::new(job, trips, &chunk, radii[radii.len() - 1])?;
    let categories = 0..trips.destinations.categories();
    let searches = |destinations: usize| destinations.min(chunk.gates.len()) as f64;
    let in_all: f64 = categories
        .clone()
        .map(|category| searches(trips.destinations.count_in(category)))
        .sum();
    let time = forecast.search_time * in_all / searches(trips.destinations.len()).max(1.0)
        + tuning.single_ns * forecast.nodes * access.rows_per_origin() as f64;
    let fits = forecast.nodes as usize * 2 * radii.len() * size_of::<Ring<4>>() <= job.control.budget().limit() / 4;
    let is_quicker = fits && time < forecast.time_by_pairs(job);
    if !tuning
        .forced
        .pairing
        .map_or(is_quicker, |forced| forced == Pairing::Rings)
    {
        return Ok(None);
    }

    let mut rows = Buffer::zeroed(job.control, (next - first) * access.rows_per_origin())?;
    for (number, gates) in chunk.gates.by_component(job) {
        for category in categories.clone() {
            let filling = Filling {
                job,
                access,
                chunk: &chunk,
                gates: gates.clone(),
                category,
            };
            job.with_component(number, |component| filling.run(component, &mut rows))?;
        }
    }
    Ok(Some(Page { rows, next }))
}

/// The rows of one category, for the origins in one component.
struct Filling<'a> {
    job: &'a Job<'a>,
    access: &'a Access,
    chunk: &'a Chunk,
    gates: Range<usize>,
    category: usize,
}

impl Filling<'_> {
    fn run(&self, component: &Component, rows: &mut [AccessRow]) -> Result<()> {
        let Filling {
            job,
            access,
            chunk,
            category,
            ..
        } = *self;
        let Access {
            trips, radii, decay, ..
        } = access;
        let control = job.control;
        let first = component.first;
        let ports = trips
            .destinations
            .ports_of(job, category, first..first + component.len())?;
        let mut weights = Buffer::<f64>::zeroed(control, component.len())?;
        for port in ports.iter() {
            weights[port.position as usize - first] += trips.destinations.get(port.place).weight;
        }
        let mut destinations = Buffer::collect(control, ports.iter().map(|port| port.position - first as u32))?;
        destinations.dedup();
        let origins = chunk.gates.first_nodes(job, self.gates.clone(), first)?;

        let plan = Plan::new(
            component,
            trips.searches_in_all(chunk, origins.len().min(trips.destinations.len())),
        )?;
        let plan = plan.with_weights(Weights::new(Some(&weights), weights.len()));
        plan.note(|trace| trace.note_step("rings"));
        // Without a destination, no search is needed, and no sums for the nodes between.
        let is_backward = (1..=origins.len()).contains(&destinations.len());
        let slots = if is_backward { component.len() } else { origins.len() };
        let mut sums = Buffer::<Ring<4>>::zeroed(control, slots * radii.len())?;
        if is_backward {
            rings::towards(&plan, &destinations, radii, *decay, &mut sums)?;
        } else if !destinations.is_empty() {
            rings::of_nodes(&plan, &origins, radii, *decay, &mut sums)?;
        }

        for (at, &node) in origins.iter().enumerate() {
            control.check_at(at)?;
            // A search does not show its own node, whose weight counts at distance 0.
            let own_weight = if matches!(trips.own, Own::None) {
                weights[node as usize]
            } else {
                0.0
            };
            let at_home = rings::of_pair(own_weight, 0.0, decay);
            let sums = &sums[if is_backward { node as usize } else { at } * radii.len()..][..radii.len()];
            for link in chunk.gates.links_of(self.gates.start + at) {
                let origin = trips.origins.places[link.place as usize].id;
                let start =
                    (link.place as usize - chunk.origins.start) * access.rows_per_origin() + category * radii.len();
                for (radius, mut ring) in sums.iter().copied().enumerate() {
                    rings::merge(&mut ring, at_home);
                    rows[start + radius] = AccessRow::new(origin, category, radius, ring);
                }
            }
        }
        Ok(())
    }
}
