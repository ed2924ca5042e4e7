//! Relations and their columns.

use std::ptr::null_mut;

use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, Oid};
use serde::{Deserialize, Serialize};

use super::list::pointers;
pub use super::types::Column;
use super::types::Type;
use super::{Code, Failure, Result, text};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct QualifiedName {
    pub schema: String,
    pub name: String,
}

impl QualifiedName {
    /// The relation's name at this moment. It is for messages and for storing, never for finding it again.
    pub fn of(relation: Oid) -> Result<Self> {
        // SAFETY: catalog look-ups that return a C string or NULL.
        unsafe {
            pg_sys::AcceptInvalidationMessages();
            let name = pg_sys::get_rel_name(relation);
            if name.is_null() {
                return Err(no_relation(relation));
            }
            Ok(QualifiedName {
                schema: schema_name(pg_sys::get_rel_namespace(relation)),
                name: text::from_c(name),
            })
        }
    }

    /// Fails unless this is still the relation's name.
    pub fn confirm(&self, relation: Oid) -> Result<()> {
        if Self::of(relation)? == *self {
            Ok(())
        } else {
            Err(self.moved())
        }
    }

    pub fn moved(&self) -> Failure {
        let message = format!("the schema of {self} was renamed while it was in use");
        Failure::new(Code::ERRCODE_T_R_SERIALIZATION_FAILURE, message, "Run the call again.")
    }

    /// Locks the relation that has this name once any reload under way has committed.
    pub fn find(&self) -> Option<Oid> {
        find_relation(Some(&self.schema), &self.name)
    }
}

/// [`QualifiedName::find`], which goes by the `search_path` if there is no schema.
pub fn find_relation(schema: Option<&str>, name: &str) -> Option<Oid> {
    // SAFETY: a catalog look-up by C strings, without a callback.
    let oid = unsafe {
        let name = pg_sys::makeRangeVar(schema.map_or(null_mut(), text::to_server), text::to_server(name), -1);
        let lock = pg_sys::AccessShareLock as i32;
        let flags = pg_sys::RVROption::RVR_MISSING_OK;
        pg_sys::RangeVarGetRelidExtended(name, lock, flags, None, null_mut())
    };
    (oid != Oid::INVALID).then_some(oid)
}

/// A name within a schema that is known by its OID.
pub struct Place {
    pub schema: Oid,
    pub name: String,
}

impl Place {
    /// Where `CREATE TABLE` would put a table of this name. Text that is no SQL name is taken whole.
    pub fn for_new_table(given: &str) -> Result<Self> {
        let (schema, name) = match text::split_name(given).as_deref() {
            Some([name]) => (None, name.clone()),
            Some([schema, name]) => (Some(schema.clone()), name.clone()),
            _ => (None, given.to_owned()),
        };
        let server_name = text::to_server(&name);
        // SAFETY: catalog look-ups by C strings.
        unsafe {
            if name.trim().is_empty() || libc::strlen(server_name) >= pg_sys::NAMEDATALEN as usize {
                return Err(Failure::new(
                    Code::ERRCODE_INVALID_NAME,
                    "the table name is empty or too long",
                    "Give a name of 1 to 63 bytes.",
                ));
            }
            let schema = schema.as_deref().map_or(null_mut(), text::to_server);
            let namespace = pg_sys::RangeVarGetCreationNamespace(pg_sys::makeRangeVar(schema, server_name, -1));
            if pg_sys::isAnyTempNamespace(namespace) {
                let hint = "Name a permanent schema, or use CREATE TEMP TABLE ... AS SELECT * FROM closeness(...).";
                return Err(Failure::new(
                    Code::ERRCODE_FEATURE_NOT_SUPPORTED,
                    "a result table cannot be temporary",
                    hint,
                ));
            }
            Ok(Place {
                schema: namespace,
                name,
            })
        }
    }

    pub fn qualified_name(&self) -> QualifiedName {
        // SAFETY: takes in the renames that have committed.
        unsafe { pg_sys::AcceptInvalidationMessages() };
        QualifiedName {
            schema: schema_name(self.schema),
            name: self.name.clone(),
        }
    }

    /// The relation that is there, without a lock.
    pub fn relation(&self) -> Option<Oid> {
        // SAFETY: a catalog look-up by a C string.
        Some(unsafe { pg_sys::get_relname_relid(text::to_server(&self.name), self.schema) })
            .filter(|&oid| oid != Oid::INVALID)
    }
}

impl std::fmt::Display for QualifiedName {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            out,
            "{}.{}",
            text::identifier(&self.schema),
            text::identifier(&self.name)
        )
    }
}

pub struct Relation {
    pub oid: Oid,
    pub name: QualifiedName,
    pub owner: Oid,
    /// A table, which may be partitioned, or a materialized view.
    pub is_stored: bool,
    pub is_partitioned: bool,
    pub is_view: bool,
    /// An ordinary table.
    pub is_table: bool,
    pub has_row_security: bool,
    /// Whether this transaction has created it.
    pub is_new: bool,
    /// The number of its file, which changes when it is rewritten.
    pub file: Oid,
    pub columns: Vec<Column>,
    /// The index of the primary key's column, if it has just one.
    pub key: Option<usize>,
    /// For each foreign key of one column, that column's index and the table that it refers to.
    pub references: Vec<(usize, Oid)>,
    pub estimated_rows: u64,
}

impl Relation {
    /// Locks it against changes of its shape until the transaction ends.
    pub fn open(oid: Oid) -> Result<Self> {
        // SAFETY: the relation is open while it is read. On an error, the abort closes it.
        unsafe {
            let open = pg_sys::try_relation_open(oid, pg_sys::AccessShareLock as i32);
            let Some(class) = open.as_ref().map(|open| &*open.rd_rel) else {
                return Err(no_relation(oid));
            };
            let kind = class.relkind as u8;
            let relation = Relation {
                oid,
                name: QualifiedName {
                    schema: schema_name(class.relnamespace),
                    name: text::from_c(class.relname.data.as_ptr()),
                },
                owner: class.relowner,
                is_stored: b"rmp".contains(&kind),
                is_partitioned: kind == b'p',
                is_view: kind == b'v',
                is_table: kind == b'r',
                has_row_security: class.relrowsecurity,
                is_new: (*open).rd_createSubid != 0,
                file: (*(*open).rd_rel).relfilenode,
                columns: columns_of((*open).rd_att),
                estimated_rows: class.reltuples as u64,
                key: key_of(oid),
                references: pointers::<pg_sys::ForeignKeyCacheInfo>(pg_sys::RelationGetFKeyList(open))
                    .filter(|&key| (*key).nkeys == 1)
                    .map(|key| ((*key).conkey[0] as usize - 1, (*key).confrelid))
                    .collect(),
            };
            pg_sys::relation_close(open, pg_sys::NoLock as i32);
            if !b"rvmpf".contains(&kind) {
                let message = format!("{} holds no rows to read", relation.name);
                let hint = "Pass a table, view, materialized view or foreign table.";
                return Err(Failure::new(Code::ERRCODE_WRONG_OBJECT_TYPE, message, hint));
            }
            Ok(relation)
        }
    }

    /// [`Relation::open`] for an argument, whose name PostgreSQL has resolved without a lock. If another
    /// table takes that name during the wait, it is the one meant, as it would be in a `SELECT`.
    pub fn open_argument(mut oid: Oid) -> Result<Self> {
        // SAFETY: catalog look-ups by a C string or NULL. Taking a lock brings the catalog up to date.
        unsafe {
            let name = pg_sys::get_rel_name(oid);
            let schema = pg_sys::get_rel_namespace(oid);
            while !name.is_null() {
                pg_sys::LockRelationOid(oid, pg_sys::AccessShareLock as i32);
                match pg_sys::get_relname_relid(name, schema) {
                    successor if successor == oid || successor == Oid::INVALID => break,
                    successor => oid = successor,
                }
            }
        }
        Self::open(oid)
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Whether the caller has the privilege to select the column.
    pub fn may_read(&self, column: &Column) -> bool {
        let role = current_role();
        let select = pg_sys::ACL_SELECT as pg_sys::AclMode;
        // SAFETY: catalog look-ups about a locked relation.
        unsafe {
            pg_sys::pg_class_aclcheck(self.oid, role, select) == pg_sys::AclResult::ACLCHECK_OK
                || pg_sys::pg_attribute_aclcheck(self.oid, column.index as i16 + 1, role, select)
                    == pg_sys::AclResult::ACLCHECK_OK
        }
    }
}

/// Sets a comment without DDL, which would fire event triggers. The caller must hold the table's turn.
pub fn comment_on_trigger(trigger: Oid, comment: Option<&str>) {
    // SAFETY: writes a C string to the catalog, or removes it for NULL.
    unsafe {
        let comment = comment.map_or(null_mut(), text::to_server);
        pg_sys::CreateComments(trigger, pg_sys::TriggerRelationId, 0, comment);
        pg_sys::CommandCounterIncrement();
    }
}

pub fn trigger_comment(table: Oid, trigger: &str) -> Option<String> {
    // SAFETY: catalog look-ups that return an invalid OID, a C string or NULL.
    unsafe {
        let trigger = pg_sys::get_trigger_oid(table, text::to_server(trigger), true);
        let comment = pg_sys::GetComment(trigger, pg_sys::TriggerRelationId, 0);
        (!comment.is_null()).then(|| text::from_c(comment))
    }
}

/// Whether this transaction has put off a check or a trigger of the table.
pub fn has_pending_triggers(table: Oid) -> bool {
    // SAFETY: reads this backend's queue of triggers.
    unsafe { pg_sys::AfterTriggerPendingOnRel(table) }
}

pub fn current_role() -> Oid {
    // SAFETY: reads the session's state.
    unsafe { pg_sys::GetUserId() }
}

pub fn current_database() -> Oid {
    // SAFETY: reads the session's state.
    unsafe { pg_sys::MyDatabaseId }
}

pub fn database_exists(database: Oid) -> bool {
    // SAFETY: a catalog look-up.
    !unsafe { pg_sys::get_database_name(database) }.is_null()
}

pub fn relation_exists(relation: Oid) -> bool {
    // SAFETY: a catalog look-up.
    unsafe { pg_sys::get_rel_relkind(relation) != 0 }
}

/// Whether the caller has the privilege to select all columns of a relation that may be gone.
pub fn may_read(relation: Oid) -> bool {
    let mut is_missing = false;
    let select = pg_sys::ACL_SELECT as pg_sys::AclMode;
    // SAFETY: a catalog look-up, which reports a missing relation and does not raise an error for it.
    let verdict = unsafe { pg_sys::pg_class_aclcheck_ext(relation, current_role(), select, &raw mut is_missing) };
    verdict == pg_sys::AclResult::ACLCHECK_OK
}

pub fn is_temporary(relation: Oid) -> bool {
    // SAFETY: catalog look-ups; a relation that does not exist has no namespace.
    unsafe { pg_sys::isAnyTempNamespace(pg_sys::get_rel_namespace(relation)) }
}

fn no_relation(oid: Oid) -> Failure {
    let message = format!("the relation with OID {} does not exist", oid.to_u32());
    let hint = "Pass the name of a table or view.";
    Failure::new(Code::ERRCODE_UNDEFINED_TABLE, message, hint)
}

fn key_of(relation: Oid) -> Option<usize> {
    unsafe extern "C-unwind" {
        fn get_primary_key_attnos(relation: Oid, deferrable_too: bool, constraint: *mut Oid) -> *mut pg_sys::Bitmapset;
    }
    let mut constraint = Oid::INVALID;
    let mut member = 0;
    // SAFETY: a guarded catalog look-up. The set holds attribute numbers, shifted to be positive.
    unsafe {
        let key = pg_sys::ffi::pg_guard_ffi_boundary(|| get_primary_key_attnos(relation, true, &raw mut constraint));
        pg_sys::bms_get_singleton_member(key, &raw mut member)
            .then(|| (member + pg_sys::FirstLowInvalidHeapAttributeNumber - 1) as usize)
    }
}

/// # Safety
/// `description` must be a live tuple descriptor.
pub(super) unsafe fn columns_of(description: pg_sys::TupleDesc) -> Vec<Column> {
    // SAFETY: as promised by the caller; the wrapper neither frees nor releases it.
    unsafe {
        let description = PgTupleDesc::from_pg_unchecked(description);
        let live = description
            .iter()
            .enumerate()
            .filter(|(_, attribute)| !attribute.attisdropped);
        live.map(|(index, attribute)| Column {
            name: text::from_c(attribute.attname.data.as_ptr()),
            of: Type::new(attribute.atttypid, attribute.atttypmod, attribute.attcollation),
            index,
        })
        .collect()
    }
}

pub fn schema_of(relation: Oid) -> Oid {
    // SAFETY: this is a catalog look-up.
    unsafe { pg_sys::get_rel_namespace(relation) }
}

pub fn schema_name(namespace: Oid) -> String {
    // SAFETY: a catalog look-up that returns a C string or NULL.
    unsafe { text::from_c(pg_sys::get_namespace_name(namespace)) }
}
