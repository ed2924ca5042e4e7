//! `closeness_schedule`, `closeness_unschedule` and the jobs in `closeness_tables`, on top of pg_cron.

use pgrx::pg_sys::{self, Datum};

use super::jobs::Job;
use super::registry::{self, open_result};
use crate::carrier;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::postgres::scoped::{require_writable, setting};
use crate::postgres::text::{identifier, literal};
use crate::postgres::types::Type;
use crate::postgres::{Code, Failure, Result, locks, sql, text};

export!(closeness_schedule, schedule);
export!(closeness_unschedule, unschedule);
export!(closeness_internal_job in any version, show_job);

enum Cron {
    Here,
    /// Loaded, and set to this database, but not created in it.
    NotCreated,
    InDatabase {
        theirs: String,
        ours: String,
        role: String,
    },
    Missing,
}

fn schedule(call: &Call) -> Result<Datum> {
    require_writable("closeness_schedule()");
    let job = job_of(call)?;
    let schedule = call.required("schedule", Call::text)?;
    let unavailable = |message: &str, hint: String| Err(Failure::unready(message, hint));
    match Cron::locate()? {
        Cron::Here => require_login().and_then(|()| job.replace(&schedule)).map(Datum::from),
        Cron::NotCreated => unavailable(
            "pg_cron is not created in this database",
            "As a superuser, run: CREATE EXTENSION pg_cron;".into(),
        ),
        Cron::InDatabase { theirs, ours, role } => {
            let arguments = [&job.name(), &schedule, &job.command()?, &ours, &role]
                .map(|argument| literal(argument))
                .join(", ");
            let hint = format!(
                "As a superuser in the database {}, run: SELECT cron.schedule_in_database({arguments});",
                identifier(&theirs)
            );
            unavailable("pg_cron lives in another database", hint)
        }
        Cron::Missing => unavailable(
            "pg_cron is not installed",
            format!(
                "Install it, add pg_cron to shared_preload_libraries, set cron.database_name, restart, and run CREATE EXTENSION pg_cron. \
                 Or have another scheduler run: {};",
                job.command()?
            ),
        ),
    }
}

/// Returns whether there was a job.
fn unschedule(call: &Call) -> Result<Datum> {
    require_writable("closeness_unschedule()");
    let job = job_of(call)?;
    match Cron::locate()? {
        Cron::Here => job.remove().map(Datum::from),
        Cron::NotCreated | Cron::Missing => Ok(false.into()),
        Cron::InDatabase { theirs, .. } => {
            let hint = format!(
                "In the database {}, run: SELECT cron.unschedule(jobid) FROM cron.job WHERE jobname = {};",
                identifier(&theirs),
                literal(&job.name())
            );
            Err(Failure::unready("pg_cron lives in another database", hint))
        }
    }
}

/// The table's owner sees all of its job. A role that may only read the table sees the status of the last run.
fn show_job(call: &Call) -> Result<Datum> {
    const TYPES: [pg_sys::Oid; 6] = [
        pg_sys::INT8OID,
        pg_sys::TEXTOID,
        pg_sys::BOOLOID,
        pg_sys::TIMESTAMPTZOID,
        pg_sys::TEXTOID,
        pg_sys::TEXTOID,
    ];
    const STATUS: usize = 4;
    let rights = "SELECT pg_has_role(relowner, 'USAGE') FROM pg_class
        WHERE oid = $1::oid AND (pg_has_role(relowner, 'USAGE') OR has_any_column_privilege(oid, 'SELECT'))";
    call.return_rows(|rows| {
        let Some(table) = call.oid("result").filter(|_| locks::keep_extension("pg_cron")) else {
            return Ok(());
        };
        let Some((is_owner, entry)) = sql::value(rights, &[&sql::oid(table)])?.zip(carrier::read(table)?) else {
            return Ok(());
        };
        let types = TYPES.map(Type::plain);
        for row in (Job { id: entry.id }).state()? {
            let cells = row
                .iter()
                .zip(&types)
                .enumerate()
                .map(|(column, (value, of))| match value {
                    Some(value) if is_owner == "t" || column == STATUS => Cell::Value(of.parse(&text::to_bytes(value))),
                    _ => Cell::Null,
                });
            rows.push(&cells.collect::<Vec<_>>());
        }
        Ok(())
    })
}

impl Cron {
    fn locate() -> Result<Self> {
        if locks::keep_extension("pg_cron") {
            return Ok(Cron::Here);
        }
        let ours = sql::value("SELECT current_database()", &[])?.unwrap_or_default();
        let is_loaded = setting("shared_preload_libraries").is_some_and(|libraries| libraries.contains("pg_cron"));
        Ok(match setting("cron.database_name").filter(|_| is_loaded) {
            Some(theirs) if theirs == ours => Cron::NotCreated,
            Some(theirs) => Cron::InDatabase {
                theirs,
                ours,
                role: sql::value("SELECT current_user", &[])?.unwrap_or_default(),
            },
            None => Cron::Missing,
        })
    }
}

fn job_of(call: &Call) -> Result<Job> {
    registry::require(&open_result(call)?).map(|entry| Job { id: entry.id })
}

/// A job logs in as the caller, who therefore needs pg_cron's own permission.
fn require_login() -> Result<()> {
    if let Some(role) = sql::value(
        "SELECT current_user WHERE NOT has_schema_privilege('cron', 'USAGE')",
        &[],
    )? {
        let hint = format!(
            "As a superuser, run: GRANT USAGE ON SCHEMA cron TO {};",
            identifier(&role)
        );
        return Err(Failure::new(
            Code::ERRCODE_INSUFFICIENT_PRIVILEGE,
            "permission denied to use pg_cron",
            hint,
        ));
    }
    if let Some(role) = sql::value(
        "SELECT rolname FROM pg_roles WHERE rolname = current_user AND NOT rolcanlogin",
        &[],
    )? {
        let message = format!("pg_cron cannot log in as {}", identifier(&role));
        let hint = "Schedule as a member of that role that can log in.";
        return Err(Failure::new(Code::ERRCODE_INSUFFICIENT_PRIVILEGE, message, hint));
    }
    Ok(())
}
