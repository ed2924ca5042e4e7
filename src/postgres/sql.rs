//! Runs the extension's own statements. Their unqualified names can only mean PostgreSQL's objects.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};

use super::catalog::{QualifiedName, columns_of};
use super::memory::Memory;
use super::receiver::Receiver;
use super::rows::Rows;
use super::scoped::with_settings;
use super::snapshot::{self, Commits};
use super::statement::{Statement, run_to_end};
use super::values::Value;
use super::{Result, text};

/// The rows that a statement returned, as text.
pub type Answer = Vec<Vec<Option<String>>>;

/// What statements call the rows that they are given.
pub const GIVEN: &str = "given";

/// An OID as a parameter.
pub fn oid(oid: Oid) -> String {
    oid.to_u32().to_string()
}

/// An OID from an answer.
pub fn parse_oid(text: &str) -> Oid {
    Oid::from_u32(text.parse().expect("an OID is a number"))
}

pub fn with_safe_path<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    with_settings(&[("search_path", "pg_catalog, pg_temp")], body)
}

/// Runs a statement on the catalog, or on pg_cron's tables, as they are now whatever the isolation level.
/// Its parameters are all text, and it must call no code of users.
pub fn run(sql: &str, parameters: &[&str]) -> Result<Answer> {
    run_seeing(Commits::All, sql, parameters)
}

/// Whether the transaction's snapshot gives a query the answer that [`run`] gives.
pub fn is_visible(sql: &str, parameters: &[&str]) -> Result<bool> {
    Ok(!snapshot::is_fixed() || run_seeing(Commits::AsIsolated, sql, parameters)? == run(sql, parameters)?)
}

fn run_seeing(commits: Commits, sql: &str, parameters: &[&str]) -> Result<Answer> {
    with_safe_path(|| {
        let statement = Statement::parse(sql, &vec![pg_sys::TEXTOID; parameters.len()], null_mut())?;
        execute(&statement, parameters, commits)
    })
}

/// The first column of the first row, unless there is none or it is NULL.
pub fn value(sql: &str, parameters: &[&str]) -> Result<Option<String>> {
    Ok(run(sql, parameters)?.into_iter().flatten().next().flatten())
}

/// Runs what `sql` makes of the table's name, on that very table. It may read `rows` as [`GIVEN`].
///
/// Triggers and constraints run under the caller's `search_path`, as they would for any statement.
pub fn on_table(
    table: Oid,
    sql: impl FnOnce(&QualifiedName) -> String,
    parameters: &[&str],
    rows: Option<&Rows>,
) -> Result<Answer> {
    let (memory, types) = (Memory::new(), vec![pg_sys::TEXTOID; parameters.len()]);
    let environment = rows.map_or(null_mut(), |rows| memory.within(|| rows.as_environment(GIVEN)));
    let statement =
        with_safe_path(|| Statement::about(table, |name| Statement::parse(&sql(name), &types, environment)))?;
    execute(&statement, parameters, Commits::AsIsolated)
}

/// Runs DDL under the caller's `search_path`, for event triggers. So all its names must be qualified.
pub fn define(sql: &str) -> Result<()> {
    execute(&Statement::parse(sql, &[], null_mut())?, &[], Commits::AsIsolated).map(drop)
}

/// [`define`] for a table that exists. DDL goes by name, so it is undone if that name has moved.
pub fn alter(table: Oid, sql: impl FnOnce(&QualifiedName) -> String) -> Result<()> {
    let name = QualifiedName::of(table)?;
    define(&sql(&name))?;
    name.confirm(table)
}

fn execute(statement: &Statement, parameters: &[&str], commits: Commits) -> Result<Answer> {
    let mut answer = Answer::new();
    // SAFETY: the parameters are text, as declared, and each receiver outlives its execution.
    unsafe {
        let list = statement.within(|| {
            // Other extensions' hooks expect no list rather than an empty one.
            if parameters.is_empty() {
                return null_mut();
            }
            let list = pg_sys::makeParamList(parameters.len() as i32);
            for (slot, given) in (*list).params.as_mut_slice(parameters.len()).iter_mut().zip(parameters) {
                let value = pg_sys::cstring_to_text(text::to_server(given)).into();
                *slot = pg_sys::ParamExternData {
                    value,
                    isnull: false,
                    pflags: 0,
                    ptype: pg_sys::TEXTOID,
                };
            }
            list
        });
        for &tree in &statement.trees {
            snapshot::with_new(commits, || {
                if (*tree).commandType == pg_sys::CmdType::CMD_UTILITY {
                    statement.run_utility(tree);
                    return Ok(());
                }
                let is_select = (*tree).commandType == pg_sys::CmdType::CMD_SELECT;
                let returned = if is_select {
                    (*tree).targetList
                } else {
                    (*tree).returningList
                };
                let columns = statement.within(|| columns_of(pg_sys::ExecCleanTypeFromTL(returned)));
                let mut receiver = Receiver::new(&columns, |row| {
                    answer.push(
                        (0..columns.len())
                            .map(|index| row.get(index).map(Value::display))
                            .collect(),
                    );
                    Ok(())
                });
                let plan = statement.plan(tree, false);
                statement.execute(plan, list, receiver.as_destination(), |execution| run_to_end(execution));
                receiver.finish()
            })?;
        }
        pg_sys::CommandCounterIncrement();
    }
    Ok(answer)
}
