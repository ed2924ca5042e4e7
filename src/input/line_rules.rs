//! The rules that refuse lines whose unit or whose junctions are in doubt.

use std::collections::BTreeSet;

use closeness_engine::measures::segments::{Contact, Drawing, Network};

use super::geometry::{Coordinates, Geometry, WGS84, fits_degrees};
use super::hints::{Change, Hints, option};
use super::numbers::as_float;
use super::shaped::ShapeColumns;
use crate::postgres::text::identifier;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

/// The usual line of a drawing in metres is longer than this, and that of a map in degrees is shorter.
const LONGEST_IN_DEGREES: f64 = 0.1;
const METRES_PER_DEGREE: f64 = 111_320.0;
/// An end that is this close to a line was meant to meet it.
const NEAR_MISS: f64 = 0.5;
/// In a drawing of short lines, a near miss is at most this share of the median line.
const NEAR_MISS_SHARE: f64 = 0.05;
/// Ends within a centimetre meet, unless the call says otherwise.
pub const USUAL_SNAP: f64 = 0.01;
/// Any city has a few stray paths. It has fallen apart if more than one line in this many lies outside the largest component.
const LINES_PER_STRAY: usize = 5;
/// One or two pairs of components that cross may be bridges.
const MANY_CROSSINGS: usize = 3;
/// In a map that is cut at its junctions, a bridge may still have a vertex right above one of the street below.
const LINES_PER_BRIDGE: usize = 1000;

pub struct Drawn<'a> {
    pub workers: &'a Workers,
    pub hints: &'a Hints,
    pub drawing: Drawing<'a>,
    /// This gives a line's id for a message.
    pub show: &'a dyn Fn(u32) -> String,
    pub columns: &'a ShapeColumns<'a>,
    pub geometry: &'a Geometry<'a>,
    /// These are the coordinates in which the lines are stored.
    pub coordinates: Coordinates,
}

impl Drawn<'_> {
    /// `usual_length` is that of the median line.
    pub fn check_units(&self, srid: u32, usual_length: f64) -> Result<()> {
        let mut points = (0..self.drawing.count).flat_map(self.drawing.points);
        let may_be_degrees = srid == 0 && self.coordinates == Coordinates::Plane && usual_length < LONGEST_IN_DEGREES;
        if !(may_be_degrees && points.all(fits_degrees)) {
            return Ok(());
        }
        let ShapeColumns {
            source,
            id,
            shape,
            weight,
            ..
        } = *self.columns;
        let with_srid =
            |column: &_| (column == shape).then(|| format!("ST_SetSRID({}, {WGS84})", self.geometry.as_sql()));
        let query = source.select([id.column, shape].into_iter().chain(weight).collect(), with_srid);
        let [in_degrees, on_plane] =
            [Change::Query(query), option("snap", 0)].map(|change| self.hints.to_do(&[change]));
        Err(Failure::invalid(
            "the lines have no SRID, and look like longitude and latitude",
            format!("If they are, {in_degrees} If they lie on a plane, {on_plane}"),
        ))
    }

    /// OpenStreetMap and Overture draw a way through many junctions, and give it a vertex at each.
    pub fn check_vertices(&self) -> Result<()> {
        let (control, drawing) = (self.workers.control(), &self.drawing);
        let Some(contact) = self
            .workers
            .run(|| drawing.shared_inner_vertex(control, drawing.count / LINES_PER_BRIDGE))?
        else {
            return Ok(());
        };
        // A way may pass one vertex twice, so the parts are put together from the vertices in their order.
        let parts = "SELECT id, part, ST_MakeLine(point ORDER BY path) FROM (SELECT *, sum(is_cut) OVER (PARTITION BY id ORDER BY path) AS cuts \
            FROM (SELECT id, path, geom AS point, (count(*) OVER (PARTITION BY ST_X(geom), ST_Y(geom)) > 1)::int AS is_cut FROM drawn, ST_DumpPoints(line)) AS vertex) AS vertex, \
            generate_series(cuts - is_cut, cuts) AS part GROUP BY id, part";
        Err(self.unnoded(
            "share a vertex that is not an end of both",
            contact,
            &[self.noding(parts)],
        ))
    }

    /// Separate villages are far apart, and bridges are few.
    pub fn check_components(&self, network: &Network, usual_length: f64) -> Result<()> {
        let (control, drawing) = (self.workers.control(), &self.drawing);
        let largest = (0..drawing.count)
            .map(|line| network.component_of(line).1)
            .max()
            .unwrap_or(0);
        if LINES_PER_STRAY * (drawing.count - largest) <= drawing.count {
            return Ok(());
        }
        let gap = NEAR_MISS.min(usual_length * NEAR_MISS_SHARE);
        let component = |line: usize| network.component_of(line).0;
        let (mut crossings, mut found) = (BTreeSet::new(), None);
        self.workers.run(|| {
            drawing.contacts(control, component, gap, |contact, is_at_end| {
                let [a, b] = contact.lines.map(|line| component(line as usize));
                crossings.insert([a.min(b), a.max(b)]);
                found = (is_at_end || crossings.len() >= MANY_CROSSINGS).then_some(contact);
                found.is_some()
            })
        })?;
        let Some(contact) = found else { return Ok(()) };
        let parts = format!(
            "SELECT id, at, ST_LineSubstring(ST_GeometryN(line, 1), lag(at, 1, 0::float8) OVER (PARTITION BY id ORDER BY at), at) FROM drawn JOIN (SELECT own.id, ST_LineLocatePoint(ST_GeometryN(own.line, 1), point.geom) FROM drawn AS own JOIN drawn AS other ON own.id <> other.id \
             AND ST_DWithin(own.line, other.line, {}), ST_DumpPoints(ST_Collect(ST_Intersection(own.line, other.line), ST_ClosestPoint(own.line, other.line))) AS point \
            UNION SELECT id, 1 FROM drawn) AS cut (id, at) USING (id)",
            if self.coordinates == Coordinates::Degrees {
                gap / METRES_PER_DEGREE
            } else {
                gap
            }
        );
        let cause = format!(
            "touch without meeting, and the largest component of the network has only {largest} of its {} lines",
            drawing.count
        );
        Err(self.unnoded(&cause, contact, &[self.noding(&parts), option("snap", gap)]))
    }

    fn unnoded(&self, cause: &str, contact: Contact, changes: &[Change]) -> Failure {
        let ([first, second], [x, y, _]) = (contact.lines.map(self.show), contact.point);
        let [cutting, keeping] = [changes, &[option("snap", USUAL_SNAP)]].map(|changes| self.hints.to_do(changes));
        let hint = format!(
            "Lines meet only at their ends. To cut them at their junctions, {cutting} To take them as they are, {keeping}"
        );
        Failure::invalid(format!("the lines {first} and {second} {cause}"), hint)
            .detail(format!("That is near the point ({x} {y})."))
    }

    /// A query for the `parts` of the lines, which selects the id of each, its place in its line, and its shape. The parts
    /// of line 17 are `17/1`, `17/2` and so on, and they share its weight by their lengths.
    fn noding(&self, parts: &str) -> Change<'static> {
        let ShapeColumns {
            source,
            id,
            shape,
            weight,
            ..
        } = *self.columns;
        let [id, name] = [id.column, shape].map(|column| identifier(&column.name));
        let (given_weight, share) = weight.map_or_else(Default::default, |weight| {
            (
                format!(", {} AS weight", as_float(weight)),
                format!(
                    ", weight * ST_Length(shape) / ST_Length(line) AS {}",
                    identifier(&weight.name)
                ),
            )
        });
        Change::Query(format!(
            "WITH drawn AS NOT MATERIALIZED (SELECT {id} AS id, {} AS line{given_weight} FROM {} AS given), \
             part (id, at, shape) AS ({parts}) \
             SELECT concat(id, '/', row_number() OVER (PARTITION BY id ORDER BY at)) AS {id}, shape AS {name}{share} \
             FROM drawn JOIN part USING (id) WHERE ST_Length(shape) > 0",
            self.geometry.as_sql(),
            source.as_sql()
        ))
    }
}
