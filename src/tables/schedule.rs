//! `closeness_schedule`, `closeness_unschedule` and the jobs in `closeness_tables`, on top of pg_cron.

use pgrx::pg_sys::{self, Datum};

use super::carrier;
use super::registry::{Registry, open_result};
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::postgres::session::{require_writable, setting};
use crate::postgres::text::{identifier, literal};
use crate::postgres::values::Type;
use crate::postgres::{Code, Failure, Result, locks, sql, text};

export!(closeness_schedule, pg_finfo_closeness_schedule, schedule);
export!(closeness_unschedule, pg_finfo_closeness_unschedule, unschedule);
export!(closeness_internal_job, pg_finfo_closeness_internal_job, show_job);

struct Job {
    registry: Registry,
    id: String,
}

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
    let job = Job::of(call)?;
    let schedule = call.required("schedule", Call::text)?;
    let unavailable = |message: &str, hint: String| {
        Err(Failure::new(
            Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            message,
            hint,
        ))
    };
    match Cron::locate()? {
        Cron::Here => job.replace(&schedule),
        Cron::NotCreated => unavailable(
            "pg_cron is not created in this database",
            "As a superuser, run: CREATE EXTENSION pg_cron;".into(),
        ),
        Cron::InDatabase { theirs, ours, role } => {
            let arguments = [&job.name(), &schedule, &job.command(), &ours, &role]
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
                job.command()
            ),
        ),
    }
}

/// Returns whether there was a job.
fn unschedule(call: &Call) -> Result<Datum> {
    require_writable("closeness_unschedule()");
    let job = Job::of(call)?;
    match Cron::locate()? {
        Cron::Here => job.remove_except("0").map(Datum::from),
        Cron::NotCreated | Cron::Missing => Ok(false.into()),
        Cron::InDatabase { theirs, .. } => {
            let hint = format!(
                "In the database {}, run: SELECT cron.unschedule(jobid) FROM cron.job WHERE jobname = {};",
                identifier(&theirs),
                literal(&job.name())
            );
            Err(Failure::new(
                Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                "pg_cron lives in another database",
                hint,
            ))
        }
    }
}

/// pg_cron shows a role only its own jobs, but any member of the table's owner may have scheduled this one.
fn show_job(call: &Call) -> Result<Datum> {
    const TYPES: [pg_sys::Oid; 6] = [
        pg_sys::INT8OID,
        pg_sys::TEXTOID,
        pg_sys::BOOLOID,
        pg_sys::TIMESTAMPTZOID,
        pg_sys::TEXTOID,
        pg_sys::TEXTOID,
    ];
    let latest =
        "SELECT job.jobid, job.schedule, job.active, to_jsonb(run.start_time) #>> '{}', run.status, run.return_message
        FROM cron.job LEFT JOIN LATERAL (
            SELECT * FROM cron.job_run_details AS run WHERE run.jobid = job.jobid ORDER BY run.runid DESC LIMIT 1
        ) AS run ON true
        WHERE job.jobname = $1 AND job.database = current_database() ORDER BY job.jobid DESC LIMIT 1";
    call.return_rows(|rows| {
        let Some(table) = call.oid("result").filter(|_| locks::keep_extension("pg_cron")) else {
            return Ok(());
        };
        let Some(entry) = carrier::read(table)? else {
            return Ok(());
        };
        let job = Job {
            registry: Registry::of(call)?,
            id: entry.id,
        };
        let types = TYPES.map(Type::plain);
        for row in job.registry.as_extension_owner(|| sql::run(latest, &[&job.name()]))? {
            let cells = row.iter().zip(&types).map(|(value, of)| match value {
                Some(value) => Cell::Value(of.parse(&text::to_bytes(value))),
                None => Cell::Null,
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

impl Job {
    fn of(call: &Call) -> Result<Self> {
        let registry = Registry::of(call)?;
        let id = registry.require(&open_result(call)?)?.id;
        Ok(Job { registry, id })
    }

    /// The SQL script builds the same name, to remove the job with its table.
    fn name(&self) -> String {
        format!("pg_closeness {}", self.id)
    }

    /// It finds the table by id, so a rename does not break it, and fails if the table is not its role's any more.
    fn command(&self) -> String {
        let table = self.registry.name();
        let id = literal(&self.id);
        format!(
            "SELECT {}.closeness_refresh((SELECT result FROM {table} WHERE id OPERATOR(pg_catalog.=) {id}))",
            identifier(&table.schema)
        )
    }

    /// The job logs in as the caller, who therefore needs pg_cron's own permission.
    fn replace(&self, schedule: &str) -> Result<Datum> {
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
        let job = sql::value(
            "SELECT cron.schedule($1, $2, $3)",
            &[&self.name(), schedule, &self.command()],
        )?
        .expect("pg_cron returns the job's id");
        self.remove_except(&job)?;
        // pg_cron leaves a job that it replaces inactive.
        self.registry.as_extension_owner(|| {
            sql::run(
                "UPDATE cron.job SET active = true WHERE jobid = $1::bigint AND NOT active",
                &[&job],
            )
        })?;
        Ok(job.parse::<i64>().expect("a job's id is a number").into())
    }

    /// Also removes jobs that other members of the owning role made, which pg_cron hides.
    fn remove_except(&self, kept_job: &str) -> Result<bool> {
        // pg_cron would not hear of a plain DELETE in the role of a replica.
        let statement = "SELECT cron.unschedule(jobid) FROM cron.job
            WHERE jobname = $1 AND database = current_database() AND jobid <> $2::bigint";
        self.registry
            .as_extension_owner(|| Ok(!sql::run(statement, &[&self.name(), kept_job])?.is_empty()))
    }
}
