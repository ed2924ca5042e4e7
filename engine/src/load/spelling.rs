//! How files spell one id: with blanks around it, as a placeholder, or as a number in any notation.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// These stand for a missing value wherever they occur.
const NO_VALUE: [&str; 4] = ["", "\\N", "#N/A", "<NA>"];
/// R, pandas, spreadsheets and people write these for a missing value, but each can also be a word or a code.
const PLACEHOLDERS: [&str; 15] = [
    "NA",
    "N/A",
    "n/a",
    "NULL",
    "null",
    "Null",
    "(null)",
    "nan",
    "NaN",
    "None",
    "none",
    "undefined",
    "-",
    "--",
    "?",
];
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// A byte whose character is not known is read as the character of private use that lies this far above it.
const PRIVATE_USE: u32 = 0xE000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Charset {
    Utf8,
    Latin1,
    /// Only its ASCII is understood.
    Other,
}

/// Why a text is no integer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NoInteger {
    NoNumber,
    Fraction,
    TooLarge,
}

/// Blanks of all widths, and marks that have none.
pub fn is_invisible(character: char) -> bool {
    character.is_whitespace()
        || matches!(character, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}')
}

pub fn is_no_value(trimmed: &[u8]) -> bool {
    NO_VALUE.iter().any(|text| text.as_bytes() == trimmed)
}

pub fn is_placeholder(trimmed: &[u8]) -> bool {
    PLACEHOLDERS.iter().any(|text| text.as_bytes() == trimmed)
}

/// Whether it is a uuid in its usual form, in either case.
pub fn is_uuid(text: &[u8]) -> bool {
    let fits = |(at, byte): (usize, &u8)| {
        if [8, 13, 18, 23].contains(&at) {
            *byte == b'-'
        } else {
            byte.is_ascii_hexdigit()
        }
    };
    text.len() == 36 && text.iter().enumerate().all(fits)
}

impl Charset {
    #[inline]
    pub fn trim(self, id: &[u8]) -> &[u8] {
        if id
            .first()
            .zip(id.last())
            .is_none_or(|(first, last)| first.is_ascii_graphic() && last.is_ascii_graphic())
        {
            return id;
        }
        match (self, str::from_utf8(id)) {
            (Charset::Utf8, Ok(text)) => text.trim_matches(is_invisible).as_bytes(),
            (Charset::Latin1, _) => {
                let id = id.strip_prefix(BYTE_ORDER_MARK).unwrap_or(id);
                let shows = |byte: &u8| !(byte.is_ascii_whitespace() || *byte == 0xA0);
                let end = id.iter().rposition(shows).map_or(0, |last| last + 1);
                &id[id.iter().position(shows).unwrap_or(end)..end]
            }
            _ => id.trim_ascii(),
        }
    }

    /// The one spelling of all ids that differ from this one only in blanks, invisible marks and the encoding of accents,
    /// or as uuids in their case. `among_whole_numbers`, `2.0` and `2e0` are also spelt `2`.
    pub(super) fn clean(self, id: &[u8], among_whole_numbers: bool) -> Cow<'_, [u8]> {
        let id = self.trim(id);
        match integer(id) {
            Ok(number) if among_whole_numbers && id.iter().any(|byte| b".eE".contains(byte)) => {
                number.to_string().into_bytes().into()
            }
            _ if is_uuid(id) => id.to_ascii_lowercase().into(),
            _ if is_plain(id) => id.into(),
            _ => {
                let text = self.decode(id);
                let words: Vec<_> = text
                    .split_whitespace()
                    .map(|word| word.replace(is_invisible, ""))
                    .collect();
                words.join(" ").nfc().collect::<String>().into_bytes().into()
            }
        }
    }

    /// Different bytes give different text.
    fn decode(self, id: &[u8]) -> Cow<'_, str> {
        let character = |&byte: &u8| match byte {
            ..0x80 => byte.into(),
            0xA0.. if self == Charset::Latin1 => byte.into(),
            _ => char::from_u32(PRIVATE_USE + u32::from(byte)).expect("it is within Unicode"),
        };
        match str::from_utf8(id) {
            Ok(text) if self == Charset::Utf8 => text.into(),
            _ => id.iter().map(character).collect(),
        }
    }
}

/// The one spelling of all clean ids that differ only in letter case, or as numbers in their leading zeros.
pub(super) fn loose(clean: &[u8]) -> Vec<u8> {
    if has_leading_zero(clean) {
        let zeros = clean[..clean.len() - 1]
            .iter()
            .take_while(|&&digit| digit == b'0')
            .count();
        return clean[zeros..].to_vec();
    }
    // Both small sigmas have the same capital.
    String::from_utf8_lossy(clean)
        .to_lowercase()
        .replace('ς', "σ")
        .into_bytes()
}

pub fn has_leading_zero(id: &[u8]) -> bool {
    matches!(id, [b'0', _, ..]) && id.iter().all(u8::is_ascii_digit)
}

/// Whether it is ASCII, with no other blanks than single spaces.
#[inline]
pub(super) fn is_plain(id: &[u8]) -> bool {
    id.iter().fold(true, |all, byte| all & (b' '..0x80).contains(byte))
        && !id.array_windows().fold(false, |any, pair| any | (pair == b"  "))
}

/// Reads `2`, `+002`, `2.0` and `2e0` alike, and without a float's rounding.
pub fn integer(text: &[u8]) -> Result<i64, NoInteger> {
    let unsigned = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text);
    let digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let (whole, rest) = unsigned.split_at(digits(unsigned));
    let (fraction, rest) = rest
        .strip_prefix(b".")
        .map_or((&[][..], rest), |rest| rest.split_at(digits(rest)));
    let exponent = match rest {
        _ if whole.len() + fraction.len() == 0 => None,
        [] => Some(0),
        [b'e' | b'E', exponent @ ..] => str::from_utf8(exponent).ok().and_then(|it| it.parse::<i16>().ok()),
        _ => None,
    };
    let places = (whole.len() as isize + isize::from(exponent.ok_or(NoInteger::NoNumber)?)).max(0) as usize;
    let all = || whole.iter().chain(fraction).map(|digit| i64::from(digit - b'0'));
    if all().skip(places).any(|digit| digit != 0) {
        return Err(NoInteger::Fraction);
    }
    let sign = if text[0] == b'-' { -1 } else { 1 };
    (all().chain(std::iter::repeat(0)).take(places))
        .try_fold(0_i64, |value, digit| value.checked_mul(10)?.checked_add(sign * digit))
        .ok_or(NoInteger::TooLarge)
}
