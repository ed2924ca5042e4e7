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
use super::system_rows::{INHERITANCE_BY_CHILD, INHERITANCE_BY_PARENT, RELATION_BY_OID, Versions};
use super::{Code, Failure, Result};

const DEADLOCK_TIMEOUT: c_int = 1;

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

/// Whether this is the running transaction, or a part of it that has not been rolled back.
pub fn is_ours(transaction: u32) -> bool {
    // SAFETY: it reads the session's state.
    unsafe { pg_sys::TransactionIdIsCurrentTransactionId(pg_sys::TransactionId::from_inner(transaction)) }
}

/// Which of other transactions' commits a statement sees. It always sees this transaction's writes.
#[derive(Clone, Copy)]
pub enum Commits {
    /// A statement sees the rows that the isolation level allows. Users' rows are read and written so.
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
    // SAFETY: the table is locked, and open while it is read.
    unsafe {
        if !b"rm".contains(&(pg_sys::get_rel_relkind(table) as u8)) {
            return false;
        }
        let open = pg_sys::relation_open(table, pg_sys::NoLock as c_int);
        let class = &*(*open).rd_rel;
        let files = RELATION_BY_OID.rows(table, Versions::InActiveSnapshot, |row| {
            row.oid(pg_sys::Anum_pg_class_relfilenode)
        });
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
    // A row of pg_inherits starts with the child's OID and the parent's.
    let Some(&parent) = INHERITANCE_BY_CHILD
        .rows(new_table, Versions::Latest, |row| row.oid(2))
        .first()
    else {
        return false;
    };
    if RELATION_BY_OID
        .rows(parent, Versions::InActiveSnapshot, |_| ())
        .is_empty()
    {
        return only_adds_rows(parent);
    }
    let [then, now] = [Versions::InActiveSnapshot, Versions::Latest]
        .map(|at| INHERITANCE_BY_PARENT.rows(parent, at, |row| row.oid(1)));
    then.iter().all(|child| now.contains(child))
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
