//! The one counter that all sessions share: how much memory their calls hold.
//!
//! PostgreSQL keeps some shared memory spare for such small needs, so no preloading is required.

use std::cell::Cell;
use std::sync::OnceLock;

use closeness_engine::runtime::Pool;
use pgrx::{PgTryBuilder, pg_sys};

use crate::postgres::Code;
use crate::postgres::boundary::warning;

/// Its place in `lwlocknames.txt`, which has been the same in every release.
const ADDIN_SHMEM_INIT_LOCK: usize = 21;

thread_local! {
    static PREVIOUS_HOOK: Cell<pg_sys::shmem_startup_hook_type> = const { Cell::new(None) };
}

/// A preloaded library takes its room as the server starts, before anything else can use it up.
pub fn reserve_if_preloaded() {
    #[pgrx::pg_guard]
    unsafe extern "C-unwind" fn at_startup() {
        if let Some(previous) = PREVIOUS_HOOK.get() {
            // SAFETY: calls the hook that was there before, as PostgreSQL would have.
            unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| previous()) };
        }
        // The address is not kept, because the server makes its shared memory anew after a crash.
        find_or_create();
    }
    // SAFETY: the usual chaining of a hook.
    unsafe {
        if pg_sys::process_shared_preload_libraries_in_progress {
            PREVIOUS_HOOK.set(pg_sys::shmem_startup_hook);
            pg_sys::shmem_startup_hook = Some(at_startup);
        }
    }
}

pub(super) fn pool() -> &'static Pool {
    static POOL: OnceLock<&'static Pool> = OnceLock::new();
    POOL.get_or_init(|| {
        find_or_create().unwrap_or_else(|| {
            let message = "pg_closeness.max_total_memory counts only this session's calls, because the server has no spare shared memory left";
            let hint = "A full lock table has used it up. Add pg_closeness to shared_preload_libraries, and restart the server.";
            warning(message.into(), hint);
            Box::leak(Box::default())
        })
    })
}

/// `None` if there is no room for it.
fn find_or_create() -> Option<&'static Pool> {
    // SAFETY: the lock keeps others from seeing the counter before it is set. It lasts until the
    // process detaches, by when every share is closed. ShmemInitStruct releases its own lock before it
    // fails for lack of room, so that error leaves nothing to undo but the count of held-off interrupts.
    unsafe {
        let lock = &raw mut (*pg_sys::MainLWLockArray.add(ADDIN_SHMEM_INIT_LOCK)).lock;
        pg_sys::LWLockAcquire(lock, pg_sys::LWLockMode::LW_EXCLUSIVE);
        let held_off = pg_sys::InterruptHoldoffCount;
        let pool = PgTryBuilder::new(|| {
            let mut is_there = false;
            let pool = pg_sys::ShmemInitStruct(c"pg_closeness memory".as_ptr(), size_of::<Pool>(), &raw mut is_there);
            if !is_there {
                pool.cast::<Pool>().write(Pool::default());
            }
            pool.cast::<Pool>().as_ref()
        })
        .catch_when(Code::ERRCODE_OUT_OF_MEMORY, |_| None)
        .execute();
        pg_sys::InterruptHoldoffCount = held_off;
        pg_sys::LWLockRelease(lock);
        pool
    }
}
