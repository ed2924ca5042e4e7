//! Cuts the origins into chunks and pages, and picks how each chunk's table is filled.

use std::ops::Range;

use bytemuck::Pod;

use super::forecast::Forecast;
use super::gather::Gather;
use super::labels::{self, Label};
use super::place::{Listing, Places, Side};
use super::sides::{Chunk, Destinations, Own, Sides};
use super::table::{Entry, Table};
use super::{Page, pairs, trials};
use crate::graph::{Direction, Job};
use crate::runtime::{Buffer, Phase, Result, Spare, parallel};
use crate::tuning::Pairing;

/// A table may hold `table_entries` for every this many nodes, so that a larger graph needs no more chunks.
const NODES_PER_TABLE: usize = 1 << 19;
/// More tasks leave fewer threads idle at the end, and each has a buffer of its own.
const TASKS_PER_THREAD: usize = 8;

pub struct Trips {
    pub(super) origins: Places,
    pub(super) destinations: Destinations,
    pub(super) own: Own,
    /// The origins that the next chunk tries to take.
    chunk_size: usize,
    /// The chunk of the last page, with its table.
    current: Option<(Chunk, Table)>,
}

/// Which of an origin's destinations a question needs.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    pub radius: f64,
    /// Only this many of each category.
    pub nearest: Option<usize>,
    /// Whether an origin gives a row for each destination that is found, or a fixed number of rows.
    pub rows: Rows,
}

#[derive(Clone, Copy)]
pub(super) enum Rows {
    OneForEach,
    Always(usize),
}

impl Trips {
    /// # Panics
    /// On a graph of round trips.
    pub fn new(job: &Job, sides: Sides) -> Result<Self> {
        Self::with(job, sides, Side::Destinations)
    }

    pub(super) fn with(job: &Job, sides: Sides, side: Side) -> Result<Self> {
        let Sides {
            origins,
            destinations,
            edges,
            own,
        } = sides;
        assert_ne!(job.graph.direction(), Direction::Roundtrip, "a trip is one way");
        job.control.begin(Phase::Search, 0);
        let nodes = job.graph.node_count();
        let every_node = || Listing::of_nodes(job.control, 0..nodes as u32);
        let arrange = |listing: Listing| {
            let categories = listing.categories;
            Destinations::new(job, Places::new(job, listing, edges, side)?, categories)
        };
        let (origins, destinations) = parallel::join(
            || Places::new(job, origins.map_or_else(every_node, Ok)?, edges, Side::Origins),
            || destinations.map_or(Ok(Destinations::EveryNode(nodes)), arrange),
        )?;
        Ok(Trips {
            origins,
            destinations,
            own,
            chunk_size: usize::MAX,
            current: None,
        })
    }

    /// The id of the destinations that an origin leaves out.
    pub(super) fn own_id(&self, origin: usize) -> Option<u32> {
        let id = self.origins.places[origin].id;
        match &self.own {
            Own::None => None,
            Own::SameNode => Some(id),
            Own::Ids(ids) => Some(ids[id as usize]),
        }
    }

    /// The searches of the whole call, if each chunk takes this many.
    pub(super) fn searches_in_all(&self, chunk: &Chunk, searches: usize) -> usize {
        searches * self.origins.len().div_ceil(chunk.origins.len())
    }

    /// The entries that a table is planned for, which take at most a 16th of the memory. The table may come out twice
    /// as large, is held twice while it is sorted, and gives as much again in rows. That leaves half of the memory to
    /// all else.
    pub(super) fn room(job: &Job) -> usize {
        let nodes = job.graph.node_count();
        let wanted = job
            .control
            .tuning()
            .table_entries
            .saturating_mul(nodes.div_ceil(NODES_PER_TABLE));
        wanted
            .min(job.control.budget().limit() / 16 / size_of::<Entry>())
            .max(1)
    }

    /// Lets `answer` write the rows of each origin, from its destinations in the order of category and id.
    pub(super) fn page<R: Pod + Send>(
        &mut self,
        job: &Job,
        first: usize,
        scope: Scope,
        answer: impl Fn(&Trips, usize, &mut [Label], &mut Buffer<R>) -> Result<()> + Sync,
    ) -> Result<Page<R>> {
        job.control.begin(Phase::Search, 0);
        if !self.has_table_for(first) {
            self.current = None;
            self.current = Some(self.next_table(job, first, scope)?);
        }
        let (chunk, table) = self.current.as_ref().expect("it was just made");
        let most_rows = |origin: usize| match scope.rows {
            Rows::Always(count) => count,
            Rows::OneForEach => {
                let lists = chunk.links_of(origin).flat_map(|link| table.lists_of(link.gate));
                let listed: usize = lists.map(<[Entry]>::len).sum();
                let wanted = scope
                    .nearest
                    .map_or(usize::MAX, |n| n.saturating_mul(self.destinations.categories()));
                (listed + self.stops_beside(origin)).min(wanted)
            }
        };
        // The rows are held twice too, while the tasks' parts are joined.
        let mut room = Self::room(job) * size_of::<Entry>() / size_of::<R>() / 2;
        let fits = |&origin: &usize| room.checked_sub(most_rows(origin)).map(|left| room = left).is_some();
        let next = first + (first..chunk.origins.end).take_while(fits).count().max(1);

        let parts = self.gather(job, chunk, table, first..next, |origin, found, rows| {
            answer(self, origin, found, rows)
        })?;
        let mut rows = Buffer::with_capacity(job.control, parts.iter().map(|part| part.len()).sum())?;
        parts.into_iter().try_for_each(|part| rows.extend_from_slice(&part))?;
        if next == chunk.origins.end {
            self.current = None;
        }
        Ok(Page { rows, next })
    }

    pub(super) fn has_table_for(&self, origin: usize) -> bool {
        self.current
            .as_ref()
            .is_some_and(|(chunk, _)| chunk.origins.contains(&origin))
    }

    /// The destinations' entrances on the edges of an origin's entrances.
    fn stops_beside(&self, origin: usize) -> usize {
        let stops = self.origins.stops_of(origin).iter();
        stops.map(|stop| self.destinations.stops_on(stop.edge).len()).sum()
    }

    pub(super) fn gather<R: Pod + Send>(
        &self,
        job: &Job,
        chunk: &Chunk,
        table: &Table,
        origins: Range<usize>,
        answer: impl Fn(usize, &mut [Label], &mut Buffer<R>) -> Result<()> + Sync,
    ) -> Result<Vec<Buffer<R>>> {
        let control = job.control;
        let threads = rayon::current_num_threads();
        let affordable = control.budget().free() / 4 / (self.destinations.len() * 3 * size_of::<f64>()).max(1);
        let tasks = if affordable < threads {
            affordable.max(1)
        } else {
            TASKS_PER_THREAD * threads
        };
        let size = origins.len().div_ceil(tasks);
        control.note_tasks("gather", tasks.min(origins.len()));
        let spare = Spare::default();
        let task = |start: usize| {
            let mut gather = spare.take_or(|| Gather::new(control, self.destinations.len()))?;
            let mut rows = Buffer::new(control);
            for origin in start..origins.end.min(start + size) {
                control.check()?;
                answer(origin, gather.run(self, chunk, table, origin)?, &mut rows)?;
            }
            spare.put(gather);
            Ok(rows)
        };
        parallel::map(origins.clone().step_by(size), task)
    }

    /// Takes as many origins as a table has room for.
    fn next_table(&mut self, job: &Job, first: usize, scope: Scope) -> Result<(Chunk, Table)> {
        let room = Self::room(job);
        loop {
            let size = self.chunk_size.min(self.origins.len() - first);
            let chunk = Chunk::new(job, &self.origins, first..first + size)?;
            let forecast = Forecast::new(job, self, &chunk, scope.radius)?;
            let labels = self.labels_that_pay(job, &forecast, scope);
            let categories = self.destinations.categories();
            let time = labels.map_or(forecast.time_by_pairs(job), |n| {
                forecast.time_by_labels(job, categories, n)
            });
            if let Some(table) = trials::table(job, self, &chunk, scope, time)? {
                return Ok((chunk, table));
            }

            let entries = labels.map_or(forecast.entries, |n| {
                (n * categories) as f64 * chunk.gates.members.items.len() as f64
            });
            if entries > room as f64 && size > 1 {
                self.chunk_size = size.div_ceil((entries / room as f64).ceil() as usize);
                continue;
            }
            let most = if size > 1 { 2 * room } else { usize::MAX };
            let table = match labels {
                Some(n) => Some(labels::table(job, self, &chunk, scope.radius, n)?),
                None => pairs::table(job, self, &chunk, scope.radius, most)?,
            };
            match table {
                Some(table) => {
                    self.chunk_size = if table.len() < room / 4 { 2 * size } else { size };
                    return Ok((chunk, table));
                }
                // The forecast was too low, and the table overflowed.
                None => self.chunk_size = size.div_ceil(4),
            }
        }
    }

    /// The labels that each node must keep, if that is the quicker way and they fit.
    fn labels_that_pay(&self, job: &Job, forecast: &Forecast, scope: Scope) -> Option<usize> {
        let n = (scope.nearest? + usize::from(!matches!(self.own, Own::None))).min(self.destinations.len());
        let fits = labels::bytes(job.graph.node_count(), n) <= job.control.budget().limit() / 4;
        let is_quicker = forecast.time_by_labels(job, self.destinations.categories(), n) < forecast.time_by_pairs(job);
        let forced = job.control.tuning().forced.pairing;
        forced
            .map_or(fits && is_quicker, |forced| forced == Pairing::Labels)
            .then_some(n)
    }

    /// Splits an origin's destinations where the category changes.
    pub(super) fn by_category<'a>(&self, found: &'a mut [Label]) -> impl Iterator<Item = &'a mut [Label]> {
        let category = |label: &Label| self.destinations.get(label.place as u32).category;
        found.chunk_by_mut(move |a, b| category(a) == category(b))
    }
}
