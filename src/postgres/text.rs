//! Text between Rust's UTF-8 and the server's encoding.
//!
//! A SQL_ASCII database allows bytes that are no text. They travel through Rust as the last 128
//! characters of Unicode's private use, and so come back as they were.

use std::ffi::{CStr, c_char};

use closeness_engine::load::spelling::Charset;
use pgrx::pg_sys;

use super::list::pointers;

const UTF8: i32 = pg_sys::pg_enc::PG_UTF8 as i32;
const SQL_ASCII: i32 = pg_sys::pg_enc::PG_SQL_ASCII as i32;
/// These agree on the blanks and on the usual accented letters.
const LATIN1_LIKE: [pg_sys::pg_enc::Type; 3] = [
    pg_sys::pg_enc::PG_LATIN1,
    pg_sys::pg_enc::PG_LATIN9,
    pg_sys::pg_enc::PG_WIN1252,
];
const STAND_INS: u32 = 0x10_FF00;

fn encoding() -> i32 {
    // SAFETY: reads a setting of the session.
    unsafe { pg_sys::GetDatabaseEncoding() }
}

pub fn charset() -> Charset {
    match encoding() {
        UTF8 | SQL_ASCII => Charset::Utf8,
        other if LATIN1_LIKE.contains(&(other as _)) => Charset::Latin1,
        _ => Charset::Other,
    }
}

/// In the server's encoding.
pub fn to_bytes(text: &str) -> Vec<u8> {
    // SAFETY: it is a C string.
    unsafe { CStr::from_ptr(to_server(text)) }.to_bytes().to_vec()
}

/// The characters in a text of the server's encoding.
pub fn length(bytes: &[u8]) -> usize {
    // SAFETY: reads at most this many bytes.
    unsafe { pg_sys::pg_mbstrlen_with_len(bytes.as_ptr().cast(), bytes.len() as i32) as usize }
}

fn stand_in(byte: &u8) -> char {
    char::from_u32(STAND_INS + u32::from(*byte)).expect("within Unicode")
}

fn byte_behind(character: char) -> Option<u8> {
    u32::from(character)
        .checked_sub(STAND_INS)
        .filter(|&byte| byte >= 0x80)
        .map(|byte| byte as u8)
}

pub fn from_server(bytes: &[u8]) -> String {
    match encoding() {
        SQL_ASCII => {
            let mut text = String::new();
            for chunk in bytes.utf8_chunks() {
                for character in chunk.valid().chars() {
                    match byte_behind(character) {
                        Some(_) => text.extend(character.to_string().as_bytes().iter().map(stand_in)),
                        None => text.push(character),
                    }
                }
                text.extend(chunk.invalid().iter().map(stand_in));
            }
            text
        }
        encoding if encoding == UTF8 || bytes.is_ascii() => String::from_utf8_lossy(bytes).into_owned(),
        // SAFETY: the copy ends in a zero, and so does its conversion.
        _ => unsafe { CStr::from_ptr(pg_sys::pg_server_to_any(copy(bytes), bytes.len() as i32, UTF8)) }
            .to_string_lossy()
            .into_owned(),
    }
}

/// # Safety
/// `text` must be NULL, which reads as empty, or end in a zero.
pub unsafe fn from_c(text: *const c_char) -> String {
    // SAFETY: as promised by the caller.
    if text.is_null() {
        String::new()
    } else {
        from_server(unsafe { CStr::from_ptr(text) }.to_bytes())
    }
}

/// A C string in the current memory context.
pub fn to_server(text: &str) -> *mut c_char {
    encode(text, |byte| vec![byte])
}

/// [`to_server`] for a message, which must reach a client of any encoding.
pub fn to_message(text: &str) -> *mut c_char {
    encode(text, |byte| byte.escape_ascii().collect())
}

fn encode(text: &str, spell_byte: fn(u8) -> Vec<u8>) -> *mut c_char {
    match encoding() {
        encoding if encoding == UTF8 || text.is_ascii() => copy(text.as_bytes()),
        SQL_ASCII => {
            let spell = |character| byte_behind(character).map_or_else(|| character.to_string().into(), spell_byte);
            copy(&text.chars().flat_map(spell).collect::<Vec<_>>())
        }
        // SAFETY: the copy holds this many bytes.
        _ => unsafe { pg_sys::pg_any_to_server(copy(text.as_bytes()), text.len() as i32, UTF8) },
    }
}

/// A C string of these bytes, in the current memory context.
pub fn copy(bytes: &[u8]) -> *mut c_char {
    // SAFETY: reads at most `len` bytes.
    unsafe {
        pg_sys::pnstrdup(
            if bytes.is_empty() {
                c"".as_ptr()
            } else {
                bytes.as_ptr().cast()
            },
            bytes.len(),
        )
    }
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
            .then(|| pointers::<c_char>(parts).map(|part| from_c(part)).collect())
    }
}

/// An encoding in which text was stored, by its number in `pg_database`, which no version of PostgreSQL changes.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Encoding(i32);

impl Encoding {
    pub const UTF8: Self = Encoding(UTF8);

    pub fn of_server() -> Self {
        Encoding(encoding())
    }

    /// Whether a server can have it.
    pub fn is_known(self) -> bool {
        (0..=pg_sys::pg_enc::PG_KOI8U as i32).contains(&self.0)
    }

    /// The text in the server's encoding, where it may lie in the current memory context. It raises an error for bytes that
    /// are no text. Two encodings meet in UTF-8, and SQL_ASCII is taken as it is.
    pub fn to_server(self, bytes: &[u8]) -> &[u8] {
        // SAFETY: the functions read this many bytes. A conversion returns its argument, or else a C string.
        unsafe {
            let convert = |bytes: &[u8], from, to| {
                CStr::from_ptr(
                    pg_sys::pg_do_encoding_conversion(copy(bytes).cast(), bytes.len() as i32, from, to).cast(),
                )
                .to_bytes()
            };
            let is_as_it_is = self.0 == encoding() || [self.0, encoding()].contains(&SQL_ASCII) || bytes.is_ascii();
            let checked_as = if is_as_it_is { encoding() } else { self.0 };
            pg_sys::pg_verify_mbstr(checked_as, bytes.as_ptr().cast(), bytes.len() as i32, false);
            if is_as_it_is {
                bytes
            } else {
                convert(convert(bytes, self.0, UTF8), UTF8, encoding())
            }
        }
    }
}
