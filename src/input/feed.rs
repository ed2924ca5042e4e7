//! Carries rows from the scan to the loader in batches, so that a worker maps the ids of one batch
//! while the backend reads the next.

use bytemuck::{Pod, Zeroable};
use closeness_engine::load::{Costs, Id, Labels, Loader, Rows};
use closeness_engine::{Buffer, Control, Error};

use crate::postgres::Result;
use crate::runtime::{Line, Mailbox, Workers};

const ROWS_PER_BATCH: usize = 4096;
const BYTES_PER_BATCH: usize = 1 << 18;
/// Enough that the backend need not wait while a worker wakes up.
const BATCHES: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    /// Integer ids, or else where the ids end in the batch's bytes.
    ids: [i64; 2],
    /// An edge's two costs. For a node: its weight or NaN, and NaN.
    numbers: [f64; 2],
}

struct Batch {
    entries: Buffer<Entry>,
    bytes: Buffer<u8>,
    has_integer_ids: bool,
}

pub struct Feed<'a> {
    control: &'a Control,
    line: &'a Line<'a, Batch, Batch>,
    batch: Batch,
    allocated: usize,
}

/// Numbers the rows that `read` feeds.
pub fn load(workers: &Workers, costs: Costs, read: impl FnOnce(&mut Feed) -> Result<()>) -> Result<(Rows, Labels)> {
    let control = workers.control();
    let consume = |mailbox: Mailbox<Batch, Batch>| {
        let mut loader = Loader::new(control, costs);
        while let Some(mut batch) = mailbox.receive()? {
            batch.drain_into(&mut loader)?;
            mailbox.send(batch);
        }
        control.check()?;
        loader.finish()
    };
    workers.run_beside(consume, |line| {
        let mut feed = Feed { control, line, batch: Batch::new(control), allocated: 1 };
        read(&mut feed)?;
        line.send(feed.batch);
        Ok(())
    })
}

impl Feed<'_> {
    #[inline(always)]
    pub fn edge(&mut self, source: Id, target: Id, costs: [f64; 2]) -> Result<()> {
        let ids = [self.batch.store(source)?, self.batch.store(target)?];
        self.push(Entry { ids, numbers: costs })
    }

    pub fn node(&mut self, id: Id, weight: Option<f64>) -> Result<()> {
        let id = self.batch.store(id)?;
        self.push(Entry { ids: [id; 2], numbers: [weight.unwrap_or(f64::NAN), f64::NAN] })
    }

    #[inline(always)]
    fn push(&mut self, entry: Entry) -> Result<()> {
        self.batch.entries.push(entry)?;
        if self.batch.entries.len() < ROWS_PER_BATCH && self.batch.bytes.len() < BYTES_PER_BATCH {
            Ok(())
        } else {
            self.flush()
        }
    }

    #[cold]
    fn flush(&mut self) -> Result<()> {
        self.line.send(std::mem::replace(&mut self.batch, Batch::new(self.control)));
        if self.allocated < BATCHES {
            self.allocated += 1;
        } else {
            // A loader that has failed ends the scan, and its own error is the one reported.
            self.batch = self.line.receive().ok_or(Error::Stopped)?;
        }
        Ok(())
    }
}

impl Batch {
    fn new(control: &Control) -> Self {
        Batch { entries: Buffer::new(control), bytes: Buffer::new(control), has_integer_ids: true }
    }

    #[inline(always)]
    fn store(&mut self, id: Id) -> closeness_engine::Result<i64> {
        match id {
            Id::Integer(id) => Ok(id),
            Id::Bytes(bytes) => {
                self.has_integer_ids = false;
                self.bytes.extend_from_slice(bytes).map(|()| self.bytes.len() as i64)
            }
        }
    }

    fn drain_into(&mut self, loader: &mut Loader) -> closeness_engine::Result<()> {
        let mut start = 0;
        for &Entry { ids, numbers: [first, second] } in self.entries.iter() {
            let [source, target] = match self.has_integer_ids {
                true => ids.map(Id::Integer),
                false => {
                    ids.map(|end| Id::Bytes(&self.bytes[std::mem::replace(&mut start, end as usize)..end as usize]))
                }
            };
            match second.is_nan() {
                true => loader.node(source, Some(first).filter(|weight| !weight.is_nan()))?,
                false => loader.edge(source, target, first, second)?,
            }
        }
        self.entries.clear();
        self.bytes.clear();
        Ok(())
    }
}
