//! Result rows: one for each node, its id first.

use bytemuck::Pod;
use closeness_engine::estimate::{DecayScore, LocalScore, Score};
use closeness_engine::{Buffer, Phase};
use pgrx::pg_sys::Datum;

use crate::input::{IdKind, Ids};
use crate::postgres::Result;
use crate::postgres::call::Call;
use crate::postgres::rows::{Cell, Deferred, Rows};
use crate::runtime::Workers;

const ROWS_PER_TICK: usize = 1 << 12;
/// Fewer are stored in no time, which frees the call's memory at once.
const MANY_ROWS: usize = 1 << 12;

/// A measure's values for one node.
pub trait Measured<const N: usize>: Pod {
    fn cells(self) -> [Cell<'static>; N];
}

impl Measured<4> for Score {
    #[inline]
    fn cells(self) -> [Cell<'static>; 4] {
        let avg_distance = if self.reach > 0.0 { Cell::Float(self.avg_distance) } else { Cell::Null };
        [Cell::Float(self.closeness), avg_distance, Cell::Float(self.reach), Cell::Float(self.rel_error)]
    }
}

impl Measured<4> for LocalScore {
    #[inline]
    fn cells(self) -> [Cell<'static>; 4] {
        let [closeness, avg_distance, reach, _] = self.score.cells();
        [closeness, avg_distance, reach, Cell::Float(self.harmonic)]
    }
}

impl Measured<2> for DecayScore {
    #[inline]
    fn cells(self) -> [Cell<'static>; 2] {
        [Cell::Float(self.closeness), Cell::Float(self.rel_error)]
    }
}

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

/// Writes `node`, `node_text` and the further cells of each entry: now, or as the query reads them.
pub fn write_nodes<const N: usize>(
    workers: &Workers,
    rows: &mut Rows,
    ids: Ids,
    count: usize,
    entry: impl Fn(usize) -> (usize, [Cell<'static>; N]) + 'static,
) {
    // The text of other types can depend on settings, which may change while a cursor is open.
    let can_wait = ids.kind() != IdKind::Compared;
    let write = move |row, rows: &mut Rows| {
        let (node, further) = entry(row);
        ids.with_cells(node, |number, text| {
            // An array, which unlike a list stays in registers.
            let mut cells = [Cell::Null; 8];
            cells[..2].copy_from_slice(&[number, text]);
            cells[2..2 + N].copy_from_slice(&further);
            rows.push(&cells[..2 + N]);
        });
    };
    if count >= MANY_ROWS && can_wait && rows.can_defer() && workers.may_keep_memory() {
        workers.control().begin(Phase::Output, 0);
        rows.defer(Deferred { count, write: Box::new(write) });
    } else {
        each_row(workers, count, |row| write(row, rows));
    }
}

/// Writes every node's values.
pub fn write_all<const N: usize>(workers: &Workers, rows: &mut Rows, ids: Ids, values: Buffer<impl Measured<N>>) {
    write_nodes(workers, rows, ids, values.len(), move |node| (node, values[node].cells()));
}

/// Writes a row that ends in a node's id, or in NULLs.
pub fn write_ending_in_node(rows: &mut Rows, ids: &Ids, first: &[Cell], node: Option<u32>) {
    let mut push = |number: Cell, text: Cell| rows.push(&[first, &[number, text]].concat());
    match node {
        Some(node) => ids.with_cells(node as usize, push),
        None => push(Cell::Null, Cell::Null),
    }
}
