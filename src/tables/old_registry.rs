//! The table `closeness_definitions` of 0.1.0 and 0.2.0, which holds the definitions until `ALTER EXTENSION` has run.
//!
//! Users may only read it, so these statements run as its owner.

use serde_json::Value;

use super::carrier::Entry;
use crate::postgres::Result;
use crate::postgres::catalog::{QualifiedName, Relation};
use crate::postgres::session::as_role;
use crate::postgres::sql::{self, Answer};

pub struct OldRegistry<'a>(pub &'a Relation);

impl OldRegistry<'_> {
    /// 0.2.0 keeps a copy of each entry in the table's carrier. In 0.1.0 a copy would clash with the dumped rows.
    pub fn has_carriers(&self) -> bool {
        self.0.column("rows_written").is_some()
    }

    /// Under a fixed snapshot, it fails if another refresh has committed since.
    pub fn find(&self, table: &Relation) -> Result<Option<Entry>> {
        let select = |name: &_| format!("SELECT id, definition FROM {name} WHERE result = $1::oid FOR UPDATE");
        Ok(
            match <[_; 2]>::try_from(self.run(select, &[&sql::oid(table.oid)])?.concat()) {
                Ok([Some(id), Some(definition)]) => Some(Entry { id, definition }),
                _ => None,
            },
        )
    }

    pub fn store(&self, table: &Relation, entry: &Entry) -> Result<()> {
        let upsert = |name: &_| {
            format!(
                "INSERT INTO {name} (result, id, definition) VALUES ($1::oid, $2::uuid, $3::jsonb)
                ON CONFLICT (result) DO UPDATE SET definition = excluded.definition"
            )
        };
        self.run(upsert, &[&sql::oid(table.oid), &entry.id, &entry.definition])
            .map(drop)
    }

    /// `state` is an object, whose keys are those columns that this version has, and maybe more.
    pub fn note_refresh(&self, table: &Relation, state: &Value) -> Result<()> {
        let names = self.0.columns.iter().map(|column| column.name.as_str());
        let columns = names
            .filter(|name| state.get(name).is_some())
            .collect::<Vec<_>>()
            .join(", ");
        let update = |name: &_| {
            format!(
                "UPDATE {name} AS entry SET ({columns}) = (SELECT {columns} FROM jsonb_populate_record(entry, $2::jsonb))
                WHERE result = $1::oid"
            )
        };
        self.run(update, &[&sql::oid(table.oid), &state.to_string()]).map(drop)
    }

    fn run(&self, statement: impl FnOnce(&QualifiedName) -> String, parameters: &[&str]) -> Result<Answer> {
        as_role(self.0.owner, || {
            sql::with_safe_path(|| sql::on_table(self.0.oid, statement, parameters, None))
        })
    }
}
