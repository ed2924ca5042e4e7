//! The table `closeness_definitions`. Users may only read it; these writes run as its owner, after
//! checking that the caller owns the result table.

use std::time::Duration;

use super::definition::Definition;
use crate::postgres::call::Call;
use crate::postgres::catalog::{Place, QualifiedName, Relation};
use crate::postgres::session::{as_role, has_rights_of};
use crate::postgres::sql::{self, Answer};
use crate::postgres::{Code, Failure, Result};

pub struct Registry(Relation);

pub struct Entry {
    /// Names the table's job, and survives a rename and a dump.
    pub id: String,
    pub definition: Definition,
}

impl Registry {
    pub fn of(call: &Call) -> Result<Self> {
        let place = Place { schema: call.schema(), name: "closeness_definitions".into() };
        let missing = || {
            let message = format!("{} does not exist", place.qualified_name());
            Failure::new(Code::ERRCODE_UNDEFINED_TABLE, message, "Give the extension's table its name back.")
        };
        Relation::open(place.relation().ok_or_else(missing)?).map(Registry)
    }

    pub fn name(&self) -> &QualifiedName {
        &self.0.name
    }

    pub fn as_owner<T>(&self, body: impl FnOnce() -> Result<T>) -> Result<T> {
        as_role(self.0.owner, || sql::with_safe_path(body))
    }

    fn run(&self, statement: impl FnOnce(&QualifiedName) -> String, parameters: &[&str]) -> Result<Answer> {
        self.as_owner(|| sql::on_table(self.0.oid, statement, parameters, None))
    }

    pub fn add(&self, table: &Relation, definition: &Definition) -> Result<()> {
        let json = serde_json::to_string(definition).expect("a definition is plain data");
        let insert = |name: &_| format!("INSERT INTO {name} (result, definition) VALUES ($1::oid, $2::jsonb)");
        self.run(insert, &[&sql::oid(table.oid), &json]).map(drop)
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
        let select = |name: &_| format!("SELECT id, definition FROM {name} WHERE result = $1::oid FOR UPDATE");
        let Ok([Some(id), Some(json)]) = <[_; 2]>::try_from(self.run(select, &[&sql::oid(table.oid)])?.concat()) else {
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

    pub fn mark_refreshed(&self, table: &Relation, nodes: usize, duration: Duration) -> Result<()> {
        let update = |name: &_| {
            format!(
                "UPDATE {name} SET refreshed_at = clock_timestamp(), nodes = $2::bigint,
                 duration = make_interval(secs => $3::float8) WHERE result = $1::oid"
            )
        };
        self.run(update, &[&sql::oid(table.oid), &nodes.to_string(), &duration.as_secs_f64().to_string()]).map(drop)
    }
}
