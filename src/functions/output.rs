//! Result rows: one for each node, its id first.

use closeness_engine::Phase;
use closeness_engine::estimate::{DecayScore, LocalScore, Score};

use crate::input::Ids;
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

/// Writes `node`, `node_text` and the further cells of each entry.
pub fn write_nodes<const N: usize>(
    workers: &Workers,
    rows: &mut Rows,
    ids: &Ids,
    entries: impl ExactSizeIterator<Item = (usize, [Cell<'static>; N])>,
) {
    workers.control().begin(Phase::Output, entries.len() as u64);
    for (written, (node, further)) in (1..).zip(entries) {
        ids.with_cells(node, |number, text| {
            let mut cells = [Cell::Null; 8];
            cells[..2].copy_from_slice(&[number, text]);
            cells[2..][..N].copy_from_slice(&further);
            rows.push(&cells[..2 + N]);
        });
        if usize::is_multiple_of(written, ROWS_PER_TICK) {
            workers.control().advance(ROWS_PER_TICK as u64);
            workers.tick();
        }
    }
}

/// Writes every node's values.
pub fn write_all<const N: usize>(workers: &Workers, rows: &mut Rows, ids: &Ids, values: &[impl Measured<N>]) {
    write_nodes(workers, rows, ids, values.iter().map(|value| value.cells()).enumerate());
}

/// Writes a row that ends in a node's id, or in NULLs.
pub fn write_ending_in_node(rows: &mut Rows, ids: &Ids, first: &[Cell], node: Option<u32>) {
    let mut push = |number: Cell, text: Cell| rows.push(&[first, &[number, text]].concat());
    match node {
        Some(node) => ids.with_cells(node as usize, push),
        None => push(Cell::Null, Cell::Null),
    }
}
