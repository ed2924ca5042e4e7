//! How the rows in a result table differ from those that it should hold.

use closeness_engine::Buffer;
use pgrx::pg_sys;

use super::computed::Computed;
use crate::input::IdKind;
use crate::postgres::catalog::{Column, Relation};
use crate::postgres::rows::{Cell, Rows};
use crate::postgres::scan::Query;
use crate::postgres::values::{Content, Row, Type, Value};
use crate::postgres::{Code, Failure, Result, snapshot};
use crate::runtime::Workers;

/// Threads add the same terms in different orders, and that is no change.
const ROUNDING: f64 = 1e-11;
/// An error bar is the difference of large sums, and rounds more.
const ROUNDING_OF_ERRORS: f64 = 1e-6;
const ROWS_PER_TICK: usize = 1 << 12;

pub struct Changes {
    /// The keys of the rows to delete.
    pub gone: Rows,
    /// The rows to update: their keys, and the written columns.
    pub changed: Rows,
    /// The same for the rows to insert.
    pub added: Rows,
    pub rows_before: u64,
    /// Above every rank, old or new.
    pub rank_limit: i64,
}

impl Changes {
    /// Those for an empty table.
    pub fn all_added(workers: &Workers, table: &Relation, computed: &Computed) -> Result<Self> {
        let mut changes = Self::none(table, computed)?;
        changes.add(workers, table, computed, |_| true)?;
        Ok(changes)
    }

    /// Unless `in_place`, a changed row is deleted and inserted again, which is quicker.
    pub fn find(workers: &Workers, table: &Relation, computed: &Computed, in_place: bool) -> Result<Self> {
        let (mut changes, names) = (Self::none(table, computed)?, computed.written_columns());
        let columns: Vec<_> = ["node"].iter().chain(&names).map(|name| column(table, name)).collect::<Result<_>>()?;
        let (mut is_stored, mut cells) = (Buffer::<u8>::zeroed(workers.control(), computed.len())?, Vec::new());
        let query = Query::of_relation(table, &columns, true)?;
        let mut compare = |row: &Row| {
            changes.rows_before += 1;
            if (changes.rows_before as usize).is_multiple_of(ROWS_PER_TICK) {
                workers.tick();
            }
            if let Some(Content::Integer(rank)) = row.get(1).map(Value::content) {
                changes.rank_limit = changes.rank_limit.max(rank.saturating_add(1));
            }
            let Some(key) = row.get(0) else { return };
            // A key that is no id any more belongs to no node.
            let Ok(Some(node)) = computed.ids.find(key) else { return changes.gone.push(&[Cell::Value(key)]) };
            let mut new = computed.cells(node as usize).enumerate();
            if new.all(|(index, cell)| is_same(row.get(1 + index), cell, names[index])) {
                is_stored[node as usize] = 1;
            } else if in_place {
                is_stored[node as usize] = 1;
                cells.clear();
                cells.extend(computed.cells(node as usize));
                changes.changed.push(&[&[Cell::Value(key)], &cells[..]].concat());
            } else {
                changes.gone.push(&[Cell::Value(key)]);
            }
        };
        snapshot::with_latest(|| {
            query.scan(&query.columns, |row| {
                compare(row);
                Ok(())
            })
        })?;
        changes.add(workers, table, computed, |node| is_stored[node] == 0)?;
        Ok(changes)
    }

    pub fn discard(self) {
        [self.gone, self.changed, self.added].into_iter().for_each(Rows::discard);
    }

    fn none(table: &Relation, computed: &Computed) -> Result<Self> {
        let with_key = |key| {
            let measures = computed.columns.iter().map(|&(name, _)| (name, pg_sys::FLOAT8OID));
            Rows::with_columns(
                &[("node", key), ("rank", pg_sys::INT8OID)].into_iter().chain(measures).collect::<Vec<_>>(),
            )
        };
        let stored = column(table, "node")?.of.oid;
        Ok(Changes {
            gone: Rows::with_columns(&[("node", stored)]),
            changed: with_key(stored),
            added: with_key(type_of_new_keys(table, computed)?.oid),
            rows_before: 0,
            rank_limit: computed.len() as i64 + 1,
        })
    }

    fn add(
        &mut self,
        workers: &Workers,
        table: &Relation,
        computed: &Computed,
        is_new: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let key_type = type_of_new_keys(table, computed)?;
        for node in (0..computed.len()).filter(|&node| is_new(node)) {
            if (self.added.count as usize).is_multiple_of(ROWS_PER_TICK) {
                workers.tick();
            }
            let mut push =
                |key: Cell| self.added.push(&[key].into_iter().chain(computed.cells(node)).collect::<Vec<_>>());
            match key_type.oid {
                pg_sys::INT8OID => computed.ids.with_cells(node, |number, _| push(number)),
                pg_sys::TEXTOID => computed.ids.with_cells(node, |_, text| push(text)),
                _ => computed.ids.with_value(node, |value| push(Cell::Value(value.converted(&key_type)))),
            }
        }
        Ok(())
    }
}

fn is_same(stored: Option<Value>, new: Cell, column: &str) -> bool {
    let rounding = if column == "rel_error" { ROUNDING_OF_ERRORS } else { ROUNDING };
    match (stored.map(Value::content), new) {
        (None, Cell::Null) => true,
        (Some(Content::Integer(stored)), Cell::Integer(new)) => stored == new,
        (Some(Content::Float(stored)), Cell::Float(new)) => (stored - new).abs() <= rounding * new.abs(),
        _ => false,
    }
}

pub fn column<'a>(table: &'a Relation, name: &str) -> Result<&'a Column> {
    table.column(name).ok_or_else(|| {
        let message = format!("{} has no column \"{name}\"", table.name);
        Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, "Give that column its name again, or add it.")
    })
}

/// The last step to the column's own type is left to the insert, which checks a domain, and refuses
/// a value that a cast would cut short.
fn type_of_new_keys(table: &Relation, computed: &Computed) -> Result<Type> {
    let (stored, found) = (column(table, "node")?.of, computed.ids.id_type);
    match (IdKind::of(stored), computed.ids.kind()) {
        (IdKind::Integer, IdKind::Integer) => Ok(Type::plain(pg_sys::INT8OID)),
        (IdKind::Text, _) => Ok(Type::plain(pg_sys::TEXTOID)),
        (stored_kind, kind) if stored_kind == kind => Ok(stored.base()),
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
