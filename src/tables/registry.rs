//! Finds and stores the definitions of result tables, wherever the installed version of the extension keeps them.

use std::time::Duration;

use pgrx::pg_sys::Oid;

use super::carrier::{self, Entry};
use super::definition::Definition;
use super::old_registry::OldRegistry;
use crate::postgres::call::Call;
use crate::postgres::catalog::{Place, QualifiedName, Relation};
use crate::postgres::session::{as_role, has_rights_of};
use crate::postgres::{Code, Failure, Result, locks, sql};
use crate::runtime::Report;

/// The relation `closeness_definitions`: a view of the carriers, or the table of an earlier version.
pub struct Registry(Relation);

/// [`open_owned`] for the argument `result`.
pub fn open_result(call: &Call) -> Result<Relation> {
    open_owned(call.oid("result").ok_or_else(|| {
        let hint = "Pass a result table. If this is a scheduled job, its table is gone or has another owner now: as that owner, run closeness_schedule again.";
        Failure::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, "result must not be NULL, or names no table of this role", hint)
    })?)
}

/// Waits for whoever else refreshes, redefines or schedules the table, and keeps them out until commit.
pub fn open_owned(table: Oid) -> Result<Relation> {
    locks::take_turn(table);
    let table = Relation::open(table)?;
    if has_rights_of(table.owner) {
        return Ok(table);
    }
    let hint = "Only its owner may refresh, replace or schedule a result table. If this is a scheduled job, have the owner run closeness_schedule again.";
    Err(Failure::new(
        Code::ERRCODE_INSUFFICIENT_PRIVILEGE,
        format!("must be owner of {}", table.name),
        hint,
    ))
}

impl Registry {
    pub fn of(call: &Call) -> Result<Self> {
        let place = Place {
            schema: call.schema(),
            name: "closeness_definitions".into(),
        };
        let missing = || {
            let message = format!("{} does not exist", place.qualified_name());
            Failure::new(
                Code::ERRCODE_UNDEFINED_TABLE,
                message,
                "Give that relation of the extension its name back.",
            )
        };
        Relation::open_argument(place.relation().ok_or_else(missing)?).map(Registry)
    }

    pub fn name(&self) -> &QualifiedName {
        &self.0.name
    }

    /// Runs `body` as the superuser who installed the extension.
    pub fn as_extension_owner<T>(&self, body: impl FnOnce() -> Result<T>) -> Result<T> {
        as_role(self.0.owner, || sql::with_safe_path(body))
    }

    /// From `REPEATABLE READ` on, it fails if another refresh has committed since the snapshot.
    pub fn find(&self, table: &Relation) -> Result<Option<Entry>> {
        if let Some(old) = self.old() {
            return old.find(table);
        }
        carrier::require_visible(table)?;
        carrier::read(table.oid)
    }

    pub fn require(&self, table: &Relation) -> Result<Entry> {
        self.find(table)?.ok_or_else(|| {
            let message = format!("{} is not a result table made by closeness_create", table.name);
            let hint = "The view closeness_tables lists the result tables. One that has lost its definition gets it back from closeness_replace.";
            Failure::new(Code::ERRCODE_WRONG_OBJECT_TYPE, message, hint)
        })
    }

    pub fn store(&self, table: &Relation, definition: &Definition) -> Result<()> {
        let id = self.find(table)?.map_or_else(Entry::new_id, |entry| Ok(entry.id))?;
        let entry = Entry {
            id,
            definition: serde_json::to_string(definition).expect("a definition is plain data"),
        };
        if self.old().is_none_or(|old| old.has_carriers()) {
            carrier::attach(table.oid, &entry)?;
        }
        self.old().map_or(Ok(()), |old| old.store(table, &entry))
    }

    pub fn note_refresh(&self, table: &Relation, report: &Report, rows_written: u64) -> Result<()> {
        let state = serde_json::json!({
            "refreshed_at": sql::value("SELECT to_jsonb(clock_timestamp()) #>> '{}'", &[])?,
            "duration": format!("{:.6} s", report.phases.iter().sum::<Duration>().as_secs_f64()),
            "nodes": report.nodes,
            "method": report.method,
            "searches": report.searches,
            "rel_error": report.rel_error,
            "rows_written": rows_written,
        });
        self.old().map_or(Ok(()), |old| old.note_refresh(table, &state))?;
        carrier::note_refresh(table, &state)
    }

    /// Before 0.3.0, `closeness_definitions` was a table and not a view.
    fn old(&self) -> Option<OldRegistry<'_>> {
        self.0.is_stored.then_some(OldRegistry(&self.0))
    }
}
