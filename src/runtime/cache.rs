//! The images of kept graphs, as files that all sessions map.
//!
//! They lie among PostgreSQL's temporary files, so a restart removes them and a backup leaves them out. A file gets its
//! name only once it is whole, and never changes afterwards. A call holds a shared lock on the file that it reads.
//!
//! A session keeps its mappings between calls, because mapping the pages again would take longer than a short search.
//! So a file is removed under the exclusive lock, and then cut to nothing, which frees it in idle sessions too.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs::{self, DirBuilder, File};
use std::io::{self, BufWriter, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::SystemTime;

use closeness_engine::graph::Direction;
use closeness_engine::runtime::{Image, Packer};
use memmap2::Mmap;
use pgrx::pg_sys::Oid;
use rustix::fs::{AtFlags, CWD, Mode, OFlags};

use super::settings;
use crate::postgres::catalog::{current_database, database_exists, relation_exists};
use crate::postgres::{Code, Failure, Result, snapshot};

/// It is relative to the data directory, in which every backend runs.
const FOLDER: &str = "base/pgsql_tmp/pgsql_tmp_closeness";
/// Interrupts are serviced after each write of this many bytes.
const WRITE_BYTES: usize = 4 << 20;

/// A session reads at most this many images at once, since each takes a file descriptor that PostgreSQL does not know of.
const MOST_LEASES: usize = 100;

static LEASES: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Each with its file's inode. A mapping keeps that from being used for another file.
    static MAPPINGS: RefCell<BTreeMap<PathBuf, (u64, Arc<Mmap>)>> = const { RefCell::new(BTreeMap::new()) };
}

/// The rows of a kept graph that some snapshot sees.
#[derive(Clone, Copy, PartialEq)]
pub struct Version {
    pub database: Oid,
    pub table: Oid,
    /// The transaction that wrote the header.
    pub writer: u32,
    /// It differs for any other rows, and for any other release of the library.
    pub hash: u128,
}

#[derive(Clone, Copy)]
pub struct Key {
    pub version: Version,
    pub direction: Direction,
}

pub struct Entry {
    pub key: Key,
    pub bytes: u64,
    pub last_used: SystemTime,
}

/// A mapping that may be read, because its file is locked.
struct Lease {
    mapping: Arc<Mmap>,
    file: File,
}

impl AsRef<[u8]> for Lease {
    fn as_ref(&self) -> &[u8] {
        &self.mapping
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // Closing would not do, since a mapping keeps the lock of the file that it was made from.
        let _ = self.file.unlock();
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
        let name = format!(
            "{}-{}-{writer}-{hash}-{}",
            database.to_u32(),
            table.to_u32(),
            self.direction as usize
        );
        Path::new(FOLDER).join(name)
    }

    fn parse(name: &str) -> Option<Key> {
        let numbers: Vec<u128> = name
            .split('-')
            .map(|number| number.parse().ok())
            .collect::<Option<_>>()?;
        let [database, table, writer, hash, direction] = numbers[..] else {
            return None;
        };
        let [database, table] = [database, table].map(|oid| Oid::from_u32(oid as u32));
        let version = Version {
            database,
            table,
            writer: writer as u32,
            hash,
        };
        Some(Key {
            version,
            direction: *Direction::ALL.get(direction as usize)?,
        })
    }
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

pub fn find(key: &Key) -> Option<Image> {
    let path = key.path();
    let file = File::open(&path).ok()?;
    file.try_lock_shared().ok()?;
    // It may have been removed before the lock was ours.
    let inode = file.metadata().ok().filter(|facts| facts.nlink() > 0)?.ino();
    let _ = file.set_modified(SystemTime::now());
    let known = MAPPINGS.with_borrow(|mappings| mappings.get(&path).filter(|known| known.0 == inode).cloned());
    let mapping = match known {
        Some((_, mapping)) => mapping,
        // SAFETY: the file is only cut under the exclusive lock, and the mapping is only read through a lease.
        None => Arc::new(unsafe { Mmap::map(&file) }.ok()?),
    };
    MAPPINGS.with_borrow_mut(|mappings| mappings.insert(path, (inode, mapping.clone())));
    LEASES.fetch_add(1, Relaxed);
    Some(Arc::new(Lease { mapping, file }))
}

/// Evicts older images as needed, and writes this one. It returns false if the image does not fit. `tick` may unwind,
/// which leaves nothing behind.
pub fn publish(key: &Key, image: &Packer, tick: impl Fn()) -> io::Result<bool> {
    let bytes: usize = image.pieces().map(<[u8]>::len).sum();
    let Some(left) = settings::max_cache().checked_sub(bytes) else {
        return Ok(false);
    };
    if !sweep_down_to(left, Some(key.version)) {
        return Ok(false);
    }
    DirBuilder::new().recursive(true).mode(0o700).create(FOLDER)?;
    let file = File::from(rustix::fs::open(
        FOLDER,
        OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC,
        Mode::RUSR | Mode::WUSR,
    )?);
    let mut writer = BufWriter::new(&file);
    for piece in image.pieces().flat_map(|piece| piece.chunks(WRITE_BYTES)) {
        tick();
        writer.write_all(piece)?;
    }
    writer.flush()?;
    let nameless = format!("/proc/self/fd/{}", file.as_raw_fd());
    rustix::fs::linkat(CWD, nameless, CWD, key.path(), AtFlags::SYMLINK_FOLLOW)?;
    Ok(true)
}

/// The least recently used come first.
pub fn entries() -> Vec<Entry> {
    let entry = |file: fs::DirEntry| {
        let facts = file.metadata().ok()?;
        Some(Entry {
            key: Key::parse(file.file_name().to_str()?)?,
            bytes: facts.len(),
            last_used: facts.modified().ok()?,
        })
    };
    let mut entries: Vec<_> = fs::read_dir(FOLDER)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(entry)
        .collect();
    entries.sort_by_key(|entry| entry.last_used);
    entries
}

/// Removes what nobody will ask for again, and then what is beyond `max_cache`. `seen` is what this call has read.
pub fn sweep(seen: Option<Version>) {
    sweep_down_to(settings::max_cache(), seen);
}

/// Tells whether the rest takes at most these bytes. A file that is being read stays.
fn sweep_down_to(bytes: usize, seen: Option<Version>) -> bool {
    let mut entries = entries();
    entries.retain(|entry| !(is_obsolete(entry.key.version, seen) && remove(&entry.key)));
    let mut total: u64 = entries.iter().map(|entry| entry.bytes).sum();
    entries.retain(|entry| {
        let goes = total > bytes as u64 && remove(&entry.key);
        total -= if goes { entry.bytes } else { 0 };
        !goes
    });
    MAPPINGS
        .with_borrow_mut(|mappings| mappings.retain(|path, _| entries.iter().any(|entry| entry.key.path() == *path)));
    total <= bytes as u64
}

/// An image is obsolete if its database is gone, or if its writer has ended and this call sees no table or another
/// version. It was then replaced or rolled back. A mistake only costs a rebuild.
fn is_obsolete(version: Version, seen: Option<Version>) -> bool {
    if version.database != current_database() {
        return !database_exists(version.database);
    }
    let is_replaced =
        seen.is_some_and(|seen| seen.table == version.table && seen != version && snapshot::has_ended(seen.writer));
    snapshot::has_ended(version.writer) && (is_replaced || !relation_exists(version.table))
}

fn remove(key: &Key) -> bool {
    let path = key.path();
    let attempt = || {
        let file = File::options().write(true).open(&path)?;
        file.try_lock()?;
        if file.metadata()?.nlink() > 0 {
            fs::remove_file(&path)?;
        }
        file.set_len(0)
    };
    attempt().map_or_else(|error| error.kind() == io::ErrorKind::NotFound, |()| true)
}
