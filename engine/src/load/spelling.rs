//! How files spell one id: with blanks around it, as a placeholder, or as a number in any notation.

use std::borrow::Cow;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use unicode_normalization::char::canonical_combining_class;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// What R, pandas, spreadsheets and SQL dumps write for a missing value.
const PLACEHOLDERS: [&str; 11] = [
    "NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "nan", "NaN", "None", "\\N",
];
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Charset {
    Utf8,
    /// Taken as Latin-1, whose no-break space the others share.
    OneByte,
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

pub fn is_placeholder(trimmed: &[u8]) -> bool {
    trimmed.len() <= 4 && PLACEHOLDERS.iter().any(|placeholder| placeholder.as_bytes() == trimmed)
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
            (Charset::OneByte, _) => {
                let id = id.strip_prefix(BYTE_ORDER_MARK).unwrap_or(id);
                let shows = |byte: &u8| !is_blank_byte(*byte);
                let end = id.iter().rposition(shows).map_or(0, |last| last + 1);
                &id[id.iter().position(shows).unwrap_or(end)..end]
            }
            _ => id.trim_ascii(),
        }
    }

    pub(super) fn decode(self, id: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            Charset::OneByte => Some(id.iter().map(|&byte| char::from(byte)).collect()),
            _ if self == Charset::Utf8 || id.is_ascii() => str::from_utf8(id).ok().map(Cow::from),
            _ => None,
        }
    }

    /// Writes the one spelling of all ids that a reader would take for this one.
    pub(super) fn fold(self, id: &[u8], folded: &mut Vec<u8>) {
        let id = self.trim(id);
        folded.clear();
        if let Ok(number) = integer(id) {
            folded.extend([0].into_iter().chain(number.to_le_bytes()));
            return;
        }
        folded.extend(id.iter().map(u8::to_ascii_lowercase));
        if is_plain(id) || (self == Charset::Utf8 && lower_in_place(folded).is_some()) {
            return;
        }
        folded.clear();
        match self.decode(id) {
            Some(text) => folded.extend(
                with_plain_blanks(&text)
                    .chars()
                    .flat_map(lower)
                    .nfc()
                    .collect::<String>()
                    .bytes(),
            ),
            None => folded.extend(id),
        }
    }
}

/// Both small sigmas have the same capital.
fn lower(character: char) -> impl Iterator<Item = char> {
    character
        .to_lowercase()
        .map(|small| if small == 'ς' { 'σ' } else { small })
}

/// Folds the usual names of any script quickly: those in which each letter folds by itself, and keeps its length.
#[inline]
fn lower_in_place(id: &mut [u8]) -> Option<()> {
    let mut at = has_plain_blanks(id).then_some(0)?;
    while let Some(skipped) = id[at..].iter().position(|byte| !byte.is_ascii()) {
        at += skipped;
        let tail = |byte: u8| u32::from(byte & 0x3F);
        let (code, length) = match id[at..] {
            [first @ 0xC2..=0xDF, second, ..] => (tail(first) << 6 | tail(second), 2),
            [first @ 0xE0..=0xEF, second, third, ..] => (tail(first & 0x0F) << 12 | tail(second) << 6 | tail(third), 3),
            _ => return None,
        };
        lower_alone(code)
            .filter(|small| small.len_utf8() == length)?
            .encode_utf8(&mut id[at..]);
        at += length;
    }
    Some(())
}

/// What a character of the basic plane folds to, unless that depends on its neighbours.
#[inline]
fn lower_alone(code: u32) -> Option<char> {
    const UNKNOWN: u16 = 0;
    const DEPENDS: u16 = 1;
    static KNOWN: [AtomicU16; 1 << 16] = [const { AtomicU16::new(UNKNOWN) }; 1 << 16];
    let mut known = KNOWN[code as usize].load(Relaxed);
    if known == UNKNOWN {
        let small: Vec<char> = char::from_u32(code).into_iter().flat_map(lower).collect();
        let is_composed = is_nfc_quick(small.iter().copied()) == IsNormalized::Yes;
        known = match small[..] {
            [small] if is_composed && canonical_combining_class(small) == 0 && !is_invisible(small) => {
                u16::try_from(small).unwrap_or(DEPENDS)
            }
            _ => DEPENDS,
        };
        KNOWN[code as usize].store(known, Relaxed);
    }
    char::from_u32(known.into()).filter(|_| known != DEPENDS)
}

fn is_blank_byte(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0xA0
}

/// Whether it is ASCII, with no other blanks than single spaces.
#[inline]
pub(super) fn is_plain(id: &[u8]) -> bool {
    id.is_ascii() && has_plain_blanks(id)
}

/// Whether its only ASCII blanks are single spaces.
#[inline]
fn has_plain_blanks(id: &[u8]) -> bool {
    id.iter().fold(true, |all, &byte| all & (byte >= b' '))
        && !id.array_windows().fold(false, |any, pair| any | (pair == b"  "))
}

pub(super) fn with_plain_blanks(text: &str) -> String {
    text.split_whitespace()
        .map(|word| word.replace(is_invisible, ""))
        .collect::<Vec<_>>()
        .join(" ")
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
