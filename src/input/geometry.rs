//! Columns of PostGIS. Their values come in the type's binary format, so nothing links to PostGIS.

use closeness_engine::Buffer;
use closeness_engine::base::MAX_MAGNITUDE;
use closeness_engine::measures::segments::Point;
use geo_traits::{
    CoordTrait, Dimensions, GeometryCollectionTrait, GeometryTrait, GeometryType, LineStringTrait,
    MultiLineStringTrait, PointTrait,
};
use pgrx::pg_sys;
use serde::{Deserialize, Serialize};

use super::columns::names;
use super::source::Source;
use crate::postgres::boundary::check_for_interrupts;
use crate::postgres::catalog::Column;
use crate::postgres::expression::Binary;
use crate::postgres::failure::quoted;
use crate::postgres::values::Value;
use crate::postgres::{Code, Failure, Result, sql, text};

pub const POINT_KIND: u16 = 1;
const LAST_SIMPLE_KIND: u16 = 7;
pub const WGS84: u32 = 4326;

pub struct Geometry<'a> {
    pub column: &'a Column,
    pub is_geography: bool,
    /// This is the schema of PostGIS, quoted.
    schema: String,
}

/// What the coordinates of an SRID are. Kept graphs store these names.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Coordinates {
    Plane,
    Degrees,
    /// This projection's unit is a metre only at the equator, and half a metre in Oslo.
    Mercator,
}

impl<'a> Geometry<'a> {
    /// For the named column, or else the only one of a PostGIS type. The hint tells how to choose among several.
    pub fn find(source: Source<'a>, name: Option<&str>, hint: &str) -> Result<Self> {
        let named = source.optional_column("geom", name)?;
        let mut found = Vec::new();
        for column in named.map_or(source.columns(), std::slice::from_ref) {
            found.extend(Self::of(column));
        }
        if found.len() > 1 {
            let columns = names(found.iter().map(|reader| reader.column));
            let message = format!("{} has several geometry columns: {columns}", source.name());
            return Err(Failure::ambiguous(message, hint));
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

    /// Only a superuser can make a type of this category, as PostGIS does.
    pub fn of(column: &'a Column) -> Option<Self> {
        let of = Some(column.of.base())
            .filter(|of| of.category() == pg_sys::TYPCATEGORY_USER)?
            .qualified_name();
        let (schema, name) = of
            .rsplit_once('.')
            .filter(|(_, name)| ["geometry", "geography"].contains(name))?;
        Some(Geometry {
            column,
            is_geography: name == "geography",
            schema: schema.into(),
        })
    }

    /// For hints: the column as a geometry.
    pub fn as_sql(&self) -> String {
        text::identifier(&self.column.name) + if self.is_geography { "::geometry" } else { "" }
    }

    pub fn coordinates(&self, srid: u32) -> Result<Coordinates> {
        if self.is_geography || srid == WGS84 {
            return Ok(Coordinates::Degrees);
        }
        let kind = format!(
            "SELECT CASE WHEN proj4text ~ '[+]proj=(longlat|latlong)' OR srtext ~ '^GEOG' THEN 'degrees'
                WHEN proj4text ~ '[+]proj=(web)?merc' THEN 'mercator' END FROM {}.spatial_ref_sys WHERE srid = $1::int",
            self.schema
        );
        Ok(
            match (srid != 0)
                .then(|| sql::value(&kind, &[&srid.to_string()]))
                .transpose()?
                .flatten()
                .as_deref()
            {
                Some("degrees") => Coordinates::Degrees,
                Some(_) => Coordinates::Mercator,
                None => Coordinates::Plane,
            },
        )
    }

    /// The function that makes a `geography` of its first argument.
    pub fn to_geography(&self) -> Result<Binary> {
        Binary::new(
            &format!("{0}.geography({0}.st_transform($1, {WGS84}))", self.schema),
            self.column.of.base(),
        )
    }

    pub fn to_centroid(&self) -> Result<Binary> {
        Binary::new(&format!("{}.st_centroid($1)", self.schema), self.column.of.base())
    }

    /// Adds the points of a line. An empty geometry has none.
    pub fn read_line(&self, bytes: &[u8], points: &mut Buffer<Point>) -> Result<()> {
        let name = || self.as_sql();
        let refusal =
            |what: &str, hint: String| Failure::invalid(format!("{} holds {what}", quoted(&self.column.name)), hint);
        let (kind, _) = kind_and_srid(bytes);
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
        for coord in line.iter().flat_map(|line| line.coords()) {
            check_for_interrupts();
            let has_height = matches!(coord.dim(), Dimensions::Xyz | Dimensions::Xyzm);
            let point = [
                coord.x(),
                coord.y(),
                coord.nth(2).filter(|_| has_height).unwrap_or(f64::NAN),
            ];
            if !point[..2].iter().all(|part| part.abs() <= MAX_MAGNITUDE.sqrt()) {
                let hint = format!("Pass a query that keeps only the rows where ST_IsValid({}).", name());
                return Err(refusal("a coordinate that is NaN or far too large", hint));
            }
            points.push(point)?;
        }
        Ok(())
    }
}

/// The result is `None` unless the bytes are those of a point with usable coordinates.
pub fn read_point(bytes: &[u8]) -> Option<Point> {
    let geometry = wkb::reader::read_wkb(bytes).ok()?;
    let GeometryType::Point(point) = geometry.as_type() else {
        return None;
    };
    let coord = point
        .coord()
        .filter(|coord| coord.x().abs() + coord.y().abs() <= MAX_MAGNITUDE.sqrt())?;
    Some([coord.x(), coord.y(), f64::NAN])
}

pub fn fits_degrees([x, y, _]: &Point) -> bool {
    x.abs() <= 360.0 && y.abs() <= 90.0
}

/// The SRID is 0 for a geometry that has none.
pub fn srid(value: Value) -> u32 {
    kind_and_srid(value.binary_form()).1
}

/// In extended well-known binary, the byte order comes first, then the kind with its flags, and then any SRID.
pub fn kind_and_srid(bytes: &[u8]) -> (u16, u32) {
    let decode = if bytes[0] == 0 {
        u32::from_be_bytes
    } else {
        u32::from_le_bytes
    };
    let word = |at: usize| bytes[at..].first_chunk().map_or(0, |&word| decode(word));
    let has_srid = word(1) & 1 << 29 != 0;
    (word(1) as u16, if has_srid { word(5) } else { 0 })
}
