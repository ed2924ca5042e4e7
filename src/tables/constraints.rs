//! What users' keys and indexes on a result table mean for writing to it.
//!
//! The answers hold only while the table is locked for writing.

use crate::postgres::catalog::{Relation, current_role, has_pending_triggers};
use crate::postgres::scoped::as_role;
use crate::postgres::{Result, sql};

/// Runs `write` with the rights of the table's owner.
///
/// A deferred check would run at the commit, with the caller's rights. So for any other caller than
/// the owner, the constraints that `write` sets off are checked after each statement.
/// If it `deletes` rows, those include the foreign keys that refer to the table.
pub fn as_table_owner<T>(table: &Relation, deletes: bool, write: impl FnOnce() -> Result<T>) -> Result<T> {
    if table.owner == current_role() {
        return write();
    }
    let constraints = deferrable_constraints(table, deletes)?;
    set_mode(constraints.iter(), "IMMEDIATE")?;
    let value = as_role(table.owner, write)?;
    // The constraints of other tables are not locked, and may have been dropped meanwhile.
    let remaining = deferrable_constraints(table, deletes)?;
    let was_set = |constraint: &&Deferrable| constraints.iter().any(|set| set.name == constraint.name);
    set_mode(
        remaining
            .iter()
            .filter(was_set)
            .filter(|constraint| constraint.is_declared_deferred),
        "DEFERRED",
    )?;
    Ok(value)
}

/// All constraints of a schema that have one name, since `SET CONSTRAINTS` cannot tell them apart.
struct Deferrable {
    name: String,
    is_declared_deferred: bool,
}

/// Lists the constraints of the table itself, and the deferred ones of any other table that its triggers or rules might write to.
fn deferrable_constraints(table: &Relation, deletes: bool) -> Result<Vec<Deferrable>> {
    let by_name = format!(
        "SELECT format('%s.%I', connamespace::regnamespace, conname), bool_and(condeferred),
                bool_or(condeferrable AND (conrelid = $1::oid OR confrelid = $1::oid AND {deletes})),
                string_agg(concat(conrelid, ' ', confrelid), ' ')
         FROM pg_constraint
         WHERE has_schema_privilege(connamespace, 'USAGE') AND NOT pg_is_other_temp_schema(connamespace)
         GROUP BY connamespace, conname HAVING bool_or(condeferrable)"
    );
    let may_write_elsewhere = exists(
        "SELECT FROM pg_trigger WHERE tgrelid = $1::oid AND tgname <> 'closeness_definition'
         UNION ALL SELECT FROM pg_rewrite WHERE ev_class = $1::oid",
        table,
    )?;
    let mut wanted = Vec::new();
    for row in sql::run(&by_name, &[&sql::oid(table.oid)])? {
        let [Some(name), Some(is_deferred), Some(is_own), Some(tables)] = &row[..] else {
            continue;
        };
        // The checks that the caller's own statements have put off must stay put off.
        let is_idle = || !tables.split(' ').map(sql::parse_oid).any(has_pending_triggers);
        if is_own == "t" || (may_write_elsewhere && is_deferred == "t" && is_idle()) {
            wanted.push(Deferrable {
                name: name.clone(),
                is_declared_deferred: is_deferred == "t",
            });
        }
    }
    Ok(wanted)
}

fn set_mode<'a>(constraints: impl Iterator<Item = &'a Deferrable>, mode: &str) -> Result<()> {
    let names: Vec<_> = constraints.map(|constraint| constraint.name.as_str()).collect();
    if names.is_empty() {
        Ok(())
    } else {
        sql::define(&format!("SET CONSTRAINTS {} {mode}", names.join(", ")))
    }
}

/// The name of a table that has a foreign key to this one.
pub fn referring_table(table: &Relation) -> Result<Option<String>> {
    sql::value(
        "SELECT conrelid::regclass FROM pg_constraint WHERE confrelid = $1::oid",
        &[&sql::oid(table.oid)],
    )
}

/// Whether an index, which is checked row by row, may keep two rows from swapping their ranks.
pub fn may_forbid_swaps(table: &Relation) -> Result<bool> {
    let indexes = "SELECT FROM pg_index WHERE indrelid = $1::oid AND (indisunique OR indisexclusion) AND indimmediate
                   AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = indrelid AND attname = 'node'
                                   AND attnum = ANY ((indkey::int2[])[:indnkeyatts - 1]))
                   AND EXISTS (SELECT FROM pg_attribute WHERE attrelid = indrelid AND attname = 'rank'
                               AND (attnum = ANY (indkey) OR indexprs IS NOT NULL OR indpred IS NOT NULL))";
    exists(indexes, table)
}

fn exists(query: &str, table: &Relation) -> Result<bool> {
    Ok(!sql::run(&format!("{query} LIMIT 1"), &[&sql::oid(table.oid)])?.is_empty())
}
