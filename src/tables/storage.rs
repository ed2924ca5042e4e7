//! Writes computed rows into a result table.
//!
//! A refresh deletes and inserts. `TRUNCATE` or a swap would be quicker, but would block readers,
//! and show an empty table to older snapshots.

use super::definition::Computed;
use super::registry::oid_of;
use crate::input::IdKind;
use crate::postgres::catalog::{QualifiedName, Relation};
use crate::postgres::sql::{Sql, with_sql};
use crate::postgres::values::Type;
use crate::postgres::{Code, Failure, Result, text};

const NEW_ROWS: &str = "new_rows";

/// Returns the table and its row count.
pub fn create(name: &QualifiedName, computed: Computed) -> Result<(Relation, u64)> {
    let id_type = computed.ids.id_type;
    let table = with_sql(|sql| {
        let measures = computed
            .columns
            .iter()
            .map(|(column, _)| format!("{column} float8 {}", if *column == "avg_distance" { "" } else { "NOT NULL" }));
        let (measures, node) =
            (measures.collect::<Vec<_>>().join(", "), id_type.qualified_name() + &collate_clause(sql, id_type));
        sql.run(&format!("CREATE TABLE {name} (node {node} NOT NULL, rank bigint NOT NULL, {measures})"), &[]);
        let table = Relation::open(name.find().expect("just created"))?;
        sql.with_rows(NEW_ROWS, &computed.rows);
        sql.run(&insert(&table, &node_value(&table, &computed)?, &computed), &[]);
        sql.run(&format!("ALTER TABLE {name} ADD PRIMARY KEY (node)"), &[]);
        sql.run(&format!("CREATE INDEX ON {name} (rank)"), &[]);
        let fixed = [("node", "The node's id."), ("rank", "1 for the highest closeness; ties go by node.")];
        for (column, comment) in
            fixed.into_iter().chain(computed.columns.iter().map(|(column, comment)| (*column, comment.as_str())))
        {
            sql.run(&format!("COMMENT ON COLUMN {name}.{column} IS {}", text::literal(comment)), &[]);
        }
        sql.run(
            &format!("COMMENT ON TABLE {name} IS 'Centralities by pg_closeness; closeness_refresh recomputes them.'"),
            &[],
        );
        sql.run(&format!("ANALYZE {name}"), &[]);
        Ok(table)
    })?;
    Ok((table, finish(computed)))
}

/// Returns the row count.
pub fn replace(table: &Relation, computed: Computed) -> Result<u64> {
    with_sql(|sql| {
        let (name, node) = (&table.name, node_value(table, &computed)?);
        sql.with_rows(NEW_ROWS, &computed.rows);
        let is_referenced =
            sql.run("SELECT FROM pg_constraint WHERE confrelid = $1::oid LIMIT 1", &[&oid_of(table)]).is_some();
        if is_referenced || table.columns.len() > computed.columns.len() + 2 {
            // Rows are kept, for the sake of the foreign keys or of the columns that users added.
            let updates: Vec<_> =
                written_columns(&computed).map(|column| format!("{column} = excluded.{column}")).collect();
            let id_type = node_type(table)?.base().qualified_name();
            // Arrays compare by their element type's own equality, in whichever schema that is.
            let same_node = format!("ARRAY[old_row.node::{id_type}] = ARRAY[{NEW_ROWS}.{node}::{id_type}]");
            sql.run(
                &format!(
                    "DELETE FROM ONLY {name} AS old_row WHERE NOT EXISTS (SELECT FROM {NEW_ROWS} WHERE {same_node})"
                ),
                &[],
            );
            sql.run(
                &format!("{} ON CONFLICT (node) DO UPDATE SET {}", insert(table, &node, &computed), updates.join(", ")),
                &[],
            );
        } else {
            sql.run(&format!("DELETE FROM ONLY {name}"), &[]);
            sql.run(&insert(table, &node, &computed), &[]);
        }
        // Waiting for the lock would cancel the vacuum that keeps the table from growing.
        if table.try_maintenance_lock() {
            sql.run(&format!("ANALYZE {name}"), &[]);
        }
        Ok(())
    })?;
    Ok(finish(computed))
}

fn finish(computed: Computed) -> u64 {
    let count = computed.rows.count;
    computed.rows.discard();
    count
}

fn written_columns(computed: &Computed) -> impl Iterator<Item = &'static str> {
    ["rank"].into_iter().chain(computed.columns.iter().map(|&(column, _)| column))
}

fn insert(table: &Relation, node: &str, computed: &Computed) -> String {
    let columns = written_columns(computed).collect::<Vec<_>>().join(", ");
    format!("INSERT INTO {} (node, {columns}) SELECT {node}, {columns} FROM {NEW_ROWS}", table.name)
}

fn node_type(table: &Relation) -> Result<Type> {
    table.columns.iter().find(|column| column.name == "node").map(|column| column.of).ok_or_else(|| {
        Failure::new(
            Code::ERRCODE_UNDEFINED_COLUMN,
            format!("{} has no column \"node\"", table.name),
            "Give its id column that name again.",
        )
    })
}

/// The new row's id. The last step to the column's type is left to the insert, which refuses a
/// value that does not fit where a cast would cut it short.
fn node_value(table: &Relation, computed: &Computed) -> Result<String> {
    let (stored, found) = (node_type(table)?, computed.ids.id_type);
    match (IdKind::of(stored), computed.ids.kind) {
        (IdKind::Integer, IdKind::Integer) => Ok("node".into()),
        (IdKind::Text, _) => Ok("node_text".into()),
        (stored_kind, kind) if stored_kind == kind => Ok(format!("node_text::{}", stored.base().qualified_name())),
        _ => Err(Failure::new(
            Code::ERRCODE_DATATYPE_MISMATCH,
            format!(
                "the input's ids have the type {}, but the node column of {} has {}",
                found.name(),
                table.name,
                stored.name()
            ),
            "Change the column's type to match, or drop the result table and create it again.",
        )),
    }
}

fn collate_clause(sql: &Sql, of: Type) -> String {
    let query = "SELECT format(' COLLATE %s.%I', collnamespace::regnamespace, collname) FROM pg_collation WHERE oid = $1::oid AND collname <> 'default'";
    sql.value(query, &[&of.collation.to_u32().to_string()]).unwrap_or_default()
}
