//! Ids in a form that any server reads alike: integers and uuids as their bytes, and all others as text.
//!
//! The text stays in the server's encoding, because a conversion can make two ids equal.

use closeness_engine::load::{Id, Loader};

use super::format::{Part, Pieces, blocks};
use crate::input::{IdKind, IdReader, Ids};
use crate::postgres::Result;
use crate::postgres::boundary::check_for_interrupts;
use crate::postgres::memory::Memory;
use crate::postgres::rows::Cell;
use crate::postgres::scoped::{read_only, with_settings};
use crate::postgres::text::Encoding;
use crate::postgres::values::Type;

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
                    match ids.label(node) {
                        Id::Integer(id) => bytes.extend_from_slice(&id.to_le_bytes())?,
                        Id::Bytes(uuid) if ids.kind() == IdKind::Uuid => bytes.extend_from_slice(uuid)?,
                        Id::Bytes(_) => ids.with_cells(node, |_, spelling| {
                            let Cell::Text(spelling) = spelling else {
                                unreachable!("every id has a text")
                            };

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

/// Gives each id to the loader as a node. Returns their number, or `None` if the bytes are no such ids.
pub fn read(mut bytes: &[u8], of: Type, encoding: Encoding, loader: &mut Loader) -> Result<Option<usize>> {
    let reader = IdReader::new(of);
    let mut scratch = Memory::new();
    with_settings(&PORTABLE, || {
        let mut count = 0;
        while !bytes.is_empty() {
            check_for_interrupts();
            let Some(id) = scratch.within(|| next(&mut bytes, &reader, encoding)) else {
                return Ok(None);
            };
            loader.node(id, None)?;
            scratch.reset();
            count += 1;
        }
        Ok(Some(count))
    })
}

/// It may lie in the current memory context.
fn next<'a, 'b: 'a>(bytes: &mut &'b [u8], reader: &'a IdReader, encoding: Encoding) -> Option<Id<'a>> {
    let mut take = |count: usize| bytes.split_off(..count);
    match reader.kind {
        IdKind::Integer => Some(Id::Integer(i64::from_le_bytes(
            take(size_of::<i64>())?.try_into().ok()?,
        ))),
        IdKind::Uuid => take(size_of::<uuid::Bytes>()).map(Id::Bytes),
        IdKind::Text | IdKind::Compared => {
            let length = u32::from_le_bytes(take(size_of::<u32>())?.try_into().ok()?);
            // No value of PostgreSQL is as long as a gigabyte.
            let spelling = encoding.to_server(take(length as usize).filter(|_| length < 1 << 30)?);
            Some(Id::Bytes(if reader.kind == IdKind::Text {
                spelling
            } else {
                read_only(|| reader.base.parse(spelling).image())
            }))
        }
    }
}
