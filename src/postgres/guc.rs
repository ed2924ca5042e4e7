//! The state of settings that SQL does not show: where a value came from, and whether a parallel worker has inherited it.

use std::ffi::CStr;

use pgrx::pg_sys::{self, GucContext, GucSource};

use super::text;

/// The source of the value that the session started with.
pub fn starting_source(name: &CStr) -> GucSource::Type {
    // SAFETY: it reads the session's list of settings, which nothing changes meanwhile.
    unsafe {
        #[cfg(any(feature = "pg14", feature = "pg15"))]
        let found = std::slice::from_raw_parts(pg_sys::get_guc_variables(), pg_sys::GetNumConfigOptions() as usize)
            .iter()
            .find(|&&setting| libc::strcasecmp((*setting).name, name.as_ptr()) == 0)
            .map(|&setting| &*setting);
        #[cfg(not(any(feature = "pg14", feature = "pg15")))]
        let found = pg_sys::find_option(name.as_ptr(), false, true, pg_sys::DEBUG1 as i32).as_ref();
        found.map_or(GucSource::PGC_S_DEFAULT, |setting| setting.reset_source)
    }
}

/// Gives the setting the value that the configuration files have for it, if any.
pub fn restore_from_files(name: &CStr) {
    let (mut first, mut last) = (std::ptr::null_mut(), std::ptr::null_mut());
    // SAFETY: the parser only reports a bad file at this level, and lists the entries that it has read.
    unsafe {
        for file in [pg_sys::ConfigFileName.cast_const(), c"postgresql.auto.conf".as_ptr()] {
            pg_sys::ParseConfigFile(
                file,
                false,
                std::ptr::null(),
                0,
                0,
                pg_sys::DEBUG1 as i32,
                &raw mut first,
                &raw mut last,
            );
        }
        let entries = std::iter::successors(first.as_ref(), |entry| entry.next.as_ref());
        let own = entries.filter(|entry| !entry.name.is_null() && libc::strcasecmp(entry.name, name.as_ptr()) == 0);
        if let Some(entry) = own.last() {
            pg_sys::SetConfigOption(
                name.as_ptr(),
                entry.value,
                GucContext::PGC_SIGHUP,
                GucSource::PGC_S_FILE,
            );
        }
        pg_sys::FreeConfigVariables(first);
    }
}

pub fn is_parallel_worker() -> bool {
    // SAFETY: it reads the process's state.
    unsafe { pg_sys::ParallelWorkerNumber >= 0 }
}

/// The value that `RESET` would give the setting.
pub fn starting_value(name: &CStr) -> String {
    // SAFETY: it returns a C string or NULL.
    unsafe { text::from_c(pg_sys::GetConfigOptionResetString(name.as_ptr())) }
}
