//! One shortest route for each trip, edge by edge.
//!
//! The trips are listed, or are the pairs that [`Distances`] finds. A `walk` turns each into rows. A page is cut into a fixed
//! number of tasks, because which of several equal routes a search finds depends on the trips before it in its task.

mod walk;

pub use walk::RouteRow;

use super::places::{Distances, Ends, Itinerary, Page, Pages, Question, Sides, Trip};
use crate::base::{Buffer, Phase, Result, parallel, scheduler, sort_by, with_slack};
use crate::graph::Job;
use crate::graph::index::transit::Transit;
use crate::plan::transit;
use walk::Walker;

const TASKS: usize = 16;
/// A task of the first page has so many trips. They tell how long the routes are, and how hard to find.
const FIRST_TRIPS: usize = 2;

pub struct Routes {
    ends: [Ends; 2],
    radius: f64,
    has_steps: bool,
    /// This finds the trips, unless they are listed.
    finder: Option<Distances>,
    /// These are the trips at hand, the finder's page that they are, and the page after that.
    trips: Buffer<Trip>,
    found: Option<(usize, Option<usize>)>,
    /// A graph that is not kept gets a transit once its trips are worth one.
    transit: Option<Option<Transit>>,
}

#[derive(Clone, Copy, Default)]
pub struct RouteMark {
    /// The page starts with this trip of the finder's page.
    finder_page: usize,
    trip: usize,
    trips_per_task: usize,
    wants_transit: bool,
}

impl Routes {
    /// Without steps, a trip gets only its last row. A listed one that cannot be made gets a row without a distance.
    ///
    /// # Panics
    /// On a graph of round trips.
    pub fn new(job: &Job, sides: Sides, itinerary: Itinerary, radius: f64, has_steps: bool) -> Result<Self> {
        let control = job.control;
        let ends = [
            Ends::new(control, sides.origins.as_ref(), true)?,
            Ends::new(control, sides.destinations.as_ref(), false)?,
        ];
        let (mut trips, finder) = match itinerary {
            Itinerary::Listed(trips) => (trips, None),
            Itinerary::Found { nearest } => (
                Buffer::new(control),
                Some(Distances {
                    pages: Pages::new(job, sides)?,
                    radius,
                    nearest,
                }),
            ),
        };
        // Trips with a common end share a search, so those of the side that has fewer come together.
        let count = |end: fn(&Trip) -> u32| {
            let mut ends = Buffer::from_fn(control, trips.len(), |at| end(&trips[at]))?;
            sort_by(control, &mut ends, Ord::cmp).map(|()| ends.chunk_by(PartialEq::eq).count())
        };
        let by_destination = count(|trip| trip.destination)? < count(|trip| trip.origin)?;
        let key = |trip: &Trip| {
            (
                if by_destination { trip.destination } else { trip.origin },
                trip.origin,
                trip.destination,
            )
        };
        sort_by(control, &mut trips, |a, b| key(a).cmp(&key(b)))?;
        Ok(Routes {
            ends,
            radius: with_slack(radius),
            has_steps,
            finder,
            trips,
            found: None,
            transit: None,
        })
    }

    /// Makes `trips` those of a page of the finder, and tells where its next page starts.
    fn find_trips(&mut self, job: &Job, first: usize) -> Result<Option<usize>> {
        let Some(finder) = &mut self.finder else {
            return Ok(None);
        };
        if let Some((_, next)) = self.found.take().filter(|&(page, _)| page == first) {
            return Ok(self.found.insert((first, next)).1);
        }
        self.trips = Buffer::new(job.control);
        let Page { rows, next } = finder.page(job, first)?;
        self.trips = Buffer::from_fn(job.control, rows.len(), |at| rows[at].trip())?;
        Ok(self.found.insert((first, next)).1)
    }
}

impl Question for Routes {
    type Row = RouteRow;
    type Mark = RouteMark;

    fn page(&mut self, job: &Job, start: RouteMark) -> Result<Page<RouteRow, RouteMark>> {
        let control = job.control;
        let next_page = self.find_trips(job, start.finder_page)?;
        if start.wants_transit && self.transit.is_none() {
            self.transit = Some(transit::build_if_it_suits(job)?);
        }
        control.begin(Phase::Search, 0);
        let own_transit = self
            .transit
            .as_ref()
            .and_then(Option::as_ref)
            .filter(|_| start.wants_transit);
        let transit = job.graph.transit().or(own_transit);
        let left = &self.trips[start.trip..];
        if left.len() > TASKS * FIRST_TRIPS && start.finder_page == 0 && next_page.is_none() {
            control.count_pages(Phase::Search, start.trip, self.trips.len());
        }

        // A task ends early once it has twice its share of the rows, and the page then ends with it.
        let share = (Pages::rows_for::<RouteRow>(job) / TASKS).max(1);
        let size = match start.trips_per_task {
            0 if transit.is_some() && !self.has_steps => share,
            0 => FIRST_TRIPS,
            size => size,
        }
        .min(left.len().div_ceil(TASKS).max(FIRST_TRIPS));
        let tasks = left.chunks(size).take(TASKS);
        control.note_tasks("routes", tasks.len());
        let parts = parallel::map_limited(scheduler::workers(control, TASKS, 0), tasks, |trips| {
            let mut walker = Walker::new(job, &self.ends, transit, self.radius, self.has_steps);
            let mut done = 0;
            while done < trips.len() && walker.rows.len() < 2 * share {
                walker.walk(trips[done])?;
                done += 1;
            }
            control.searched(done);
            Ok((done, walker.work(), walker.rows))
        })?;
        let (mut rows, mut done, mut work) = (Buffer::new(control), 0, 0);
        for (trips, arcs, part) in parts {
            rows.extend_from_slice(&part)?;
            (done, work) = (done + trips, work + arcs);
            if trips < size {
                break;
            }
        }
        control.note(u64::MAX, |trace| {
            trace.note_step(if transit.is_some() { "transit" } else { "from both ends" })
        });

        // However many trips share an end, they take no more than a search of the whole graph.
        let origins = left
            .chunk_by(|a, b| a.origin == b.origin || a.destination == b.destination)
            .take(1 << 16)
            .count();
        let ahead = work as f64 / done.max(1) as f64 * (left.len() - done) as f64;
        let at_most = (origins + left.len() / share) as f64 * 2.0 * job.graph.arc_count() as f64;
        let mark = RouteMark {
            trip: start.trip + done,
            trips_per_task: (share * done / rows.len().max(1)).max(1),
            wants_transit: start.wants_transit
                || (transit.is_none() && transit::is_worthwhile(job, ahead.min(at_most))),
            ..start
        };
        let next = match done < left.len() {
            true => Some(mark),
            false => next_page.map(|finder_page| RouteMark {
                finder_page,
                trip: 0,
                ..mark
            }),
        };
        Ok(Page { rows, next })
    }
}
