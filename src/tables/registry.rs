//! The table `closeness_definitions`. Users may only read it; these writes run as its owner, after
//! checking that the caller owns the result table.
//!
//! It is not dumped. Each result table carries a copy of its entry in a trigger that never fires,
//! and the SQL script restores the entry from that.

use std::time::Duration;

use pgrx::pg_sys::Oid;

use super::definition::Definition;
use crate::postgres::call::Call;
use crate::postgres::catalog::{Place, QualifiedName, Relation, comment_on_trigger, take_turn};
use crate::postgres::session::{as_role, has_rights_of};
use crate::postgres::sql::{self, Answer};
use crate::postgres::text::literal;
use crate::postgres::{Code, Failure, Result};
use crate::runtime::Report;

pub struct Registry(Relation);

pub struct Entry {
    /// Names the table's job, and survives a rename and a dump.
    pub id: String,
    json: String,
}

/// [`open_owned`] for the argument `result`.
pub fn open_result(call: &Call) -> Result<Relation> {
    open_owned(call.relation("result").ok_or_else(|| {
        let hint = "Pass a result table. If this is a scheduled job, its table is gone or has another owner now: as that owner, run closeness_schedule again.";
        Failure::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, "result must not be NULL, or names no table of this role", hint)
    })?)
}

/// Waits for whoever else refreshes, redefines or schedules the table, and keeps them out until commit.
pub fn open_owned(table: Oid) -> Result<Relation> {
    take_turn(table);
    let table = Relation::open(table)?;
    if has_rights_of(table.owner) {
        return Ok(table);
    }
    let hint = "Only its owner may refresh, replace or schedule a result table. If this is a scheduled job, have the owner run closeness_schedule again.";
    Err(Failure::new(Code::ERRCODE_INSUFFICIENT_PRIVILEGE, format!("must be owner of {}", table.name), hint))
}

impl Entry {
    pub fn definition(&self, table: &Relation) -> Result<Definition> {
        serde_json::from_str(&self.json).map_err(|error| {
            let message = format!("the definition of {} cannot be read", table.name);
            Failure::new(
                Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                message,
                "State it again with closeness_replace.",
            )
            .detail(error.to_string())
        })
    }
}

impl Registry {
    pub fn of(call: &Call) -> Result<Self> {
        let place = Place { schema: call.schema(), name: "closeness_definitions".into() };
        let missing = || {
            let message = format!("{} does not exist", place.qualified_name());
            Failure::new(Code::ERRCODE_UNDEFINED_TABLE, message, "Give the extension's table its name back.")
        };
        Relation::open(place.relation().ok_or_else(missing)?).map(Registry)
    }

    pub fn name(&self) -> &QualifiedName {
        &self.0.name
    }

    pub fn as_owner<T>(&self, body: impl FnOnce() -> Result<T>) -> Result<T> {
        as_role(self.0.owner, || sql::with_safe_path(body))
    }

    fn run(&self, statement: impl FnOnce(&QualifiedName) -> String, parameters: &[&str]) -> Result<Answer> {
        self.as_owner(|| sql::on_table(self.0.oid, statement, parameters, None))
    }

    /// Under a fixed snapshot, it fails if another refresh has committed since.
    pub fn find(&self, table: &Relation) -> Result<Option<Entry>> {
        let select = |name: &_| format!("SELECT id, definition FROM {name} WHERE result = $1::oid FOR UPDATE");
        Ok(match <[_; 2]>::try_from(self.run(select, &[&sql::oid(table.oid)])?.concat()) {
            Ok([Some(id), Some(json)]) => Some(Entry { id, json }),
            _ => None,
        })
    }

    pub fn require(&self, table: &Relation) -> Result<Entry> {
        self.find(table)?.ok_or_else(|| {
            let message = format!("{} is not a result table made by closeness_create", table.name);
            let hint = "The view closeness_tables lists the result tables. One that has lost its definition gets it back from closeness_replace.";
            Failure::new(Code::ERRCODE_WRONG_OBJECT_TYPE, message, hint)
        })
    }

    pub fn store(&self, table: &Relation, definition: &Definition) -> Result<()> {
        let (oid, json) = (sql::oid(table.oid), serde_json::to_string(definition).expect("a definition is plain data"));
        let id = match self.find(table)? {
            Some(entry) => entry.id,
            None => sql::value("SELECT gen_random_uuid()", &[])?.expect("a uuid"),
        };
        if self.is_updated() {
            attach(table, &format!(r#"{{"id": "{id}", "definition": {json}}}"#))?;
        }
        let upsert = |name: &_| {
            format!(
                "INSERT INTO {name} (result, id, definition) VALUES ($1::oid, $2::uuid, $3::jsonb)
                ON CONFLICT (result) DO UPDATE SET definition = excluded.definition"
            )
        };
        self.run(upsert, &[&oid, &id, &json]).map(drop)
    }

    pub fn mark_refreshed(&self, table: &Relation, report: &Report, rows_written: u64) -> Result<()> {
        let seconds = report.phases.iter().sum::<Duration>().as_secs_f64();
        let (oid, numbers) = (
            sql::oid(table.oid),
            [report.nodes as f64, seconds, report.searches as f64, report.rel_error, rows_written as f64],
        );
        let [nodes, seconds, searches, rel_error, rows_written] = numbers.map(|number| number.to_string());
        let parameters =
            [&oid, &nodes, &seconds, report.method.unwrap_or_default(), &searches, &rel_error, &rows_written];
        let (more, count) = match self.is_updated() {
            true => (", method = $4, searches = $5::bigint, rel_error = $6::float8, rows_written = $7::bigint", 7),
            false => ("", 3),
        };
        let update = |name: &_| {
            format!(
                "UPDATE {name} AS entry
                SET refreshed_at = clock_timestamp(), nodes = $2::bigint, duration = make_interval(secs => $3::float8) {more}
                WHERE result = $1::oid
                RETURNING to_jsonb(entry) - '{{result,id,definition,secret}}'::text[],
                    (SELECT oid FROM pg_trigger WHERE tgrelid = $1::oid AND tgname = '{TRIGGER}')"
            )
        };
        if let [Some(state), Some(trigger)] = &self.run(update, &parameters[..count])?.concat()[..] {
            comment_on_trigger(sql::parse_oid(trigger), state);
        }
        Ok(())
    }

    /// Until `ALTER EXTENSION` has run, this table is dumped, and copies would clash with its rows.
    fn is_updated(&self) -> bool {
        self.0.column("rows_written").is_some()
    }
}

const TRIGGER: &str = "closeness_definition";

/// It is DDL, which would cancel a vacuum, so an entry that is there is left alone.
fn attach(table: &Relation, entry: &str) -> Result<()> {
    let is_there = "SELECT 1 FROM pg_trigger WHERE tgrelid = $1::oid AND tgname = $2
        AND tgargs = convert_to($3, getdatabaseencoding()) || decode('00', 'hex')";
    if sql::value(is_there, &[&sql::oid(table.oid), TRIGGER, entry])?.is_some() {
        return Ok(());
    }
    sql::alter(table.oid, |name| {
        format!(
            "CREATE OR REPLACE TRIGGER {TRIGGER} AFTER TRUNCATE ON {name} WHEN (false)
            EXECUTE FUNCTION pg_catalog.suppress_redundant_updates_trigger({})",
            literal(entry)
        )
    })
}
