//! Writes computed rows into a result table.
//!
//! A refresh writes only the rows that differ, by ordinary statements. `TRUNCATE` or a swap would
//! block readers, and show an empty table to older snapshots.

use closeness_engine::Phase;

use super::changes::Changes;
use super::computed::Computed;
use super::keys::{self, column};
use super::{constraints, shape};
use crate::input::id_kind::IdKind;
use crate::postgres::catalog::Relation;
use crate::postgres::scoped::as_role;
use crate::postgres::sql::GIVEN;
use crate::postgres::types::Storage;
use crate::postgres::{Result, locks, sql};
use crate::session::Workers;

/// Statistics stay good enough while less than one row in this many changes.
const STALE_SHARE: u64 = 10;

pub fn fill(workers: &Workers, table: &Relation, computed: &Computed) -> Result<()> {
    workers.control().begin(Phase::Output, 0);
    let changes = Changes::all_added(workers, table, computed)?;
    insert(table, computed, &changes)?;
    changes.discard();
    Ok(())
}

/// Returns how many rows came, went or changed.
pub fn update(workers: &Workers, table: &Relation, computed: &Computed) -> Result<u64> {
    workers.control().begin(Phase::Output, 0);
    keys::require_room(table, computed)?;
    // A foreign key that came after this choice would lose its rows to a delete and insert.
    locks::for_writing(table.oid);
    // Rows are kept, for the sake of foreign keys or of the columns that users added.
    let in_place = table.columns.len() > computed.keys().len() + computed.written_columns().len()
        || constraints::referring_table(table)?.is_some();
    let changes = as_role(table.owner, || Changes::find(workers, table, computed, in_place))?;
    constraints::as_table_owner(table, changes.gone.count > 0, || {
        apply(table, computed, &changes, in_place)
    })?;
    let count = changes.count;
    changes.discard();
    Ok(count)
}

fn apply(table: &Relation, computed: &Computed, changes: &Changes, in_place: bool) -> Result<()> {
    let same_key = same_key(table, computed)?;
    if changes.gone.count == changes.rows_before {
        sql::on_table(table.oid, |name| format!("DELETE FROM ONLY {name}"), &[], None)?;
    } else {
        let delete = |name: &_| format!("DELETE FROM ONLY {name} AS stored USING {GIVEN} WHERE {same_key}");
        sql::on_table(table.oid, delete, &[], Some(&changes.gone))?;
    }
    let set = |assignments: &str, filter: &str| {
        let update =
            |name: &_| format!("UPDATE ONLY {name} AS stored SET {assignments} FROM {GIVEN} WHERE {same_key} {filter}");
        sql::on_table(table.oid, update, &[], Some(&changes.changed))
    };
    if changes.changed.count > 1 && constraints::may_forbid_swaps(table)? {
        set(
            &format!("rank = {GIVEN}.rank + {}", changes.rank_limit),
            &format!("AND stored.rank IS DISTINCT FROM {GIVEN}.rank"),
        )?;
    }
    if in_place {
        let assign = |column| format!("{column} = {GIVEN}.{column}");
        set(
            &computed
                .written_columns()
                .into_iter()
                .map(assign)
                .collect::<Vec<_>>()
                .join(", "),
            "",
        )?;
    }
    insert(table, computed, changes)?;
    // Waiting for the lock would cancel the vacuum that keeps the table from growing.
    if changes.count * STALE_SHARE > changes.rows_before && locks::try_for_maintenance(table.oid) {
        shape::analyze(table)?;
    }
    Ok(())
}

fn insert(table: &Relation, computed: &Computed, changes: &Changes) -> Result<()> {
    let columns = [computed.key_columns(), computed.written_columns()].concat().join(", ");
    let insert = |name: &_| format!("INSERT INTO {name} ({columns}) SELECT * FROM {GIVEN}");
    sql::on_table(table.oid, insert, &[], Some(&changes.added)).map(drop)
}

fn same_key(table: &Relation, computed: &Computed) -> Result<String> {
    let equal = |name: &str| {
        let key = column(table, name)?.of;
        Ok(
            match IdKind::of(key) == IdKind::Compared && key.storage == Storage::Other {
                // Arrays compare by their element type's own equality, in whichever schema that is.
                true => format!("ARRAY[stored.{name}] = ARRAY[{GIVEN}.{name}]"),
                false => format!("stored.{name} = {GIVEN}.{name}"),
            },
        )
    };
    Ok(computed
        .key_columns()
        .into_iter()
        .map(equal)
        .collect::<Result<Vec<_>>>()?
        .join(" AND "))
}
