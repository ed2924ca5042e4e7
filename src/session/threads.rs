//! A pool of threads that PostgreSQL never notices, and that never outlives its call.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use closeness_engine::base::work_alone;
use closeness_engine::{Budget, Control};
use pgrx::pg_sys;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::postgres::{Code, Failure, Result};

/// Each call has threads of its own, so endless recursion must end early.
const MOST_NESTED_CALLS: usize = 8;

thread_local! {
    /// The pools of this backend, innermost last: their controls, and whether a job is running.
    static LIVE: RefCell<Vec<(Control, Arc<AtomicBool>)>> = const { RefCell::new(Vec::new()) };
    /// The budgets of ended calls whose rows a query has yet to read.
    static ENDED: RefCell<Vec<Budget>> = const { RefCell::new(Vec::new()) };
    static HAS_EXIT_HOOK: Cell<bool> = const { Cell::new(false) };
}

pub(super) struct Threads {
    pool: Option<ThreadPool>,
    handles: Vec<JoinHandle<()>>,
    busy: Arc<AtomicBool>,
}

/// Marks a job as running until it is dropped.
pub(super) struct Busy<'a>(&'a AtomicBool);

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.0.store(false, Ordering::Release);
    }
}

impl Threads {
    pub fn start(control: &Control, count: usize) -> Result<Self> {
        if LIVE.with_borrow(Vec::len) >= MOST_NESTED_CALLS {
            let message = format!("more than {MOST_NESTED_CALLS} closeness calls are nested in one another");
            return Err(Failure::new(
                Code::ERRCODE_STATEMENT_TOO_COMPLEX,
                message,
                "Check whether a view or a function calls itself.",
            ));
        }
        if !HAS_EXIT_HOOK.get() {
            // SAFETY: registers a function that lives as long as the process.
            unsafe { pg_sys::on_shmem_exit(Some(stop_all), pg_sys::Datum::null()) };
            HAS_EXIT_HOOK.set(true);
        }
        work_alone();
        let mut threads = Threads {
            pool: None,
            handles: Vec::new(),
            busy: Arc::default(),
        };
        LIVE.with_borrow_mut(|live| live.push((control.clone(), threads.busy.clone())));
        let builder = ThreadPoolBuilder::new().num_threads(count).spawn_handler(|worker| {
            threads.handles.push(
                std::thread::Builder::new()
                    .name("pg_closeness".into())
                    .spawn(|| worker.run())?,
            );
            Ok(())
        });
        let pool = with_signals_blocked(|| builder.build()).map_err(|error| {
            let hint = "Lower pg_closeness.threads, or raise the server's limits on threads and memory.";
            Failure::new(
                Code::ERRCODE_INSUFFICIENT_RESOURCES,
                "could not start worker threads",
                hint,
            )
            .detail(error.to_string())
        })?;
        threads.pool = Some(pool);
        Ok(threads)
    }

    pub fn pool(&self) -> &ThreadPool {
        self.pool.as_ref().expect("the pool lives until the drop")
    }

    pub fn busy(&self) -> Busy<'_> {
        self.busy.store(true, Ordering::Release);
        Busy(&self.busy)
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.pool = None;
        for handle in self.handles.drain(..) {
            // A job's panic has already been passed on by its scope.
            let _ = handle.join();
        }
        ENDED.with_borrow_mut(|ended| {
            LIVE.with_borrow_mut(|live| {
                let own = live.extract_if(.., |(_, busy)| Arc::ptr_eq(busy, &self.busy));
                ended.extend(own.map(|(control, _)| control.budget().clone()));
            });
            ended.retain(|budget| budget.used() > 0);
        });
    }
}

/// Threads inherit the mask, so PostgreSQL's signal handlers can only run on the backend's thread.
fn with_signals_blocked<T>(start_threads: impl FnOnce() -> T) -> T {
    struct Restore(libc::sigset_t);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: restores a mask that was read below.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, std::ptr::null_mut()) };
        }
    }
    let mut all = MaybeUninit::zeroed();
    let mut previous = MaybeUninit::zeroed();
    // SAFETY: each set is written before it is read.
    let _restore = unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), previous.as_mut_ptr());
        Restore(previous.assume_init())
    };
    start_threads()
}

/// A terminated backend exits without unwinding. Its jobs must end, and its memory be given back,
/// before the process is torn down.
unsafe extern "C-unwind" fn stop_all(_: c_int, _: pg_sys::Datum) {
    // `exit` destroys thread-locals before it runs PostgreSQL's fallback for an unplanned exit.
    let _ = LIVE.try_with(|live| {
        let Ok(live) = live.try_borrow() else { return };
        live.iter().for_each(|(control, _)| control.stop());
        while live.iter().any(|(_, busy)| busy.load(Ordering::Acquire)) {
            std::thread::sleep(Duration::from_millis(1));
        }
        live.iter().for_each(|(control, _)| control.budget().leave_pool());
    });
    let _ = ENDED.try_with(|ended| {
        ended
            .try_borrow()
            .map(|ended| ended.iter().for_each(Budget::leave_pool))
    });
}
