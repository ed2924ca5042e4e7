//! A table of lines.

use closeness_engine::Buffer;
use closeness_engine::load::Costs;
use closeness_engine::segments::Line;

use super::feed::{self, Sink};
use super::geometry::GeometryReader;
use super::id_kind::common_type;
use super::numbers::{NumberReader, Role};
use super::points::in_id_order;
use super::source::{Opened, Source, with_one_snapshot};
use super::{IdReader, Ids};
use crate::postgres::boundary::notice;
use crate::postgres::call::Call;
use crate::postgres::catalog::{Column, Relation};
use crate::postgres::failure::quoted;
use crate::postgres::scan::Query;
use crate::postgres::snapshot::Unlocked;
use crate::postgres::values::Row;
use crate::postgres::{Code, Failure, Result};
use crate::session::Workers;

/// Those that have a length, in the order of their ids.
pub struct Lines {
    pub ids: Ids,
    pub lines: Buffer<Line>,
    pub weights: Option<Buffer<f64>>,
}

impl Lines {
    pub fn load(call: &Call, workers: &Workers) -> Result<Self> {
        let before = Unlocked::now();
        let control = workers.control();
        let opened = open(call)?;
        let source = opened.source();
        let id = id_column(source, call.text("id").as_deref())?;
        let mut geometry = GeometryReader::new(source, call.text("geom").as_deref())?;
        let weight_name = call.text("weight");
        let weighs_length = weight_name
            .as_ref()
            .is_some_and(|name| name.eq_ignore_ascii_case("length"))
            && source.find("length")?.is_none();
        let weight = source.optional_column("weight", weight_name.as_deref().filter(|_| !weighs_length))?;
        let weight_reader = weight
            .map(|column| NumberReader::for_column("weight", column, Role::Weight))
            .transpose()?;
        let id_type = common_type(&[id])?;
        let id_reader = IdReader::new(id_type);
        let scan = source.scan_of(
            &[id, geometry.column].into_iter().chain(weight).collect::<Vec<_>>(),
            &[],
        )?;

        let (mut points, mut ends, mut weights) = (Buffer::new(control), Buffer::new(control), Buffer::new(control));
        let read = |feed: &mut feed::Feed| {
            scan.run(workers, |row: &Row| {
                let missing = || {
                    let hint = "Name another column with id => '...', or filter such rows out.";
                    Failure::new(
                        Code::ERRCODE_NULL_VALUE_NOT_ALLOWED,
                        format!("the id {} is missing", quoted(&id.name)),
                        hint,
                    )
                };
                feed.node(id_reader.read(row.get(0))?.ok_or_else(missing)?, None, false)?;
                if let Some(value) = row.get(1) {
                    geometry.read(value, &mut points)?;
                }
                if let Some(reader) = &weight_reader {
                    weights.push(reader.read(row.get(2))?)?;
                }
                Ok(ends.push(points.len())?)
            })
        };
        let ([(mut rows, labels), _], _) =
            with_one_snapshot(before, &[&scan], || feed::load(workers, Costs::None, read))?;
        let ids = Ids::new(workers, id_type, labels, &mut rows)?;
        let surface = geometry.surface(&points)?;
        let lines = workers.run(|| Line::all(control, &mut points, &ends, surface))?;
        let lines = in_id_order(workers, "lines", &ids, rows.listed(), &lines)?;
        let weights = match weight {
            Some(_) => Some(in_id_order(workers, "lines", &ids, rows.listed(), &weights)?),
            None => weighs_length
                .then(|| Buffer::from_fn(control, lines.len(), |line| lines[line].length))
                .transpose()?,
        };
        Lines { ids, lines, weights }.with_length_only(workers)
    }

    fn with_length_only(mut self, workers: &Workers) -> Result<Self> {
        let Some(first) = self.lines.iter().position(|line| line.length == 0.0) else {
            return Ok(self);
        };
        let control = workers.control();
        let kept = Buffer::collect(
            control,
            (0..self.lines.len() as u32).filter(|&line| self.lines[line as usize].length > 0.0),
        )?;
        let (count, example) = (self.lines.len() - kept.len(), self.ids.show(first as u32));
        notice(
            format!("{count} of the lines, such as {example}, are NULL, empty or of no length, and were skipped"),
            "To leave them out beforehand, pass a query with WHERE ST_Length(geom) > 0.",
        );
        self.ids.keep(workers, &kept)?;
        self.lines.retain(|line| line.length > 0.0);
        let weights = self
            .weights
            .map(|weights| Buffer::from_fn(control, kept.len(), |at| weights[kept[at] as usize]));
        Ok(Lines {
            weights: weights.transpose()?,
            ..self
        })
    }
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

/// Tables from shapefiles and from osm2pgrouting call it `gid`.
fn id_column<'a>(source: Source<'a>, name: Option<&str>) -> Result<&'a Column> {
    let is_unknown = name.is_none() && source.key().is_none() && source.find("id")?.is_none();
    match source.find("gid")?.filter(|_| is_unknown) {
        Some(column) => Ok(column),
        None => source.id_column("id", name),
    }
}
