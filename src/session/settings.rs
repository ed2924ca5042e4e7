//! The settings `pg_closeness.*`.

use std::ffi::CStr;
use std::path::Path;
use std::sync::OnceLock;
use std::time::Duration;

use closeness_engine::base::control_group_memory;
use pgrx::pg_sys::GucSource;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::postgres::scan::ENABLE_PAGE_SCAN;
use crate::postgres::streaming::ENABLE_STREAMING;
use crate::postgres::{Code, Failure, Result, guc};

const MOST_DEFAULT_THREADS: usize = 8;
const LEAST_MEMORY_KB: i32 = 64;

// The defaults depend on the machine, and are set as the library loads.
static THREADS: OnceLock<GucSetting<i32>> = OnceLock::new();
static MAX_MEMORY_KB: OnceLock<GucSetting<i32>> = OnceLock::new();
static MAX_TOTAL_MEMORY_KB: OnceLock<GucSetting<i32>> = OnceLock::new();
static MAX_CACHE_KB: OnceLock<GucSetting<i32>> = OnceLock::new();
static HALF_OF_MEMORY_KB: OnceLock<i32> = OnceLock::new();
static MAX_THREADS: GucSetting<i32> = GucSetting::<i32>::new(0);
static PROGRESS_INTERVAL_MS: GucSetting<i32> = GucSetting::<i32>::new(10_000);

const LIMITS: [&CStr; 4] = [
    c"pg_closeness.max_memory",
    c"pg_closeness.max_threads",
    c"pg_closeness.max_total_memory",
    c"pg_closeness.max_cache",
];

/// A limit whose configured value this session has lost to one of its connection options.
static LOST_LIMIT: OnceLock<&CStr> = OnceLock::new();

/// Until the library is loaded, PostgreSQL takes any value for our settings, and lets it replace the configured one. If
/// it then rejects that value, it falls back to the default. That must lift no limit.
pub fn register() {
    let sources = LIMITS.map(guc::starting_source);
    define();
    for (name, source) in LIMITS.into_iter().zip(sources) {
        if guc::starting_source(name) >= source || source <= GucSource::PGC_S_ARGV {
            continue;
        }
        // The limit may have been set for the role, for the database or on the command line, and is not known any more.
        if source == GucSource::PGC_S_CLIENT {
            LOST_LIMIT.get_or_init(|| name);
        } else {
            guc::restore_from_files(name);
        }
    }
}

pub fn require_known_limits() -> Result<()> {
    // A parallel worker gets its leader's values without their sources, and its locks do not keep the other workers out.
    if guc::is_parallel_worker() {
        let hint = "Declare the function that makes this call PARALLEL RESTRICTED or PARALLEL UNSAFE.";
        return Err(Failure::new(
            Code::ERRCODE_INVALID_TRANSACTION_STATE,
            "pg_closeness cannot run in a parallel worker",
            hint,
        ));
    }
    LOST_LIMIT.get().map_or(Ok(()), |name| {
        Err(Failure::new(
            Code::ERRCODE_INSUFFICIENT_PRIVILEGE,
            format!(
                "a connection option of this session may not set {}",
                name.to_string_lossy()
            ),
            "Connect without it. Look in PGOPTIONS, and in the options of the connection string.",
        ))
    })
}

fn define() {
    // A configured value is applied as its setting is defined, and the library may first load in a parallel query.
    let always = GucFlags::from_bits_retain(pgrx::pg_sys::GUC_ALLOW_IN_PARALLEL as i32);
    GucRegistry::define_int_guc(
        c"pg_closeness.threads",
        c"Worker threads of one call.",
        c"A call never uses more than the usable cores.",
        THREADS.get_or_init(|| GucSetting::<i32>::new(usable_cores().min(MOST_DEFAULT_THREADS) as i32)),
        1,
        1024,
        GucContext::Userset,
        always,
    );
    GucRegistry::define_int_guc(
        c"pg_closeness.max_threads",
        c"The most worker threads that one call may ask for.",
        c"0 means no limit.",
        &MAX_THREADS,
        0,
        1024,
        GucContext::Suset,
        always,
    );
    let half_kb = (usable_memory() / 2 / 1024).clamp(LEAST_MEMORY_KB as u64, i32::MAX as u64) as i32;
    GucRegistry::define_int_guc(
        c"pg_closeness.max_total_memory",
        c"The most memory that all calls in the cluster may hold at once.",
        c"While it has its default, a session with a larger pg_closeness.max_memory goes by that.",
        MAX_TOTAL_MEMORY_KB.get_or_init(|| GucSetting::<i32>::new(*HALF_OF_MEMORY_KB.get_or_init(|| half_kb))),
        LEAST_MEMORY_KB,
        i32::MAX,
        GucContext::Sighup,
        always | GucFlags::UNIT_KB,
    );
    GucRegistry::define_int_guc(
        c"pg_closeness.max_memory",
        c"The most memory that one call may allocate.",
        c"A call that needs more is refused.",
        MAX_MEMORY_KB.get_or_init(|| GucSetting::<i32>::new(half_kb)),
        LEAST_MEMORY_KB,
        i32::MAX,
        GucContext::Suset,
        always | GucFlags::UNIT_KB,
    );
    GucRegistry::define_int_guc(
        c"pg_closeness.max_cache",
        c"The most that the server holds ready of all kept graphs together.",
        c"The least recently used go first. 0 holds none.",
        MAX_CACHE_KB.get_or_init(|| GucSetting::<i32>::new(half_kb / 2)),
        0,
        i32::MAX,
        GucContext::Sighup,
        always | GucFlags::UNIT_KB,
    );
    GucRegistry::define_int_guc(
        c"pg_closeness.progress_interval",
        c"How often a long call sends a NOTICE with its progress.",
        c"0 turns the notices off.",
        &PROGRESS_INTERVAL_MS,
        0,
        i32::MAX,
        GucContext::Userset,
        always | GucFlags::UNIT_MS,
    );
    GucRegistry::define_bool_guc(
        c"pg_closeness.enable_page_scan",
        c"Reads a plain table page by page, and not through the executor.",
        c"Turning it off changes only the speed.",
        &ENABLE_PAGE_SCAN,
        GucContext::Userset,
        always,
    );
    GucRegistry::define_bool_guc(
        c"pg_closeness.enable_streaming",
        c"Lets a query read a large result without a tuple store.",
        c"Turning it off changes only the speed, and where the rows wait.",
        &ENABLE_STREAMING,
        GucContext::Userset,
        always,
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
    let cap = Some(MAX_THREADS.get() as usize)
        .filter(|&cap| cap > 0)
        .unwrap_or(usize::MAX);
    THREADS
        .get()
        .map_or(1, |threads| threads.get() as usize)
        .min(cap)
        .min(usable_cores())
}

pub fn max_total_memory() -> usize {
    common_total_memory().max(if has_total_limit() { 0 } else { max_memory() })
}

/// The total that holds for every session, whatever this one's own limit.
pub fn common_total_memory() -> usize {
    MAX_TOTAL_MEMORY_KB
        .get()
        .map_or(0, |kilobytes| kilobytes.get() as usize * 1024)
}

/// Whether `max_total_memory` is set to anything but its default.
pub fn has_total_limit() -> bool {
    HALF_OF_MEMORY_KB.get().copied() != MAX_TOTAL_MEMORY_KB.get().map(GucSetting::get)
}

pub fn max_memory() -> usize {
    MAX_MEMORY_KB
        .get()
        .map_or(0, |kilobytes| kilobytes.get() as usize * 1024)
}

pub fn max_cache() -> usize {
    MAX_CACHE_KB
        .get()
        .map_or(0, |kilobytes| kilobytes.get() as usize * 1024)
}

pub fn progress_interval() -> Option<Duration> {
    Some(Duration::from_millis(PROGRESS_INTERVAL_MS.get() as u64)).filter(|interval| !interval.is_zero())
}

/// Finding out reads several files, which takes as long as a short search.
fn usable_cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// The machine's memory, or less if a control group limits this process.
fn usable_memory() -> u64 {
    const IF_UNKNOWN: u64 = 2 << 30;
    // SAFETY: reads two values of the system, each of which is negative if it is unknown.
    let bytes = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES).saturating_mul(libc::sysconf(libc::_SC_PAGESIZE)) };
    let installed = u64::try_from(bytes).unwrap_or(IF_UNKNOWN);
    control_group_memory(Path::new("/")).map_or(installed, |limit| limit.min(installed))
}
