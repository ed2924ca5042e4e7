//! Progress in shared memory, with no shared memory of our own.
//!
//! Each backend's status entry has twenty progress counters, of which no built-in command uses the
//! last three. Writing those without starting a command leaves an enclosing `COPY` its own
//! progress, and adds no false row to PostgreSQL's progress views.

use std::ffi::c_int;

use closeness_engine::Phase;
use closeness_engine::base::Progress;
use pgrx::pg_sys;

use crate::postgres::scoped::may_watch;

const FIRST_COUNTER: usize = 17;
const MAGIC: i64 = 0x43_4C_4F << 40;

unsafe extern "C-unwind" {
    // It cannot raise, so it is safe in a destructor.
    fn pgstat_progress_update_multi_param(count: c_int, indices: *const c_int, values: *const i64);
}

pub struct Computation {
    pub pid: i32,
    /// The phase, the work done and the total. `None` where the caller may not see them.
    pub state: Option<(Phase, i64, i64)>,
}

/// The pid tells a live mark from one that an ended backend left in the same entry.
fn mark(pid: i32, phase: Phase) -> i64 {
    MAGIC | i64::from(pid) << 8 | phase as i64
}

pub(super) fn publish(progress: Option<Progress>) {
    let indices = [0, 1, 2].map(|offset| FIRST_COUNTER as c_int + offset);
    // SAFETY: writes three counters of this backend's own entry, all within its twenty.
    unsafe {
        let values = progress.map_or([0; 3], |now| {
            [mark(pg_sys::MyProcPid, now.phase), now.done as i64, now.total as i64]
        });
        pgstat_progress_update_multi_param(3, indices.as_ptr(), values.as_ptr());
    }
}

/// As of the transaction's snapshot of the statistics, like `pg_stat_activity`.
pub fn running_computations() -> Vec<Computation> {
    #[cfg(any(feature = "pg14", feature = "pg15"))]
    use pg_sys::pgstat_fetch_stat_local_beentry as entry;
    #[cfg(not(any(feature = "pg14", feature = "pg15")))]
    use pg_sys::pgstat_get_local_beentry_by_index as entry;

    let computation = |index| {
        // SAFETY: returns NULL or a local copy, which is read at once.
        let status = unsafe { entry(index).as_ref()?.backendStatus };
        let [marked, done, total] = [0, 1, 2].map(|offset| status.st_progress_param[FIRST_COUNTER + offset]);
        let phase = Phase::ALL
            .into_iter()
            .find(|&phase| mark(status.st_procpid, phase) == marked)?;
        let visible = may_watch(status.st_userid);
        Some(Computation {
            pid: status.st_procpid,
            state: visible.then_some((phase, done, total)),
        })
    };
    // SAFETY: takes the snapshot, if there is none yet.
    (1..=unsafe { pg_sys::pgstat_fetch_stat_numbackends() })
        .filter_map(computation)
        .collect()
}
