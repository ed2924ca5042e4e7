//! Result rows: one for each node, its id first.

use arrayvec::ArrayVec;
use closeness_engine::Phase;
use closeness_engine::estimate::{DecayScore, LocalScore, Score};
use pgrx::pg_sys::Datum;

use crate::input::Ids;
use crate::postgres::Result;
use crate::postgres::call::Call;
use crate::postgres::rows::{Cell, Rows};
use crate::runtime::Workers;

const ROWS_PER_TICK: usize = 1 << 12;

/// A measure's values for one node.
pub trait Measured<const N: usize>: Copy {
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

/// Writes `node`, `node_text` and the further cells of each entry.
pub fn write_nodes<const N: usize>(
    workers: &Workers,
    rows: &mut Rows,
    ids: &Ids,
    count: usize,
    entry: impl Fn(usize) -> (usize, [Cell<'static>; N]),
) {
    each_row(workers, count, |row| {
        let (node, further) = entry(row);
        ids.with_cells(node, |number, text| {
            let mut cells = ArrayVec::<_, 8>::new();
            cells.extend([number, text]);
            cells.extend(further);
            rows.push(&cells);
        });
    });
}

/// Writes every node's values.
pub fn write_all<const N: usize>(workers: &Workers, rows: &mut Rows, ids: &Ids, values: &[impl Measured<N>]) {
    write_nodes(workers, rows, ids, values.len(), |node| (node, values[node].cells()));
}

/// Writes a row that ends in a node's id, or in NULLs.
pub fn write_ending_in_node(rows: &mut Rows, ids: &Ids, first: &[Cell], node: Option<u32>) {
    let mut push = |number: Cell, text: Cell| rows.push(&[first, &[number, text]].concat());
    match node {
        Some(node) => ids.with_cells(node as usize, push),
        None => push(Cell::Null, Cell::Null),
    }
}
