//! The trips on each edge.
//!
//! Each place gets a node, its *terminal* (`terminals`). The flows on the arcs are then counted as betweenness is, and handed
//! to the rows behind those arcs (`rows`).

mod rows;
mod terminals;

pub use rows::Flow;

use super::betweenness::{self, Betweenness, Count, Demand, Request, betweenness_work};
use super::components;
use super::decay::{Decay, Limited};
use super::places::{Distances, Ends, Itinerary, Listing, Own, Pages, Question, Sides, Trip};
use crate::base::{ABSENT, Buffer, Phase, Result, sort_by, with_slack};
use crate::graph::{Component, Direction, Job, Weighting, Weights};
use crate::plan::Work;
use crate::search::paths::{Items, Tie};
use crate::search::sums::Term;
use terminals::Terminals;

/// The trips whose flows are wanted. A side that is not listed is every node, with its weight.
pub struct Travel {
    pub sides: Sides,
    /// An origin splits its weight among its nearest. Where all pairs are found, each has the product of its ends' weights.
    pub itinerary: Itinerary,
    /// Only those products decay.
    pub decay: Option<Decay>,
    pub radius: f64,
    /// With `k`, the flows are estimated from that many sources at each end.
    pub k: Option<usize>,
}

/// This assumes four arcs for each node.
pub fn flows_work(k: Option<usize>) -> Work {
    betweenness_work(4, k)
}

/// Gives a row for each edge, or for each pair of ends where the edges have no id.
///
/// # Panics
/// On a graph of round trips, and on a patched one.
pub fn flows(job: &Job, travel: Travel) -> Result<Buffer<Flow>> {
    assert!(job.graph.direction() != Direction::Roundtrip && !job.graph.is_patched());
    let control = job.control;
    let Travel {
        sides,
        itinerary,
        decay,
        radius,
        k,
    } = travel;
    control.begin(Phase::Search, 0);
    let ends_of = |listing: &Option<Listing>, is_origin| match listing {
        Some(listing) => Ends::new(control, Some(listing), is_origin),
        None => Ends::new(control, Some(&Listing::of_all(job)?), is_origin),
    };
    let ends = [ends_of(&sides.origins, true)?, ends_of(&sides.destinations, false)?];
    let decay = decay.map(Limited::from);
    let trips = match itinerary {
        Itinerary::Listed(trips) => Some(trips),
        Itinerary::Found { nearest: None } if matches!(sides.own, Own::None | Own::SameNode) => None,
        Itinerary::Found { nearest } => Some(find_trips(
            job,
            Distances {
                pages: Pages::new(job, sides)?,
                radius,
                nearest,
            },
            &ends,
            decay,
        )?),
    };
    let radius = with_slack(radius.min(decay.map_or(radius, |decay| decay.radius())));
    let terminals = Terminals::new(job, &ends, trips.as_deref(), radius)?;
    let graph = terminals.graph.as_ref().unwrap_or(job.graph);
    let searched = Job {
        graph,
        weighting: &Weighting::default(),
        ..*job
    };
    control.begin(Phase::Search, 0);
    let weights = terminals.weights(&searched)?;
    let requests = trips.map(|trips| terminals.requests(&searched, &trips)).transpose()?;
    let arcs = components::map_spans(
        &searched,
        &|position| graph.first_arc(position),
        |component, random, values: &mut [Betweenness]| {
            let count = Count {
                items: Items::Arcs,
                radii: &[radius],
                k,
                tie: Tie::of_sums(component.len()),
            };
            let listed = requests
                .as_ref()
                .map(|requests| Listed::within(component, requests))
                .transpose()?;
            let own = |side: usize| {
                listed.as_ref().map_or_else(
                    || &weights[side][component.first..][..component.len()],
                    |listed| &*listed.weights[side],
                )
            };
            let [senders, receivers] = [0, 1].map(|side| {
                Weights::new(
                    Some(own(side)).filter(|own| own.iter().any(|&weight| weight != 1.0)),
                    component.len(),
                )
            });
            let demand = Demand {
                senders,
                receivers,
                decay,
                listed: listed
                    .as_ref()
                    .map(|listed| listed.requests.each_ref().map(|requests| &**requests)),
                is_symmetric: component.is_undirected() && listed.is_none() && own(0) == own(1),
            };
            values.copy_from_slice(&betweenness::run(count, component, demand, random)?);
            Ok(())
        },
    )?;
    rows::of_arcs(job, graph, &terminals, &arcs)
}

/// Lists the pairs that the finder gives, each with its weight.
fn find_trips(job: &Job, mut finder: Distances, ends: &[Ends; 2], decay: Option<Limited>) -> Result<Buffer<Trip>> {
    let (mut trips, mut next) = (Buffer::new(job.control), Some(0));
    while let Some(first) = next {
        let page = finder.page(job, first)?;
        for found in page
            .rows
            .chunk_by(|a, b| (a.origin, a.category) == (b.origin, b.category))
        {
            let sent = ends[0].weight(found[0].origin, ABSENT)?;
            for row in found {
                let share = match finder.nearest {
                    Some(_) => (found.len() as f64).recip(),
                    None => {
                        ends[1].weight(row.destination, row.category)?
                            * decay.map_or(1.0, |decay| decay.at(row.distance))
                    }
                };
                trips.push(Trip {
                    weight: sent * share,
                    ..row.trip()
                })?;
            }
        }
        next = page.next;
    }
    Ok(trips)
}

/// The requests within one component, as [`Demand`] takes them.
struct Listed {
    requests: [Buffer<Request>; 2],
    weights: [Buffer<f64>; 2],
}

impl Listed {
    /// All requests ascend by the position of their sender.
    fn within(component: &Component, all: &[Request]) -> Result<Self> {
        let control = component.control;
        let positions = component.first as u32..(component.first + component.len()) as u32;
        let own = &all
            [all.partition_point(|it| it.from < positions.start)..all.partition_point(|it| it.from < positions.end)];
        let own = own.iter().filter(|it| positions.contains(&it.to)).map(|&it| Request {
            from: it.from - positions.start,
            to: it.to - positions.start,
            ..it
        });
        let there = Buffer::collect(control, own)?;
        let mut back = Buffer::from_fn(control, there.len(), |at| Request {
            from: there[at].to,
            to: there[at].from,
            ..there[at]
        })?;
        sort_by(control, &mut back, |a, b| a.order().cmp(&b.order()))?;
        let sums = |requests: &[Request]| {
            let mut sums = Buffer::<f64>::zeroed(control, component.len())?;
            requests.iter().for_each(|it| sums[it.from as usize] += it.weight);
            Ok(sums)
        };
        Ok(Listed {
            weights: [sums(&there)?, sums(&back)?],
            requests: [there, back],
        })
    }
}
