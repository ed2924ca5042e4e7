//! Columns that look like costs, though no argument names them.

use super::columns::words;
use super::numbers::holds_numbers;
use super::source::Source;
use super::{GraphOptions, passing};
use crate::postgres::boundary::notice;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::text::literal;

/// The likeliest lengths first.
const MEASURES: [&str; 10] =
    ["length", "distance", "dist", "len", "leng", "cost", "duration", "traveltime", "weight", "strength"];
const STRENGTHS: [&str; 2] = ["weight", "strength"];
/// Those that say enough alone, and the others.
const UNITS: [&[&str]; 2] = [
    &["km", "meters", "metres", "miles", "kilometers", "kilometres", "seconds", "minutes"],
    &["m", "mi", "ft", "s", "sec", "secs", "min", "mins", "h", "hours", "ms"],
];
/// A `time` without one of these, or a unit, is mostly when the edge came about.
const TRAVELS: [&str; 9] = ["travel", "drive", "driving", "walk", "walking", "trip", "ride", "transit", "flight"];
const FILLERS: [&str; 13] =
    ["edge", "link", "road", "street", "segment", "route", "path", "shape", "total", "avg", "in", "st", "time"];
const REVERSALS: [&str; 5] = ["reverse", "reversed", "rev", "r", "backward"];

pub fn name_cost(source: Source, used: &[&Column], options: GraphOptions) {
    let unused = source.columns().iter().filter(|column| used.iter().all(|used| used.index != column.index));
    let ranked = unused.filter_map(|column| Some((rank(column)?, column)));
    let Some((_, cost)) = ranked.min_by_key(|&(rank, _)| rank) else {
        if options.cost_is_strength {
            let message = "every edge counts 1, because cost_is_strength is set without cost";
            notice(message.into(), "Name the column of strengths with cost => '...'.");
        }
        return;
    };
    let reverse = reverse_of(source, cost).map(|reverse| format!(", reverse_cost => {}", literal(&reverse.name)));
    let arguments = format!("cost => {}{}", literal(&cost.name), reverse.unwrap_or_default());
    let mut hint = format!("To use it as the edges' length, pass {arguments}.");
    if words(&cost.name).iter().any(|word| STRENGTHS.contains(&word.as_str())) {
        hint += &format!(" If it says how strong a tie is, also pass {}.", passing("cost_is_strength", true));
    }
    notice(format!("every edge counts 1, though {} has the column {}", source.name(), quoted(&cost.name)), &hint);
}

pub fn name_reverse_cost(source: Source, cost: &Column) {
    if let Some(reverse) = reverse_of(source, cost) {
        let message =
            format!("every edge leads one way, though {} has the column {}", source.name(), quoted(&reverse.name));
        notice(message, &format!("To use it for the way back, pass reverse_cost => {}.", literal(&reverse.name)));
    }
}

/// Lowest for the likeliest. One with a unit comes first, since pgRouting's `length` is in degrees.
fn rank(column: &Column) -> Option<(bool, usize)> {
    let words = words(&column.name);
    let has = |among: &[&str]| words.iter().any(|word| among.contains(&word.as_str()));
    let is_known = |word: &String| {
        [&MEASURES[..], UNITS[0], UNITS[1], &TRAVELS, &FILLERS].iter().any(|among| among.contains(&word.as_str()))
    };
    let has_unit = UNITS.iter().any(|units| has(units));
    let is_unnamed = has(UNITS[0]) || (has(&["time"]) && (has_unit || has(&TRAVELS)));
    let place = MEASURES
        .iter()
        .position(|measure| has(&[measure]))
        .or(is_unnamed.then_some(MEASURES.len() - STRENGTHS.len() - 1))?;
    (holds_numbers(column.of) && words.iter().all(is_known)).then_some((!has_unit, place))
}

fn reverse_of<'a>(source: Source<'a>, cost: &Column) -> Option<&'a Column> {
    let forward = words(&cost.name).concat();
    source.columns().iter().filter(|column| holds_numbers(column.of)).find(|column| {
        let name = words(&column.name).concat();
        REVERSALS.iter().any(|mark| [name.strip_prefix(mark), name.strip_suffix(mark)].contains(&Some(&forward)))
    })
}
