//! The table `closeness_definitions`. Users may only read it; these writes run as its owner, after
//! checking that the caller owns the result table.

use std::time::Duration;

use super::definition::Definition;
use crate::postgres::call::Call;
use crate::postgres::catalog::{QualifiedName, Relation};
use crate::postgres::session::{as_role, has_rights_of};
use crate::postgres::sql::{Sql, with_sql};
use crate::postgres::{Code, Failure, Result};

pub struct Registry(Relation);

pub struct Entry {
    /// Names the table's job, and survives a rename and a dump.
    pub id: String,
    pub definition: Definition,
}

impl Registry {
    pub fn of(call: &Call) -> Result<Self> {
        let name = QualifiedName { schema: call.schema(), name: "closeness_definitions".into() };
        let missing = || {
            Failure::new(
                Code::ERRCODE_UNDEFINED_TABLE,
                format!("{name} does not exist"),
                "Give the extension's table its name back.",
            )
        };
        Relation::open(name.find().ok_or_else(missing)?).map(Registry)
    }

    pub fn name(&self) -> &QualifiedName {
        &self.0.name
    }

    pub fn as_owner<T>(&self, body: impl FnOnce(&Sql) -> T) -> Result<T> {
        as_role(self.0.owner, || with_sql(|sql| Ok(body(sql))))
    }

    pub fn add(&self, table: &Relation, definition: &Definition) -> Result<()> {
        let json = serde_json::to_string(definition).expect("a definition is plain data");
        let statement = format!("INSERT INTO {} (result, definition) VALUES ($1::oid, $2::jsonb)", self.name());
        self.as_owner(|sql| drop(sql.run(&statement, &[&oid_of(table), &json])))
    }

    /// Waits for whoever else refreshes or schedules the table, and keeps them out until commit.
    pub fn lock(&self, table: &Relation) -> Result<Entry> {
        if !has_rights_of(table.owner) {
            let message = format!("must be owner of {}", table.name);
            return Err(Failure::new(
                Code::ERRCODE_INSUFFICIENT_PRIVILEGE,
                message,
                "Only its owner may refresh or schedule a result table.",
            ));
        }
        let statement = format!("SELECT id, definition FROM {} WHERE result = $1::oid FOR UPDATE", self.name());
        let Some([Some(id), Some(json)]) =
            self.as_owner(|sql| sql.run(&statement, &[&oid_of(table)]))?.and_then(|row| <[_; 2]>::try_from(row).ok())
        else {
            let message = format!("{} is not a result table made by closeness_create", table.name);
            return Err(Failure::new(
                Code::ERRCODE_WRONG_OBJECT_TYPE,
                message,
                "The view closeness_tables lists the result tables.",
            ));
        };
        let definition = serde_json::from_str(&json).map_err(|error| {
            let (message, hint) =
                (format!("the definition of {} cannot be read", table.name), "Drop the table, and create it again.");
            Failure::new(Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, message, hint).detail(error.to_string())
        })?;
        Ok(Entry { id, definition })
    }

    pub fn mark_refreshed(&self, table: &Relation, nodes: u64, duration: Duration) -> Result<()> {
        let statement = format!(
            "UPDATE {} SET refreshed_at = clock_timestamp(), nodes = $2::bigint, duration = make_interval(secs => $3::float8) WHERE result = $1::oid",
            self.name()
        );
        self.as_owner(|sql| {
            drop(sql.run(&statement, &[&oid_of(table), &nodes.to_string(), &duration.as_secs_f64().to_string()]))
        })
    }
}

pub fn oid_of(table: &Relation) -> String {
    table.oid.to_u32().to_string()
}
