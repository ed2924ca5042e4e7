//! Columns that say that a row also leads back, though every row is read as one arc.

use super::Evidence;
use crate::input::Input;
use crate::input::columns::words;
use crate::input::edges::{EdgeColumns, Ways};
use crate::input::flags::{Flag, may_hold_flags};
use crate::input::numbers::holds_numbers;
use crate::input::sample::number;
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::text::literal;

/// Without blanks, underscores and a leading "is".
const ONE_WAY_NAMES: [&str; 3] = ["oneway", "directed", "unidirectional"];
const TWO_WAY_NAMES: [&str; 4] = ["twoway", "undirected", "bidirectional", "bothways"];
const FORWARD_MARKS: [&str; 4] = ["forward", "fwd", "ab", "ft"];
const REVERSE_MARKS: [&str; 8] = ["reverse", "reversed", "rev", "r", "backward", "bwd", "ba", "tf"];

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    ReverseCost,
    OneWay,
    TwoWay,
}

pub struct Suspect<'a> {
    pub column: &'a Column,
    meaning: Meaning,
}

pub fn suspect<'a>(edges: &EdgeColumns<'a>, input: &Input) -> Option<Suspect<'a>> {
    if !input.direction.has_arcs() || edges.costs.len() == 2 || edges.flag.is_some() {
        return None;
    }
    let flags = || edges.unused().filter(|column| may_hold_flags(column.of));
    let called =
        |names: &[&str]| flags().find(|column| names.contains(&words(&column.name).concat().trim_start_matches("is")));
    let reverse_cost = edges.costs.first().and_then(|cost| reverse_of(edges, cost));
    // Access is often given for each way, as in `car_forward` and `car_backward`.
    let reverse_access = || flags().find_map(|forward| flags().find(|other| is_reverse_of(other, forward)));
    let found = [
        (reverse_cost, Meaning::ReverseCost),
        (called(&ONE_WAY_NAMES), Meaning::OneWay),
        (called(&TWO_WAY_NAMES).or_else(reverse_access), Meaning::TwoWay),
    ];
    found.into_iter().find_map(|(column, meaning)| {
        Some(Suspect {
            column: column?,
            meaning,
        })
    })
}

/// An unused column that has this cost for the way back.
pub fn reverse_of<'a>(edges: &EdgeColumns<'a>, cost: &Column) -> Option<&'a Column> {
    edges
        .unused()
        .find(|column| holds_numbers(column.of) && is_reverse_of(column, cost))
}

fn is_reverse_of(column: &Column, forward: &Column) -> bool {
    let stems = |column: &Column, marks: &[&str]| -> Vec<String> {
        let name = words(&column.name).concat();
        let stripped = marks
            .iter()
            .flat_map(|mark| [name.strip_prefix(mark), name.strip_suffix(mark)]);
        stripped.flatten().map(String::from).collect()
    };
    let forward_stems = [stems(forward, &[""]), stems(forward, &FORWARD_MARKS)].concat();
    stems(column, &REVERSE_MARKS)
        .iter()
        .any(|stem| forward_stems.contains(stem))
}

/// Files from OSMnx have such a column, and list both arcs all the same. They are read rightly, and get no notice.
pub fn check(evidence: &Evidence) -> Result<()> {
    let edges = evidence.edges();
    let input = evidence.reading.input;
    let Some(Suspect { column, meaning }) = suspect(edges, input) else {
        return Ok(());
    };
    let leads_back = |value: Option<&[u8]>| match meaning {
        Meaning::ReverseCost => Some(
            value
                .and_then(number)
                .is_some_and(|cost| cost >= 0.0 && cost.is_finite()),
        ),
        _ => {
            let flag = value.map_or(Some(Flag::No), Flag::parse)?;
            Some(Ways::of(flag, meaning == Meaning::OneWay) != Ways::There)
        }
    };
    let said: Vec<_> = evidence.seen.edge_sample.values(column).map(leads_back).collect();
    // A column with other values than yes and no is something else, such as a speed for each way.
    if 2 * said.iter().flatten().count() <= said.len() {
        return Ok(());
    }
    let two_way_rows = evidence
        .sampled_ends()
        .zip(said)
        .filter(|&(_, leads_back)| leads_back == Some(true));
    let ways_back: Vec<_> = two_way_rows
        .filter_map(|(ends, _)| ends)
        .map(|[from, to]| [to, from])
        .collect();
    let control = evidence.workers.control();
    let rows = evidence.rows;
    let Some([from, to]) = evidence.workers.run(|| rows.first_unlisted(control, &ways_back))? else {
        return Ok(());
    };
    let message = format!(
        "every edge leads one way, though by the column {} of {} one leads back from {} to {}",
        quoted(&column.name),
        edges.source.name(),
        evidence.ids.show(from),
        evidence.ids.show(to)
    );
    let argument = match meaning {
        Meaning::ReverseCost => format!("reverse_cost => {}", literal(&column.name)),
        Meaning::OneWay => input.options.passing("one_way", column.name.as_str()),
        Meaning::TwoWay => input.options.passing("two_way", column.name.as_str()),
    };
    notice(message, &format!("To use it for the way back, pass {argument}."));
    Ok(())
}
