//! The rows in pg_cron's table that refresh result tables. The caller must keep pg_cron from being dropped.
//!
//! pg_cron shows a role only its own jobs, but any member of a table's owner may have scheduled one. So these statements
//! run as the extension's owner. They go through pg_cron's functions, since it would not hear of a plain `UPDATE` or
//! `DELETE` in the role of a replica.

use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::catalog::schema_name;
use crate::postgres::extension::{Extension, as_extension_owner};
use crate::postgres::sql::{self, Answer};
use crate::postgres::text::{identifier, literal};

/// It ends the name of a job that is inactive only until its table has its definition again.
const PAUSED: &str = " (paused)";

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

    /// It finds the table by id, so a rename does not break it, and fails if the table is not its role's any more.
    /// The SQL script writes the same command when the extension's schema is renamed.
    pub fn command(&self) -> Result<String> {
        let schema = identifier(&schema_name(Extension::find()?.schema));
        Ok(format!(
            "SELECT {schema}.closeness_refresh((SELECT result FROM {schema}.closeness_definitions WHERE id OPERATOR(pg_catalog.=) {}))",
            literal(&self.id)
        ))
    }

    /// Its id, its schedule and whether it is active, and then the start, the status and the message of its last run.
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

    pub fn pause(&self) -> Result<()> {
        let statement = "SELECT jobid FROM cron.job WHERE jobname = $1 AND database = current_database() AND active";
        for job in run(statement, &[&self.name()])?.into_iter().flatten().flatten() {
            rename(&job, &(self.name() + PAUSED), false)?;
            let hint = format!("If the table is not being restored, remove the job: SELECT cron.unschedule({job});");
            notice(
                format!("the job {job} pauses until its table has this definition again"),
                &hint,
            );
        }
        Ok(())
    }

    pub fn resume(&self) -> Result<()> {
        let statement = "SELECT jobid FROM cron.job WHERE jobname = $1 || $2 AND database = current_database()
            AND NOT EXISTS (SELECT FROM cron.job WHERE jobname = $1)";
        let mut paused = run(statement, &[&self.name(), PAUSED])?.into_iter().flatten().flatten();
        paused.try_for_each(|job| rename(&job, &self.name(), true))
    }

    fn remove_except(&self, kept_job: &str) -> Result<bool> {
        let statement = "SELECT cron.unschedule(jobid) FROM cron.job
            WHERE jobname IN ($1, $1 || $2) AND database = current_database() AND jobid <> $3::bigint";
        Ok(!run(statement, &[&self.name(), PAUSED, kept_job])?.is_empty())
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
