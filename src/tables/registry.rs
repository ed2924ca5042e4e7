//! Opens result tables for their owners, and finds and stores their definitions and the state of their last refresh.

use std::time::Duration;

use pgrx::pg_sys::Oid;

use super::definition::Definition;
use crate::carrier::{self, Entry};
use crate::postgres::call::Call;
use crate::postgres::catalog::Relation;
use crate::postgres::scoped::has_rights_of;
use crate::postgres::{Code, Failure, Result, locks, sql};
use crate::session::Report;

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

/// From `REPEATABLE READ` on, it fails if another refresh has committed since the snapshot.
pub fn find(table: &Relation) -> Result<Option<Entry>> {
    carrier::require_visible(table)?;
    carrier::read(table.oid)
}

pub fn require(table: &Relation) -> Result<Entry> {
    find(table)?.ok_or_else(|| {
        let message = format!("{} is not a result table made by closeness_create", table.name);
        let hint = "The view closeness_tables lists the result tables. One that has lost its definition gets it back from closeness_replace.";
        Failure::new(Code::ERRCODE_WRONG_OBJECT_TYPE, message, hint)
    })
}

pub fn store(table: &Relation, definition: &Definition) -> Result<()> {
    let entry = Entry {
        id: find(table)?.map_or_else(Entry::new_id, |entry| Ok(entry.id))?,
        definition: serde_json::to_string(definition).expect("a definition is plain data"),
    };
    carrier::attach(table.oid, &entry)
}

pub fn note_refresh(table: &Relation, report: &Report, rows_written: u64) -> Result<()> {
    let state = serde_json::json!({
        "refreshed_at": sql::value("SELECT to_jsonb(clock_timestamp()) #>> '{}'", &[])?,
        "duration": format!("{:.6} s", report.phases.iter().sum::<Duration>().as_secs_f64()),
        "nodes": report.nodes,
        "edges": report.edges,
        "method": report.method,
        "searches": report.searches,
        "rel_error": report.rel_error,
        "rows_written": rows_written,
        "is_top_settled": report.is_top_settled,
    });
    carrier::note_refresh(table, &state)
}
