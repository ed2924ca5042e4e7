//! A table of lines, as a network of street segments.

use closeness_engine::base::ABSENT;
use closeness_engine::measures::segments::{Drawing, Line, Network, Point, Surface};
use closeness_engine::{Buffer, Error};

use super::geometry::{Coordinates, Geometry, fits_degrees, kind_and_srid};
use super::hints::Hints;
use super::ids::Ids;
use super::line_rules::{Drawn, USUAL_SNAP};
use super::shaped::{ShapeColumns, Shaped};
use super::source::Opened;
use crate::postgres::boundary::{check_for_interrupts, notice};
use crate::postgres::call::Call;
use crate::postgres::catalog::Relation;
use crate::postgres::expression::Binary;
use crate::postgres::failure::quoted;
use crate::postgres::memory::Memory;
use crate::postgres::scan::Query;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::Value;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

const COPIES_OF_A_LINE: usize = 4;

pub struct Lines {
    /// These are the ids of the rows whose line has a length.
    pub ids: Ids,
    /// For each id, this is its line in the network. Identical lines are one.
    pub line_of: Buffer<u32>,
    pub network: Network,
    pub weights: Option<Buffer<f64>>,
}

/// The points of each id's line. They end where `ends` says.
struct Shapes {
    points: Buffer<Point>,
    ends: Buffer<usize>,
    /// These are the stored coordinates. The points of Mercator have been turned into degrees.
    coordinates: Coordinates,
    srid: u32,
}

impl Lines {
    /// An explicit `snap` says that the lines are meant as they are drawn.
    pub fn load(call: &Call, workers: &Workers, hints: &Hints, snap: Option<f64>) -> Result<Self> {
        let (before, control) = (Unlocked::now(), workers.control());
        let opened = open(call)?;
        let source = opened.source();
        let id = source.id_column("id", call.text("id").as_deref(), &[])?;
        let geometry = Geometry::find(source, call.text("geom").as_deref())?;
        let weight_name = call.text("weight");
        let weighs_length = weight_name
            .as_ref()
            .is_some_and(|name| name.eq_ignore_ascii_case("length"))
            && source.find("length")?.is_none();
        let weight = source.optional_column("weight", weight_name.as_deref().filter(|_| !weighs_length))?;
        let columns = ShapeColumns {
            things: "lines",
            source,
            id,
            shape: geometry.column,
            weight,
            weight_argument: "weight",
        };
        let mut shaped = Shaped::read(workers, hints, before, &columns)?;

        let Shapes {
            points,
            ends,
            coordinates,
            srid,
        } = Shapes::read(workers, &geometry, &shaped)?;
        let surface = if coordinates == Coordinates::Plane {
            Surface::Plane
        } else {
            Surface::Earth
        };
        let all = workers.run(|| Line::all(control, &points, &ends, surface))?;
        let originals = workers.run(|| Line::originals(control, &all))?;
        let kept = Buffer::collect(
            control,
            (0..all.len() as u32).filter(|&id| all[id as usize].length > 0.0),
        )?;
        let distinct = Buffer::collect(control, kept.iter().copied().filter(|&id| originals[id as usize] == id))?;
        let line = |id: u32| {
            distinct
                .binary_search(&originals[id as usize])
                .map_or(ABSENT, |line| line as u32)
        };
        let line_of = Buffer::from_fn(control, kept.len(), |at| line(kept[at]))?;
        let weight_of = |id: u32| {
            shaped
                .weight(id as usize)
                .or(weighs_length.then(|| all[id as usize].length))
        };
        if let Some(&copy) = kept
            .iter()
            .find(|&&id| weight_of(id) != weight_of(originals[id as usize]))
        {
            let [first, second] = [originals[copy as usize], copy].map(|id| shaped.ids.show(id));
            let hint = "Identical lines count once. Give each of them the whole street's weight, or keep one row for each street.";
            return Err(Failure::repeated(
                format!("the lines {first} and {second} are the same, but have different weights"),
                hint,
            ));
        }
        let weights = || Buffer::collect(control, distinct.iter().filter_map(|&id| weight_of(id)));
        let weights = (weight.is_some() || weighs_length).then(weights).transpose()?;

        let lines = Buffer::from_fn(control, distinct.len(), |line| all[distinct[line] as usize])?;
        let points_of = |line: usize| {
            let id = distinct[line] as usize;
            &points[id.checked_sub(1).map_or(0, |before| ends[before])..ends[id]]
        };
        let drawn = Drawn {
            workers,
            hints,
            drawing: Drawing {
                count: distinct.len(),
                points: &points_of,
                surface,
            },
            show: &|line| shaped.ids.show(distinct[line as usize]),
            columns: &columns,
            geometry: &geometry,
            coordinates,
        };
        let usual_length = median_length(workers, &lines)?;
        if snap.is_none() {
            drawn.check_units(srid, usual_length)?;
            drawn.check_vertices()?;
        }
        let network = workers.run(|| Ok(Network::join(control, lines, snap.unwrap_or(USUAL_SNAP))))?;
        let network = network.map_err(|error| match error {
            Error::HugeJunction { line } => {
                Failure::from(error).detail(format!("One of them is the line {}.", (drawn.show)(line)))
            }
            _ => error.into(),
        })?;
        if snap.is_none() {
            drawn.check_components(&network, usual_length)?;
        }

        if let Some(first) = all.iter().position(|line| line.length == 0.0) {
            let (count, example) = (all.len() - kept.len(), shaped.ids.show(first as u32));
            notice(
                format!("{count} of the lines, such as {example}, are NULL, empty or of no length, and were skipped"),
                "",
            );
            shaped.ids.keep(workers, &kept)?;
        }
        Ok(Lines {
            ids: shaped.ids,
            line_of,
            network,
            weights,
        })
    }
}

impl Shapes {
    fn read(workers: &Workers, geometry: &Geometry, shaped: &Shaped) -> Result<Self> {
        let (mut points, mut ends) = (Buffer::new(workers.control()), Buffer::new(workers.control()));
        let mut scratch = Memory::new();
        // The first line that has a point tells the SRID.
        let mut first: Option<(u32, Coordinates)> = None;
        let mut to_geography = None;
        for id in 0..shaped.ids.len() {
            check_for_interrupts();
            scratch.reset();
            let start = points.len();
            // PostGIS copies a line several times on the way to its binary form.
            let _copies = workers
                .control()
                .budget()
                .charge(COPIES_OF_A_LINE * shaped.bytes_of(id))?;
            let read = |value: Value, points: &mut Buffer<Point>| {
                let bytes = value.binary_form();
                geometry.read_line(bytes, points).map(|()| kind_and_srid(bytes).1)
            };
            let value = scratch.within(|| shaped.value(id));
            let srid = value
                .map(|value| scratch.within(|| read(value, &mut points)))
                .transpose()
                .map_err(|failure| shaped.blame(failure, id))?;
            if let Some((value, srid)) = value.zip(srid).filter(|_| points.len() > start) {
                let (first_srid, coordinates) =
                    *first.insert(first.map_or_else(|| geometry.coordinates(srid).map(|kind| (srid, kind)), Ok)?);
                if srid != first_srid {
                    return Err(shaped.blame(mixed_srids(geometry, [first_srid, srid]), id));
                }
                if coordinates == Coordinates::Mercator {
                    let function = match &mut to_geography {
                        Some(function) => function,
                        none => none.insert(geometry.to_geography()?),
                    };
                    points.truncate(start);
                    function.apply(value, |line| read(line, &mut points))?;
                }
            }
            ends.push(points.len())?;
        }
        to_geography.into_iter().for_each(Binary::finish);
        let (srid, coordinates) = first.unwrap_or((0, Coordinates::Plane));
        let is_on_earth = coordinates != Coordinates::Plane;
        if let Some([x, y, _]) = points.iter().find(|point| is_on_earth && !fits_degrees(point)) {
            return Err(Failure::invalid(
                format!("the SRID {srid} is in longitude and latitude, but a line has the point ({x} {y})"),
                format!(
                    "Give the lines their true SRID with ST_SetSRID({}, srid).",
                    geometry.as_sql()
                ),
            ));
        }
        Ok(Shapes {
            points,
            ends,
            coordinates,
            srid,
        })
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

/// The median is infinite where there is no line.
fn median_length(workers: &Workers, lines: &[Line]) -> Result<f64> {
    let mut lengths = Buffer::from_fn(workers.control(), lines.len(), |line| lines[line].length)?;
    Ok(if lines.is_empty() {
        f64::INFINITY
    } else {
        *lengths.select_nth_unstable_by(lines.len() / 2, f64::total_cmp).1
    })
}

fn open(call: &Call) -> Result<Opened> {
    let hint = "Pass either a table as lines, or a SELECT as query.";
    match (call.oid("lines"), call.text("query")) {
        (Some(oid), None) => Relation::open_argument(oid).map(Opened::Relation),
        (None, Some(text)) => Query::parse(&text, None).map(Opened::Query),
        (None, None) => Err(Failure::invalid("neither lines nor query is given", hint)),
        (Some(_), Some(_)) => Err(Failure::invalid("both lines and query are given", hint)),
    }
}
