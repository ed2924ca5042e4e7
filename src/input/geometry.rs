//! Reads the points of PostGIS lines. They come in the type's binary format, so nothing links to PostGIS.

use closeness_engine::Buffer;
use closeness_engine::runtime::MAX_MAGNITUDE;
use closeness_engine::segments::Surface;
use geo_traits::{
    CoordTrait, GeometryCollectionTrait, GeometryTrait, GeometryType, LineStringTrait, MultiLineStringTrait, PointTrait,
};

use super::columns::names;
use super::source::Source;
use crate::postgres::boundary::notice;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::values::Value;
use crate::postgres::{Code, Failure, Result, sql, text};

const LAST_SIMPLE_KIND: u16 = 7;
const WGS84: u32 = 4326;
const WEB_MERCATOR: u32 = 3857;

pub struct GeometryReader<'a> {
    pub column: &'a Column,
    is_geography: bool,
    /// That of PostGIS, quoted.
    schema: String,
    /// That of the first line. It is 0 where a line has none.
    srid: Option<u32>,
}

impl<'a> GeometryReader<'a> {
    /// For the named column, or else the only one of a PostGIS type.
    pub fn new(source: Source<'a>, name: Option<&str>) -> Result<Self> {
        let named = source.optional_column("geom", name)?;
        let mut found = Vec::new();
        for column in named.map_or(source.columns(), std::slice::from_ref) {
            found.extend(Self::of(column)?);
        }
        if found.len() > 1 {
            let columns = names(found.iter().map(|reader| reader.column));
            let message = format!("{} has several geometry columns: {columns}", source.name());
            return Err(Failure::new(
                Code::ERRCODE_AMBIGUOUS_COLUMN,
                message,
                "Name one with geom => '...'.",
            ));
        }
        let hint = "Pass PostGIS lines. Well-known text becomes one with ST_GeomFromText(wkt, srid).";
        found.pop().ok_or_else(|| match named {
            Some(column) => Failure::new(
                Code::ERRCODE_DATATYPE_MISMATCH,
                format!(
                    "geom names the column {}, whose type is {}",
                    quoted(&column.name),
                    column.of.name()
                ),
                hint,
            ),
            None => Failure::new(
                Code::ERRCODE_UNDEFINED_COLUMN,
                format!("{} has no column of type geometry or geography", source.name()),
                hint,
            )
            .detail(source.listing()),
        })
    }

    fn of(column: &'a Column) -> Result<Option<Self>> {
        let schema_of =
            "SELECT typnamespace::regnamespace FROM pg_type WHERE oid = $1::oid AND typtype = 'b' AND typname = $2";
        for (name, is_geography) in [("geometry", false), ("geography", true)] {
            if let Some(schema) = sql::value(schema_of, &[&sql::oid(column.of.base().oid), name])? {
                return Ok(Some(GeometryReader {
                    column,
                    is_geography,
                    schema,
                    srid: None,
                }));
            }
        }
        Ok(None)
    }

    /// Adds the line's points, without their Z and M. An empty geometry has none.
    pub fn read(&mut self, value: Value, points: &mut Buffer<[f64; 2]>) -> Result<()> {
        let name = || text::identifier(&self.column.name) + if self.is_geography { "::geometry" } else { "" };
        let refusal =
            |what: &str, hint: String| Failure::invalid(format!("{} holds {what}", quoted(&self.column.name)), hint);
        let bytes = value.binary_form();
        let (kind, srid) = kind_and_srid(bytes);
        // The library would take some of the later kinds for the simple ones.
        let geometry = (kind <= LAST_SIMPLE_KIND)
            .then(|| wkb::reader::read_wkb(bytes).ok())
            .flatten()
            .ok_or_else(|| {
                refusal(
                    "a curve or a surface",
                    format!("Pass a query that selects ST_CurveToLine({}).", name()),
                )
            })?;
        let line = match geometry.as_type() {
            GeometryType::LineString(line) => Some(line),
            GeometryType::MultiLineString(lines) if lines.num_line_strings() <= 1 => lines.line_string(0),
            GeometryType::MultiLineString(_) => {
                let hint = format!(
                    "Pass a query that gives each part an id of its own, from ST_Dump(ST_LineMerge({})).",
                    name()
                );
                return Err(refusal("a MultiLineString of several parts", hint));
            }
            GeometryType::GeometryCollection(parts) if parts.num_geometries() == 0 => None,
            GeometryType::Point(point) if point.coord().is_none() => None,
            _ => {
                let hint = format!(
                    "Pass a query that keeps only lines, with ST_Dump(ST_CollectionExtract({}, 2)).",
                    name()
                );
                return Err(refusal("a geometry that is no line", hint));
            }
        };
        let Some(line) = line.filter(|line| line.num_coords() > 0) else {
            return Ok(());
        };

        if let Some(first) = self.srid.filter(|&first| first != srid) {
            let hint = format!(
                "Bring all lines into one with ST_Transform({}, srid). Lines with the SRID 0 need ST_SetSRID first.",
                name()
            );
            return Err(refusal(&format!("lines with the SRIDs {first} and {srid}"), hint));
        }
        for point in line.coords().map(|coord| [coord.x(), coord.y()]) {
            if !point.iter().all(|part| part.abs() <= MAX_MAGNITUDE.sqrt()) {
                let hint = format!("Pass a query that keeps only the rows where ST_IsValid({}).", name());
                return Err(refusal("a coordinate that is NaN or far too large", hint));
            }
            points.push(point)?;
        }
        self.srid = Some(srid);
        Ok(())
    }

    /// What the coordinates of all these points mean.
    pub fn surface(&self, points: &[[f64; 2]]) -> Result<Surface> {
        let srid = self.srid.unwrap_or(0);
        let name = text::identifier(&self.column.name);
        let in_degrees = format!(
            "SELECT 1 FROM {}.spatial_ref_sys WHERE srid = $1::int AND (proj4text ~ '[+]proj=(longlat|latlong)' OR srtext ~ '^GEOG')",
            self.schema
        );
        let is_on_earth = self.is_geography
            || srid == WGS84
            || (srid != 0 && sql::value(&in_degrees, &[&srid.to_string()])?.is_some());
        let beyond_degrees = points.iter().find(|[x, y]| x.abs() > 360.0 || y.abs() > 90.0);
        if let Some([x, y]) = beyond_degrees.filter(|_| is_on_earth) {
            return Err(Failure::invalid(
                format!("the SRID {srid} is in longitude and latitude, but a line has the point ({x} {y})"),
                format!("Give the lines their true SRID with ST_SetSRID({name}, srid)."),
            ));
        }
        // A drawing in metres spans more than one unit.
        let is_tiny = || {
            points
                .iter()
                .all(|point| (0..2).all(|axis| (point[axis] - points[0][axis]).abs() < 1.0))
        };
        if self.srid == Some(0) && !is_on_earth && beyond_degrees.is_none() && is_tiny() {
            notice(
                "the lines have no SRID and look like longitude and latitude, but are measured on a plane".into(),
                &format!("For metres, pass a query that selects ST_SetSRID({name}, {WGS84})."),
            );
        } else if srid == WEB_MERCATOR {
            notice(
                "the lines are in Web Mercator, whose unit is a metre only at the equator".into(),
                &format!("For metres, pass a query that selects ST_Transform({name}, {WGS84})."),
            );
        }
        Ok(if is_on_earth { Surface::Earth } else { Surface::Plane })
    }
}

/// In extended well-known binary, the byte order comes first, then the kind with its flags, and then any SRID.
fn kind_and_srid(bytes: &[u8]) -> (u16, u32) {
    let decode = if bytes[0] == 0 {
        u32::from_be_bytes
    } else {
        u32::from_le_bytes
    };
    let word = |at: usize| bytes[at..].first_chunk().map_or(0, |&word| decode(word));
    let has_srid = word(1) & 1 << 29 != 0;
    (word(1) as u16, if has_srid { word(5) } else { 0 })
}
