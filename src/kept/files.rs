//! The files that hold the images of kept graphs, and that all sessions map. `cache` decides which of them stay.
//!
//! They lie among PostgreSQL's temporary files, so a restart removes them and a backup leaves them out. A file gets its
//! name only once it is whole, and never changes afterwards. Whoever reads or writes one holds a lock on it.
//!
//! A session keeps its mappings between calls, because mapping the pages again would take longer than a short search.
//! So a file that has lost its name is cut to nothing by the last to unlock it, which frees it in idle sessions too.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs::{self, DirBuilder, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::SystemTime;

use closeness_engine::graph::Direction;
use memmap2::Mmap;
use pgrx::pg_sys::Oid;

use crate::postgres::data_directory::{file_mode, folder_mode};
use crate::postgres::{Code, Failure, Result};

/// The path is relative to the data directory, in which every backend runs.
const FOLDER: &str = "base/pgsql_tmp/pgsql_tmp_closeness";
/// A file has this extension while it is written.
const PARTIAL: &str = "partial";
/// Interrupts are serviced after each write of this many bytes.
const WRITE_BYTES: usize = 4 << 20;
/// A session reads at most this many images at once, since each takes a file descriptor that PostgreSQL does not know of.
const MOST_LEASES: usize = 100;
/// A session that has mapped this many starts afresh, since their graphs may be long gone.
const MOST_MAPPINGS: usize = 1000;
/// A file with this time of last use is the first to go, and using it does not change that.
pub const NEVER_USED: SystemTime = SystemTime::UNIX_EPOCH;

static LEASES: AtomicUsize = AtomicUsize::new(0);

/// A mapping with its file's inode, which it keeps from being used for another file.
type Mapped = (u64, Arc<Mmap>);

thread_local! {
    /// The latest mapping for each table and kind of image.
    static MAPPINGS: RefCell<BTreeMap<(u32, usize), Mapped>> = const { RefCell::new(BTreeMap::new()) };
}

/// The rows of a kept graph that some snapshot sees.
#[derive(Clone, Copy, PartialEq)]
pub struct Version {
    pub database: Oid,
    pub table: Oid,
    /// The transaction that wrote the header.
    pub writer: u32,
    /// The hash differs for any other rows, and for any other release of the library.
    pub hash: u128,
}

#[derive(Clone, Copy)]
pub struct Key {
    pub version: Version,
    pub direction: Direction,
    /// Whether it is the image of the graph's transit, which takes far longer to build than the graph does.
    pub is_transit: bool,
}

/// A file in the folder.
pub struct Entry {
    pub key: Key,
    pub bytes: usize,
    pub last_used: SystemTime,
    pub is_partial: bool,
    path: PathBuf,
}

/// An open file, which may be locked.
struct Held(File);

impl Drop for Held {
    fn drop(&mut self) {
        // Closing would not unlock it, since a mapping keeps the lock of the file that it was made from.
        let _ = self.0.unlock();
        if self.0.metadata().is_ok_and(|facts| facts.nlink() == 0) && self.0.try_lock().is_ok() {
            let _ = self.0.set_len(0).and(self.0.unlock());
        }
    }
}

/// A mapping that may be read, because its file is locked.
pub struct Lease {
    mapping: Arc<Mmap>,
    _file: Held,
}

impl AsRef<[u8]> for Lease {
    fn as_ref(&self) -> &[u8] {
        &self.mapping
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        LEASES.fetch_sub(1, Relaxed);
    }
}

impl Key {
    fn path(&self) -> PathBuf {
        let Version {
            database,
            table,
            writer,
            hash,
        } = self.version;
        let [database, table] = [database, table].map(Oid::to_u32);
        Path::new(FOLDER).join(format!("{database}-{table}-{writer}-{hash}-{}", self.kind()))
    }

    /// Tells the images of one version apart.
    pub fn kind(&self) -> usize {
        2 * self.direction as usize + usize::from(self.is_transit)
    }

    fn of(path: &Path) -> Option<Key> {
        let numbers = path.file_stem()?.to_str()?.split('-').map(|number| number.parse().ok());
        let [database, table, writer, hash, kind] = numbers.collect::<Option<Vec<u128>>>()?[..] else {
            return None;
        };
        let [database, table] = [database, table].map(|oid| Oid::from_u32(oid as u32));
        Some(Key {
            version: Version {
                database,
                table,
                writer: writer as u32,
                hash,
            },
            direction: *Direction::ALL.get(kind as usize / 2)?,
            is_transit: kind % 2 == 1,
        })
    }
}

fn open(path: &Path) -> io::Result<Held> {
    File::options().read(true).write(true).open(path).map(Held)
}

pub fn require_free_lease() -> Result<()> {
    if LEASES.load(Relaxed) < MOST_LEASES {
        return Ok(());
    }
    let message = format!("this session has {MOST_LEASES} unfinished calls on kept graphs");
    Err(Failure::new(
        Code::ERRCODE_INSUFFICIENT_RESOURCES,
        message,
        "Close the cursors over them.",
    ))
}

pub fn read(key: &Key) -> Option<Lease> {
    let file = open(&key.path()).ok()?;
    file.0.lock_shared().ok()?;
    // It may have been removed before the lock was ours.
    let facts = file.0.metadata().ok().filter(|facts| facts.nlink() > 0)?;
    if facts.modified().ok()? != NEVER_USED {
        let _ = file.0.set_modified(SystemTime::now());
    }
    let mapping = MAPPINGS.with_borrow_mut(|mappings| {
        let slot = (key.version.table.to_u32(), key.kind());
        if mappings.get(&slot).is_none_or(|(inode, _)| *inode != facts.ino()) {
            if mappings.len() >= MOST_MAPPINGS {
                mappings.clear();
            }
            // SAFETY: the file is only cut under the exclusive lock, and the mapping is only read through a lease.
            mappings.insert(slot, (facts.ino(), Arc::new(unsafe { Mmap::map(&file.0) }.ok()?)));
        }
        Some(mappings[&slot].1.clone())
    })?;
    LEASES.fetch_add(1, Relaxed);
    Some(Lease { mapping, _file: file })
}

/// Only one session may write a key at a time. `tick` may unwind, which leaves nothing behind.
pub fn write(key: &Key, pieces: &[&[u8]], last_used: SystemTime, tick: impl Fn()) -> io::Result<()> {
    struct Unfinished(PathBuf);
    impl Drop for Unfinished {
        fn drop(&mut self) {
            let _ = fs::remove_file(&self.0);
        }
    }
    DirBuilder::new().recursive(true).mode(folder_mode()).create(FOLDER)?;
    let partial = Unfinished(key.path().with_extension(PARTIAL));
    let file = Held(
        File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(file_mode())
            .open(&partial.0)?,
    );
    file.0.lock_shared()?;
    // Other writers then count its whole size.
    file.0.set_len(pieces.iter().map(|piece| piece.len() as u64).sum())?;
    let mut writer = BufWriter::new(&file.0);
    for piece in pieces.iter().flat_map(|piece| piece.chunks(WRITE_BYTES)) {
        tick();
        writer.write_all(piece)?;
    }
    writer.flush()?;
    file.0.set_modified(last_used)?;
    fs::rename(&partial.0, key.path())
}

/// The files of the wanted versions.
pub fn list(is_wanted: impl Fn(Version) -> bool) -> Vec<Entry> {
    let entry = |file: fs::DirEntry| {
        let path = file.path();
        let key = Key::of(&path).filter(|key| is_wanted(key.version))?;
        let facts = file.metadata().ok()?;
        Some(Entry {
            key,
            bytes: facts.len() as usize,
            last_used: facts.modified().ok()?,
            is_partial: path.extension().is_some(),
            path,
        })
    };
    fs::read_dir(FOLDER)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(entry)
        .collect()
}

/// The free bytes of the disk that holds the files.
pub fn free_space() -> usize {
    let disk = Path::new(FOLDER)
        .ancestors()
        .find_map(|folder| rustix::fs::statvfs(folder).ok());
    disk.map_or(0, |disk| (disk.f_bavail * disk.f_frsize) as usize)
}

impl Entry {
    /// Calls that read it go on, and the last of them frees it.
    pub fn remove(&self) {
        let _file = open(&self.path);
        let _ = fs::remove_file(&self.path);
    }

    /// Removes it unless it is being read or written, and tells whether it is gone.
    pub fn remove_if_idle(&self) -> bool {
        match open(&self.path) {
            Ok(file) => file.0.try_lock().is_ok() && fs::remove_file(&self.path).is_ok(),
            Err(error) => error.kind() == io::ErrorKind::NotFound,
        }
    }
}
