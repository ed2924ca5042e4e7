//! Hands tasks to rayon's threads.
//!
//! Rayon's scheduler is compiled anew for every closure that it is given, which would be a quarter of the engine's
//! code. Here it only ever sees numbers and trait objects.
//!
//! The price is that all tasks are listed first, outside the budget. So a task should cover many nodes. Where there may
//! be one for each node, use rayon itself, which a thread that [works alone](work_alone) must never do. Once a task has
//! failed, others may never start.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::{Result, lock};

thread_local! {
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// From now on, this thread does its tasks itself. Outside a pool, rayon would start threads that never end.
pub fn work_alone() {
    IS_ALONE.set(true);
}

pub(crate) fn threads() -> usize {
    if IS_ALONE.get() {
        1
    } else {
        rayon::current_num_threads()
    }
}

pub(crate) fn for_each<T: Send>(
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    let tasks: Vec<_> = tasks.into_iter().map(waiting).collect();
    numbered(usize::MAX, tasks.len(), &|at| work(take(&tasks[at])))
}

/// The results are in the order of the tasks.
pub(crate) fn map<T: Send, R: Send>(
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    map_limited(usize::MAX, tasks, work)
}

/// [`map`] with at most this many tasks running `at_once`, which is 1 or more.
pub(crate) fn map_limited<T: Send, R: Send>(
    at_once: usize,
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let tasks: Vec<_> = tasks.into_iter().map(waiting).collect();
    let results: Vec<Handover<R>> = tasks.iter().map(|_| Mutex::new(None)).collect();
    numbered(at_once, tasks.len(), &|at| {
        let result = work(take(&tasks[at]))?;
        *lock(&results[at]) = Some(result);
        Ok(())
    })?;
    Ok(results.iter().map(take).collect())
}

/// Hands the numbers below `tasks` out in order, each to whichever worker is free. A worker is one thread's state.
pub(crate) fn share_out<W: Send>(
    workers: &mut [W],
    tasks: usize,
    work: impl Fn(&mut W, usize) -> Result<()> + Sync,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    let take_next = || Some(next.fetch_add(1, Relaxed)).filter(|&task| task < tasks);
    for_each(workers.iter_mut().take(tasks), |worker| {
        std::iter::from_fn(take_next).try_for_each(|task| work(worker, task))
    })
}

pub(crate) fn join<A: Send, B: Send>(
    first: impl FnOnce() -> Result<A> + Send,
    second: impl FnOnce() -> Result<B> + Send,
) -> Result<(A, B)> {
    let (first, second) = (waiting(first), waiting(second));
    let (a, b) = (Mutex::new(None), Mutex::new(None));
    numbered(usize::MAX, 2, &|at| match at {
        0 => take(&first)().map(|result| *lock(&a) = Some(result)),
        _ => take(&second)().map(|result| *lock(&b) = Some(result)),
    })?;
    Ok((take(&a), take(&b)))
}

/// A slot passes one value from one thread to another.
type Handover<T> = Mutex<Option<T>>;

fn waiting<T>(value: T) -> Handover<T> {
    Mutex::new(Some(value))
}

fn take<T>(slot: &Handover<T>) -> T {
    lock(slot).take().expect("a slot is filled once, and emptied once")
}

fn numbered(at_once: usize, tasks: usize, work: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
    if threads() == 1 {
        return (0..tasks).try_for_each(work);
    }
    let runs = if at_once < threads() { at_once.min(tasks) } else { tasks };
    let run = |run: usize| (run * tasks / runs..(run + 1) * tasks / runs).try_for_each(work);
    // Rayon would otherwise join runs, and an idle thread could not take over the last ones.
    (0..runs).into_par_iter().with_max_len(1).try_for_each(run)
}

/// Simple work on this many items takes well under a millisecond, and far longer than handing it to a thread.
pub(crate) const ITEMS_PER_TASK: usize = 1 << 15;
