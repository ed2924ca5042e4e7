//! The lines of the edges, and places that are given as geometry.

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;
use closeness_engine::graph::Graph;
use closeness_engine::measures::places::{Entrance, Lines, Snapper};

use super::checks;
use super::geometry::{Coordinates, Geometry};
use super::request::Request;
pub use super::shapes::Frame;
use super::shapes::{ShapeReader, with_shape};
use super::table::{Known, Role, Table};
use crate::postgres::failure::quoted;
use crate::postgres::memory::Memory;
use crate::postgres::values::Value;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

pub struct EdgeLines {
    pub lines: Lines,
    pub frame: Frame,
}

/// The lines with their index.
pub struct Map {
    pub snapper: Snapper,
    pub frame: Frame,
}

impl EdgeLines {
    /// Reads a line for each row. Every edge must have one, but for those that the call has added.
    pub(super) fn read(workers: &Workers, geometry: &Geometry, table: &Table, known: Known) -> Result<Self> {
        let (control, mut scratch, mut reader) = (workers.control(), Memory::new(), ShapeReader::new(geometry, None));
        let (mut lines, mut points) = (Lines::new(control, false)?, Buffer::new(control));
        let [sources, targets] = [Role::Source, Role::Target].map(|end| table.ids(end).expect("edges have ends"));
        let flags = table.numbers(Role::Candidate);
        let field = table.field(Role::Shape).expect("the lines were read");
        for row in 0..table.appended.as_ref().map_or(table.len, |&(first, _)| first) {
            points.clear();
            let read = |line: Option<Value>| {
                line.map_or(Ok(()), |line| reader.line(line, &mut points))?;
                let hint = "Give each edge its line, as ST_MakeLine does from its two ends, or filter such rows out.";
                (!points.is_empty())
                    .then_some(())
                    .ok_or_else(|| missing(geometry, hint))
            };
            if sources[row] != ABSENT && targets[row] != ABSENT {
                with_shape(control, &mut scratch, field, row, read)
                    .map_err(|failure| table.blame(failure, row, known))?;
            }
            lines.push(
                points.iter().map(|&[x, y, _]| [x, y]),
                flags.is_none_or(|flags| flags[row] == 1.0),
            )?;
        }
        let frame = reader.finish();
        lines.is_on_earth = frame.coordinates != Coordinates::Plane;
        Ok(EdgeLines { lines, frame })
    }

    pub(super) fn indexed(self, workers: &Workers, graph: &Graph) -> Result<Map> {
        let (control, EdgeLines { lines, frame }) = (workers.control(), self);
        Ok(Map {
            snapper: workers.run(|| Snapper::new(control, graph, lines))?,
            frame,
        })
    }
}

/// Collects points, and then finds their entrances.
pub struct Snapping<'a> {
    workers: &'a Workers,
    map: &'a Map,
    geometry: &'a Geometry<'a>,
    reader: ShapeReader<'a>,
    points: Buffer<[f64; 2]>,
}

impl<'a> Snapping<'a> {
    pub fn new(workers: &'a Workers, map: Option<&'a Map>, geometry: &'a Geometry) -> Result<Self> {
        let map = map.filter(|map| !map.snapper.is_empty()).ok_or_else(|| {
            let hint = "A place needs an open edge of the largest component, whose line has a length and whose snap_to is true.";
            Failure::invalid("no edge can take a place that is given as geometry", hint)
        })?;
        Ok(Snapping {
            workers,
            map,
            geometry,
            reader: ShapeReader::new(geometry, Some(map.frame)),
            points: Buffer::new(workers.control()),
        })
    }

    pub fn add(&mut self, shape: Option<Value>) -> Result<()> {
        let point = shape.map(|shape| self.reader.point(shape)).transpose()?.flatten();
        let [x, y, _] = point.ok_or_else(|| {
            missing(
                self.geometry,
                "Give each place its location, or filter such rows out with NOT ST_IsEmpty(...).",
            )
        })?;
        Ok(self.points.push([x, y])?)
    }

    /// The entrances come in the order of the points.
    pub fn finish(self, request: &Request, graph: &Graph) -> Result<Buffer<Entrance>> {
        let Snapping {
            workers,
            map,
            reader,
            points,
            ..
        } = self;
        reader.finish();
        let cost = request
            .options
            .approach_cost
            .map(|cost| checks::rate("the option approach_cost", cost))
            .transpose()?;
        let (control, snapper) = (workers.control(), &map.snapper);
        workers.run(|| snapper.snap(control, graph, &points, cost))
    }
}

#[cold]
fn missing(geometry: &Geometry, hint: &str) -> Failure {
    Failure::missing(format!("{} is NULL or empty", quoted(&geometry.column.name)), hint)
}
