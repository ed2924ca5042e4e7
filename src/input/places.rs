//! Reads origins or destinations. Their columns go by their names.

use closeness_engine::base::ABSENT;
use closeness_engine::measures::places::{Entrance, Listing};
use closeness_engine::{Buffer, Control};
use pgrx::pg_sys;

use super::cleaning::{Trust, clean_alone};
use super::geometry::Geometry;
use super::graph::Loaded;
use super::hints::argument;
use super::id_space::IdSpace;
use super::ids::Ids;
use super::lists::{References, Referent};
use super::numbers::Range;
use super::request::Request;
use super::scan::{Scan, Selection};
use super::shapes::with_shape;
use super::snapping::Snapping;
use super::source::Source;
use super::table::Reader;
use super::table::{Role, Table};
use crate::postgres::boundary::interruptible;
use crate::postgres::catalog::Column;
use crate::postgres::memory::Memory;
use crate::postgres::rows::Cell;
use crate::postgres::text::identifier;
use crate::postgres::types::Type;
use crate::postgres::{Code, Failure, Result};
use crate::session::Workers;

const WHERE: &str =
    "Give it a column node, or id with a geometry, or id, edge_id and fraction. A SELECT can rename others.";

pub struct Places<'a> {
    /// The argument is `origins` or `destinations`.
    argument: &'a str,
    pub scan: Scan<'a>,
    pub lie_on_edges: bool,
    /// Places that have this column are snapped to the lines.
    pub shape: Option<Geometry<'a>>,
    /// Whether the ids are a primary key, and so all meant to differ.
    have_keys: bool,
}

/// What users call the places of one side.
#[derive(Default)]
pub struct PlaceNames {
    /// This is `None` where the nodes are the ids.
    pub ids: Option<Ids>,
    /// The places without a category have the number after these.
    categories: Option<Ids>,
}

impl PlaceNames {
    #[inline]
    pub fn with_category<T>(&self, number: u32, take: impl FnOnce(Cell) -> T) -> T {
        match self.categories.as_ref().filter(|names| (number as usize) < names.len()) {
            Some(names) => names.with_text(number as usize, |name| take(Cell::Text(name))),
            None => take(Cell::Null),
        }
    }
}

impl<'a> Places<'a> {
    /// Only destinations have categories.
    pub fn lock(
        control: &Control,
        argument: &'a str,
        source: Source<'a>,
        has_weights: bool,
        clean_ids: Option<bool>,
    ) -> Result<Self> {
        let only = source
            .columns()
            .first()
            .filter(|only| source.columns().len() == 1 && Geometry::of(only).is_none());
        let find = |name: &str| if only.is_some() { Ok(None) } else { source.find(name) };
        let of_destinations = |name: &str| if argument == "origins" { Ok(None) } else { find(name) };
        let (node, edge, fraction) = (only.or(find("node")?), find("edge_id")?, find("fraction")?);
        let id = find("id")?.or(source.key().filter(|&key| ![node, edge].contains(&Some(key))));
        let has_shape = node.or(edge).is_none() && source.columns().iter().any(|column| Geometry::of(column).is_some());
        let shape = has_shape
            .then(|| Geometry::find(source, None, "Pass a SELECT that has only one of them."))
            .transpose()?;
        check_columns(
            argument,
            source,
            [node, edge, fraction, id, shape.as_ref().map(|shape| shape.column)],
        )?;

        let mut selection = Selection::new(source);
        selection.own_ids(control, Role::Id, id, clean_ids)?;
        selection.own_ids(control, Role::Node, node, clean_ids)?;
        selection.own_ids(control, Role::Edge, edge, clean_ids)?;
        selection.numbers(
            Role::Fraction,
            &what(argument),
            fraction.filter(|_| !has_shape),
            Range::Plain,
        )?;
        shape
            .iter()
            .for_each(|shape| selection.add(Role::Shape, Some(shape.column), Reader::Values(shape.column.of.base())));
        selection.numbers(Role::Approach, &what(argument), find("approach")?, Range::Plain)?;
        selection.numbers(
            Role::Weight,
            &what(argument),
            has_weights.then(|| find("weight")).transpose()?.flatten(),
            Range::Weight,
        )?;
        selection.ids(
            Role::Category,
            of_destinations("category")?,
            &IdSpace::new(control, Type::plain(pg_sys::TEXTOID), clean_ids).into(),
        );
        selection.presence_of_others();
        Ok(Places {
            argument,
            scan: selection.lock()?,
            lie_on_edges: edge.is_some(),
            shape,
            have_keys: id.is_some() && id == source.key(),
        })
    }

    /// `counts_rows` tells whether the rows at one node add up.
    pub fn read(
        &self,
        workers: &Workers,
        request: &Request,
        loaded: &Loaded,
        counts_rows: bool,
    ) -> Result<(Listing, PlaceNames)> {
        let (control, hints) = (workers.control(), &request.hints);
        let mut table = self.scan.read(workers)?;
        let (mut entrances, rows) = self.locate(workers, request, loaded, &mut table)?;
        if counts_rows
            && self.shape.is_none()
            && let [only] = self.scan.source().columns()
        {
            self.refuse_repeats(control, request, only, &entrances, &loaded.names.ids)?;
        }
        let ids = clean_alone(
            workers,
            hints,
            &mut table,
            Role::Id,
            if self.have_keys { Trust::Keys } else { Trust::None },
        )?;
        if let Some(geometry) = self.shape.as_ref().filter(|_| !rows.is_empty()) {
            let mut snapping = Snapping::new(workers, loaded.edges.map.as_ref(), geometry)?;
            let mut scratch = Memory::new();
            let field = table.field(Role::Shape).expect("the shapes were read");
            let known = ids.as_ref().map(|ids| (Role::Id, ids));
            for &row in &*rows {
                with_shape(control, &mut scratch, field, row, |shape| snapping.add(shape))
                    .map_err(|failure| table.blame(failure, row, known.as_slice()))?;
            }
            for (entrance, &snapped) in entrances
                .iter_mut()
                .zip(&*snapping.finish(request, &loaded.network.graph)?)
            {
                *entrance = Entrance {
                    approach: entrance.approach + snapped.approach,
                    weight: entrance.weight,
                    ..snapped
                };
            }
        }
        let categories = clean_alone(workers, hints, &mut table, Role::Category, Trust::None)?;
        let unnamed = categories.as_ref().map_or(0, |names| names.len() as u32);
        let mut category_count = unnamed.max(1);
        let [id_numbers, category_numbers] = [Role::Id, Role::Category].map(|role| table.ids(role));
        for at in interruptible(entrances.len()) {
            let (entrance, row) = (&mut entrances[at], rows[at]);
            entrance.id = id_numbers.map_or(entrance.node, |ids| ids[row]);
            entrance.category = category_numbers.map_or(0, |categories| categories[row].min(unnamed));
            category_count = category_count.max(entrance.category + 1);
            if entrance.id == ABSENT {
                return Err(table.blame(self.missing("no id"), row, &[]));
            }
        }
        let listing = Listing {
            entrances,
            categories: category_count as usize,
            are_nodes: ids.is_none(),
        };
        Ok((listing, PlaceNames { ids, categories }))
    }

    /// Returns an entrance for each row that is neither empty nor skipped, and those rows. It clears the other rows.
    fn locate(
        &self,
        workers: &Workers,
        request: &Request,
        loaded: &Loaded,
        table: &mut Table,
    ) -> Result<(Buffer<Entrance>, Buffer<usize>)> {
        let (control, graph, argument) = (workers.control(), &loaded.network.graph, self.argument);
        let listed_nodes = References::new(
            workers,
            request,
            table,
            (argument, Role::Node),
            Referent::Node,
            &loaded.names.ids,
        )?;
        let edge_ids = loaded.edges.ids.as_ref();
        let listed_edges = edge_ids
            .map(|ids| References::new(workers, request, table, (argument, Role::Edge), Referent::Edge, ids))
            .transpose()?
            .flatten();
        let known: Vec<_> = listed_nodes
            .iter()
            .chain(&listed_edges)
            .map(References::known)
            .collect();
        let edge_with = |id: u32| match edge_ids.filter(|_| graph.edges().is_ambiguous(id)) {
            Some(ids) => Err(Failure::repeated(
                format!(
                    "{argument} holds the edge_id {}, which several edges have",
                    ids.show(id)
                ),
                "Give each edge an id of its own, and name that column with the option edge_id.",
            )),
            None => Ok(graph
                .edges()
                .with_id(id)
                .find(|&edge| graph.edges().get(edge).has_ends())),
        };
        let look_up = |column: &Option<References>, then: &dyn Fn(u32) -> Result<Option<u32>>| {
            column.as_ref().map_or(Ok(Buffer::new(control)), |column| {
                column.look_up(workers, request, table, &known, then)
            })
        };
        let nodes = look_up(&listed_nodes, &|node| Ok(Some(node)))?;
        let edges = look_up(&listed_edges, &edge_with)?;

        let [node_numbers, edge_numbers] = [Role::Node, Role::Edge].map(|role| table.ids(role));
        let listed = |numbers: Option<&[u32]>, row: usize| {
            numbers
                .map(|numbers| numbers[row] as usize)
                .filter(|&id| id != ABSENT as usize)
        };
        let is_drawn = |row: usize| self.shape.is_some() && !table.is_empty_row(row, self.have_keys);
        let is_located =
            |row: usize| listed(node_numbers, row).or(listed(edge_numbers, row)).is_some() || is_drawn(row);
        table.check_numbers(Role::Fraction, &what(self.argument), &known, |row| {
            listed(edge_numbers, row).is_some()
        })?;
        table.check_numbers(Role::Approach, &what(self.argument), &known, is_located)?;
        table.check_numbers(Role::Weight, &what(self.argument), &known, is_located)?;
        let [fractions, approaches, weights] =
            [Role::Fraction, Role::Approach, Role::Weight].map(|role| table.numbers(role));
        let (mut entrances, mut rows, mut skipped) = (Buffer::new(control), Buffer::new(control), Buffer::new(control));
        for row in interruptible(table.len) {
            let number =
                |numbers: Option<&[f64]>, otherwise: f64| numbers.map_or(otherwise, |numbers| numbers[row].abs());
            let refuse = |failure: Failure| Err(table.blame(failure, row, &known));
            let spot = match [listed(node_numbers, row), listed(edge_numbers, row)] {
                [Some(node), None] => Some(nodes[node]).filter(|&node| node != ABSENT).map(Entrance::at),
                [None, Some(_)] if number(fractions, 0.0) > 1.0 => {
                    let message = format!(
                        "the fraction of {} is {}, which is not between 0 and 1",
                        self.argument,
                        number(fractions, 0.0)
                    );
                    return refuse(Failure::invalid(
                        message,
                        "Give the share of the edge that lies before the place, as ST_LineLocatePoint does.",
                    ));
                }
                [None, Some(edge)] => Some(edges[edge])
                    .filter(|&edge| edge != ABSENT)
                    .map(|edge| Entrance::on(graph, edge, number(fractions, 0.0))),
                // It gets its location below.
                [None, None] if is_drawn(row) => Some(Entrance::at(ABSENT)),
                [None, None] if table.is_empty_row(row, self.have_keys) => None,
                [None, None] => return refuse(self.missing("neither a node nor an edge_id")),
                [Some(_), Some(_)] => {
                    let message = format!("a row of {} has both a node and an edge_id", self.argument);
                    return refuse(Failure::invalid(
                        message,
                        "Keep one of the two columns, or let each row have NULL in one.",
                    ));
                }
            };
            if let Some(spot) = spot {
                entrances.push(Entrance {
                    approach: number(approaches, 0.0),
                    weight: number(weights, 1.0),
                    ..spot
                })?;
            }
            if spot.is_some() { &mut rows } else { &mut skipped }.push(row)?;
        }
        skipped.iter().for_each(|&row| table.clear_row(row));
        Ok((entrances, rows))
    }

    /// A bare list may hold a node twice by accident, as a join does, or because two places lie there.
    fn refuse_repeats(
        &self,
        control: &Control,
        request: &Request,
        column: &Column,
        entrances: &[Entrance],
        ids: &Ids,
    ) -> Result<()> {
        let mut nodes = Buffer::collect(control, entrances.iter().map(|entrance| entrance.node))?;
        nodes.sort_unstable();
        let Some(&[node, _]) = nodes.array_windows().find(|[a, b]| a == b) else {
            return Ok(());
        };
        let (name, source) = (identifier(&column.name), self.scan.source().as_sql());
        let passing = |query: String| request.hints.to_do(&[argument(self.argument, query)]);
        Err(Failure::repeated(
            format!("{} lists the node {} in several rows", self.argument, ids.show(node)),
            format!(
                "To count it once, {} To count each row, {}",
                passing(format!("SELECT DISTINCT {name} FROM {source} AS given")),
                passing(format!("SELECT {name} AS node, 1 AS weight FROM {source} AS given"))
            ),
        ))
    }

    #[cold]
    fn missing(&self, what: &str) -> Failure {
        Failure::missing(
            format!("a row of {} has {what}", self.argument),
            "Filter such rows out with a SELECT.",
        )
    }
}

/// How a message calls a column of one side, before its name.
fn what(argument: &str) -> String {
    format!("in {argument}, the column")
}

fn check_columns(argument: &str, source: Source, node_edge_fraction_id_shape: [Option<&Column>; 5]) -> Result<()> {
    let problem = match node_edge_fraction_id_shape.map(|column| column.is_some()) {
        [false, false, .., false] => "has neither a column \"node\" nor \"edge_id\", nor a geometry",
        [.., false, true] => "has a geometry, but no column \"id\"",
        [_, true, false, ..] => "has a column \"edge_id\", but no \"fraction\"",
        [_, true, _, false, _] => "has places on edges, but no column \"id\"",
        _ => return Ok(()),
    };
    let message = format!("{argument} names {}, which {problem}", source.name());
    Err(Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, WHERE).detail(source.listing()))
}
