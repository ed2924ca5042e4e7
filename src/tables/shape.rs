//! A result table's columns, indexes and comments.

use super::computed::Computed;
use super::keys::column;
use crate::measures::arguments::kinds;
use crate::measures::values::Column;
use crate::postgres::catalog::{Place, Relation};
use crate::postgres::types::Type;
use crate::postgres::{Code, Failure, Result, sql, text};

/// These two also tell a result table that has lost its definition.
const TABLE_COMMENT: &str = "Centralities by pg_closeness; closeness_refresh recomputes them.";
const RANK_COMMENT: &str = "1 for the highest closeness; ties go by node.";

/// An empty table, whose indexes wait for [`finish`], because building them is quicker than filling them.
pub fn create(place: &Place, computed: &Computed) -> Result<Relation> {
    let keys = computed
        .keys()
        .into_iter()
        .map(|(name, ids)| Ok(format!("{name} {} NOT NULL", declaration(ids.id_type)?)));
    let values = computed
        .columns
        .iter()
        .map(value_declaration)
        .collect::<Vec<_>>()
        .join(", ");
    let keys = keys.collect::<Result<Vec<_>>>()?.join(", ");
    let rank = if computed.last_rank.is_some() {
        "rank bigint"
    } else {
        "rank bigint NOT NULL"
    };
    let table = create_table(place, &format!("{keys}, {rank}, {values}"))?;
    confirm_key_types(None, &table, computed).map(|()| table)
}

pub fn create_table(place: &Place, columns: &str) -> Result<Relation> {
    let name = place.qualified_name();
    sql::define(&format!("CREATE TABLE {name} ({columns})"))?;
    let table = place.relation().map(Relation::open).transpose()?;
    table.filter(|table| table.is_new).ok_or_else(|| name.moved())
}

pub fn finish(table: &Relation, computed: &Computed) -> Result<()> {
    add_indexes(table, computed)?;
    comment_on_columns(table, computed, |_| true)?;
    sql::alter(table.oid, |name| {
        format!("COMMENT ON TABLE {name} IS '{TABLE_COMMENT}'")
    })?;
    analyze(table)
}

pub fn is_ours(table: &Relation) -> Result<bool> {
    let commented = "SELECT 1 FROM pg_description JOIN pg_class ON oid = objoid
        WHERE classoid = 'pg_class'::regclass AND objoid = $1::oid AND relkind = 'r' AND description IN ($2, $3)";
    let has = |name| table.column(name).is_some();
    let has_columns = has("node") && has("rank") && kinds().iter().any(|kind| has(kind.columns[0].name));
    Ok(has_columns && sql::value(commented, &[&sql::oid(table.oid), TABLE_COMMENT, RANK_COMMENT])?.is_some())
}

pub fn add_indexes(table: &Relation, computed: &Computed) -> Result<()> {
    let key = computed.key_columns().join(", ");
    sql::alter(table.oid, |name| format!("ALTER TABLE {name} ADD PRIMARY KEY ({key})"))?;
    sql::alter(table.oid, |name| {
        format!("CREATE INDEX ON {name} ({})", key.replace("node", "rank"))
    })
}

pub fn comment_on_columns(table: &Relation, computed: &Computed, is_wanted: impl Fn(&str) -> bool) -> Result<()> {
    let keys = [
        ("part", "The graph that the node belongs to. Ranks count within it."),
        ("node", "The node's id."),
    ];
    let keys = keys
        .into_iter()
        .filter(|(name, _)| computed.key_columns().contains(name));
    let values = computed.columns.iter().map(|column| (column.name, column.comment));
    let rank_comment = RANK_COMMENT.replace("closeness", computed.columns[0].name);
    for (column, comment) in keys
        .chain([("rank", rank_comment.as_str())])
        .chain(values)
        .filter(|(name, _)| is_wanted(name))
    {
        let comment = text::literal(&comment.replace("{measure}", &computed.measure));
        sql::alter(table.oid, |name| {
            format!("COMMENT ON COLUMN {name}.{column} IS {comment}")
        })?;
    }
    Ok(())
}

pub fn value_declaration(column: &Column) -> String {
    format!(
        "{} double precision{}",
        column.name,
        if column.needs.is_some() { "" } else { " NOT NULL" }
    )
}

pub fn analyze(table: &Relation) -> Result<()> {
    sql::alter(table.oid, |name| format!("ANALYZE {name}"))
}

/// The type for a key that holds ids of this type.
pub fn declaration(of: Type) -> Result<String> {
    let of = if has_foreign_checks(of)? { of.base() } else { of };
    let collate = "SELECT format(' COLLATE %s.%I', collnamespace::regnamespace, collname)
                   FROM pg_collation WHERE oid = $1::oid AND collname <> 'default'";
    Ok(of.qualified_name() + &sql::value(collate, &[&sql::oid(of.collation)])?.unwrap_or_default())
}

/// DDL goes by the type's name, and nothing locks a type. So its owner may have put a domain in its place.
pub fn confirm_key_types(before: Option<&Relation>, table: &Relation, computed: &Computed) -> Result<()> {
    for name in computed.key_columns() {
        let of = column(table, name)?.of;
        let is_new = before
            .and_then(|before| before.column(name))
            .is_none_or(|old| old.of.oid != of.oid);
        if is_new && has_foreign_checks(of)? {
            let message = format!("the type {} was changed while it was in use", of.name());
            return Err(Failure::new(
                Code::ERRCODE_T_R_SERIALIZATION_FAILURE,
                message,
                "Run the call again.",
            ));
        }
    }
    Ok(())
}

/// A domain's checks would run with our rights, so its owner must have those anyway.
fn has_foreign_checks(of: Type) -> Result<bool> {
    let untrusted = "WITH RECURSIVE chain AS (
                         SELECT * FROM pg_type WHERE oid = $1::oid
                         UNION ALL SELECT base.* FROM pg_type AS base JOIN chain ON base.oid = chain.typbasetype)
                     SELECT 1 FROM chain WHERE typtype = 'd' AND NOT pg_has_role(typowner, current_user, 'USAGE')";
    Ok(sql::value(untrusted, &[&sql::oid(of.oid)])?.is_some())
}
