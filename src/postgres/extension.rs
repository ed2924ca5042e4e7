//! This extension's own entry in the catalog.

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};

use pgrx::pg_sys::{self, ObjectAccessType, Oid};

use super::boundary::enter;
use super::scoped::as_role;
use super::system_rows::{EXTENSION_BY_OID, Versions};
use super::{Failure, Result, sql};

const NAME: &CStr = c"pg_closeness";
const LIBRARY_VERSION: &str = env!("CARGO_PKG_VERSION");

thread_local! {
    static ON_DROP: Cell<fn() -> Result<()>> = const { Cell::new(|| Ok(())) };
    static PREVIOUS_HOOK: Cell<pg_sys::object_access_hook_type> = const { Cell::new(None) };
}

pub struct Extension {
    pub schema: Oid,
    owner: Oid,
    version: String,
}

fn own_oid() -> Oid {
    // SAFETY: this is a catalog look-up, which gives an invalid OID for a missing extension.
    unsafe { pg_sys::get_extension_oid(NAME.as_ptr(), true) }
}

impl Extension {
    pub fn find() -> Result<Self> {
        let mut found = EXTENSION_BY_OID.rows(own_oid(), Versions::Latest, |row| Extension {
            schema: row.oid(pg_sys::Anum_pg_extension_extnamespace),
            owner: row.oid(pg_sys::Anum_pg_extension_extowner),
            version: row.read(pg_sys::Anum_pg_extension_extversion, |version| version.display()),
        });
        found.pop().ok_or_else(|| {
            let hint = "As a superuser, run: CREATE EXTENSION pg_closeness;";
            Failure::unready("pg_closeness is not created in this database", hint)
        })
    }
}

/// Runs `body` as the superuser who created the extension.
pub fn as_extension_owner<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    as_role(Extension::find()?.owner, || sql::with_safe_path(body))
}

/// Another version declares other arguments and defaults, which this library would misread.
pub fn require_current() -> Result<()> {
    let Extension { version, .. } = Extension::find()?;
    if version == LIBRARY_VERSION {
        return Ok(());
    }
    Err(Failure::unready(
        format!("this database has pg_closeness {version}, but the library is that of {LIBRARY_VERSION}"),
        "As a superuser, run: ALTER EXTENSION pg_closeness UPDATE; If that has been done, connect again.",
    ))
}

/// Has `clean_up` run as the extension is dropped, by whichever statement. Its members are gone by then.
pub fn on_drop(clean_up: fn() -> Result<()>) {
    ON_DROP.set(clean_up);
    // SAFETY: this is the usual chaining of a hook, on the backend's thread.
    unsafe {
        PREVIOUS_HOOK.set(pg_sys::object_access_hook);
        pg_sys::object_access_hook = Some(on_access);
    }
}

unsafe extern "C-unwind" fn on_access(
    access: ObjectAccessType::Type,
    class: Oid,
    object: Oid,
    part: c_int,
    details: *mut c_void,
) {
    // SAFETY: the arguments are passed on as they came, and this frame owns nothing.
    unsafe {
        if let Some(previous) = PREVIOUS_HOOK.get() {
            previous(access, class, object, part, details);
        }
        if access == ObjectAccessType::OAT_DROP && class == pg_sys::ExtensionRelationId {
            enter(|| if object == own_oid() { ON_DROP.get()() } else { Ok(()) });
        }
    }
}
