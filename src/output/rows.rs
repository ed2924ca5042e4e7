//! Result rows: one for each node, its id first.

use arrayvec::ArrayVec;
use closeness_engine::Phase;
use pgrx::pg_sys::Datum;

use crate::input::ids::Ids;
use crate::measures::values::{Column, Values};
use crate::postgres::Result;
use crate::postgres::call::Call;
use crate::postgres::rows::{Cell, Deferred, Reading, Rows};
use crate::session::Workers;

const ROWS_PER_TICK: usize = 1 << 12;
/// Fewer are stored in no time, which frees the call's memory at once.
const MANY_ROWS: usize = 1 << 12;

/// Makes the function return the rows that `fill` computes and writes.
pub fn with_workers(call: &Call, fill: impl FnOnce(&Workers, &mut Rows) -> Result<()>) -> Result<Datum> {
    call.return_rows(|rows| Workers::serve(call.function_name(), |workers| fill(workers, rows)))
}

/// The output phase.
#[inline(always)]
pub fn each_row(workers: &Workers, count: usize, mut write: impl FnMut(usize)) {
    workers.control().begin(Phase::Output, count as u64);
    for row in 0..count {
        write(row);
        if (row + 1).is_multiple_of(ROWS_PER_TICK) {
            workers.control().advance(ROWS_PER_TICK as u64);
            workers.tick();
        }
    }
}

/// Writes the rows of `values`: now, or as the query reads them. Each starts with `node` and `node_text`.
/// `key` tells a row's node, and a number that follows them, if any.
pub fn write_values(
    workers: &Workers,
    rows: &mut Rows,
    ids: Ids,
    values: Values,
    columns: &'static [Column],
    key: impl Fn(usize) -> (usize, Option<f64>) + 'static,
) {
    let count = values.len();
    let can_wait = ids.can_wait();
    let write = move |row, rows: &mut Rows| {
        let (node, further_key) = key(row);
        ids.with_cells(node, |number, text| {
            let mut cells = ArrayVec::<Cell, 8>::from_iter([number, text]);
            cells.extend(further_key.map(Cell::Float));
            cells.extend(values.cells(row, columns));
            rows.push(&cells);
        });
    };
    write_rows(workers, rows, count, can_wait, write);
}

/// Writes `count` rows: now, or if they `can_wait`, as the query reads them.
pub fn write_rows(
    workers: &Workers,
    rows: &mut Rows,
    count: usize,
    can_wait: bool,
    write: impl Fn(usize, &mut Rows) + 'static,
) {
    if count >= MANY_ROWS && can_wait && rows.reading != Reading::Stored && workers.may_keep_memory() {
        workers.control().begin(Phase::Output, 0);
        rows.defer(Deferred {
            write: Box::new(move |row, rows| Ok((row < count).then(|| write(row, rows)).is_some())),
            recomputes: false,
        });
    } else {
        each_row(workers, count, |row| write(row, rows));
    }
}

/// Writes a row that ends in a node's id, or in NULLs.
pub fn write_ending_in_node(rows: &mut Rows, ids: &Ids, first: &[Cell], node: Option<u32>) {
    let mut push = |number: Cell, text: Cell| rows.push(&[first, &[number, text]].concat());
    match node {
        Some(node) => ids.with_cells(node as usize, push),
        None => push(Cell::Null, Cell::Null),
    }
}
