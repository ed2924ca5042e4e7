//! The one counter that all sessions share: how much memory their calls hold.
//!
//! PostgreSQL keeps some shared memory spare for such small needs, so no preloading is required.

use std::sync::OnceLock;

use closeness_engine::runtime::Pool;
use pgrx::pg_sys;

/// Its place in `lwlocknames.txt`, which has been the same in every release.
const ADDIN_SHMEM_INIT_LOCK: usize = 21;

pub(super) fn pool() -> &'static Pool {
    static POOL: OnceLock<&'static Pool> = OnceLock::new();
    POOL.get_or_init(|| {
        let mut is_there = false;
        // SAFETY: the lock keeps others from seeing the counter before it is set. It lasts until the
        // process detaches, by when every share is closed. After an error, the abort frees the lock.
        unsafe {
            let lock = &raw mut (*pg_sys::MainLWLockArray.add(ADDIN_SHMEM_INIT_LOCK)).lock;
            pg_sys::LWLockAcquire(lock, pg_sys::LWLockMode::LW_EXCLUSIVE);
            let pool = pg_sys::ShmemInitStruct(c"pg_closeness memory".as_ptr(), size_of::<Pool>(), &raw mut is_there);
            if !is_there {
                pool.cast::<Pool>().write(Pool::default());
            }
            pg_sys::LWLockRelease(lock);
            &*pool.cast()
        }
    })
}
