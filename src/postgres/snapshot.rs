//! The snapshot under which a call reads its input.
//!
//! A plain `SELECT` locks its tables and then takes its snapshot. A function gets its statement's
//! snapshot before it can lock anything, and that shows a table that was reloaded since as empty.

use std::cell::Cell;
use std::ffi::c_int;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};

use super::boundary::check_for_interrupts;
use super::catalog::QualifiedName;
use super::{Code, Failure, Result};

const DEADLOCK_TIMEOUT: c_int = 1;
const PG_INHERITS: Oid = Oid::from_u32(2611);
const PG_INHERITS_BY_CHILD: Oid = Oid::from_u32(2680);
const PG_INHERITS_BY_PARENT: Oid = Oid::from_u32(2187);

unsafe extern "C-unwind" {
    fn get_timeout_start_time(timeout: c_int) -> pg_sys::TimestampTz;
}

thread_local! {
    /// The last statement whose snapshot a call found outdated: its start, and that snapshot's bounds.
    static OUTDATED: Cell<Option<(pg_sys::TimestampTz, [pg_sys::TransactionId; 2])>> = const { Cell::new(None) };
}

/// Made before the input is locked, to tell later whether that took a wait.
#[derive(Clone, Copy)]
pub struct Unlocked {
    last_wait: pg_sys::TimestampTz,
}

/// Every wait for a lock starts the timer of the deadlock check.
fn last_wait() -> pg_sys::TimestampTz {
    // SAFETY: reads this backend's own timers, and cannot raise.
    unsafe { get_timeout_start_time(DEADLOCK_TIMEOUT) }
}

impl Unlocked {
    pub fn now() -> Self {
        Unlocked { last_wait: last_wait() }
    }

    /// Runs `body` under the snapshot that a `SELECT` of these locked relations would have.
    ///
    /// That stays the statement's own, so that a call agrees with the query around it, unless the
    /// locks took a wait or a table was reloaded.
    pub fn read<T>(self, relations: &[Oid], body: impl FnOnce() -> Result<T>) -> Result<T> {
        self.push(relations)?;
        pop_after(body)
    }

    fn push(self, relations: &[Oid]) -> Result<()> {
        let reloaded = || relations.iter().copied().find(|&relation| is_reloaded(relation));
        // SAFETY: reads the session's state. The copy is private, so its command may be set back.
        unsafe {
            let is_fixed = is_fixed() || pg_sys::IsInParallelMode();
            let statement = pg_sys::GetActiveSnapshot();
            let identity = Some((
                pg_sys::GetCurrentStatementStartTimestamp(),
                [(*statement).xmin, (*statement).xmax],
            ));
            if last_wait() != self.last_wait || reloaded().is_some() {
                // The statement's later calls find the locks taken, and must not go back to the old rows.
                OUTDATED.set(identity);
            }
            let renews = !is_fixed && OUTDATED.get() == identity;
            pg_sys::PushCopiedSnapshot(if renews {
                pg_sys::GetTransactionSnapshot()
            } else {
                statement
            });
            // The statement's own writes stay hidden from it.
            (*pg_sys::GetActiveSnapshot()).curcid = (*statement).curcid;
        }
        if let Some(table) = reloaded() {
            return Err(Failure::new(
                Code::ERRCODE_T_R_SERIALIZATION_FAILURE,
                format!(
                    "{} was reloaded after this snapshot was taken, and would read as empty",
                    QualifiedName::of(table)?
                ),
                "Run the transaction again, or begin it with LOCK TABLE ... IN ACCESS SHARE MODE.",
            ));
        }
        Ok(())
    }
}

/// Whether the transaction keeps one snapshot, as under REPEATABLE READ.
pub fn is_fixed() -> bool {
    // SAFETY: reads the session's state.
    unsafe { pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as c_int }
}

/// Whether another transaction had committed or aborted when the active snapshot was taken.
pub fn has_ended(transaction: u32) -> bool {
    let transaction = pg_sys::TransactionId::from_inner(transaction);
    // SAFETY: a function's caller has set a snapshot. Only a transaction within its bounds is looked up.
    unsafe {
        !pg_sys::TransactionIdIsCurrentTransactionId(transaction)
            && !pg_sys::XidInMVCCSnapshot(transaction, pg_sys::GetActiveSnapshot())
    }
}

/// Which of other transactions' commits a statement sees. It always sees this transaction's writes.
#[derive(Clone, Copy)]
pub enum Commits {
    /// Those that the isolation level allows. Users' rows are read and written so.
    AsIsolated,
    /// All of them. Constraints, triggers and privileges act by the catalog as it is now, so it is read so.
    All,
}

/// Runs `body` under a new snapshot.
pub fn with_new<T>(commits: Commits, body: impl FnOnce() -> Result<T>) -> Result<T> {
    push_new(commits);
    pop_after(body)
}

fn push_new(commits: Commits) {
    // SAFETY: the copy is private, so its command may be advanced.
    unsafe {
        pg_sys::CommandCounterIncrement();
        pg_sys::PushCopiedSnapshot(match commits {
            Commits::AsIsolated => pg_sys::GetTransactionSnapshot(),
            Commits::All => pg_sys::GetLatestSnapshot(),
        });
        pg_sys::UpdateActiveSnapshotCommandId();
    }
}

fn pop_after<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    let value = body()?;
    // SAFETY: the caller has pushed one. After an error, the abort pops it.
    unsafe { pg_sys::PopActiveSnapshot() };
    Ok(value)
}

/// Whether the table's storage is younger than the active snapshot, and has lost the rows for it.
fn is_reloaded(table: Oid) -> bool {
    // SAFETY: the table is locked, and open while it is read. Catalog rows are read during their scan.
    unsafe {
        if !b"rm".contains(&(pg_sys::get_rel_relkind(table) as u8)) {
            return false;
        }
        let open = pg_sys::relation_open(table, pg_sys::NoLock as c_int);
        let class = &*(*open).rd_rel;
        let catalog = pg_sys::RelationRelationId;
        let index = Oid::from_u32(pg_sys::ClassOidIndexId);
        let file = |row: *const u8| (*row.cast::<pg_sys::FormData_pg_class>()).relfilenode;
        let files = catalog_rows([catalog, index], 1, table, pg_sys::GetActiveSnapshot(), file);
        let is_replaced = match files[..] {
            [] => !only_adds_rows(table),
            _ => files.iter().any(|&file| file != class.relfilenode),
        };
        // VACUUM FULL and CLUSTER replace the storage too, but keep the rows visible.
        let is_reloaded = is_replaced && !shows_rows_of_others(open);
        pg_sys::relation_close(open, pg_sys::NoLock as c_int);
        is_reloaded
    }
}

/// A new partition or child table does, unless it takes the place of another or its parent is new too.
fn only_adds_rows(new_table: Oid) -> bool {
    // SAFETY: catalog look-ups; a row of pg_inherits starts with the child's OID and the parent's.
    unsafe {
        let links = |index, column, key, snapshot| {
            catalog_rows([PG_INHERITS, index], column, key, snapshot, |row| {
                *row.cast::<[Oid; 2]>()
            })
        };
        let Some(&[_, parent]) = links(PG_INHERITS_BY_CHILD, 1, new_table, null_mut()).first() else {
            return false;
        };
        let [then, now] =
            [pg_sys::GetActiveSnapshot(), null_mut()].map(|at| links(PG_INHERITS_BY_PARENT, 2, parent, at));
        let class = [pg_sys::RelationRelationId, Oid::from_u32(pg_sys::ClassOidIndexId)];
        let is_new = catalog_rows(class, 1, parent, pg_sys::GetActiveSnapshot(), |_| ()).is_empty();
        if is_new {
            only_adds_rows(parent)
        } else {
            then.iter().all(|link| now.contains(link))
        }
    }
}

/// Reads those rows of a catalog whose indexed `column` holds `key`. Without a snapshot, the latest ones.
fn catalog_rows<T>(
    [catalog, index]: [Oid; 2],
    column: i16,
    key: Oid,
    snapshot: pg_sys::Snapshot,
    read: impl Fn(*const u8) -> T,
) -> Vec<T> {
    let lock = pg_sys::AccessShareLock as c_int;
    let mut wanted = pg_sys::ScanKeyData::default();
    // SAFETY: an ordinary catalog scan, which is ended before its key goes.
    unsafe {
        let equal = pg_sys::BTEqualStrategyNumber as u16;
        let compare = Oid::from_u32(pg_sys::F_OIDEQ);
        pg_sys::ScanKeyInit(&raw mut wanted, column, equal, compare, key.into());
        let open = pg_sys::table_open(catalog, lock);
        let scan = pg_sys::systable_beginscan(open, index, true, snapshot, 1, &raw mut wanted);
        let rows = std::iter::from_fn(|| Some(pg_sys::systable_getnext(scan)).filter(|row| !row.is_null()));
        let found = rows.map(|row| read(pg_sys::heap_tuple_get_struct::<u8>(row))).collect();
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(open, lock);
        found
    }
}

/// # Safety
/// `table` must be open, and have storage.
unsafe fn shows_rows_of_others(table: pg_sys::Relation) -> bool {
    // SAFETY: as promised by the caller. Each row is read while its page is pinned.
    unsafe {
        if (*table).rd_tableam != pg_sys::GetHeapamTableAmRoutine() {
            return false;
        }
        let flags = pg_sys::ScanOptions::SO_TYPE_SEQSCAN | pg_sys::ScanOptions::SO_ALLOW_STRAT;
        let scan = pg_sys::heap_beginscan(table, pg_sys::GetActiveSnapshot(), 0, null_mut(), null_mut(), flags);
        let mut rows =
            std::iter::from_fn(|| pg_sys::heap_getnext(scan, pg_sys::ScanDirection::ForwardScanDirection).as_ref());
        let shows = rows.any(|row| {
            check_for_interrupts();
            !pg_sys::TransactionIdIsCurrentTransactionId((*row.t_data).t_choice.t_heap.t_xmin)
        });
        pg_sys::heap_endscan(scan);
        shows
    }
}
