//! Reads origins or destinations. Their columns go by their names.

use closeness_engine::base::ABSENT;
use closeness_engine::measures::places::{Entrance, Listing};
use closeness_engine::{Buffer, Control};
use pgrx::pg_sys;

use super::cleaning::{Trust, clean_alone};
use super::graph::Loaded;
use super::hints::argument;
use super::id_space::IdSpace;
use super::ids::{Ids, or_unknown};
use super::numbers::Range;
use super::request::Request;
use super::scan::{Scan, Selection};
use super::source::Source;
use super::table::{Known, Role, Table};
use crate::postgres::boundary::interruptible;
use crate::postgres::catalog::Column;
use crate::postgres::rows::Cell;
use crate::postgres::text::identifier;
use crate::postgres::types::Type;
use crate::postgres::{Code, Failure, Result};
use crate::session::Workers;

const WHERE: &str = "Give it a column node, or the columns id, edge_id and fraction. A SELECT can rename others.";

pub struct Places<'a> {
    /// The argument is `origins` or `destinations`.
    argument: &'a str,
    pub scan: Scan<'a>,
    pub lie_on_edges: bool,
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
    pub fn lock(control: &Control, argument: &'a str, source: Source<'a>, clean_ids: Option<bool>) -> Result<Self> {
        let only = if let [only] = source.columns() {
            Some(only)
        } else {
            None
        };
        let find = |name: &str| if only.is_some() { Ok(None) } else { source.find(name) };
        let of_destinations = |name: &str| if argument == "origins" { Ok(None) } else { find(name) };
        let (node, edge, fraction) = (only.or(find("node")?), find("edge_id")?, find("fraction")?);
        let id = find("id")?.or(source.key().filter(|&key| ![node, edge].contains(&Some(key))));
        check_columns(argument, source, [node, edge, fraction, id])?;

        let mut selection = Selection::new(source);
        selection.own_ids(control, Role::Id, id, clean_ids)?;
        selection.own_ids(control, Role::Node, node, clean_ids)?;
        selection.own_ids(control, Role::Edge, edge, clean_ids)?;
        selection.numbers(Role::Fraction, &what(argument), fraction, Range::Plain)?;
        selection.numbers(Role::Approach, &what(argument), find("approach")?, Range::Plain)?;
        selection.numbers(Role::Weight, &what(argument), of_destinations("weight")?, Range::Weight)?;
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
        if counts_rows && let [only] = self.scan.source().columns() {
            self.refuse_repeats(control, request, only, &entrances, &loaded.names.ids)?;
        }
        let ids = clean_alone(
            workers,
            hints,
            &mut table,
            Role::Id,
            if self.have_keys { Trust::Keys } else { Trust::None },
        )?;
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
            weights_add_up: ids.is_none(),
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
        let (control, hints, graph_ids) = (workers.control(), &request.hints, &loaded.names.ids);
        let edge_ids = loaded.edge_ids.as_ref();
        let listed_nodes = clean_alone(workers, hints, table, Role::Node, Trust::SoughtIn(graph_ids))?;
        let listed_edges = edge_ids
            .map(|edges| clean_alone(workers, hints, table, Role::Edge, Trust::SoughtIn(&edges.ids)))
            .transpose()?
            .flatten();
        let known: Vec<_> = [(Role::Node, &listed_nodes), (Role::Edge, &listed_edges)]
            .into_iter()
            .filter_map(|(role, ids)| Some((role, ids.as_ref()?)))
            .collect();
        let skips = request.options.skips_unknown_ids();
        let find_node = |listed: &Ids, id: usize| match or_unknown(graph_ids.find_other(workers, listed, id), skips)? {
            None if !skips => Err(listed.with_text(id, |text| graph_ids.unknown(self.argument, text, request))),
            found => Ok(found),
        };
        let find_edge = |listed: &Ids, id: usize| {
            edge_ids
                .expect("places lie on edges")
                .find(workers, self.argument, listed, id, request)
        };
        let nodes = look_up(control, table, Role::Node, &known, find_node)?;
        let edges = look_up(control, table, Role::Edge, &known, find_edge)?;

        let [node_numbers, edge_numbers] = [Role::Node, Role::Edge].map(|role| table.ids(role));
        let listed = |numbers: Option<&[u32]>, row: usize| {
            numbers
                .map(|numbers| numbers[row] as usize)
                .filter(|&id| id != ABSENT as usize)
        };
        let is_located = |row: usize| listed(node_numbers, row).or(listed(edge_numbers, row)).is_some();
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
                [None, Some(edge)] => edge_ids
                    .filter(|_| edges[edge] != ABSENT)
                    .map(|ids| ids.mirrors.entrance(edges[edge], number(fractions, 0.0))),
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

/// What `find` makes of each distinct id of a role, or [`ABSENT`].
fn look_up(
    control: &Control,
    table: &Table,
    role: Role,
    known: Known,
    find: impl Fn(&Ids, usize) -> Result<Option<u32>>,
) -> Result<Buffer<u32>> {
    let mut found = Buffer::new(control);
    for &(_, listed) in known.iter().filter(|(own, _)| *own == role) {
        for id in 0..listed.len() {
            let row = || {
                table
                    .ids(role)
                    .and_then(|ids| ids.iter().position(|&own| own as usize == id))
                    .unwrap_or(0)
            };
            found.push(
                find(listed, id)
                    .map_err(|failure| table.blame(failure, row(), known))?
                    .unwrap_or(ABSENT),
            )?;
        }
    }
    Ok(found)
}

fn check_columns(argument: &str, source: Source, node_edge_fraction_id: [Option<&Column>; 4]) -> Result<()> {
    let problem = match node_edge_fraction_id.map(|column| column.is_some()) {
        [false, false, ..] => "has neither a column \"node\" nor \"edge_id\"",
        [_, true, false, _] => "has a column \"edge_id\", but no \"fraction\"",
        [_, true, _, false] => "has places on edges, but no column \"id\"",
        _ => return Ok(()),
    };
    let message = format!("{argument} names {}, which {problem}", source.name());
    Err(Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, WHERE).detail(source.listing()))
}
