//! Cuts the origins into chunks, which each have a table, and into pages of rows.

use bytemuck::Pod;

use super::fill;
use super::gather::Gather;
use super::place::Side;
use super::sides::{Arranged, Chunk, Scope, Sides};
use super::table::PairTable;
use crate::base::{Buffer, Phase, Result, Spare, parallel, scheduler};
use crate::graph::{Direction, Job};
use crate::kernels::nearest::Hit;
use crate::search::many_to_many::Pair;

/// A table may hold `table_entries` for every this many nodes, so that a larger graph needs no more chunks.
const NODES_PER_TABLE: usize = 1 << 19;
/// More tasks leave fewer threads idle at the end, and each has a buffer of its own.
const TASKS_PER_THREAD: usize = 8;
/// A table may come out twice as large as planned, is held twice while it is sorted, and gives as much again in rows.
const COPIES_OF_A_TABLE: usize = 6;

pub struct Page<R: Pod, M = usize> {
    pub rows: Buffer<R>,
    /// The next page starts here, if there is one.
    pub next: Option<M>,
}

/// A question whose answer comes a page at a time. The job must be the same for each.
pub trait Question: Send {
    type Row: Pod + Send;
    /// This tells where a page starts, and the default is the first. A page comes out the same whenever it is asked for.
    type Mark: Copy + Default + Send + Sync;

    fn page(&mut self, job: &Job, start: Self::Mark) -> Result<Page<Self::Row, Self::Mark>>;
}

pub struct Pages {
    pub(super) sides: Arranged,
    /// The next chunk tries to take so many origins.
    chunk_size: usize,
    /// This is the chunk of the last page, with its table.
    current: Option<(Chunk, PairTable)>,
}

impl Pages {
    /// # Panics
    /// On a graph of round pages.
    pub fn new(job: &Job, sides: Sides) -> Result<Self> {
        Self::with(job, sides, Side::Destinations)
    }

    pub(super) fn with(job: &Job, sides: Sides, side: Side) -> Result<Self> {
        assert_ne!(job.graph.direction(), Direction::Roundtrip, "a trip is one way");
        job.control.begin(Phase::Search, 0);
        Ok(Pages {
            sides: Arranged::new(job, sides, side)?,
            chunk_size: usize::MAX,
            current: None,
        })
    }

    /// The pairs that a table is planned for.
    pub(super) fn room(job: &Job) -> usize {
        let wanted = job
            .control
            .tuning()
            .table_entries
            .saturating_mul(job.graph.node_count().div_ceil(NODES_PER_TABLE));
        wanted
            .min(scheduler::portion(job.control) / COPIES_OF_A_TABLE / size_of::<Pair>())
            .max(1)
    }

    /// The rows that a page is planned for. They are held twice too, while the tasks' parts are joined.
    pub(crate) fn rows_for<R>(job: &Job) -> usize {
        Self::room(job) * size_of::<Pair>() / size_of::<R>() / 2
    }

    /// Lets `answer` write the rows of each origin, from its destinations in the order of category and id. It writes a
    /// `fixed` number of them, or else at most one for each destination.
    pub(super) fn page<R: Pod + Send>(
        &mut self,
        job: &Job,
        first: usize,
        scope: Scope,
        fixed: Option<usize>,
        answer: impl Fn(&Arranged, usize, &mut [Hit], &mut Buffer<R>) -> Result<()> + Sync,
    ) -> Result<Page<R>> {
        let control = job.control;
        control.begin(Phase::Search, 0);
        if self.sides.origins.len() == 0 {
            return Ok(self.ending_at(0, Buffer::new(control)));
        }
        if !self.has_table_for(first) {
            self.current = None;
            self.current = Some(self.next_table(job, first, scope)?);
        }
        let (sides, (chunk, table)) = (&self.sides, self.current.as_ref().expect("it was just made"));
        let destinations = &sides.destinations;
        let found = |origin: usize| {
            let lists = chunk
                .links_of(origin, scope.radius)
                .flat_map(|link| table.lists_of(link.gate));
            let mut count: usize = lists.map(<[Pair]>::len).sum();
            sides
                .origins
                .stops_of(origin)
                .iter()
                .for_each(|stop| destinations.along(stop, scope, |_, _| count += 1));
            count.min(
                scope
                    .nearest
                    .map_or(usize::MAX, |n| n.saturating_mul(destinations.categories())),
            )
        };
        let mut room = Self::rows_for::<R>(job);
        let fits = |&origin: &usize| {
            room.checked_sub(fixed.unwrap_or_else(|| found(origin)))
                .map(|left| room = left)
                .is_some()
        };
        let next = first + (first..chunk.origins.end).take_while(fits).count().max(1);
        self.count_pages(job, Phase::Output, first..next);

        let workers = scheduler::workers(control, next - first, destinations.len() * 3 * size_of::<f64>());
        let (size, spare) = ((next - first).div_ceil(TASKS_PER_THREAD * workers), Spare::default());
        control.note_tasks("gather", (next - first).div_ceil(size));
        let parts = parallel::map_limited(workers, (first..next).step_by(size), |start| {
            let (mut gather, mut rows) = (spare.take_or(|| Ok(Gather::new(control)))?, Buffer::new(control));
            for origin in start..next.min(start + size) {
                control.check()?;
                answer(
                    sides,
                    origin,
                    gather.run(sides, chunk, table, scope, origin)?,
                    &mut rows,
                )?;
            }
            spare.put(gather);
            Ok(rows)
        })?;
        drop(spare);
        let mut rows = Buffer::with_capacity(control, parts.iter().map(|part| part.len()).sum())?;
        parts.into_iter().try_for_each(|part| rows.extend_from_slice(&part))?;
        if next == chunk.origins.end {
            self.current = None;
        }
        Ok(self.ending_at(next, rows))
    }

    /// A page whose rows are those of the origins before `next`.
    pub(super) fn ending_at<R: Pod>(&self, next: usize, rows: Buffer<R>) -> Page<R> {
        Page {
            rows,
            next: (next < self.sides.origins.len()).then_some(next),
        }
    }

    pub(super) fn has_table_for(&self, origin: usize) -> bool {
        self.current
            .as_ref()
            .is_some_and(|(chunk, _)| chunk.origins.contains(&origin))
    }

    /// Has the progress count origins, unless these are all of them.
    pub(super) fn count_pages(&self, job: &Job, phase: Phase, origins: std::ops::Range<usize>) {
        if origins.len() < self.sides.origins.len() {
            job.control.count_pages(phase, origins.start, self.sides.origins.len());
        }
    }

    /// Takes as many origins as a table has room for.
    fn next_table(&mut self, job: &Job, first: usize, scope: Scope) -> Result<(Chunk, PairTable)> {
        loop {
            let size = self.chunk_size.min(self.sides.origins.len() - first);
            let chunk = Chunk::new(job, &self.sides.origins, first..first + size)?;
            self.count_pages(job, Phase::Search, first..first + size);
            let room = if size > 1 { Self::room(job) } else { usize::MAX };
            match fill::table(job, &self.sides, &chunk, scope, room)? {
                Ok(table) => {
                    self.chunk_size = if table.len() < Self::room(job) / 4 {
                        2 * size
                    } else {
                        size
                    };
                    return Ok((chunk, table));
                }
                Err(parts) => self.chunk_size = size.div_ceil(parts),
            }
        }
    }
}
