//! What the rules about edges go by.

use closeness_engine::load::Rows;

use crate::input::edges::Edges;
use crate::input::hints::Change;
use crate::input::names::Names;
use crate::input::table::Table;
use crate::session::Workers;

pub struct Evidence<'a> {
    pub workers: &'a Workers,
    pub edges: &'a Edges<'a>,
    pub rows: &'a Rows,
    /// The table still has the witnesses, row for row.
    pub table: &'a Table,
    pub names: &'a Names,
}

impl Evidence<'_> {
    pub fn has_arcs(&self) -> bool {
        self.edges.request.direction_of_table().has_arcs()
    }

    pub fn to_do(&self, changes: &[Change]) -> String {
        self.edges.request.hints.to_do(changes)
    }

    /// The way out of any rule that rests on a witness.
    pub fn without_witnesses(&self) -> String {
        self.to_do(&[self.edges.as_query(|_| None)])
    }

    /// The source and the target of a row, for a message.
    pub fn show_ends(&self, row: usize) -> [String; 2] {
        [self.rows.sources[row], self.rows.targets[row]].map(|node| self.names.show(node))
    }
}
