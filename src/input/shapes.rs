//! Tables that hold a graph, but no pairs of ends: adjacency lists, and lines.

use pgrx::pg_sys::TYPCATEGORY_ARRAY;

use super::source::Source;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::text::{identifier, literal};
use crate::postgres::{Code, Failure, Result};

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    List,
    Line,
}

fn shape(column: &Column) -> Option<Shape> {
    let name = column.of.base().name();
    match name.rsplit('.').next() {
        _ if column.of.category() == TYPCATEGORY_ARRAY => Some(Shape::List),
        Some("geometry" | "geography") => Some(Shape::Line),
        _ => None,
    }
}

/// Refuses an id beside a list or a line.
pub fn check_ends(source: Source, ends: [&Column; 2]) -> Result<()> {
    let (id, column, shape) = match ends.map(shape) {
        [None, Some(shape)] => (ends[0], ends[1], shape),
        [Some(shape), None] => (ends[1], ends[0], shape),
        _ => return Ok(()),
    };
    // Text can spell a point, and is read as one where both ends are points.
    if id.of.converts_implicitly_to(column.of) && !source.id_column("", None).is_ok_and(|key| key.index == id.index) {
        return Ok(());
    }
    let message = format!(
        "{} has the type {}, and so holds no ids like those in {}",
        quoted(&column.name),
        column.of.name(),
        quoted(&id.name)
    );
    Err(Failure::new(Code::ERRCODE_DATATYPE_MISMATCH, message, recipe(source, id, column, shape)))
}

/// For a table whose ends cannot be told.
pub fn hint(source: Source) -> Option<String> {
    let (column, shape) = source.columns().iter().find_map(|column| Some((column, shape(column)?)))?;
    Some(recipe(source, source.id_column("", None).unwrap_or(&source.columns()[0]), column, shape))
}

fn recipe(source: Source, id: &Column, column: &Column, shape: Shape) -> String {
    let table = if let Source::Relation(_) = source { source.name() } else { "(...) AS given".into() };
    let (id, column) = (identifier(&id.name), identifier(&column.name));
    let (kind, query) = match shape {
        Shape::List => ("an adjacency list", format!("SELECT {id} AS source, unnest({column}) AS target FROM {table}")),
        Shape::Line => (
            "lines",
            format!(
                "SELECT ST_StartPoint(line.geom) AS source, ST_EndPoint(line.geom) AS target FROM {table} AS t, ST_Dump(t.{column}::geometry) AS line"
            ),
        ),
    };
    format!("For {kind}, pass query => {}.", literal(&query))
}
