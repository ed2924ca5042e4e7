//! Ids in a form that any server reads alike: integers and uuids as their bytes, and all others as text.
//!
//! The text stays in the server's encoding, because a conversion can make two ids equal.

use closeness_engine::Buffer;
use closeness_engine::load::{Dictionary, Id};

use super::format::{Part, Pieces, blocks};
use crate::input::id_kind::IdKind;
use crate::input::ids::Ids;
use crate::postgres::Result;
use crate::postgres::boundary::check_for_interrupts;
use crate::postgres::memory::Memory;
use crate::postgres::scoped::{read_only, with_settings};
use crate::postgres::text::Encoding;
use crate::postgres::types::Type;

/// The settings that a type's text can depend on.
const PORTABLE: [(&str, &str); 6] = [
    ("DateStyle", "ISO, YMD"),
    ("IntervalStyle", "postgres"),
    ("TimeZone", "UTC"),
    ("extra_float_digits", "3"),
    ("lc_monetary", "C"),
    ("search_path", "pg_catalog, pg_temp"),
];

pub fn write(pieces: &mut Pieces, part: Part, ids: &Ids) -> Result<()> {
    with_settings(&PORTABLE, || {
        for (block, nodes) in blocks(ids.len()) {
            pieces.write(part, block, |bytes| -> Result<()> {
                for node in nodes {
                    check_for_interrupts();
                    match ids.labels().get(node) {
                        Id::Integer(id) => bytes.extend_from_slice(&id.to_le_bytes())?,
                        Id::Bytes(uuid) if ids.kind() == IdKind::Uuid => bytes.extend_from_slice(uuid)?,
                        Id::Bytes(_) => ids.with_text(node, |spelling| {
                            bytes.extend_from_slice(&(spelling.len() as u32).to_le_bytes())?;
                            bytes.extend_from_slice(spelling)
                        })?,
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    })
}

/// Adds the dictionary's provisional number of each id to `numbers`. It returns false if the bytes are no such ids.
pub fn read(
    mut bytes: &[u8],
    of: Type,
    encoding: Encoding,
    dictionary: &Dictionary,
    numbers: &mut Buffer<u32>,
) -> Result<bool> {
    const IDS_AT_ONCE: usize = 256;
    let (kind, base, mut scratch) = (IdKind::of(of), of.base(), Memory::new());
    with_settings(&PORTABLE, || {
        while !bytes.is_empty() {
            check_for_interrupts();
            let some =
                (0..IDS_AT_ONCE).map_while(|_| (!bytes.is_empty()).then(|| next(&mut bytes, kind, &base, encoding)));
            let Some(ids) = scratch.within(|| some.collect::<Option<Vec<_>>>()) else {
                return Ok(false);
            };
            let start = numbers.len();
            numbers.resize(start + ids.len())?;
            dictionary.number(&mut numbers[start..], |at| Some(ids[at]))?;
            scratch.reset();
        }
        Ok(true)
    })
}

/// The id may lie in the current memory context.
fn next<'a, 'b: 'a>(bytes: &mut &'b [u8], kind: IdKind, base: &'a Type, encoding: Encoding) -> Option<Id<'a>> {
    let mut take = |count: usize| bytes.split_off(..count);
    match kind {
        IdKind::Integer => Some(Id::Integer(i64::from_le_bytes(
            take(size_of::<i64>())?.try_into().ok()?,
        ))),
        IdKind::Uuid => take(size_of::<uuid::Bytes>()).map(Id::Bytes),
        IdKind::Text | IdKind::Compared => {
            let length = u32::from_le_bytes(take(size_of::<u32>())?.try_into().ok()?);
            // No value of PostgreSQL is as long as a gigabyte.
            let spelling = encoding.to_server(take(length as usize).filter(|_| length < 1 << 30)?);
            Some(Id::Bytes(if kind == IdKind::Text {
                spelling
            } else {
                read_only(|| base.parse(spelling).image())
            }))
        }
    }
}
