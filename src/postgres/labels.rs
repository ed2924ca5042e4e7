//! What in the catalog decides which value a type's text stands for.

use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, Oid};

use super::system_rows::{ENUM_LABELS_BY_TYPE, Versions};

/// The text of these types is the name of an object, which can be renamed at any time.
const NAMES_OF_OBJECTS: [Oid; 12] = [
    pg_sys::ACLITEMOID,
    pg_sys::REGCLASSOID,
    pg_sys::REGCOLLATIONOID,
    pg_sys::REGCONFIGOID,
    pg_sys::REGDICTIONARYOID,
    pg_sys::REGNAMESPACEOID,
    pg_sys::REGOPERATOROID,
    pg_sys::REGOPEROID,
    pg_sys::REGPROCEDUREOID,
    pg_sys::REGPROCOID,
    pg_sys::REGROLEOID,
    pg_sys::REGTYPEOID,
];

/// The value and the label of each member of every enum within these types. It is `None` if they hold names of objects.
pub fn enum_labels(types: &[Oid]) -> Option<Vec<(u32, Vec<u8>)>> {
    let (mut labels, mut pending) = (Vec::new(), types.to_vec());
    while let Some(of) = pending.pop() {
        // SAFETY: these are catalog look-ups about types that a locked table uses. The descriptor is our own copy.
        unsafe {
            let of = pg_sys::getBaseType(of);
            match pg_sys::get_typtype(of) as u8 {
                _ if NAMES_OF_OBJECTS.contains(&of) => return None,
                pg_sys::TYPTYPE_ENUM => labels.extend(ENUM_LABELS_BY_TYPE.rows(of, Versions::Latest, |row| {
                    let label = row.read(pg_sys::Anum_pg_enum_enumlabel, |label| label.text_form().to_vec());
                    (row.oid(pg_sys::Anum_pg_enum_oid).to_u32(), label)
                })),
                pg_sys::TYPTYPE_COMPOSITE => {
                    let fields = PgTupleDesc::from_pg_is_copy(pg_sys::lookup_rowtype_tupdesc_copy(of, -1));
                    pending.extend(
                        fields
                            .iter()
                            .filter(|field| !field.attisdropped)
                            .map(|field| field.atttypid),
                    );
                }
                pg_sys::TYPTYPE_RANGE => pending.push(pg_sys::get_range_subtype(of)),
                pg_sys::TYPTYPE_MULTIRANGE => pending.push(pg_sys::get_multirange_range(of)),
                _ => pending.extend(Some(pg_sys::get_element_type(of)).filter(|&element| element != Oid::INVALID)),
            }
        }
    }
    Some(labels)
}
