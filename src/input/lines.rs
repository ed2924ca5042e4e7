//! A table of lines, as a network of street segments.

use closeness_engine::base::ABSENT;
use closeness_engine::measures::segments::{Drawing, Line, Network, Point, Surface};
use closeness_engine::{Buffer, Error};

use super::geometry::{Coordinates, Geometry};
use super::hints::Hints;
use super::ids::Ids;
use super::line_rules::{Drawn, USUAL_SNAP};
use super::shaped::{ShapeColumns, Shaped};
use super::shapes::{Frame, ShapeReader, with_shape};
use super::source::Opened;
use crate::postgres::boundary::notice;
use crate::postgres::call::Call;
use crate::postgres::catalog::Relation;
use crate::postgres::memory::Memory;
use crate::postgres::scan::Query;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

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
        let geometry = Geometry::find(source, call.text("geom").as_deref(), "Name one with geom => '...'.")?;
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

    /// Drops the ids of all other lines. Of equally large components, that with the lowest id stays.
    pub fn keep_largest_component(&mut self, workers: &Workers) -> Result<()> {
        let component_of = |&line: &u32| self.network.component_of(line as usize);
        let largest = self
            .line_of
            .iter()
            .rev()
            .map(component_of)
            .max_by_key(|&(_, size)| size);
        let is_kept = |line: &u32| Some(component_of(line)) == largest;
        let kept = Buffer::collect(
            workers.control(),
            (0..)
                .zip(&*self.line_of)
                .filter(|(_, line)| is_kept(line))
                .map(|(id, _)| id),
        )?;
        self.line_of.retain(is_kept);
        self.ids.keep(workers, &kept)
    }
}

impl Shapes {
    fn read(workers: &Workers, geometry: &Geometry, shaped: &Shaped) -> Result<Self> {
        let (control, mut scratch, mut reader) = (workers.control(), Memory::new(), ShapeReader::new(geometry, None));
        let (mut points, mut ends) = (Buffer::new(control), Buffer::new(control));
        for id in 0..shaped.ids.len() {
            let (field, row) = shaped.cell(id);
            with_shape(control, &mut scratch, field, row, |line| {
                line.map_or(Ok(()), |line| reader.line(line, &mut points))
            })
            .map_err(|failure| shaped.blame(failure, id))?;
            ends.push(points.len())?;
        }
        let Frame { srid, coordinates } = reader.finish();
        Ok(Shapes {
            points,
            ends,
            coordinates,
            srid,
        })
    }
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
