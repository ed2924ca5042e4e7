//! Reads origins or destinations. Nothing is guessed: the columns go by their names.

use closeness_engine::Buffer;
use closeness_engine::load::{Costs, Id, Labels, Loader};
use closeness_engine::places::{Entrance, Listing};

use super::flags::is_boolean;
use super::id_kind::common_type;
use super::numbers::{NumberReader, Role};
use super::source::{Opened, Scan, Source};
use super::{GraphOptions, IdReader, Ids, Loaded};
use crate::postgres::catalog::Column;
use crate::postgres::rows::Cell;
use crate::postgres::values::{Content, Row, Storage, Type, Value};
use crate::postgres::{Code, Failure, Result};
use crate::session::Workers;
use closeness_engine::runtime::ABSENT;

/// The last two belong to destinations only.
const COLUMNS: [&str; 7] = ["node", "edge_id", "fraction", "approach", "id", "weight", "category"];
const WHERE: &str = "Give it a column node, or the columns id, edge_id and fraction. A SELECT can rename others.";
/// A category is stored behind one of these bytes, so that NULL is one too, and comes last.
const NAMED: u8 = 0;
const UNNAMED: u8 = 1;

/// Each column has its place in the rows of the scan.
pub struct PlaceReader<'a> {
    argument: &'a str,
    pub scan: Scan<'a>,
    node: Option<usize>,
    edge: Option<usize>,
    fraction: Option<(usize, NumberReader)>,
    approach: Option<(usize, NumberReader)>,
    id: Option<(usize, Type)>,
    weight: Option<(usize, NumberReader)>,
    category: Option<usize>,
}

/// What users call the places of one side.
#[derive(Default)]
pub struct PlaceNames {
    /// It is `None` where the nodes are the ids.
    pub ids: Option<Ids>,
    categories: Option<Labels>,
}

impl PlaceNames {
    #[inline]
    pub fn category(&self, number: u32) -> Cell<'_> {
        match self.categories.as_ref().map(|labels| labels.get(number as usize)) {
            Some(Id::Bytes([NAMED, name @ ..])) => Cell::Text(name),
            _ => Cell::Null,
        }
    }
}

impl<'a> PlaceReader<'a> {
    /// `argument` is `origins` or `destinations`.
    pub fn new(argument: &'a str, opened: &'a Opened) -> Result<Self> {
        let source = opened.source();
        let mut found = [None; COLUMNS.len()];
        match source.columns() {
            [only] => found[0] = Some(only),
            _ => {
                let names = &COLUMNS[..COLUMNS.len() - if argument == "origins" { 2 } else { 0 }];
                for (slot, name) in found.iter_mut().zip(names) {
                    *slot = source.find(name)?;
                }
            }
        }
        check_columns(argument, source, found)?;

        let used: Vec<&Column> = found.into_iter().flatten().collect();
        let [node, edge, fraction, approach, id, weight, category] =
            std::array::from_fn(|at| found[at].map(|column| (found[..at].iter().flatten().count(), column)));
        let number = |found: Option<(usize, &Column)>, role| {
            let reader =
                |column: &Column| NumberReader::new(format!("the {} of {argument}", column.name), column.of, role);
            found
                .map(|(at, column)| reader(column).map(|reader| (at, reader)))
                .transpose()
        };
        Ok(PlaceReader {
            argument,
            scan: source.scan_of(&used, &[])?,
            node: node.map(|(at, _)| at),
            edge: edge.map(|(at, _)| at),
            fraction: number(fraction, Role::Plain)?,
            approach: number(approach, Role::Plain)?,
            id: id
                .map(|(at, column)| common_type(&[column]).map(|of| (at, of)))
                .transpose()?,
            weight: number(weight, Role::Weight)?,
            category: category.map(|(at, _)| at),
        })
    }

    pub fn has_edges(&self) -> bool {
        self.edge.is_some()
    }

    pub fn read(&self, workers: &Workers, loaded: &Loaded, options: &GraphOptions) -> Result<(Listing, PlaceNames)> {
        let control = workers.control();
        let mut entrances = Buffer::new(control);
        let mut ids = Loader::new(control, Costs::None);
        let mut categories = Loader::new(control, Costs::None);
        let id_reader = self.id.map(|(at, of)| (at, IdReader::new(of)));
        let mut category = Vec::new();
        self.scan.run(workers, |row: &Row| {
            let Some(entrance) = self.entrance(row, loaded, options)? else {
                return Ok(());
            };
            entrances.push(entrance)?;
            if let Some((at, reader)) = &id_reader {
                ids.node(reader.read(row.get(*at))?.ok_or_else(|| self.missing("no id"))?, None)?;
            }
            if let Some(at) = self.category {
                category.clear();
                category.push(if row.get(at).is_some() { NAMED } else { UNNAMED });
                category.extend(row.get(at).map_or(&[][..], as_text));
                categories.node(Id::Bytes(&category), None)?;
            }
            Ok(())
        })?;

        let mut names = PlaceNames::default();
        if let Some((_, id_type)) = self.id {
            let (mut rows, labels) = workers.run(|| ids.finish())?;
            names.ids = Some(Ids::new(workers, id_type, labels, &mut rows)?);
            entrances
                .iter_mut()
                .zip(rows.listed())
                .for_each(|(entrance, &id)| entrance.id = id);
        }
        if self.category.is_some() {
            let (rows, labels) = workers.run(|| categories.finish())?;
            names.categories = Some(labels);
            entrances
                .iter_mut()
                .zip(rows.listed())
                .for_each(|(entrance, &number)| entrance.category = number);
        }
        let categories = names.categories.as_ref().map_or(1, Labels::len);
        Ok((
            Listing {
                entrances,
                categories,
                weights_add_up: self.id.is_none(),
            },
            names,
        ))
    }

    /// It is `None` for a row that the options say to skip.
    fn entrance(&self, row: &Row, loaded: &Loaded, options: &GraphOptions) -> Result<Option<Entrance>> {
        let number = |column: &Option<(usize, NumberReader)>, otherwise: f64| {
            column
                .as_ref()
                .map_or(Ok(otherwise), |(at, reader)| reader.read(row.get(*at)).map(f64::abs))
        };
        let spot = match [self.node, self.edge].map(|at| row.get(at?)) {
            [Some(node), None] => loaded
                .names
                .ids
                .find_listed(self.argument, node, options)?
                .map(Entrance::at),
            [None, Some(edge)] => {
                let fraction = number(&self.fraction, 0.0)?;
                if fraction > 1.0 {
                    let message = format!(
                        "the fraction of {} is {fraction}, which is not between 0 and 1",
                        self.argument
                    );
                    return Err(Failure::invalid(
                        message,
                        "Give the share of the edge that lies before the place, as ST_LineLocatePoint does.",
                    ));
                }
                let edge_ids = loaded.edge_ids.as_ref().expect("they are read for places on edges");
                let edge = edge_ids.find(self.argument, edge, options)?;
                edge.map(|edge| Entrance {
                    edge,
                    fraction,
                    ..Entrance::at(ABSENT)
                })
            }
            [None, None] => return Err(self.missing("neither a node nor an edge_id")),
            [Some(_), Some(_)] => {
                let message = format!("a row of {} has both a node and an edge_id", self.argument);
                return Err(Failure::invalid(
                    message,
                    "Keep one of the two columns, or let each row have NULL in one.",
                ));
            }
        };
        let approach = number(&self.approach, 0.0)?;
        let weight = number(&self.weight, 1.0)?;
        Ok(spot.map(|spot| Entrance {
            approach,
            weight,
            ..spot
        }))
    }

    #[cold]
    fn missing(&self, what: &str) -> Failure {
        let message = format!("a row of {} has {what}", self.argument);
        Failure::new(
            Code::ERRCODE_NULL_VALUE_NOT_ALLOWED,
            message,
            "Filter such rows out with a SELECT.",
        )
    }
}

fn check_columns(argument: &str, source: Source, found: [Option<&Column>; COLUMNS.len()]) -> Result<()> {
    let problem = match found.map(|column| column.is_some()) {
        [false, false, ..] => "has neither a column \"node\" nor \"edge_id\"",
        [_, true, false, ..] => "has a column \"edge_id\", but no \"fraction\"",
        [_, true, _, _, false, ..] => "has places on edges, but no column \"id\"",
        _ => return Ok(()),
    };
    let message = format!("{argument} names {}, which {problem}", source.name());
    Err(Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, WHERE).detail(source.listing()))
}

/// As a cast to `text` gives it.
fn as_text(value: Value<'_>) -> &[u8] {
    match (value.of_type().storage, value.content()) {
        (Storage::Other, Content::Text(b"t")) if is_boolean(value.of_type()) => b"true",
        (Storage::Other, Content::Text(b"f")) if is_boolean(value.of_type()) => b"false",
        (_, Content::Text(bytes)) => bytes,
        _ => value.text_form(),
    }
}
