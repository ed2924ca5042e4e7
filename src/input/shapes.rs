//! Reads the lines or the points of one column, which must all have one SRID. Those of Mercator are turned into degrees.

use closeness_engine::measures::segments::Point;
use closeness_engine::{Buffer, Control};
use serde::{Deserialize, Serialize};

use super::geometry::{Coordinates, Geometry, POINT_KIND, fits_degrees, kind_and_srid, read_point};
use super::table::Field;
use crate::postgres::boundary::check_for_interrupts;
use crate::postgres::expression::Binary;
use crate::postgres::failure::quoted;
use crate::postgres::memory::Memory;
use crate::postgres::values::Value;
use crate::postgres::{Failure, Result};

/// PostGIS copies a shape several times on the way to its binary form.
const COPIES_OF_A_SHAPE: usize = 4;

/// Kept graphs store this as JSON.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Frame {
    pub srid: u32,
    pub coordinates: Coordinates,
}

pub struct ShapeReader<'a> {
    geometry: &'a Geometry<'a>,
    /// Unless it is given, the first line that has a point tells this.
    frame: Option<Frame>,
    to_geography: Option<Binary>,
    to_centroid: Option<Binary>,
    /// The functions are made here, because the context in which a shape is read does not last. It is dropped after them.
    home: Memory,
}

impl<'a> ShapeReader<'a> {
    pub fn new(geometry: &'a Geometry, frame: Option<Frame>) -> Self {
        ShapeReader {
            geometry,
            frame,
            to_geography: None,
            to_centroid: None,
            home: Memory::new(),
        }
    }

    /// Adds the points of a line. An empty one has none.
    pub fn line(&mut self, value: Value, points: &mut Buffer<Point>) -> Result<()> {
        let (geometry, start, bytes) = (self.geometry, points.len(), value.binary_form());
        geometry.read_line(bytes, points)?;
        if points.len() == start {
            return Ok(());
        }
        let srid = kind_and_srid(bytes).1;
        let frame = *self.frame.insert(self.frame.map_or_else(
            || {
                geometry
                    .coordinates(srid)
                    .map(|coordinates| Frame { srid, coordinates })
            },
            Ok,
        )?);
        if srid != frame.srid {
            return Err(mixed_srids(geometry, [frame.srid, srid]));
        }
        if frame.coordinates == Coordinates::Mercator {
            points.truncate(start);
            made(&self.home, &mut self.to_geography, || geometry.to_geography())?
                .apply(value, |line| geometry.read_line(line.binary_form(), points))?;
        }
        points[start..]
            .iter()
            .try_for_each(|point| self.check_degrees(frame, point))
    }

    /// Any other shape counts at its centroid. The result is `None` for an empty one.
    pub fn point(&mut self, value: Value) -> Result<Option<Point>> {
        let geometry = self.geometry;
        let frame = self.frame.expect("points are read for some lines");
        let bytes = value.binary_form();
        let (kind, srid) = kind_and_srid(bytes);
        if srid != frame.srid {
            let name = geometry.as_sql();
            let message = format!(
                "{} has the SRID {srid}, but the edges have {}",
                quoted(&geometry.column.name),
                frame.srid
            );
            let hint = format!(
                "Pass ST_Transform({name}, {}). A geometry with the SRID 0 needs ST_SetSRID first.",
                frame.srid
            );
            return Err(Failure::invalid(message, hint));
        }
        let to_geography = (frame.coordinates == Coordinates::Mercator)
            .then(|| made(&self.home, &mut self.to_geography, || geometry.to_geography()))
            .transpose()?;
        let read = |point: Value| read_point(point.binary_form());
        let point = match (kind, to_geography) {
            (POINT_KIND, None) => read_point(bytes),
            (POINT_KIND, Some(function)) => function.apply(value, read),
            (_, function) => made(&self.home, &mut self.to_centroid, || geometry.to_centroid())?.apply(
                value,
                |middle| match function {
                    Some(function) => function.apply(middle, read),
                    None => read(middle),
                },
            ),
        };
        point
            .map(|point| self.check_degrees(frame, &point).map(|()| point))
            .transpose()
    }

    pub fn finish(self) -> Frame {
        [self.to_geography, self.to_centroid]
            .into_iter()
            .flatten()
            .for_each(Binary::finish);
        self.frame.unwrap_or(Frame {
            srid: 0,
            coordinates: Coordinates::Plane,
        })
    }

    fn check_degrees(&self, frame: Frame, point @ [x, y, _]: &Point) -> Result<()> {
        if frame.coordinates == Coordinates::Plane || fits_degrees(point) {
            return Ok(());
        }
        Err(Failure::invalid(
            format!(
                "the SRID {} is in longitude and latitude, but a geometry has the point ({x} {y})",
                frame.srid
            ),
            format!(
                "Give it its true SRID with ST_SetSRID({}, srid).",
                self.geometry.as_sql()
            ),
        ))
    }
}

/// Shows `read` the shape in a row, in a memory context that is then emptied.
pub fn with_shape<T>(
    control: &Control,
    scratch: &mut Memory,
    field: &Field,
    row: usize,
    read: impl FnOnce(Option<Value>) -> Result<T>,
) -> Result<T> {
    check_for_interrupts();
    scratch.reset();
    let [start, end] = field.spans[row];
    let _copies = control.budget().charge(COPIES_OF_A_SHAPE * end.saturating_sub(start))?;
    scratch.within(|| read(field.value(row)))
}

fn made<'a>(
    home: &Memory,
    function: &'a mut Option<Binary>,
    make: impl FnOnce() -> Result<Binary>,
) -> Result<&'a mut Binary> {
    match function {
        Some(function) => Ok(function),
        none => Ok(none.insert(home.within(make)?)),
    }
}

fn mixed_srids(geometry: &Geometry, [first, second]: [u32; 2]) -> Failure {
    Failure::invalid(
        format!(
            "{} holds lines with the SRIDs {first} and {second}",
            quoted(&geometry.column.name)
        ),
        format!(
            "Bring all lines into one with ST_Transform({}, srid). Lines with the SRID 0 need ST_SetSRID first.",
            geometry.as_sql()
        ),
    )
}
