//! A table in which each row has an id of its own and a *shape*, which is a line or a point.

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;

use super::cleaning::{Trust, clean_alone};
use super::columns::IdColumn;
use super::hints::{Hints, argument};
use super::ids::Ids;
use super::numbers::Range;
use super::rules;
use super::scan::{Beside, Selection};
use super::source::Source;
use super::table::Field;
use super::table::{Reader, Role, Table, Witness};
use crate::postgres::boundary::interruptible;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::Value;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

pub struct ShapeColumns<'a> {
    /// This is how messages call the rows.
    pub things: &'a str,
    pub source: Source<'a>,
    pub id: IdColumn<'a>,
    pub shape: &'a Column,
    pub weight: Option<&'a Column>,
    pub weight_argument: &'a str,
}

pub struct Shaped {
    pub ids: Ids,
    table: Table,
    /// This is the row of each id.
    rows: Buffer<u32>,
}

impl Shaped {
    /// The ids only name the rows of the result, so they are taken as they are stored.
    pub fn read(workers: &Workers, hints: &Hints, before: Unlocked, columns: &ShapeColumns) -> Result<Self> {
        let control = workers.control();
        let ShapeColumns {
            things,
            source,
            id,
            shape,
            weight,
            weight_argument,
        } = *columns;
        let mut selection = Selection::new(source);
        selection.own_ids(control, Role::Id, Some(id.column), Some(false))?;
        selection.own_ids(control, Role::Witness(Witness::RivalId), id.rival, Some(false))?;
        selection.add(Role::Shape, Some(shape), Reader::Values(shape.of.base()));
        selection.numbers(Role::Weight, weight_argument, weight, Range::Weight)?;
        let scan = selection.lock()?;
        let mut table = Beside {
            before,
            scans: Vec::new(),
        }
        .read(&[&scan], &[], || scan.read(workers))?;

        let ids = clean_alone(workers, hints, &mut table, Role::Id, Trust::Keys)?.expect("the rows have ids");
        rules::rival_id(
            workers,
            hints,
            &mut table,
            &ids,
            &|name| hints.to_do(&[argument("id", name)]),
            None,
        )?;
        let [numbers, shapes] = [Role::Id, Role::Shape].map(|role| table.field(role).expect("the table has both"));
        if let Some(row) = interruptible(table.len).find(|&row| numbers.is_missing(row) && !shapes.is_missing(row)) {
            let hint = "Name another column with id => '...', or filter such rows out.";
            return Err(table.blame(
                Failure::missing(format!("the id {} is NULL or missing", quoted(&id.column.name)), hint),
                row,
                &[],
            ));
        }
        let counts = |row: usize| numbers.ids[row] != ABSENT && !shapes.is_missing(row);
        table.check_numbers(Role::Weight, weight_argument, &[(Role::Id, &ids)], counts)?;
        let rows = table.row_of_each(control, Role::Id, ids.len())?.map_err(|id| {
            Failure::repeated(
                format!("two {things} have the id {}", ids.show(id)),
                "Name a column of unique values with id => '...'.",
            )
        })?;
        Ok(Shaped { ids, table, rows })
    }

    /// The shape lies in the current memory context.
    pub fn value(&self, id: usize) -> Option<Value<'_>> {
        self.table.field(Role::Shape)?.value(self.rows[id] as usize)
    }

    /// The field and the row of an id's shape.
    pub fn cell(&self, id: usize) -> (&Field, usize) {
        (
            self.table.field(Role::Shape).expect("the rows have shapes"),
            self.rows[id] as usize,
        )
    }

    pub fn has_shape(&self, id: usize) -> bool {
        self.table
            .field(Role::Shape)
            .is_some_and(|shapes| !shapes.is_missing(self.rows[id] as usize))
    }

    pub fn weight(&self, id: usize) -> Option<f64> {
        self.table
            .numbers(Role::Weight)
            .map(|weights| weights[self.rows[id] as usize].abs())
    }

    pub fn blame(&self, failure: Failure, id: usize) -> Failure {
        self.table
            .blame(failure, self.rows[id] as usize, &[(Role::Id, &self.ids)])
    }
}
