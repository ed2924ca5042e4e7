//! Costs that are left unused, or that may not mean what they are taken for.

use closeness_engine::load::Costs;
use serde_json::Value;

use super::evidence::Evidence;
use super::ways::reverse_names;
use crate::input::edges::Edges;
use crate::input::hints::{argument, option};
use crate::input::numbers::Range;
use crate::input::request::Scale;
use crate::input::table::{Role, Witness};
use crate::postgres::boundary::interruptible;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::{Failure, Result};

const LENGTH_NAMES: [&str; 3] = ["length", "distance", "cost"];
/// No unit comes last, because pgRouting's plain `length` is in degrees.
const UNITS: [&str; 14] = [
    "m", "meters", "metres", "km", "ft", "feet", "mi", "miles", "s", "sec", "seconds", "min", "minutes", "",
];
/// People count few hops, and many metres or seconds.
const MANY_HOPS: f64 = 100.0;
/// A radius that is meant as a length spans at most this many ordinary edges.
const MOST_EDGES_IN_RADIUS: f64 = 1000.0;
/// A code for "closed" is at least this many times the highest real cost.
const GAP_BELOW_CODE: f64 = 100.0;

pub fn length_witness<'a>(edges: &Edges<'a>) -> Option<&'a Column> {
    let counts_hops = edges.costs() == Costs::None && matches!(edges.request.scale, Scale::Given(_));
    let names: Vec<_> = UNITS
        .iter()
        .filter(|_| counts_hops)
        .flat_map(|unit| LENGTH_NAMES.map(|name| format!("{name}{unit}")))
        .collect();
    edges.unused(&names).find(|column| Range::Cost.suits(column.of))
}

/// A radius by hops is ambiguous if it would also do for the lengths in an unused column.
pub fn hops_for_lengths(evidence: &Evidence) -> Result<()> {
    let Evidence { edges, table, .. } = *evidence;
    let (Some(column), Some(cells), Scale::Given(radius)) = (
        length_witness(edges),
        table.numbers(Role::Witness(Witness::Length)),
        edges.request.scale,
    ) else {
        return Ok(());
    };
    let count = |test: &dyn Fn(f64) -> bool| {
        interruptible(cells.len())
            .filter(|&row| cells[row] > 0.0 && test(cells[row]))
            .count()
    };
    let is_half = |test: &dyn Fn(f64) -> bool| 2 * count(test) >= count(&|_| true);
    let fits = radius >= MANY_HOPS
        || (is_half(&|length| length <= radius) && is_half(&|length| length * MOST_EDGES_IN_RADIUS >= radius));
    if !fits || count(&|length| length != 1.0) == 0 {
        return Ok(());
    }
    let mut changes = vec![argument("cost", column.name.as_str())];
    let reverse = edges
        .unused(&reverse_names(column))
        .next()
        .filter(|_| evidence.has_arcs() && edges.way.is_none());
    changes.extend(reverse.map(|reverse| argument("reverse_cost", reverse.name.as_str())));
    Err(Failure::invalid(
        format!(
            "the distance {radius} would count edges, but {} has lengths in the column {}",
            table.name,
            quoted(&column.name)
        ),
        format!(
            "If it is a length, {} If it counts edges, {}",
            evidence.to_do(&changes),
            evidence.without_witnesses()
        ),
    ))
}

/// Some tools close a way by a cost of 9999 or a million. A long ferry is a round number too, but not such a one.
pub fn code_for_closed(evidence: &Evidence) -> Result<()> {
    let Evidence { edges, rows, .. } = *evidence;
    let options = &edges.request.options;
    let Some(costs) = rows
        .costs
        .as_deref()
        .filter(|_| options.closed_at.is_none() && !options.has_strengths())
    else {
        return Ok(());
    };
    let (reverse_costs, has_arcs) = (rows.reverse_costs.as_deref().unwrap_or(costs), evidence.has_arcs());
    let (mut highest, mut next) = (0.0, 0.0);
    interruptible(costs.len()).for_each(|row| {
        let both = [costs[row], reverse_costs[row]];
        for (cost, other) in [(both[0], both[1]), (both[1], both[0])] {
            // An undirected edge has the shorter of its two costs.
            let counts = || cost.is_finite() && rows.ends(row).is_some() && (has_arcs || other < 0.0 || cost <= other);
            if cost > next && cost != highest && counts() {
                (highest, next) = (cost.max(highest), cost.min(highest));
            }
        }
    });
    let is_power_of_ten = |number: f64, least: f64| number >= least && format!("{number:e}").starts_with("1e");
    let is_code = is_power_of_ten(highest, 1e6) || is_power_of_ten(highest + 1.0, 1e4);
    if !(is_code && next > 0.0 && highest >= GAP_BELOW_CODE * next) {
        return Ok(());
    }
    let code = if highest < 1e15 {
        Value::from(highest as u64)
    } else {
        highest.into()
    };
    Err(Failure::invalid(
        format!("the cost {highest} may be a code for a closed way, since the next highest is {next}"),
        format!(
            "If it is, {} If it is a length, {}",
            evidence.to_do(&[option("closed_at", code)]),
            evidence.to_do(&[option("closed_at", false)])
        ),
    ))
}

/// Strengths in several rows for a pair may be meant to add up. Two equal mirror rows are one tie.
///
/// Where the graph has arcs, unequal mirror rows are two arcs. It then tells whether there are any.
pub fn repeated_strengths(evidence: &Evidence) -> Result<bool> {
    let Evidence {
        workers, edges, rows, ..
    } = *evidence;
    let options = &edges.request.options;
    let Some(strengths) = rows
        .costs
        .as_deref()
        .filter(|_| options.has_strengths() && options.repeated.is_none())
    else {
        return Ok(false);
    };
    let (mut repeated, mut unequal) = (None, None);
    let control = workers.control();
    workers.run(|| {
        rows.each_pair(control, |pair| match *pair {
            [_] => {}
            [a, b] if rows.sources[a as usize] != rows.sources[b as usize] => {
                unequal = unequal.or((strengths[a as usize] != strengths[b as usize]).then_some(a));
            }
            _ => repeated = repeated.or(Some(pair[0])),
        })
    })?;
    let has_one_arc_a_row = evidence.has_arcs() && !edges.tells_ways();
    let Some(row) = repeated.or(unequal.filter(|_| !has_one_arc_a_row)) else {
        return Ok(unequal.is_some());
    };
    let [a, b] = evidence.show_ends(row as usize);
    let [adding, choosing] = ["sum", "shortest"].map(|how| evidence.to_do(&[option("repeated", how)]));
    let hint = format!("To add them up, {adding} To take the strongest, {choosing}");
    Err(Failure::repeated(
        format!("several rows give a strength for {a} and {b}"),
        hint,
    ))
}
