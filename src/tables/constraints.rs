//! What users' keys and indexes on a result table mean for writing to it.

use crate::postgres::catalog::Relation;
use crate::postgres::session::{as_role, current_role};
use crate::postgres::{Result, sql};

/// Runs `write` with the rights of the table's owner.
///
/// A deferred check would run at the commit, with the caller's rights. So for any other caller than
/// the owner, the constraints that `write` sets off are checked after each statement.
pub fn as_owner<T>(table: &Relation, deletes: bool, write: impl FnOnce() -> Result<T>) -> Result<T> {
    if table.owner == current_role() {
        return write();
    }
    let deferrable = |filter: &str| {
        let names = format!(
            "SELECT string_agg(format('%s.%I', connamespace::regnamespace, conname), ', ') FROM pg_constraint AS ours
             WHERE (conrelid = $1::oid OR confrelid = $1::oid AND {deletes}) AND {filter}
             AND has_schema_privilege(connamespace, 'USAGE')"
        );
        sql::value(&names, &[&sql::oid(table.oid)])
    };
    if let Some(names) = deferrable("condeferrable")? {
        sql::define(&format!("SET CONSTRAINTS {names} IMMEDIATE"))?;
    }
    let value = as_role(table.owner, write)?;
    // A name stands for all constraints of its schema that have it.
    let all_deferred = "(SELECT bool_and(condeferred) FROM pg_constraint
                         WHERE (conname, connamespace) = (ours.conname, ours.connamespace))";
    if let Some(names) = deferrable(all_deferred)? {
        sql::define(&format!("SET CONSTRAINTS {names} DEFERRED"))?;
    }
    Ok(value)
}

pub fn is_referenced(table: &Relation) -> Result<bool> {
    exists("SELECT FROM pg_constraint WHERE confrelid = $1::oid", table)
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
