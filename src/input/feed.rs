//! Carries rows from the scan to the loader in batches, so that a worker maps the ids of one batch
//! while the backend reads the next.

use bytemuck::{Pod, Zeroable};
use closeness_engine::load::{Census, Costs, Id, Labels, Loader, Rows};
use closeness_engine::{Buffer, Control, Error};

use crate::postgres::Result;
use crate::postgres::page::MOST_ROWS;
use crate::session::{Line, Mailbox, Workers};

const ROWS_PER_BATCH: usize = 4096;
const BYTES_PER_BATCH: usize = 1 << 18;
/// Enough that the backend need not wait while a worker wakes up.
const BATCHES: usize = 4;
/// These stand in the place of a second cost, which is always finite.
const NODE: f64 = f64::NEG_INFINITY;
const MARKED_NODE: f64 = f64::INFINITY;

/// Where rows go.
pub trait Sink {
    fn edge(&mut self, source: Id, target: Id, costs: [f64; 2]) -> Result<()>;
    /// The same for many that have small integer ids, and no part.
    fn edges(&mut self, ends: &[[u32; 2]], costs: &[[f64; 2]]) -> Result<()> {
        let ids = ends.iter().map(|ends| ends.map(|id| Id::Integer(id.into())));
        ids.zip(costs)
            .try_for_each(|([source, target], &costs)| self.edge(source, target, costs))
    }
    fn node(&mut self, id: Id, weight: Option<f64>, is_marked: bool) -> Result<()>;
    /// That of the next edge or node.
    fn part(&mut self, id: Id, of_edge: bool) -> Result<()>;
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    ids: [i64; 2],
    /// An edge's two costs. For a node: its weight or NaN, and its kind.
    numbers: [f64; 2],
}

/// Turns ids into integers: themselves, or else where they end in `bytes`.
struct Store {
    bytes: Buffer<u8>,
    has_integers: bool,
}

struct Batch {
    /// The most usual edges, in the form that the loader keeps: with small integer ids, and in no part.
    plain_ends: Buffer<[u32; 2]>,
    plain_costs: Buffer<[f64; 2]>,
    entries: Buffer<Entry>,
    ids: Store,
    /// Each with 1 if it is an edge's.
    parts: Buffer<[i64; 2]>,
    part_ids: Store,
}

pub struct Feed<'a> {
    control: &'a Control,
    line: &'a Line<'a, Batch, Batch>,
    batch: Batch,
    allocated: usize,
    has_costs: bool,
}

/// Numbers the ids of the rows that `read` feeds, and apart from them their parts.
pub fn load<T>(
    workers: &Workers,
    costs: Costs,
    read: impl FnOnce(&mut Feed) -> Result<T>,
) -> Result<([(Rows, Labels); 2], T)> {
    let control = workers.control();
    let mut outcome = None;
    let consume = |mailbox: Mailbox<Batch, Batch>| {
        let mut loader = Loader::new(control, costs);
        let mut parts = Loader::new(control, Costs::None);
        while let Some(mut batch) = mailbox.receive()? {
            batch.drain_into(&mut loader, &mut parts)?;
            mailbox.send(batch);
        }
        control.check()?;
        Ok([loader.finish()?, parts.finish()?])
    };
    let loaded = workers.run_beside(consume, |line| {
        let mut feed = Feed {
            control,
            line,
            batch: Batch::new(control),
            allocated: 1,
            has_costs: costs != Costs::None,
        };
        outcome = Some(read(&mut feed)?);
        line.send(feed.batch);
        Ok(())
    })?;
    Ok((loaded, outcome.expect("reading has succeeded")))
}

impl Sink for Feed<'_> {
    #[inline(always)]
    fn edge(&mut self, source: Id, target: Id, costs: [f64; 2]) -> Result<()> {
        if let (Id::Integer(source), Id::Integer(target)) = (source, target)
            && (source | target) >> u32::BITS == 0
            && self.batch.parts.is_empty()
        {
            if self.has_costs {
                self.batch.plain_costs.push(costs)?;
            }
            self.batch.plain_ends.push([source as u32, target as u32])?;
            return if self.batch.plain_ends.len() < ROWS_PER_BATCH {
                Ok(())
            } else {
                self.flush()
            };
        }
        let ids = [self.batch.ids.put(source)?, self.batch.ids.put(target)?];
        self.push(Entry { ids, numbers: costs })
    }

    fn edges(&mut self, ends: &[[u32; 2]], costs: &[[f64; 2]]) -> Result<()> {
        if self.has_costs {
            self.batch.plain_costs.extend_from_slice(costs)?;
        }
        self.batch.plain_ends.extend_from_slice(ends)?;
        if self.batch.plain_ends.len() + MOST_ROWS <= ROWS_PER_BATCH {
            Ok(())
        } else {
            self.flush()
        }
    }

    fn node(&mut self, id: Id, weight: Option<f64>, is_marked: bool) -> Result<()> {
        let ids = [self.batch.ids.put(id)?; 2];
        self.push(Entry {
            ids,
            numbers: [weight.unwrap_or(f64::NAN), if is_marked { MARKED_NODE } else { NODE }],
        })
    }

    fn part(&mut self, id: Id, of_edge: bool) -> Result<()> {
        Ok(self.batch.parts.push([self.batch.part_ids.put(id)?, of_edge.into()])?)
    }
}

/// With whether a row has a cost for the way back.
impl Sink for (Census, bool) {
    fn edge(&mut self, source: Id, target: Id, [there, back]: [f64; 2]) -> Result<()> {
        self.0.edge(source, target, [there >= 0.0, self.1 && back >= 0.0]);
        Ok(())
    }

    fn node(&mut self, id: Id, _: Option<f64>, _: bool) -> Result<()> {
        self.0.node(id);
        Ok(())
    }

    fn part(&mut self, id: Id, _: bool) -> Result<()> {
        self.0.part(id);
        Ok(())
    }
}

impl Feed<'_> {
    #[inline(always)]
    fn push(&mut self, entry: Entry) -> Result<()> {
        let Batch {
            entries, ids, part_ids, ..
        } = &mut self.batch;
        entries.push(entry)?;
        if entries.len() < ROWS_PER_BATCH && ids.bytes.len() + part_ids.bytes.len() < BYTES_PER_BATCH {
            Ok(())
        } else {
            self.flush()
        }
    }

    #[cold]
    fn flush(&mut self) -> Result<()> {
        self.line
            .send(std::mem::replace(&mut self.batch, Batch::new(self.control)));
        if self.allocated < BATCHES {
            self.allocated += 1;
        } else {
            // A loader that has failed ends the scan, and its own error is the one reported.
            self.batch = self.line.receive().ok_or(Error::Stopped)?;
        }
        Ok(())
    }
}

impl Store {
    #[inline(always)]
    fn put(&mut self, id: Id) -> closeness_engine::Result<i64> {
        match id {
            Id::Integer(id) => Ok(id),
            Id::Bytes(bytes) => {
                self.has_integers = false;
                self.bytes.extend_from_slice(bytes).map(|()| self.bytes.len() as i64)
            }
        }
    }

    /// Ids are taken in order, and `start` keeps the place.
    #[inline(always)]
    fn take(&self, stored: i64, start: &mut usize) -> Id<'_> {
        match self.has_integers {
            true => Id::Integer(stored),
            false => Id::Bytes(&self.bytes[std::mem::replace(start, stored as usize)..stored as usize]),
        }
    }
}

impl Batch {
    fn new(control: &Control) -> Self {
        let store = || Store {
            bytes: Buffer::new(control),
            has_integers: true,
        };
        Batch {
            plain_ends: Buffer::new(control),
            plain_costs: Buffer::new(control),
            entries: Buffer::new(control),
            ids: store(),
            parts: Buffer::new(control),
            part_ids: store(),
        }
    }

    fn drain_into(&mut self, loader: &mut Loader, parts: &mut Loader) -> closeness_engine::Result<()> {
        let mut start = 0;
        let mut part_start = 0;
        for &Entry {
            ids: [source, target],
            numbers: [first, second],
        } in self.entries.iter()
        {
            let source = self.ids.take(source, &mut start);
            let target = self.ids.take(target, &mut start);
            if second.is_finite() {
                loader.edge(source, target, first, second)?;
                continue;
            }
            loader.node(source, Some(first).filter(|weight| !weight.is_nan()))?;
            if second == MARKED_NODE {
                loader.mark();
            }
        }
        self.parts
            .iter()
            .try_for_each(|&[part, of_edge]| parts.part(self.part_ids.take(part, &mut part_start), of_edge == 1))?;
        loader.edges(&self.plain_ends, &self.plain_costs)?;
        self.plain_ends.clear();
        self.plain_costs.clear();
        self.entries.clear();
        self.parts.clear();
        self.ids.bytes.clear();
        self.part_ids.bytes.clear();
        Ok(())
    }
}
