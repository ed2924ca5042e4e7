//! Hints for tables that hold a graph but no pairs of ends: adjacency lists, and lines.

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
    if id.of.converts_implicitly_to(column.of) && !source.id_column("", None, &[]).is_ok_and(|key| key.column == id) {
        return Ok(());
    }
    let message = format!(
        "{} has the type {}, and so holds no ids like those in {}",
        quoted(&column.name),
        column.of.name(),
        quoted(&id.name)
    );
    Err(Failure::new(
        Code::ERRCODE_DATATYPE_MISMATCH,
        message,
        recipe(source, id, column, shape),
    ))
}

/// For a table whose ends cannot be told.
pub fn hint(source: Source) -> Option<String> {
    let (column, shape) = source
        .columns()
        .iter()
        .find_map(|column| Some((column, shape(column)?)))?;
    Some(recipe(
        source,
        source
            .id_column("", None, &[])
            .map_or(&source.columns()[0], |id| id.column),
        column,
        shape,
    ))
}

fn recipe(source: Source, id: &Column, column: &Column, shape: Shape) -> String {
    let table = source.as_sql();
    let id = identifier(&id.name);
    let column = identifier(&column.name);
    match shape {
        Shape::List => {
            let query = format!("SELECT {id} AS source, unnest({column}) AS target FROM {table} AS given");
            format!("For an adjacency list, pass query => {}.", literal(&query))
        }
        // Ends are snapped to a centimetre, also where the coordinates are degrees.
        Shape::Line => {
            let query = format!(
                "SELECT ST_SnapToGrid(ST_StartPoint(line), grid) AS source, ST_SnapToGrid(ST_EndPoint(line), grid) AS target, \
                 CASE WHEN degrees THEN ST_Length(line::geography) ELSE ST_Length(line) END AS length \
                 FROM {table} AS given, ST_Dump(ST_Force2D(given.{column}::geometry)) AS part (path, line), \
                 LATERAL (SELECT coalesce(bool_or(proj4text ~ 'longlat'), false) FROM spatial_ref_sys WHERE srid = ST_SRID(line)) AS crs (degrees), \
                 LATERAL (SELECT CASE WHEN degrees THEN 1e-7 ELSE 0.01 END) AS snap (grid)"
            );
            format!("For lines, pass query => {}, cost => 'length'.", literal(&query))
        }
    }
}
