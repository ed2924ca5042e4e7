//! One call of the engine: its stop flag, its progress, and what it has decided.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

use super::tuning::Tuning;
use super::{Budget, Error, Result, Trace, lock};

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
    /// The total is 0 while unknown, and grows when a method decides on further searches.
    pub total: u64,
    pub in_phase: Duration,
}

struct Clock {
    phase: Phase,
    since: Instant,
    spent: [Duration; 4],
    /// The whole process had used this processor time when the phase began.
    busy_since: Duration,
    busy: [Duration; 4],
    /// See [`Control::count_pages`]. This holds the progress, and when it began.
    paged: Option<(Progress, Instant)>,
}

fn processor_time() -> Duration {
    clock_gettime(ClockId::ProcessCPUTime).try_into().unwrap_or_default()
}

struct Shared {
    stop: AtomicBool,
    budget: Budget,
    tuning: Tuning,
    clock: Mutex<Clock>,
    trace: Mutex<Trace>,
    /// The importance of the component that `trace` is about.
    traced: AtomicU64,
    is_top_settled: Mutex<Option<bool>>,
    tasks: Mutex<BTreeMap<&'static str, usize>>,
    counters: Counters,
}

/// The counters have a cache line of their own, so that writing them does not slow the readers of `stop`.
#[derive(Default)]
#[repr(align(128))]
struct Counters {
    done: AtomicU64,
    total: AtomicU64,
    searches: AtomicU64,
}

/// Clones share their state.
#[derive(Clone)]
pub struct Control(Arc<Shared>);

impl Control {
    pub fn new(budget: Budget) -> Self {
        Self::tuned(budget, Tuning::default())
    }

    pub fn tuned(budget: Budget, tuning: Tuning) -> Self {
        Control(Arc::new(Shared {
            stop: AtomicBool::new(false),
            budget,
            tuning,
            clock: Mutex::new(Clock {
                phase: Phase::Scan,
                since: Instant::now(),
                spent: Default::default(),
                busy_since: processor_time(),
                busy: Default::default(),
                paged: None,
            }),
            trace: Mutex::default(),
            traced: AtomicU64::new(0),
            is_top_settled: Mutex::default(),
            tasks: Mutex::default(),
            counters: Counters::default(),
        }))
    }

    /// What the call's new buffers are charged to.
    pub fn budget(&self) -> &Budget {
        &self.0.budget
    }

    pub fn tuning(&self) -> &Tuning {
        &self.0.tuning
    }

    pub fn stop(&self) {
        self.0.stop.store(true, Relaxed);
        self.0.budget.stop_waiting();
    }

    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.stop.load(Relaxed) {
            Err(Error::Stopped)
        } else {
            Ok(())
        }
    }

    /// [`Control::check`] for the body of a counting loop.
    #[inline]
    pub fn check_at(&self, step: usize) -> Result<()> {
        if step.is_multiple_of(CHECK_EVERY) {
            self.check()
        } else {
            Ok(())
        }
    }

    pub fn begin(&self, phase: Phase, total: u64) {
        let mut clock = lock(&self.0.clock);
        let now = Instant::now();
        let previous = std::mem::replace(&mut clock.phase, phase);
        let since = std::mem::replace(&mut clock.since, now);
        clock.spent[previous as usize] += now - since;
        let busy = processor_time();
        let busy_since = std::mem::replace(&mut clock.busy_since, busy);
        clock.busy[previous as usize] += busy.saturating_sub(busy_since);
        self.0.counters.done.store(0, Relaxed);
        self.0.counters.total.store(total, Relaxed);
    }

    /// Adds to the total of the phase's progress.
    pub fn expect(&self, work: u64) {
        self.0.counters.total.fetch_add(work, Relaxed);
    }

    pub fn advance(&self, work: u64) {
        self.0.counters.done.fetch_add(work, Relaxed);
    }

    /// A result that comes in pages goes through the phases again for each. So from the first call of this on, the progress
    /// shows only these counts, under the first `phase`.
    pub(crate) fn count_pages(&self, phase: Phase, done: usize, total: usize) {
        let first = Progress {
            phase,
            done: 0,
            total: total as u64,
            in_phase: Duration::ZERO,
        };
        let mut clock = lock(&self.0.clock);
        let (progress, _) = clock.paged.get_or_insert((first, Instant::now()));
        progress.done = progress.done.max(done as u64);
    }

    /// Counts searches that have ended, also as progress.
    pub(crate) fn searched(&self, searches: usize) {
        let total = self.0.counters.searches.fetch_add(searches as u64, Relaxed) + searches as u64;
        self.advance(searches as u64);
        if self.0.tuning.forced.stop_after.is_some_and(|limit| total >= limit) {
            self.stop();
        }
    }

    pub fn searches(&self) -> u64 {
        self.0.counters.searches.load(Relaxed)
    }

    pub fn progress(&self) -> Progress {
        let clock = lock(&self.0.clock);
        if let Some((progress, since)) = clock.paged {
            return Progress {
                in_phase: since.elapsed(),
                ..progress
            };
        }
        Progress {
            phase: clock.phase,
            done: self.0.counters.done.load(Relaxed),
            total: self.0.counters.total.load(Relaxed),
            in_phase: clock.since.elapsed(),
        }
    }

    pub fn time_in(&self, phase: Phase) -> Duration {
        let clock = lock(&self.0.clock);
        let running = if clock.phase == phase {
            clock.since.elapsed()
        } else {
            Duration::ZERO
        };
        clock.spent[phase as usize] + running
    }

    /// The time that all threads together have worked in a phase.
    pub fn processor_time_in(&self, phase: Phase) -> Duration {
        let clock = lock(&self.0.clock);
        let running = (clock.phase == phase).then(|| processor_time().saturating_sub(clock.busy_since));
        clock.busy[phase as usize] + running.unwrap_or_default()
    }

    /// Records that a parallel step has work for this many threads.
    pub(crate) fn note_tasks(&self, step: &'static str, count: usize) {
        // Countless tiny components would only fight over the lock.
        if count > 1 {
            let mut tasks = lock(&self.0.tasks);
            let most = tasks.entry(step).or_default();
            *most = count.max(*most);
        }
    }

    /// For each parallel step, the most tasks that it has offered at once.
    pub fn tasks(&self) -> BTreeMap<&'static str, usize> {
        lock(&self.0.tasks).clone()
    }

    /// Writes to the trace, unless a component of a higher `importance` has done so.
    pub(crate) fn note(&self, importance: u64, write: impl FnOnce(&mut Trace)) {
        if importance < self.0.traced.load(Relaxed) {
            return;
        }
        let mut trace = lock(&self.0.trace);
        let before = self.0.traced.fetch_max(importance, Relaxed);
        if before < importance {
            *trace = Trace::default();
        }
        if before <= importance {
            write(&mut trace);
        }
    }

    pub fn trace(&self) -> Trace {
        lock(&self.0.trace).clone()
    }

    pub(crate) fn note_top(&self, is_settled: bool) {
        *lock(&self.0.is_top_settled).get_or_insert(true) &= is_settled;
    }

    /// Whether the first ten of every component are exact and beyond doubt. It is `None` if the call did not try.
    pub fn is_top_settled(&self) -> Option<bool> {
        *lock(&self.0.is_top_settled)
    }
}
