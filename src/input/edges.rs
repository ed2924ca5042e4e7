//! The columns of the edges, and the checks of single rows.

use std::sync::Arc;

use closeness_engine::Control;
use closeness_engine::base::ABSENT;
use closeness_engine::load::{Costs, Repeats};

use super::columns::EDGE_ID_NAMES;
use super::columns::IdColumn;
use super::ends::Ends;
use super::geometry::Geometry;
use super::hints::{Change, argument};
use super::id_kind::can_be_id;
use super::id_space::IdSpace;
use super::ids::Ids;
use super::numbers::{self, Range, as_float};
use super::options::Repeated;
use super::request::Request;
use super::scan::Selection;
use super::source::Source;
use super::table::Reader;
use super::table::{Role, Table, Witness};
use crate::postgres::Result;
use crate::postgres::boundary::{interruptible, notice};
use crate::postgres::catalog::Column;

pub struct Edges<'a> {
    pub request: &'a Request,
    pub source: Source<'a>,
    pub ends: Ends<'a>,
    pub cost: Option<&'a Column>,
    pub reverse_cost: Option<&'a Column>,
    /// This is the column that the option `one_way` or `two_way` names.
    pub way: Option<&'a Column>,
    pub part: Option<&'a Column>,
    /// The following are only read for a call that uses them.
    pub id: Option<IdColumn<'a>>,
    pub along: Option<&'a Column>,
    pub line: Option<Geometry<'a>>,
    snap_to: Option<&'a Column>,
}

impl<'a> Edges<'a> {
    pub fn find(source: Source<'a>, request: &'a Request) -> Result<Self> {
        let Request { arguments, options, .. } = request;
        let part = source.optional_column("partition_by", request.partition_by.as_deref())?;
        let cost = source.optional_column("cost", arguments.cost.as_deref())?;
        let reverse_cost = source.optional_column("reverse_cost", arguments.reverse_cost.as_deref())?;
        let one_way = source.optional_column("one_way", options.one_way.as_deref())?;
        let way = one_way.or(source.optional_column("two_way", options.two_way.as_deref())?);
        request.check_for_table()?;
        let (id, uses) = (find_id(source, request)?, request.uses);
        let along = source.optional_column("along", options.along.as_deref().filter(|_| uses.rows))?;
        let snap_to = source.optional_column("snap_to", options.snap_to.as_deref().filter(|_| uses.lines))?;
        let used: Vec<_> = [part, cost, reverse_cost, way, id.map(|id| id.column), along, snap_to]
            .into_iter()
            .flatten()
            .collect();
        Ok(Edges {
            request,
            source,
            ends: find_ends(source, request, part, &used)?,
            cost,
            reverse_cost,
            way,
            part,
            id,
            along,
            line: uses
                .lines
                .then(|| {
                    Geometry::find(
                        source,
                        options.geom.as_deref(),
                        "Name that of the lines with the option geom.",
                    )
                })
                .transpose()?,
            snap_to,
        })
    }

    pub fn select(&self, control: &Control, ids: &Arc<IdSpace>, parts: Option<&Arc<IdSpace>>) -> Result<Selection<'a>> {
        let mut selection = Selection::new(self.source);
        selection.ids(Role::Source, Some(self.ends.columns[0]), ids);
        selection.ids(Role::Target, Some(self.ends.columns[1]), ids);
        let range = if self.reverse_cost.is_some() || self.may_have_refunds() {
            Range::SignedCost
        } else {
            Range::Cost
        };
        selection.numbers(Role::Cost, "cost", self.cost, range)?;
        selection.numbers(Role::ReverseCost, "reverse_cost", self.reverse_cost, range)?;
        selection.numbers(Role::Way, self.way_option(), self.way, Range::Way)?;
        parts.inspect(|parts| selection.ids(Role::Part, self.part, parts));
        selection.numbers(Role::Along, "along", self.along, Range::Signed)?;
        selection.numbers(Role::Candidate, "snap_to", self.snap_to, Range::Flag)?;
        self.line
            .iter()
            .for_each(|line| selection.add(Role::Shape, Some(line.column), Reader::Values(line.column.of.base())));
        match self.request.adds_to {
            Some([_, of]) => selection.ids(
                Role::Id,
                self.id.map(|id| id.column),
                &IdSpace::new(control, of, Some(false)).into(),
            ),
            None => selection.own_ids(control, Role::Id, self.id.map(|id| id.column), Some(false))?,
        }
        selection.own_ids(
            control,
            Role::Witness(Witness::RivalId),
            self.id.and_then(|id| id.rival),
            Some(false),
        )?;
        Ok(selection)
    }

    fn way_option(&self) -> &'static str {
        if self.request.options.one_way.is_some() {
            "one_way"
        } else {
            "two_way"
        }
    }

    /// Whether each row is needed by itself, beside the arcs.
    pub fn are_listed(&self) -> bool {
        self.id.is_some() || self.along.is_some() || self.line.is_some() || self.request.adds_to.is_some()
    }

    /// Whether a column in use tells which ways of a row are open.
    pub fn tells_ways(&self) -> bool {
        self.reverse_cost.or(self.way).is_some()
    }

    /// Where a pair's costs add up, a negative one takes some back. Beside a column for the ways, it would mean a closed way.
    pub fn may_have_refunds(&self) -> bool {
        self.request.options.repeated == Some(Repeated::Sum) && !self.tells_ways()
    }

    pub fn used(&self) -> Vec<&'a Column> {
        let others = [
            self.cost,
            self.reverse_cost,
            self.way,
            self.part,
            self.id.map(|id| id.column),
            self.along,
            self.line.as_ref().map(|line| line.column),
            self.snap_to,
        ];
        self.ends
            .columns
            .into_iter()
            .chain(others.into_iter().flatten())
            .collect()
    }

    /// The unused columns that have one of these plain names, in the order of the names.
    pub fn unused<S: AsRef<str>>(&self, names: &[S]) -> impl Iterator<Item = &'a Column> + use<'a, S> {
        let used = self.used();
        self.source.called(names).filter(move |column| !used.contains(column))
    }

    /// For hints: a query for the columns in use, with what `replace` makes of some of them.
    pub fn as_query(&self, replace: impl Fn(&Column) -> Option<String>) -> Change<'static> {
        Change::Query(self.source.select(self.used(), replace))
    }

    /// Rows that are counted each carry a strength of 1.
    pub fn costs(&self) -> Costs {
        match self.tells_ways() {
            _ if self.cost.is_none() && self.request.options.repeated != Some(Repeated::Count) => Costs::None,
            false => Costs::Forward,
            // As one row with two costs, an edge both ways counts once where the graph is undirected.
            true => Costs::BothWays,
        }
    }

    pub fn repeats(&self) -> Repeats {
        match self.request.options.repeated {
            None | Some(Repeated::Shortest) => Repeats::KeepShortest,
            Some(Repeated::Sum) if !self.request.options.has_strengths() => Repeats::AddLengths,
            Some(Repeated::Sum | Repeated::Count) => Repeats::AddStrengths,
        }
    }

    /// Refuses the numbers that are out of range in rows that are edges, and tells how many rows are none.
    pub fn check_rows(&self, table: &Table, ids: &Ids) -> Result<()> {
        let keys: Vec<_> = [Role::Source, Role::Target, Role::Part]
            .into_iter()
            .filter_map(|role| table.ids(role))
            .collect();
        let is_edge = |row: usize| keys.iter().all(|key| key[row] != ABSENT);
        let known = [(Role::Source, ids), (Role::Target, ids)];
        for (role, what) in [(Role::Cost, "cost"), (Role::ReverseCost, "reverse_cost")] {
            table.check_numbers_advising(role, what, &known, is_edge, |cell| self.advice(cell))?;
        }
        table.check_numbers(Role::Way, self.way_option(), &known, is_edge)?;
        table.check_numbers(Role::Along, "along", &known, is_edge)?;
        table.check_numbers(Role::Candidate, "snap_to", &known, is_edge)?;
        if keys.iter().any(|key| {
            key.chunks(1 << 10)
                .any(|chunk| chunk.iter().fold(false, |any, &id| any | (id == ABSENT)))
        }) {
            let count = interruptible(table.len).filter(|&row| !is_edge(row)).count();
            let what = if self.part.is_some() {
                "an end or a part"
            } else {
                "an end"
            };
            notice(
                format!(
                    "{count} of the rows of {} lack {what} or are a header, and give no edge",
                    table.name
                ),
                "",
            );
        }
        Ok(())
    }

    /// A hint that suits what this bad cost means here.
    #[cold]
    fn advice(&self, cell: f64) -> Option<String> {
        let for_costs = |template: &str| {
            let is_cost = |column: &Column| [self.cost, self.reverse_cost].contains(&Some(column));
            self.request
                .hints
                .to_do(&[self.as_query(|column| is_cost(column).then(|| template.replace('#', &as_float(column))))])
        };
        if numbers::is(cell, numbers::NULL) && self.reverse_cost.is_some() {
            Some(format!(
                "If NULL means that this way is closed, {}",
                for_costs("coalesce(#, -1)")
            ))
        } else {
            let is_negative_strength = cell < 0.0 && self.request.options.has_strengths();
            is_negative_strength.then(|| {
                format!(
                    "A strength must be 0 or more. To take the others as no tie, {}",
                    for_costs("greatest(#, 0)")
                )
            })
        }
    }
}

/// Places on edges and closed edges need ids. Routes show them if there are any.
fn find_id<'a>(source: Source<'a>, request: &Request) -> Result<Option<IdColumn<'a>>> {
    let (Request { uses, options, .. }, name) = (request, request.options.edge_id.as_deref());
    let find = || source.id_column("the option edge_id", name, &EDGE_ID_NAMES);
    match (
        uses.edge_ids || options.closed.is_some(),
        (uses.rows || uses.lines) && !options.adds_up_rows(),
    ) {
        (false, false) => Ok(None),
        (false, true) if name.is_none() => Ok(find()
            .ok()
            .filter(|id| can_be_id(id.column.of) && source.may_read(id.column))),
        _ => find().map(Some),
    }
}

/// The ends that are given, were detected before, or are detected now. `used` are the columns that have other roles.
fn find_ends<'a>(source: Source<'a>, request: &Request, part: Option<&Column>, used: &[&Column]) -> Result<Ends<'a>> {
    let given = [request.arguments.source.as_deref(), request.arguments.target.as_deref()];
    let Some(detected) = &request.detected else {
        return Ends::find(source, given, part);
    };
    let before = [0, 1].map(|end| given[end].unwrap_or([&detected.source, &detected.target][end]));
    let is_gone = |end: usize| given[end].is_none() && matches!(source.find(before[end]), Ok(None));
    let Some(gone) = (0..2).find(|&end| is_gone(end)) else {
        return Ends::find(source, before.map(Some), part);
    };
    let left = [0, 1].map(|end| (!is_gone(end)).then_some(before[end]));
    let found = Ends::find(source, left, part)
        .ok()
        .filter(|ends| ends.are_the_only_pair(source, used));
    found.ok_or_else(|| {
        let [source_name, target_name] = left.map(|name| name.unwrap_or("..."));
        source.lost_column(
            before[gone],
            &request
                .hints
                .to_do(&[argument("source", source_name), argument("target", target_name)]),
        )
    })
}
