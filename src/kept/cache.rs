//! Which images of kept graphs the server holds.
//!
//! A call that finds its image looks at no other. An image is *dead* once its version has been replaced or rolled back,
//! or its table is gone. The transaction that kills it removes it. A standby sees no such transaction, so dead images
//! are also removed before a new one is added. A mistake about any of this only costs a rebuild.

use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use closeness_engine::base::{Image, Packer};
use closeness_engine::graph::Direction;
use pgrx::pg_sys::Oid;
use pgrx::{PgXactCallbackEvent, register_xact_callback};

use super::files::{self, Entry, Key, NEVER_USED, Version};
use crate::postgres::Result;
use crate::postgres::catalog::{current_database, database_exists, relation_exists};
use crate::postgres::snapshot::{has_ended, is_ours};
use crate::session::settings;

/// In place of an image that had no room, a file holds only the room that it needs. Later calls then do not queue to try again.
const SIZE_ONLY: usize = size_of::<usize>();

pub enum Found {
    Image(Image),
    TooLarge,
    Nothing,
}

pub fn find(key: &Key) -> Found {
    let Some(file) = files::read(key) else {
        return Found::Nothing;
    };
    match <[u8; SIZE_ONLY]>::try_from(file.as_ref()).map(usize::from_ne_bytes) {
        Err(_) => Found::Image(Arc::new(file)),
        Ok(bytes) if bytes > settings::max_cache() || bytes > limit(&files::list(|_| true)) => Found::TooLarge,
        Ok(_) => Found::Nothing,
    }
}

/// Makes room for the image and writes it, or returns false. `tick` may unwind, which leaves nothing behind.
pub fn add(key: &Key, image: &Packer, tick: impl Fn()) -> io::Result<bool> {
    let pieces: Vec<_> = image.pieces().collect();
    let bytes: usize = pieces.iter().map(|piece| piece.len()).sum();
    let mut entries = remove_dead(Some(key.version));
    // A transit and its graph must fit together, or each would push out the other.
    let is_its_graph = |entry: &Entry| {
        key.is_transit
            && !entry.key.is_transit
            && (entry.key.version, entry.key.direction) == (key.version, key.direction)
    };
    let needed = bytes
        + entries
            .iter()
            .find(|entry| is_its_graph(entry))
            .map_or(0, |graph| graph.bytes);
    let Some(left) = limit(&entries).checked_sub(needed) else {
        return files::write(key, &[&needed.to_ne_bytes()], SystemTime::now(), tick).map(|()| false);
    };
    entries.retain(|entry| !is_its_graph(entry));
    // A call with an old snapshot may need a dead version again, and that must not push out a live one.
    let is_newer = |other: Version| !has_ended(other.writer) && !is_ours(other.writer);
    let is_outdated = entries
        .iter()
        .any(|entry| is_same_table(entry.key.version, key.version) && is_newer(entry.key.version));
    // A refresh first gives up the version that it replaces.
    let is_replaced = |entry: &Entry| is_same_table(entry.key.version, key.version) && entry.key.version != key.version;
    entries.sort_by_key(|entry| (entry.last_used != NEVER_USED, !is_replaced(entry), entry.last_used));
    if !shrink_to(left, &entries, |entry| !is_outdated || entry.last_used == NEVER_USED) {
        return Ok(false);
    }
    let last_used = if is_outdated { NEVER_USED } else { SystemTime::now() };
    files::write(key, &pieces, last_used, tick).map(|()| true)
}

/// The images that are left once the dead ones have gone, and those beyond a limit that has been lowered.
pub fn images() -> Result<Vec<Entry>> {
    settings::require_known_limits()?;
    let mut entries = remove_dead(None);
    entries.sort_by_key(|entry| entry.last_used);
    shrink_to(limit(&entries), &entries, |_| true);
    Ok(files::list(|_| true).into_iter().filter(is_image).collect())
}

/// The directions in which the table has an image of any version, each with whether it has that of a transit too.
pub fn directions_in_use(table: Oid) -> Vec<(Direction, bool)> {
    let entries = of_table(table);
    let use_of = |direction: Direction| {
        let own = entries
            .iter()
            .filter(|entry| is_image(entry) && entry.key.direction == direction);
        own.map(|entry| (direction, entry.key.is_transit))
            .max_by_key(|&(_, is_transit)| is_transit)
    };
    Direction::ALL.into_iter().filter_map(use_of).collect()
}

/// Has the end of this transaction remove either the version that it has written, or those that it replaces.
pub fn settle_at_end(Version { table, writer, .. }: Version) {
    if !is_ours(writer) {
        return;
    }
    // A callback must not fail, and these only touch files.
    let settle = move |is_committed: bool| {
        let is_dead = |entry: &&Entry| match is_committed && is_ours(writer) {
            true => !is_ours(entry.key.version.writer),
            false => entry.key.version.writer == writer,
        };
        of_table(table).iter().filter(is_dead).for_each(Entry::remove);
    };
    register_xact_callback(PgXactCallbackEvent::Commit, move || settle(true));
    register_xact_callback(PgXactCallbackEvent::Abort, move || settle(false));
}

pub fn remove_table(table: Oid) {
    of_table(table).iter().for_each(Entry::remove);
}

pub fn remove_database() {
    files::list(|version| version.database == current_database())
        .iter()
        .for_each(Entry::remove);
}

fn of_table(table: Oid) -> Vec<Entry> {
    files::list(|version| (version.database, version.table) == (current_database(), table))
}

fn is_image(entry: &Entry) -> bool {
    !entry.is_partial && entry.bytes > SIZE_ONLY
}

fn is_same_table(a: Version, b: Version) -> bool {
    (a.database, a.table) == (b.database, b.table)
}

/// The images take at most half of the room that the disk has for them, because a full disk stops the server.
fn limit(entries: &[Entry]) -> usize {
    let held: usize = entries.iter().map(|entry| entry.bytes).sum();
    settings::max_cache().min((files::free_space() + held) / 2)
}

/// Returns the files that are left. `seen` is the version that this call has read.
fn remove_dead(seen: Option<Version>) -> Vec<Entry> {
    let is_dead = |version: Version| {
        if version.database != current_database() {
            return !database_exists(version.database);
        }
        let is_replaced = seen.is_some_and(|seen| {
            let writers = [version.writer, seen.writer];
            seen.table == version.table
                && seen != version
                && (writers.into_iter().all(has_ended) || writers.into_iter().all(is_ours))
        });
        is_replaced || (has_ended(version.writer) && !relation_exists(version.table))
    };
    let mut entries = files::list(|_| true);
    // A partial file that nobody writes was left by a terminated session.
    entries.retain(|entry| !(entry.is_partial && entry.remove_if_idle()));
    entries
        .extract_if(.., |entry| !entry.is_partial && is_dead(entry.key.version))
        .for_each(|entry| entry.remove());
    entries
}

/// Removes the first of the entries until the rest takes at most these bytes, and tells whether it does.
fn shrink_to(bytes: usize, entries: &[Entry], may_go: impl Fn(&Entry) -> bool) -> bool {
    let mut total: usize = entries.iter().map(|entry| entry.bytes).sum();
    for entry in entries.iter().filter(|entry| may_go(entry)) {
        if total > bytes && entry.remove_if_idle() {
            total -= entry.bytes;
        }
    }
    total <= bytes
}
