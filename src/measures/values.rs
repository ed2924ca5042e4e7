//! A measure's numbers for all nodes, and the columns that show them.

use std::ops::Deref;

use bytemuck::Pod;
use closeness_engine::Buffer;

use crate::postgres::rows::Cell;

#[derive(Clone, Copy)]
pub struct Column {
    pub name: &'static str,
    /// For result tables. `{measure}` stands for the measure's name.
    pub comment: &'static str,
    /// Where it is in the engine's struct for a node, in bytes.
    pub offset: usize,
    /// The column is NULL where the field at this offset is 0.
    pub needs: Option<usize>,
}

impl Column {
    pub const fn new(name: &'static str, offset: usize, comment: &'static str) -> Self {
        Column {
            name,
            comment,
            offset,
            needs: None,
        }
    }

    pub const fn rel_error(offset: usize) -> Self {
        Column::new(
            "rel_error",
            offset,
            "The estimated relative standard error of closeness; 0 where it is exact.",
        )
    }
}

/// A struct of floats for each row.
pub struct Values {
    floats: Box<dyn Deref<Target = [f64]> + Send + Sync>,
    width: usize,
}

struct Floats<T: Pod>(Buffer<T>);

impl<T: Pod> Deref for Floats<T> {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod + Send + Sync> From<Buffer<T>> for Values {
    fn from(rows: Buffer<T>) -> Self {
        Values {
            floats: Box::new(Floats(rows)),
            width: size_of::<T>() / size_of::<f64>(),
        }
    }
}

impl Values {
    pub fn len(&self) -> usize {
        self.floats.len() / self.width
    }

    /// The value is 0 for NULL.
    #[inline]
    pub fn get(&self, row: usize, column: &Column) -> f64 {
        self.floats[row * self.width + column.offset / size_of::<f64>()]
    }

    /// Tells each row's relative standard error, which is 0 for a measure that is always exact.
    pub fn rel_errors<'a>(&'a self, columns: &'a [Column]) -> impl Fn(usize) -> f64 + 'a {
        let [relative, absolute] =
            ["rel_error", "std_error"].map(|name| columns.iter().find(|column| column.name == name));
        move |row| match (relative, absolute.map(|column| self.get(row, column))) {
            (Some(column), _) => self.get(row, column),
            // An estimate of 0 may be off by all of its true value.
            (None, Some(error)) if error > 0.0 => error / self.get(row, &columns[0]).max(error),
            _ => 0.0,
        }
    }

    #[inline]
    pub fn cells<'a>(&self, row: usize, columns: &[Column]) -> impl Iterator<Item = Cell<'a>> {
        let floats = &self.floats[row * self.width..];
        let at = move |offset: usize| floats[offset / size_of::<f64>()];
        columns.iter().map(move |column| match column.needs.map(at) {
            Some(0.0) => Cell::Null,
            _ => Cell::Float(at(column.offset)),
        })
    }
}
