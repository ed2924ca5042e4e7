//! The trigger `closeness_definition`, in which a result table carries its definition.
//!
//! The trigger never fires, and needs no extension. Its argument is `{"id": …, "definition": …}`, and
//! its comment tells of the last refresh. So both travel with the table in any dump, and logical
//! replication leaves them alone. The view `closeness_internal.entries` reads the same format in SQL.

use pgrx::pg_sys::{self, Oid};
use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;
use uuid::fmt::Hyphenated;

use crate::json;
use crate::postgres::boundary::warning;
use crate::postgres::catalog::{QualifiedName, Relation, comment_on_trigger, trigger_comment};
use crate::postgres::system_rows::{TRIGGER_BY_OID, TRIGGERS_BY_TABLE, Versions};
use crate::postgres::text::{from_server, literal};
use crate::postgres::{Code, Failure, Result, locks, sql};

const TRIGGER: &str = "closeness_definition";
/// The id follows this at once, so that the catalog can be searched for it without reading JSON.
const BEFORE_ID: &str = r#"{"id": ""#;
/// A trigger that a partition has from its parent is no carrier.
const CARRIERS: &str = "pg_trigger AS carrier JOIN pg_class AS class ON class.oid = tgrelid
    WHERE tgname = 'closeness_definition' AND tgparentid = 0 AND relkind = 'r' AND relpersistence <> 't'";

pub struct Entry {
    /// Names the table's job, and survives a rename and a dump.
    pub id: String,
    /// As JSON.
    pub definition: String,
}

impl Entry {
    pub fn new_id() -> Result<String> {
        Ok(sql::value("SELECT gen_random_uuid()", &[])?.expect("a uuid"))
    }

    pub fn with_new_id(self) -> Result<Self> {
        Ok(Entry {
            id: Entry::new_id()?,
            ..self
        })
    }

    fn parse(argument: &str) -> Option<Entry> {
        #[derive(Deserialize)]
        struct Parts {
            definition: Value,
        }
        let Parts { definition } = json::parse(argument).ok()?;
        Some(Entry {
            id: id_in(argument)?.into(),
            definition: definition.to_string(),
        })
    }

    fn argument(&self) -> String {
        format!(r#"{BEFORE_ID}{}", "definition": {}}}"#, self.id, self.definition)
    }
}

/// The id that an argument starts with, whatever follows it.
fn id_in(argument: &str) -> Option<&str> {
    let id = argument.strip_prefix(BEFORE_ID)?.get(..Hyphenated::LENGTH)?;
    Uuid::try_parse(id)
        .is_ok_and(|uuid| uuid.to_string() == id)
        .then_some(id)
}

/// The entry that the table has now. It takes no lock.
pub fn read(table: Oid) -> Result<Option<Entry>> {
    Ok(argument(table)?.and_then(|argument| Entry::parse(&argument)))
}

/// The entry that belongs to the rows which the active snapshot shows.
pub fn read_in_snapshot(table: Oid) -> Option<Entry> {
    let entries = TRIGGERS_BY_TABLE.rows(table, Versions::InActiveSnapshot, |row| {
        let is_carrier = row.read(pg_sys::Anum_pg_trigger_tgname, |name| name.display() == TRIGGER);
        is_carrier.then(|| {
            row.read(pg_sys::Anum_pg_trigger_tgargs, |bytes| {
                Entry::parse(&from_server(bytes.image().split(|&byte| byte == 0).next()?))
            })
        })?
    });
    entries.into_iter().flatten().next()
}

/// The first argument of the table's carrier.
fn argument(table: Oid) -> Result<Option<String>> {
    let query = format!(
        "SELECT convert_from(substring(tgargs FOR position(decode('00', 'hex') IN tgargs) - 1), getdatabaseencoding())
        FROM {CARRIERS} AND tgrelid = $1::oid AND tgnargs > 0"
    );
    sql::value(&query, &[&sql::oid(table)])
}

/// Attaching is DDL, which would cancel a vacuum, so an entry that is there is left alone.
pub fn attach(table: Oid, entry: &Entry) -> Result<()> {
    let as_value = |entry: &Entry| serde_json::from_str::<Value>(&entry.argument()).ok();
    if read(table)?.is_some_and(|present| as_value(&present) == as_value(entry)) {
        return Ok(());
    }
    sql::alter(table, |name| {
        format!(
            "CREATE OR REPLACE TRIGGER {TRIGGER} AFTER TRUNCATE ON {name} WHEN (false)
            EXECUTE FUNCTION pg_catalog.suppress_redundant_updates_trigger({})",
            literal(&entry.argument())
        )
    })
}

/// The caller must hold the lock of [`locks::take_turn`].
pub fn note_refresh(table: &Relation, state: &Value) -> Result<()> {
    let trigger = format!("SELECT carrier.oid FROM {CARRIERS} AND tgrelid = $1::oid");
    if let Some(trigger) = sql::value(&trigger, &[&sql::oid(table.oid)])? {
        comment_on_trigger(sql::parse_oid(&trigger), Some(&state.to_string()));
    }
    Ok(())
}

/// The `nodes` or the `edges` of the table's last refresh. Its owner can have written anything there.
pub fn count_at_last_refresh(table: Oid, what: &str) -> Option<u32> {
    let state: Value = json::parse(trigger_comment(table, TRIGGER)?).ok()?;
    u32::try_from(state[what].as_u64()?).ok()
}

/// Fails if the table was refreshed or defined after the snapshot of a `REPEATABLE READ` transaction, which would hide its rows.
pub fn require_visible(table: &Relation) -> Result<()> {
    let versions = format!(
        "SELECT concat(carrier.xmin, obj_description(carrier.oid, 'pg_trigger')) FROM {CARRIERS} AND tgrelid = $1::oid"
    );
    if sql::is_visible(&versions, &[&sql::oid(table.oid)])? {
        return Ok(());
    }
    let message = format!("{} was refreshed after this snapshot was taken", table.name);
    Err(Failure::new(
        Code::ERRCODE_T_R_SERIALIZATION_FAILURE,
        message,
        "Run the transaction again.",
    ))
}

/// The table of a trigger that is a carrier.
pub fn table_of(trigger: Oid) -> Result<Option<Oid>> {
    let table = format!("SELECT tgrelid FROM {CARRIERS} AND carrier.oid = $1::oid");
    Ok(sql::value(&table, &[&sql::oid(trigger)])?.map(|table| sql::parse_oid(&table)))
}

/// The table and the id that a trigger had until this transaction dropped it, for each of its versions.
pub fn dropped(trigger: Oid) -> Vec<(Oid, Option<String>)> {
    TRIGGER_BY_OID.rows(trigger, Versions::DeletedByUs, |row| {
        let argument = row.read(pg_sys::Anum_pg_trigger_tgargs, |bytes| {
            String::from_utf8_lossy(bytes.image()).into_owned()
        });
        (
            row.oid(pg_sys::Anum_pg_trigger_tgrelid),
            id_in(&argument).map(String::from),
        )
    })
}

/// A table that is restored without its rows has not been refreshed.
pub fn forget_refresh_without_rows(table: Oid, trigger: Oid) -> Result<()> {
    let comment = "SELECT obj_description($1::oid, 'pg_trigger') WHERE pg_relation_size($2::oid) = 0";
    let comment = sql::value(comment, &[&sql::oid(trigger), &sql::oid(table)])?;
    let state = comment.and_then(|comment| json::parse::<Value>(&comment).ok());
    if state.is_some_and(|state| state["nodes"].as_u64().is_some_and(|nodes| nodes > 0)) {
        comment_on_trigger(trigger, None);
    }
    Ok(())
}

/// A copy gets an id of its own, or its owner could see and remove the original's job.
pub fn keep_id_unique(table: Oid) -> Result<()> {
    let is_taken = match id_in(&argument(table)?.unwrap_or_default()) {
        Some(id) => is_id_of_another(table, id)?,
        None => false,
    };
    let no_definition = || {
        Ok(format!(
            "the trigger {TRIGGER} on {} holds no definition",
            QualifiedName::of(table)?
        ))
    };
    let hint = "If that is a result table, state its definition with closeness_replace.";
    match read(table)? {
        Some(entry) if is_taken => attach(table, &entry.with_new_id()?),
        Some(_) => Ok(()),
        None if is_taken => Err(Failure::new(Code::ERRCODE_DUPLICATE_OBJECT, no_definition()?, hint)
            .detail("It bears the id of another result table.")),
        None => no_definition().map(|message| warning(message, hint)),
    }
}

pub fn is_id_of_another(table: Oid, id: &str) -> Result<bool> {
    locks::reserve_name(id);
    let others = format!(
        "SELECT 1 FROM {CARRIERS} AND tgrelid <> $1::oid AND position(convert_to($2, getdatabaseencoding()) IN tgargs) = 1"
    );
    Ok(sql::value(&others, &[&sql::oid(table), &format!("{BEFORE_ID}{id}")])?.is_some())
}
