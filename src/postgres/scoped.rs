//! Scoped changes to the session. After an error, the abort undoes each of them.

use std::ffi::c_int;

use pgrx::pg_sys::{self, Oid};

use super::catalog::{current_role, schema_name};
use super::list::oids;
use super::{Result, text};

/// Also undoes whatever `body` itself sets.
pub fn with_settings<T>(settings: &[(&str, &str)], body: impl FnOnce() -> Result<T>) -> Result<T> {
    let level = push_settings(settings);
    let value = body()?;
    pop_settings(level);
    Ok(value)
}

fn push_settings(settings: &[(&str, &str)]) -> c_int {
    use pg_sys::{GucAction::GUC_ACTION_SAVE, GucContext::PGC_USERSET, GucSource::PGC_S_SESSION};
    // SAFETY: the same calls that a function's SET clause makes.
    unsafe {
        let level = pg_sys::NewGUCNestLevel();
        for (name, value) in settings {
            pg_sys::set_config_option(
                text::to_server(name),
                text::to_server(value),
                PGC_USERSET,
                PGC_S_SESSION,
                GUC_ACTION_SAVE,
                true,
                0,
                false,
            );
        }
        level
    }
}

fn pop_settings(level: c_int) {
    // SAFETY: the level comes from `push_settings`.
    unsafe { pg_sys::AtEOXact_GUC(false, level) }
}

/// Runs with a role's rights, under the limits that `REFRESH MATERIALIZED VIEW` sets, so that the
/// role's code cannot leave anything behind in the caller's session.
pub fn as_role<T>(role: Oid, body: impl FnOnce() -> Result<T>) -> Result<T> {
    let (caller, flags) = user_and_flags();
    let restricted = (pg_sys::SECURITY_LOCAL_USERID_CHANGE | pg_sys::SECURITY_RESTRICTED_OPERATION) as c_int;
    set_user(role, flags | restricted);
    let value = with_settings(&[], body)?;
    set_user(caller, flags);
    Ok(value)
}

fn user_and_flags() -> (Oid, c_int) {
    let (mut user, mut flags) = (Oid::INVALID, 0);
    // SAFETY: reads the session's state into the two variables.
    unsafe { pg_sys::GetUserIdAndSecContext(&raw mut user, &raw mut flags) };
    (user, flags)
}

fn set_user(user: Oid, flags: c_int) {
    // SAFETY: `as_role` restores the caller on success, and the abort does otherwise.
    unsafe { pg_sys::SetUserIdAndSecContext(user, flags) }
}

/// Keeps functions that `body` runs from writing.
pub fn read_only<T>(body: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: a plain flag of this backend.
            unsafe { pg_sys::XactReadOnly = self.0 }
        }
    }
    // SAFETY: a plain flag of this backend.
    let _restore = Restore(unsafe { (&raw mut pg_sys::XactReadOnly).replace(true) });
    body()
}

/// Raises PostgreSQL's usual error in a read-only transaction or on a standby.
pub fn require_writable(command: &str) {
    // SAFETY: takes a C string.
    unsafe { pg_sys::PreventCommandIfReadOnly(text::to_server(command)) }
}

pub fn has_rights_of(role: Oid) -> bool {
    // SAFETY: a catalog look-up.
    unsafe { pg_sys::has_privs_of_role(current_role(), role) }
}

/// Whether the caller may see what a session of this role does, as in `pg_stat_activity`.
pub fn may_watch(role: Oid) -> bool {
    has_rights_of(role) || has_rights_of(pg_sys::ROLE_PG_READ_ALL_STATS.into())
}

/// Any setting, also one that the caller may not show. `None` if there is no such setting.
pub fn setting(name: &str) -> Option<String> {
    // SAFETY: returns a C string or NULL.
    unsafe {
        let value = pg_sys::GetConfigOption(text::to_server(name), true, false);
        (!value.is_null()).then(|| text::from_c(value))
    }
}

/// The schemas of the `search_path` as it resolves now, with temporary objects last.
pub fn resolved_search_path() -> String {
    // SAFETY: the list holds the OIDs of schemas.
    let schemas = unsafe {
        oids(pg_sys::fetch_search_path(false))
            .into_iter()
            .filter(|&schema| !pg_sys::isAnyTempNamespace(schema))
    };
    let names = schemas.map(|schema| text::identifier(&schema_name(schema)));
    names.chain(["pg_temp".to_owned()]).collect::<Vec<_>>().join(", ")
}
