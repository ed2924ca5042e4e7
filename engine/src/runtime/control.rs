use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::pool::{Pool, SLACK, Share};
use super::{Error, Result};

/// How many items a tight loop handles between two looks at the stop flag.
const CHECK_EVERY: usize = 1 << 12;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Scan,
    Build,
    Search,
    Output,
}

impl Phase {
    pub const ALL: [Phase; 4] = [Phase::Scan, Phase::Build, Phase::Search, Phase::Output];

    pub fn name(self) -> &'static str {
        ["scan", "build", "search", "output"][self as usize]
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Progress {
    pub phase: Phase,
    pub done: u64,
    /// 0 while unknown. It grows when a method decides on further searches.
    pub total: u64,
    pub in_phase: Duration,
}

struct Clock {
    phase: Phase,
    since: Instant,
    spent: [Duration; 4],
}

struct Shared {
    stop: AtomicBool,
    limit: usize,
    clock: Mutex<Clock>,
    share: Option<Mutex<Share>>,
    /// What ran on the largest component so far.
    method: Mutex<&'static str>,
    largest: AtomicUsize,
    counters: Counters,
}

/// On a cache line of their own, so that writing them does not slow the readers of `stop`.
#[derive(Default)]
#[repr(align(128))]
struct Counters {
    used: AtomicUsize,
    peak: AtomicUsize,
    /// The size of `share`, to read without its lock.
    covered: AtomicUsize,
    done: AtomicU64,
    total: AtomicU64,
    searches: AtomicU64,
}

/// The caller's handle on one computation. Clones share their state.
#[derive(Clone)]
pub struct Control(Arc<Shared>);

impl Control {
    pub fn new(memory_limit: usize) -> Self {
        Self::with_share(memory_limit, None)
    }

    /// Its memory also counts towards the `pool_limit` of all computations in the pool.
    pub fn in_pool(memory_limit: usize, pool: &'static Pool, pool_limit: usize) -> Self {
        Self::with_share(memory_limit, Some(Share::new(pool, pool_limit)))
    }

    fn with_share(memory_limit: usize, share: Option<Share>) -> Self {
        let clock = Clock { phase: Phase::Scan, since: Instant::now(), spent: Default::default() };
        Control(Arc::new(Shared {
            stop: AtomicBool::new(false),
            limit: memory_limit,
            clock: Mutex::new(clock),
            share: share.map(Mutex::new),
            method: Mutex::new("exact"),
            largest: AtomicUsize::new(0),
            counters: Counters::default(),
        }))
    }

    pub fn stop(&self) {
        self.0.stop.store(true, Relaxed);
    }

    /// Gives its share of the pool back at once, for a process that exits without dropping anything.
    pub fn leave_pool(&self) {
        self.0.share.iter().for_each(|share| lock(share).close());
    }

    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.stop.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }

    /// [`Control::check`] for the body of a counting loop.
    #[inline]
    pub fn check_at(&self, step: usize) -> Result<()> {
        if step.is_multiple_of(CHECK_EVERY) { self.check() } else { Ok(()) }
    }

    pub fn memory_limit(&self) -> usize {
        self.0.limit
    }

    /// What is left of the limit now. It depends on the threads, so only choices of speed may go by it.
    pub(crate) fn free_memory(&self) -> usize {
        self.0.limit.saturating_sub(self.0.counters.used.load(Relaxed))
    }

    pub fn holds_memory(&self) -> bool {
        self.0.counters.used.load(Relaxed) > 0
    }

    pub fn peak_memory(&self) -> usize {
        self.0.counters.peak.load(Relaxed)
    }

    pub fn charge(&self, bytes: usize) -> Result<Charge> {
        let mut charge = self.empty_charge();
        charge.resize(bytes)?;
        Ok(charge)
    }

    pub fn empty_charge(&self) -> Charge {
        Charge { control: self.clone(), bytes: 0 }
    }

    pub fn begin(&self, phase: Phase, total: u64) {
        let mut clock = self.clock();
        let (now, previous, since) = (Instant::now(), clock.phase, clock.since);
        clock.spent[previous as usize] += now - since;
        (clock.phase, clock.since) = (phase, now);
        self.0.counters.done.store(0, Relaxed);
        self.0.counters.total.store(total, Relaxed);
    }

    pub fn plan(&self, work: u64) {
        self.0.counters.total.fetch_add(work, Relaxed);
    }

    pub fn advance(&self, work: u64) {
        self.0.counters.done.fetch_add(work, Relaxed);
    }

    pub(crate) fn count_searches(&self, searches: usize) {
        self.0.counters.searches.fetch_add(searches as u64, Relaxed);
    }

    /// Counts finished searches, also as progress.
    pub(crate) fn searched(&self, searches: usize) {
        self.count_searches(searches);
        self.advance(searches as u64);
    }

    pub fn searches(&self) -> u64 {
        self.0.counters.searches.load(Relaxed)
    }

    /// Notes the method that runs on a component of this many nodes.
    pub(crate) fn record(&self, nodes: usize, method: &'static str) {
        if nodes >= self.0.largest.load(Relaxed) {
            let mut recorded = lock(&self.0.method);
            if self.0.largest.fetch_max(nodes, Relaxed) <= nodes {
                *recorded = method;
            }
        }
    }

    /// What ran last on the largest component.
    pub fn method(&self) -> &'static str {
        *lock(&self.0.method)
    }

    pub fn progress(&self) -> Progress {
        let clock = self.clock();
        Progress {
            phase: clock.phase,
            done: self.0.counters.done.load(Relaxed),
            total: self.0.counters.total.load(Relaxed),
            in_phase: clock.since.elapsed(),
        }
    }

    pub fn time_in(&self, phase: Phase) -> Duration {
        let clock = self.clock();
        let running = if clock.phase == phase { clock.since.elapsed() } else { Duration::ZERO };
        clock.spent[phase as usize] + running
    }

    fn clock(&self) -> MutexGuard<'_, Clock> {
        lock(&self.0.clock)
    }

    /// Fits the share of the pool to what is in use, which was `used` a moment ago.
    #[inline]
    fn cover(&self, used: usize) -> Result<()> {
        let Shared { share: Some(share), counters, .. } = &*self.0 else { return Ok(()) };
        // A computation that holds nothing keeps no slack, because its control may outlive it.
        let slack = if used == 0 { 0 } else { SLACK };
        if (used..=used + slack).contains(&counters.covered.load(Relaxed)) {
            return Ok(());
        }
        let mut share = lock(share);
        let outcome = share.resize(counters.used.load(Relaxed), || self.check());
        counters.covered.store(share.bytes(), Relaxed);
        outcome
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A share of the memory budget, given back on drop.
pub struct Charge {
    control: Control,
    bytes: usize,
}

impl Charge {
    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        let Shared { limit, counters, .. } = &*self.control.0;
        let Some(growth) = bytes.checked_sub(self.bytes).filter(|&growth| growth > 0) else {
            self.shrink_to(bytes);
            return Ok(());
        };
        let within_limit = |used: usize| Some(used.saturating_add(growth)).filter(|total| total <= limit);
        let used = counters.used.fetch_update(Relaxed, Relaxed, within_limit);
        let used = used.map_err(|used| Error::OverBudget { needed: used.saturating_add(growth), allowed: *limit })?;
        let before = std::mem::replace(&mut self.bytes, bytes);
        self.control.cover(used.saturating_add(growth)).inspect_err(|_| self.shrink_to(before))?;
        let counters = &self.control.0.counters;
        if used.saturating_add(growth) > counters.peak.load(Relaxed) {
            counters.peak.fetch_max(used.saturating_add(growth), Relaxed);
        }
        Ok(())
    }

    fn shrink_to(&mut self, bytes: usize) {
        let freed = std::mem::replace(&mut self.bytes, bytes) - bytes;
        if freed > 0 {
            let used = self.control.0.counters.used.fetch_sub(freed, Relaxed) - freed;
            // It can only fail for another thread's growth, which that thread is about to hear of.
            let _ = self.control.cover(used);
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn control(&self) -> &Control {
        &self.control
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
