//! A directed call reads each row as one arc. That is wrong where an unused column says that rows also lead back.

use super::evidence::Evidence;
use crate::input::columns::plain;
use crate::input::edges::Edges;
use crate::input::hints::{Change, argument, option};
use crate::input::lengths::Ways;
use crate::input::numbers::{Range, as_float};
use crate::input::table::{Role, Witness};
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::{Failure, Result};

const ONE_WAY_NAMES: [&str; 5] = ["oneway", "isoneway", "directed", "isdirected", "unidirectional"];
const TWO_WAY_NAMES: [&str; 6] = [
    "twoway",
    "istwoway",
    "undirected",
    "bidirectional",
    "isbidirectional",
    "bothways",
];

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    /// The column is the call's cost for the way back.
    OwnReverse,
    /// The column is another cost for the way back, and so only tells whether there is one.
    OtherReverse,
    OneWay,
    TwoWay,
}

#[derive(Clone, Copy)]
pub struct WayBack<'a> {
    pub column: &'a Column,
    meaning: Meaning,
}

impl WayBack<'_> {
    pub fn range(&self) -> Range {
        if matches!(self.meaning, Meaning::OneWay | Meaning::TwoWay) {
            Range::Way
        } else {
            Range::SignedCost
        }
    }

    fn leads_back(&self, cell: f64) -> bool {
        match self.range() {
            Range::Way => Range::Way.allows(cell) && Ways::of(cell, self.meaning == Meaning::OneWay) != Ways::There,
            _ => cell >= 0.0 && cell.is_finite(),
        }
    }
}

/// The plain names that this cost may have for the way back.
pub fn reverse_names(cost: &Column) -> Vec<String> {
    let name = plain(&cost.name);
    let stem = name
        .strip_suffix("forward")
        .or(name.strip_prefix("forward"))
        .unwrap_or(&name);
    ["reverse", "rev", "backward"]
        .iter()
        .flat_map(|mark| [format!("{mark}{stem}"), format!("{stem}{mark}")])
        .collect()
}

pub fn witness<'a>(edges: &Edges<'a>) -> Option<WayBack<'a>> {
    let is_in_doubt = edges.request.direction_of_table().has_arcs() && !edges.tells_ways();
    let names = [
        (edges.cost.map(reverse_names).unwrap_or_default(), Meaning::OwnReverse),
        (vec!["reversecost".into()], Meaning::OtherReverse),
        (ONE_WAY_NAMES.map(String::from).into(), Meaning::OneWay),
        (TWO_WAY_NAMES.map(String::from).into(), Meaning::TwoWay),
    ];
    let called =
        |(names, meaning): (Vec<String>, Meaning)| edges.unused(&names).map(move |column| WayBack { column, meaning });
    names
        .into_iter()
        .filter(|_| is_in_doubt)
        .flat_map(called)
        .find(|witness| witness.range().suits(witness.column.of))
}

/// Files from OSMnx have such a column and list both arcs, but for a few that the border has cut off. So the rule asks
/// whether most of the ways back are missing.
pub fn unused_way_back(evidence: &Evidence) -> Result<()> {
    let Evidence {
        workers,
        edges,
        rows,
        table,
        ..
    } = *evidence;
    let (Some(witness), Some(cells)) = (witness(edges), table.numbers(Role::Witness(Witness::WayBack))) else {
        return Ok(());
    };
    let (mut listed, mut unlisted, mut example) = (0, 0, None);
    let control = workers.control();
    workers.run(|| {
        rows.each_pair(control, |pair| {
            let has_both_ways = pair
                .iter()
                .any(|&row| rows.sources[row as usize] != rows.sources[pair[0] as usize]);
            for &row in pair.iter().filter(|&&row| witness.leads_back(cells[row as usize])) {
                *if has_both_ways { &mut listed } else { &mut unlisted } += 1;
                example = example.or((!has_both_ways).then_some(row as usize));
            }
        })
    })?;
    let Some([source, target]) = example.filter(|_| unlisted > listed).map(|row| evidence.show_ends(row)) else {
        return Ok(());
    };
    let WayBack { column, meaning } = witness;
    let name = column.name.as_str();
    let changes = match meaning {
        Meaning::OwnReverse => vec![argument("reverse_cost", name)],
        Meaning::OneWay => vec![option("one_way", name)],
        Meaning::TwoWay => vec![option("two_way", name)],
        Meaning::OtherReverse => {
            let as_flag = |other: &Column| (other == column).then(|| format!("{} >= 0", as_float(column)));
            vec![
                Change::Query(edges.source.select([edges.used(), vec![column]].concat(), as_flag)),
                option("two_way", name),
            ]
        }
    };
    Err(Failure::invalid(
        format!(
            "the column {} of {} says that edges also lead back, but the call does not use it",
            quoted(name),
            table.name
        ),
        format!(
            "To use it, {} To read each row as one way, {}",
            evidence.to_do(&changes),
            evidence.without_witnesses()
        ),
    )
    .detail(format!(
        "No row lists the way back for {unlisted} such edges, such as that from {target} to {source}."
    )))
}
