//! The rows in pg_cron's table that refresh result tables. The caller must keep pg_cron from being dropped.
//!
//! pg_cron shows a role only its own jobs, but any member of a table's owner may have scheduled one. So a job is made as
//! the caller, and found and changed as the extension's owner. Whatever must reach pg_cron's scheduler goes through its
//! functions, because its triggers do not fire where `session_replication_role` is `replica`.

use pgrx::pg_sys::Oid;

use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::catalog::schema_name;
use crate::postgres::extension::{Extension, as_extension_owner};
use crate::postgres::sql::{self, Answer};
use crate::postgres::text::{identifier, literal};

pub struct Job {
    /// The id in the table's carrier.
    pub id: String,
}

fn run(statement: &str, parameters: &[&str]) -> Result<Answer> {
    as_extension_owner(|| sql::run(statement, parameters))
}

impl Job {
    pub fn name(&self) -> String {
        format!("pg_closeness {}", self.id)
    }

    /// The command finds the table by id, so a rename does not break it, and fails if the table is not its role's any more.
    /// The SQL script writes the same command when the extension's schema is renamed.
    pub fn command(&self) -> Result<String> {
        let schema = identifier(&schema_name(Extension::find()?.schema));
        Ok(format!(
            "SELECT {schema}.closeness_refresh((SELECT result FROM {schema}.closeness_definitions WHERE id OPERATOR(pg_catalog.=) {}))",
            literal(&self.id)
        ))
    }

    /// Gives the job's id, its schedule and whether it is active, and then the start, the status and the message of its last run.
    pub fn state(&self) -> Result<Answer> {
        let latest = "SELECT job.jobid, job.schedule, job.active, to_jsonb(run.start_time) #>> '{}', run.status, run.return_message
            FROM cron.job LEFT JOIN LATERAL (
                SELECT * FROM cron.job_run_details AS run WHERE run.jobid = job.jobid ORDER BY run.runid DESC LIMIT 1
            ) AS run ON true
            WHERE job.jobname = $1 AND job.database = current_database() ORDER BY job.jobid DESC LIMIT 1";
        run(latest, &[&self.name()])
    }

    /// Makes this the table's only job, which logs in as the caller. Returns its id.
    pub fn replace(&self, schedule: &str) -> Result<i64> {
        let job = sql::value(
            "SELECT cron.schedule($1, $2, $3)",
            &[&self.name(), schedule, &self.command()?],
        )?
        .expect("pg_cron returns the job's id");
        self.remove_except(&job)?;
        // pg_cron leaves a job that it replaces inactive.
        run("SELECT cron.alter_job($1::bigint, active => true)", &[&job])?;
        Ok(job.parse().expect("a job's id is a number"))
    }

    /// Tells whether there was a job.
    pub fn remove(&self) -> Result<bool> {
        self.remove_except("0")
    }

    /// Makes the job inactive until its table has this id again. Meanwhile its name ends in the OID of the table's owner.
    pub fn pause(&self, table: Oid) -> Result<()> {
        let statement = "SELECT jobid, concat(jobname, ' of ', relowner) FROM cron.job, pg_class
            WHERE jobname = $1 AND database = current_database() AND active AND pg_class.oid = $2::oid";
        for row in run(statement, &[&self.name(), &sql::oid(table)])? {
            let [Some(job), Some(name)] = &row[..] else { continue };
            rename(job, name, false)?;
            let hint = format!("If the table is not being restored, remove the job: SELECT cron.unschedule({job});");
            notice(
                format!("the job {job} pauses until its table has this definition again"),
                &hint,
            );
        }
        Ok(())
    }

    /// Lets a paused job run on for this table. It returns false if there is one that belongs to another owner.
    pub fn resume(&self, table: Oid) -> Result<bool> {
        let statement =
            "SELECT jobid, pg_has_role(relowner, former.oid, 'USAGE') FROM cron.job, pg_class, pg_roles AS former
            WHERE jobname = concat($1, ' of ', former.oid) AND database = current_database() AND pg_class.oid = $2::oid
                AND NOT EXISTS (SELECT FROM cron.job WHERE jobname = $1)";
        let paused = run(statement, &[&self.name(), &sql::oid(table)])?;
        match paused
            .iter()
            .find(|row| row[1].as_deref() == Some("t"))
            .and_then(|row| row[0].as_ref())
        {
            Some(job) => rename(job, &self.name(), true).map(|()| true),
            None => Ok(paused.is_empty()),
        }
    }

    fn remove_except(&self, kept_job: &str) -> Result<bool> {
        let statement = "SELECT cron.unschedule(jobid) FROM cron.job
            WHERE jobname = $1 AND database = current_database() AND jobid <> $2::bigint";
        Ok(!run(statement, &[&self.name(), kept_job])?.is_empty())
    }
}

fn rename(job: &str, name: &str, is_active: bool) -> Result<()> {
    run(
        "UPDATE cron.job SET jobname = $2 WHERE jobid = $1::bigint",
        &[job, name],
    )?;
    run(
        "SELECT cron.alter_job($1::bigint, active => $2::boolean)",
        &[job, &is_active.to_string()],
    )
    .map(drop)
}

pub fn remove_all() -> Result<()> {
    let statement = "SELECT jobname, schedule, cron.unschedule(jobid) FROM cron.job
        WHERE jobname ~ '^pg_closeness [0-9a-f-]{36}' AND database = current_database()";
    for row in run(statement, &[])? {
        if let [Some(name), Some(schedule), _] = &row[..] {
            notice(format!("removing the job \"{name}\", which ran at \"{schedule}\""), "");
        }
    }
    Ok(())
}
