//! Reads JSON that a user may have written.

use serde::de::{DeserializeOwned, Error};

/// Each value takes some dozen bytes that no budget counts. Nothing that we store has a hundred.
const MOST_VALUES: usize = 10_000;

pub fn parse<T: DeserializeOwned>(text: impl AsRef<[u8]>) -> serde_json::Result<T> {
    let (mut is_in_string, mut is_escaped, mut values) = (false, false, 0);
    for &byte in text.as_ref() {
        is_in_string ^= byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        values += usize::from(!is_in_string && b",[{".contains(&byte));
    }
    if values > MOST_VALUES {
        return Err(Error::custom("it has too many values"));
    }
    serde_json::from_slice(text.as_ref())
}
