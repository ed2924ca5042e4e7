//! The locks that keep a fact of the catalog true. All but one end with the transaction.
//!
//! Taking one brings the system cache up to date, so a fact is read after its lock and never before.

use closeness_engine::load::Id;
use pgrx::pg_sys::{self, Oid};

use super::text;

const READING: i32 = pg_sys::AccessShareLock as i32;
const EXCLUSIVE: i32 = pg_sys::ExclusiveLock as i32;

/// Waits for whoever else has a turn at the table, and locks it as a reader does. The turn blocks no statement.
///
/// It never holds one lock while it waits for the other, since their holder may need both.
pub fn take_turn(table: Oid) {
    let class = pg_sys::RelationRelationId;
    // SAFETY: it releases only locks that it has just taken. PostgreSQL locks relations under another kind of tag.
    unsafe {
        let tag = pg_sys::LOCKTAG {
            locktag_field1: pg_sys::MyDatabaseId.to_u32(),
            locktag_field2: class.to_u32(),
            locktag_field3: table.to_u32(),
            locktag_field4: 0,
            locktag_type: pg_sys::LockTagType::LOCKTAG_OBJECT as u8,
            locktag_lockmethodid: pg_sys::DEFAULT_LOCKMETHOD as u8,
        };
        loop {
            super::boundary::check_for_interrupts();
            pg_sys::LockDatabaseObject(class, table, 0, EXCLUSIVE);
            if pg_sys::ConditionalLockRelationOid(table, READING) {
                return;
            }
            pg_sys::UnlockDatabaseObject(class, table, 0, EXCLUSIVE);
            pg_sys::LockRelationOid(table, READING);
            if pg_sys::LockAcquire(&raw const tag, EXCLUSIVE, false, true)
                != pg_sys::LockAcquireResult::LOCKACQUIRE_NOT_AVAIL
            {
                return pg_sys::AcceptInvalidationMessages();
            }
            pg_sys::UnlockRelationOid(table, READING);
        }
    }
}

/// The lock of a `DELETE`. It waits for, and then keeps out, new foreign keys to the table, indexes and triggers.
pub fn for_writing(table: Oid) {
    // SAFETY: takes a lock.
    unsafe { pg_sys::LockRelationOid(table, pg_sys::RowExclusiveLock as i32) }
}

/// Takes the lock of `ANALYZE`, unless a vacuum holds it.
pub fn try_for_maintenance(table: Oid) -> bool {
    // SAFETY: takes a lock.
    unsafe { pg_sys::ConditionalLockRelationOid(table, pg_sys::ShareUpdateExclusiveLock as i32) }
}

/// Waits for other transactions that have reserved the name, so that only one of them finds it free.
pub fn reserve_name(name: &str) {
    // No trigger has a sub-object, so this tag cannot meet one of PostgreSQL's.
    const SUB_OBJECT: u16 = 1;
    let hash = Oid::from_u32(Id::Bytes(name.as_bytes()).hash() as u32);
    // SAFETY: takes a lock.
    unsafe { pg_sys::LockDatabaseObject(pg_sys::TriggerRelationId, hash, SUB_OBJECT, EXCLUSIVE) }
}

/// Runs `body` while no other session runs one for the same key. It works on a standby too.
pub fn one_at_a_time<T>(key: u64, body: impl FnOnce() -> T) -> T {
    // Users' advisory locks have 1 or 2 here, so this tag cannot meet one of theirs.
    const KIND: u16 = 0xC105;
    // SAFETY: it releases the lock that it has taken. After an error, the abort does.
    unsafe {
        let tag = pg_sys::LOCKTAG {
            locktag_field1: pg_sys::MyDatabaseId.to_u32(),
            locktag_field2: (key >> u32::BITS) as u32,
            locktag_field3: key as u32,
            locktag_field4: KIND,
            locktag_type: pg_sys::LockTagType::LOCKTAG_ADVISORY as u8,
            locktag_lockmethodid: pg_sys::USER_LOCKMETHOD as u8,
        };
        pg_sys::LockAcquire(&raw const tag, EXCLUSIVE, false, false);
        let value = body();
        pg_sys::LockRelease(&raw const tag, EXCLUSIVE, false);
        value
    }
}

/// Tells whether an extension is created in this database, and if so keeps it from being dropped.
pub fn keep_extension(name: &str) -> bool {
    // SAFETY: catalog look-ups by a C string, and a lock.
    unsafe {
        let find = || pg_sys::get_extension_oid(text::to_server(name), true);
        let extension = find();
        if extension == Oid::INVALID {
            return false;
        }
        pg_sys::LockDatabaseObject(pg_sys::ExtensionRelationId, extension, 0, READING);
        find() == extension
    }
}
