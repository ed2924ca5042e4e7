use std::time::Duration;

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

const MOST_DEFAULT_THREADS: usize = 8;
const LEAST_MEMORY_KB: i32 = 64;

// The defaults depend on the machine, and are set as the library loads.
static THREADS: std::sync::OnceLock<GucSetting<i32>> = std::sync::OnceLock::new();
static MAX_MEMORY_KB: std::sync::OnceLock<GucSetting<i32>> = std::sync::OnceLock::new();
static PROGRESS_INTERVAL_MS: GucSetting<i32> = GucSetting::<i32>::new(10_000);

pub fn register() {
    GucRegistry::define_int_guc(
        c"pg_closeness.threads",
        c"Worker threads of one call.",
        c"A call never uses more than the usable cores.",
        THREADS.get_or_init(|| GucSetting::<i32>::new(usable_cores().min(MOST_DEFAULT_THREADS) as i32)),
        1,
        1024,
        GucContext::Userset,
        GucFlags::default(),
    );
    let half_kb = (usable_memory() / 2 / 1024).clamp(LEAST_MEMORY_KB as u64, i32::MAX as u64) as i32;
    GucRegistry::define_int_guc(
        c"pg_closeness.max_memory",
        c"The most memory that one call may allocate.",
        c"A call that needs more is refused.",
        MAX_MEMORY_KB.get_or_init(|| GucSetting::<i32>::new(half_kb)),
        LEAST_MEMORY_KB,
        i32::MAX,
        GucContext::Suset,
        GucFlags::UNIT_KB,
    );
    GucRegistry::define_int_guc(
        c"pg_closeness.progress_interval",
        c"How often a long call sends a NOTICE with its progress.",
        c"0 turns the notices off.",
        &PROGRESS_INTERVAL_MS,
        0,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_MS,
    );
    // SAFETY: takes a C string. A misspelt setting is then reported instead of accepted.
    unsafe {
        #[cfg(feature = "pg14")]
        pgrx::pg_sys::EmitWarningsOnPlaceholders(c"pg_closeness".as_ptr());
        #[cfg(not(feature = "pg14"))]
        pgrx::pg_sys::MarkGUCPrefixReserved(c"pg_closeness".as_ptr());
    }
}

pub fn threads() -> usize {
    THREADS.get().map_or(1, |threads| threads.get() as usize).min(usable_cores())
}

pub fn max_memory() -> usize {
    MAX_MEMORY_KB.get().map_or(0, |kilobytes| kilobytes.get() as usize * 1024)
}

pub fn progress_interval() -> Option<Duration> {
    Some(Duration::from_millis(PROGRESS_INTERVAL_MS.get() as u64)).filter(|interval| !interval.is_zero())
}

fn usable_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn usable_memory() -> u64 {
    const IF_UNKNOWN: u64 = 2 << 30;
    let Ok(mut system) = sysinfo::System::new() else { return IF_UNKNOWN };
    system.refresh_memory();
    system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory.min(system.total_memory()))
}
