//! The counters that all sessions share: how much memory their calls hold together, and how much those of each hold.
//!
//! They lie in a small file that each session maps, because only a preloaded library is sure to get shared memory. A
//! mapping holds a shared lock on the file. So whoever gets the exclusive lock is alone, and clears what a crash has left.

use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::sync::OnceLock;

use closeness_engine::base::Pool;
use memmap2::MmapRaw;
use pgrx::pg_sys;

use crate::postgres::data_directory::file_mode;
use crate::postgres::scoped::may_watch;
use crate::postgres::{Code, Failure, Result};

/// The path is relative to the data directory. Base backups leave that folder out.
const PATH: &str = "pg_stat_tmp/pg_closeness.memory";

/// The pool of all sessions, and then one for each of the server's processes.
#[derive(Clone, Copy)]
pub(super) struct Counters(&'static [Pool]);

impl Counters {
    pub fn get() -> Result<Self> {
        static MAPPED: OnceLock<Counters> = OnceLock::new();
        if let Some(&counters) = MAPPED.get() {
            return Ok(counters);
        }
        let counters = Self::map().map_err(|error| {
            let hint = "Check that the data directory has room, and the folder pg_stat_tmp.";
            Failure::new(
                Code::ERRCODE_IO_ERROR,
                format!("could not map the file {PATH}: {error}"),
                hint,
            )
        })?;
        Ok(*MAPPED.get_or_init(|| counters))
    }

    fn map() -> io::Result<Self> {
        let count = 1 + processes().len();
        let zeros = vec![0; count * size_of::<Pool>()];
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .mode(file_mode())
            .open(PATH)?;
        if file.try_lock().is_ok() {
            file.write_all_at(&zeros, 0)?;
        }
        file.lock_shared()?;
        if file.metadata()?.len() < zeros.len() as u64 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mapping = Box::leak(Box::new(MmapRaw::map_raw(&file)?));
        // SAFETY: the mapping is never removed, is aligned to a page and long enough, and any bytes are valid atomics.
        Ok(Counters(unsafe {
            std::slice::from_raw_parts(mapping.as_ptr().cast(), count)
        }))
    }

    pub fn total(self) -> &'static Pool {
        &self.0[0]
    }

    pub fn own(self) -> &'static Pool {
        // SAFETY: a backend's entry is one of the array of all.
        &self.0[1 + unsafe { pg_sys::MyProc.offset_from_unsigned((*pg_sys::ProcGlobal).allProcs) }]
    }
}

fn processes() -> impl ExactSizeIterator<Item = *const pg_sys::PGPROC> {
    // SAFETY: the array and its length are fixed as the server starts.
    let (first, count) = unsafe { ((*pg_sys::ProcGlobal).allProcs, (*pg_sys::ProcGlobal).allProcCount) };
    (0..count as usize).map(move |index| first.wrapping_add(index).cast_const())
}

/// The pid of each session whose calls hold memory, and their bytes if the caller may see them.
pub fn memory_use() -> Result<Vec<(i32, Option<usize>)>> {
    let held = Counters::get()?.0[1..].iter().map(Pool::held_bytes).zip(processes());
    let describe = |(bytes, process): (usize, *const pg_sys::PGPROC)| {
        // SAFETY: the entry is in shared memory for good. Without a lock it may be a moment old, as any such view is.
        let (pid, role) = unsafe {
            (
                (&raw const (*process).pid).read_volatile(),
                (&raw const (*process).roleId).read_volatile(),
            )
        };
        (pid, may_watch(role).then_some(bytes))
    };
    Ok(held.filter(|&(bytes, _)| bytes > 0).map(describe).collect())
}
