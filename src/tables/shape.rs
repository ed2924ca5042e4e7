//! A result table's columns, indexes and comments.

use super::computed::Computed;
use crate::postgres::catalog::{Place, Relation};
use crate::postgres::values::Type;
use crate::postgres::{Result, sql, text};

/// An empty table, whose indexes wait for [`finish`], because building them is quicker than filling them.
pub fn create(place: &Place, computed: &Computed) -> Result<Relation> {
    let measure = |&(column, _): &(&str, String)| {
        format!("{column} double precision{}", if column == "avg_distance" { "" } else { " NOT NULL" })
    };
    let measures = computed.columns.iter().map(measure).collect::<Vec<_>>().join(", ");
    let (node, name) = (declaration(computed.ids.id_type)?, place.qualified_name());
    sql::define(&format!("CREATE TABLE {name} (node {node} NOT NULL, rank bigint NOT NULL, {measures})"))?;
    place.relation().map(Relation::open).transpose()?.filter(|table| table.is_new).ok_or_else(|| name.moved())
}

pub fn finish(table: &Relation, computed: &Computed) -> Result<()> {
    sql::alter(table.oid, |name| format!("ALTER TABLE {name} ADD PRIMARY KEY (node)"))?;
    sql::alter(table.oid, |name| format!("CREATE INDEX ON {name} (rank)"))?;
    let fixed = [("node", "The node's id."), ("rank", "1 for the highest closeness; ties go by node.")];
    for (column, comment) in
        fixed.into_iter().chain(computed.columns.iter().map(|(column, text)| (*column, text.as_str())))
    {
        sql::alter(table.oid, |name| format!("COMMENT ON COLUMN {name}.{column} IS {}", text::literal(comment)))?;
    }
    let comment = "Centralities by pg_closeness; closeness_refresh recomputes them.";
    sql::alter(table.oid, |name| format!("COMMENT ON TABLE {name} IS '{comment}'"))?;
    analyze(table)
}

pub fn analyze(table: &Relation) -> Result<()> {
    sql::alter(table.oid, |name| format!("ANALYZE {name}"))
}

fn declaration(of: Type) -> Result<String> {
    // A domain's checks would run with our rights, so its owner must have those anyway.
    let untrusted = "WITH RECURSIVE chain AS (
                         SELECT * FROM pg_type WHERE oid = $1::oid
                         UNION ALL SELECT base.* FROM pg_type AS base JOIN chain ON base.oid = chain.typbasetype)
                     SELECT 1 FROM chain WHERE typtype = 'd' AND NOT pg_has_role(typowner, current_user, 'USAGE')";
    let of = if sql::value(untrusted, &[&sql::oid(of.oid)])?.is_some() { of.base() } else { of };
    let collate = "SELECT format(' COLLATE %s.%I', collnamespace::regnamespace, collname)
                   FROM pg_collation WHERE oid = $1::oid AND collname <> 'default'";
    Ok(of.qualified_name() + &sql::value(collate, &[&sql::oid(of.collation)])?.unwrap_or_default())
}
