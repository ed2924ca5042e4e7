//! Text between Rust's UTF-8 and the server's encoding.

use std::ffi::{CStr, c_char};

use pgrx::pg_sys;

const UTF8: i32 = pg_sys::pg_enc::PG_UTF8 as i32;

fn needs_conversion(bytes: &[u8]) -> bool {
    // SAFETY: reads a setting of the session.
    !bytes.is_ascii()
        && ![UTF8, pg_sys::pg_enc::PG_SQL_ASCII as i32].contains(&unsafe { pg_sys::GetDatabaseEncoding() })
}

/// Bytes that are no text, as a SQL_ASCII database allows, become replacement characters.
pub fn from_server(bytes: &[u8]) -> String {
    if !needs_conversion(bytes) {
        return String::from_utf8_lossy(bytes).into_owned();
    }
    // SAFETY: the copy ends in a zero, and so does its conversion.
    let converted = unsafe { CStr::from_ptr(pg_sys::pg_server_to_any(copy(bytes), bytes.len() as i32, UTF8)) };
    converted.to_string_lossy().into_owned()
}

/// Like [`from_server`], but raises an error rather than replace anything.
pub fn from_server_exactly(bytes: &[u8]) -> String {
    if !needs_conversion(bytes) {
        // SAFETY: reads just these bytes.
        unsafe { pg_sys::pg_verify_mbstr(UTF8, bytes.as_ptr().cast(), bytes.len() as i32, false) };
    }
    from_server(bytes)
}

/// # Safety
/// `text` must be NULL, which reads as empty, or end in a zero.
pub unsafe fn from_c(text: *const c_char) -> String {
    // SAFETY: as promised by the caller.
    if text.is_null() { String::new() } else { from_server(unsafe { CStr::from_ptr(text) }.to_bytes()) }
}

/// A C string in the current memory context.
pub fn to_server(text: &str) -> *mut c_char {
    let copied = copy(text.as_bytes());
    // SAFETY: the copy holds this many bytes.
    if needs_conversion(text.as_bytes()) {
        unsafe { pg_sys::pg_any_to_server(copied, text.len() as i32, UTF8) }
    } else {
        copied
    }
}

/// A C string of these bytes, in the current memory context.
pub fn copy(bytes: &[u8]) -> *mut c_char {
    // SAFETY: reads at most `len` bytes.
    unsafe { pg_sys::pnstrdup(if bytes.is_empty() { c"".as_ptr() } else { bytes.as_ptr().cast() }, bytes.len()) }
}

/// A name for use in SQL, quoted where it needs to be.
pub fn identifier(name: &str) -> String {
    // SAFETY: both are C strings.
    unsafe { from_c(pg_sys::quote_identifier(to_server(name))) }
}

pub fn literal(value: &str) -> String {
    // SAFETY: both are C strings.
    unsafe { from_c(pg_sys::quote_literal_cstr(to_server(value))) }
}

/// The parts of a dotted name as SQL reads it; `None` if it is no such name.
pub fn split_name(name: &str) -> Option<Vec<String>> {
    let mut parts = std::ptr::null_mut();
    // SAFETY: the function cuts the copy into C strings, and lists them.
    unsafe {
        pg_sys::SplitIdentifierString(to_server(name), b'.' as c_char, &raw mut parts)
            .then(|| super::catalog::pointers::<c_char>(parts).map(|part| from_c(part)).collect())
    }
}
