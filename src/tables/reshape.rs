//! Gives a result table the columns of a new definition.

use super::computed::Computed;
use super::keys::{self, column};
use super::{constraints, shape};
use crate::measures::arguments::{MeasureArguments, kinds};
use crate::measures::values::Column;
use crate::postgres::catalog::{QualifiedName, Relation};
use crate::postgres::{Code, Failure, Result, sql};

pub struct Reshaping<'a> {
    table: &'a Relation,
    dropped: Vec<&'static str>,
    added: Vec<&'static str>,
    is_same_measure: bool,
}

impl<'a> Reshaping<'a> {
    /// Fails for whatever is known to stand in the way before anything is computed.
    pub fn new(table: &'a Relation, old: Option<&MeasureArguments>, new: &MeasureArguments) -> Result<Self> {
        let columns = |values: &[Column], has_part: bool| -> Vec<_> {
            let mut names: Vec<_> = values
                .iter()
                .map(|column| column.name)
                .chain(has_part.then_some("part"))
                .collect();
            names.sort_unstable();
            names.dedup();
            names
        };
        let of_any_measure: Vec<_> = kinds().iter().flat_map(|kind| kind.columns).copied().collect();
        let mut before = match old {
            Some(old) => columns(old.columns()?, old.score_options()?.partition_by.is_some()),
            None => columns(&of_any_measure, table.key.is_none()),
        };
        before.retain(|name| table.column(name).is_some());
        let after = columns(new.columns()?, new.score_options()?.partition_by.is_some());
        let without = |all: &[&'static str], others: &[&str]| -> Vec<_> {
            all.iter().copied().filter(|name| !others.contains(name)).collect()
        };
        let dropped = without(&before, &after);
        let added = without(&after, &before);
        dropped
            .iter()
            .try_for_each(|name| require_unused(table, name, "drops"))?;
        if let Some(name) = added.iter().find(|name| table.column(name).is_some()) {
            let message = format!(
                "the new definition needs the column \"{name}\", which was added to {} for something else",
                table.name
            );
            return Err(Failure::new(
                Code::ERRCODE_DUPLICATE_COLUMN,
                message,
                "Rename or drop that column first.",
            ));
        }
        Ok(Reshaping {
            table,
            dropped,
            added,
            is_same_measure: old.is_some_and(|old| old.measure == new.measure),
        })
    }

    /// The table must be locked for writing.
    pub fn apply(&self, computed: &Computed) -> Result<()> {
        self.change_key(computed)?;
        let required = "SELECT 1 FROM pg_attribute WHERE attrelid = $1::oid AND attname = 'rank' AND attnotnull";
        if computed.last_rank.is_some() && sql::value(required, &[&sql::oid(self.table.oid)])?.is_some() {
            self.alter("ALTER rank DROP NOT NULL")?;
        }
        for name in self.dropped.iter().filter(|&&name| name != "part") {
            self.alter(&format!("DROP {name}"))?;
        }
        for column in computed
            .columns
            .iter()
            .filter(|column| self.added.contains(&column.name))
        {
            self.alter(&format!("ADD {} DEFAULT 0", shape::value_declaration(column)))?;
            self.alter(&format!("ALTER {} DROP DEFAULT", column.name))?;
        }
        shape::confirm_key_types(Some(self.table), &Relation::open(self.table.oid)?, computed)?;
        self.keep_replica_identity()?;
        let is_new = |name: &str| {
            self.added.contains(&name)
                || (name == "closeness" && !self.is_same_measure)
                || (name == "rank" && self.added.contains(&computed.columns[0].name))
        };
        shape::comment_on_columns(self.table, computed, is_new)
    }

    /// A key that only gets wider keeps its rows. Under any other new key they mean nothing, so they go first.
    fn change_key(&self, computed: &Computed) -> Result<()> {
        let table = self.table;
        let mut retyped = Vec::new();
        for (name, ids) in computed
            .keys()
            .into_iter()
            .filter(|(name, _)| !self.added.contains(name))
        {
            let stored = column(table, name)?.of;
            if !keys::is_same_kind(stored, ids) {
                require_unused(table, name, "changes the type of")?;
                retyped.push(format!(
                    "ALTER {name} TYPE {} USING NULL",
                    shape::declaration(ids.id_type)?
                ));
            } else if keys::misfit(stored, ids).is_some() {
                require_unused(table, name, "widens")?;
                // The rows are converted at once, so this must be a type that runs nobody's checks.
                self.alter(&format!(
                    "ALTER {name} TYPE {}",
                    shape::declaration(ids.id_type.without_domains())?
                ))?;
            }
        }
        let gains_part = self.added.contains(&"part");
        let loses_part = self.dropped.contains(&"part");
        if retyped.is_empty() && !gains_part && !loses_part {
            return Ok(());
        }
        let oid = sql::oid(table.oid);
        if let Some(other) = constraints::referring_table(table)? {
            let message = format!(
                "the new definition changes the key of {}, which {other} refers to",
                table.name
            );
            return Err(Failure::new(
                Code::ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST,
                message,
                "Drop that foreign key first.",
            ));
        }
        sql::on_table(table.oid, |name| format!("DELETE FROM ONLY {name}"), &[], None)?;
        retyped.iter().try_for_each(|action| self.alter(action))?;
        if gains_part {
            let key = "SELECT quote_ident(conname) FROM pg_constraint WHERE conrelid = $1::oid AND contype = 'p'";
            sql::value(key, &[&oid])?.map_or(Ok(()), |key| self.alter(&format!("DROP CONSTRAINT {key}")))?;
            let by_rank =
                "SELECT indexrelid FROM pg_index WHERE indrelid = $1::oid AND indnatts = 1 AND indkey[0] = $2::int
                AND NOT indisunique AND NOT indisexclusion AND indpred IS NULL ORDER BY 1";
            if let Some(index) = sql::value(by_rank, &[&oid, &(column(table, "rank")?.index + 1).to_string()])? {
                sql::define(&format!("DROP INDEX {}", QualifiedName::of(sql::parse_oid(&index))?))?;
            }
            self.alter(&format!(
                "ADD part {} NOT NULL",
                shape::declaration(computed.keys()[0].1.id_type)?
            ))?;
        } else if loses_part {
            self.alter("DROP part")?;
        }
        if gains_part || loses_part {
            shape::add_indexes(table, computed)
        } else {
            Ok(())
        }
    }

    /// If the index of the replica identity has gone, a published table could not be refreshed any more.
    fn keep_replica_identity(&self) -> Result<()> {
        let key = "SELECT quote_ident(key.relname)
            FROM pg_class AS class JOIN pg_index ON indrelid = class.oid JOIN pg_class AS key ON key.oid = indexrelid
            WHERE class.oid = $1::oid AND class.relreplident = 'i' AND indisprimary
            AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = class.oid AND indisreplident)";
        match sql::value(key, &[&sql::oid(self.table.oid)])? {
            Some(key) => self.alter(&format!("REPLICA IDENTITY USING INDEX {key}")),
            None => Ok(()),
        }
    }

    fn alter(&self, action: &str) -> Result<()> {
        sql::alter(self.table.oid, |name| format!("ALTER TABLE {name} {action}"))
    }
}

/// PostgreSQL's own refusal would suggest a CASCADE, which cannot be passed here.
fn require_unused(table: &Relation, name: &str, change: &str) -> Result<()> {
    let users = "SELECT string_agg(DISTINCT ev_class::regclass::text, ', ') FROM pg_depend JOIN pg_rewrite ON oid = objid
        WHERE classid = 'pg_rewrite'::regclass AND refclassid = 'pg_class'::regclass AND refobjid = $1::oid AND refobjsubid = $2::int";
    let number = (column(table, name)?.index + 1).to_string();
    let Some(views) = sql::value(users, &[&sql::oid(table.oid), &number])? else {
        return Ok(());
    };
    let message = format!(
        "the new definition {change} the column \"{name}\" of {}, which is used by the view {views}",
        table.name
    );
    let hint = "Drop the view or take that column out of it, or store the new result under another name.";
    Err(Failure::new(Code::ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST, message, hint))
}
