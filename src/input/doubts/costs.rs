//! Costs that are left unused, or that may not mean what they are taken for.

use closeness_engine::graph::Graph;

use super::Evidence;
use super::directions::reverse_of;
use crate::input::columns::words;
use crate::input::edges::EdgeColumns;
use crate::input::numbers::{as_float, holds_numbers};
use crate::input::options::Repeated;
use crate::input::reading::Reading;
use crate::input::{Input, Names};
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::text::literal;
use crate::postgres::values::Storage;
use crate::session::Workers;

/// The likeliest lengths first.
const MEASURES: [&str; 11] = [
    "length",
    "distance",
    "dist",
    "len",
    "leng",
    "cost",
    "impedance",
    "duration",
    "time",
    "weight",
    "strength",
];
const STRENGTHS: [&str; 2] = ["weight", "strength"];
const UNITS_THAT_SUFFICE: [&str; 8] = [
    "km",
    "meter",
    "metre",
    "mile",
    "kilometer",
    "kilometre",
    "second",
    "minute",
];
const OTHER_UNITS: [&str; 10] = ["m", "mm", "mi", "ft", "s", "sec", "min", "h", "hour", "ms"];
/// A shapefile cuts its column names to this many characters.
const SHAPEFILE_NAME: usize = 10;
/// A sample of this many columns is taken, since the likeliest may turn out to hold something else.
const MOST_SUSPECTS: usize = 3;
/// As seconds since 1970, this was in 1973. A `time` beyond it tells when, and not how long.
const EARLIEST_TIMESTAMP: f64 = 1e8;
/// People count few hops, and many metres or seconds.
const MANY_HOPS: f64 = 100.0;
/// Zeros are suspect if they are at least this share of the costs.
const SUSPECT_ZERO_SHARE: f64 = 0.25;
/// The least number that people write for "closed".
const LEAST_BARRIER: f64 = 9999.0;

/// The unused columns that may hold the edges' lengths, the likeliest first.
pub fn suspects<'a>(edges: &EdgeColumns<'a>, input: &Input) -> Vec<&'a Column> {
    if !edges.costs.is_empty() || input.options.repeated == Some(Repeated::Count) {
        return Vec::new();
    }
    // A time of day is no length.
    let numbers = || {
        edges
            .unused()
            .filter(|column| holds_numbers(column.of) && column.of.storage != Storage::Time)
    };
    let mut named: Vec<_> = numbers()
        .filter_map(|column| Some((rank(&column.name)?, column)))
        .collect();
    named.sort_by_key(|&(rank, _)| rank);
    let paired = numbers().filter(|column| reverse_of(edges, column).is_some());
    let is_fractional = |column: &&Column| {
        matches!(
            column.of.storage,
            Storage::Float4 | Storage::Float8 | Storage::Numeric | Storage::Interval
        )
    };
    let only_fraction = numbers()
        .find(is_fractional)
        .filter(|_| numbers().filter(is_fractional).count() == 1);
    named
        .into_iter()
        .map(|(_, column)| column)
        .chain(paired)
        .chain(only_fraction)
        .take(MOST_SUSPECTS)
        .collect()
}

/// Lowest for the likeliest. One with a unit comes first, since pgRouting's `length` is in degrees.
fn rank(name: &str) -> Option<(bool, usize)> {
    let words = words(name);
    let is_among = |word: &str, among: &[&str]| among.contains(&word) || among.contains(&word.trim_end_matches('s'));
    let is_unit = |word: &str| is_among(word, &UNITS_THAT_SUFFICE) || is_among(word, &OTHER_UNITS);
    let spells = |word: &str, measure: &str| {
        let is_cut = name.len() == SHAPEFILE_NAME && word.len() >= 3 && measure.starts_with(word);
        let is_glued = word.strip_prefix(measure).is_some_and(is_unit) || word.strip_prefix("travel") == Some(measure);
        word == measure || is_cut || is_glued
    };
    let measure = MEASURES
        .iter()
        .position(|measure| words.iter().any(|word| spells(word, measure)));
    let unit_alone = words.iter().any(|word| is_among(word, &UNITS_THAT_SUFFICE));
    let has_unit = words.iter().any(|word| is_unit(word));
    let is_rate_or_moment = words
        .iter()
        .any(|word| ["per", "speed", "start", "end", "id"].contains(&word.as_str()));
    let last_length = MEASURES.len() - STRENGTHS.len() - 1;
    let place = measure.or(unit_alone.then_some(last_length))?;
    (!is_rate_or_moment).then_some((!has_unit, place))
}

/// The checks that run on the rows, before the graph is built.
pub fn check_unused(evidence: &Evidence) {
    let edges = evidence.edges();
    let input = evidence.reading.input;
    if let Some(cost) = edges.costs.first() {
        return check_zeros(evidence, cost);
    }
    let holds_lengths = |column: &&Column| {
        let Some(values) = evidence.seen.edge_sample.numbers(column) else {
            return false;
        };
        let are_timestamps = values.iter().all(|&value| value >= EARLIEST_TIMESTAMP);
        values.iter().any(|&value| value > 0.0 && value != 1.0) && !are_timestamps
    };
    if let Some(cost) = suspects(edges, input).into_iter().find(holds_lengths) {
        report_unused(edges, input, cost);
    } else if input.options.repeated == Some(Repeated::Count) {
        // The counts are the costs.
    } else if input.options.cost_is_strength {
        let message = "every edge counts 1, because cost_is_strength is set without cost";
        let counting = input.options.passing("repeated", "count");
        let hint = format!("Name the column of strengths with cost => '...'. To count a pair's rows, pass {counting}.");
        notice(message.into(), &hint);
    } else if let Some(radius) = input.doubts.radius.filter(|&radius| radius >= MANY_HOPS) {
        let message = format!("every edge counts 1, so the distance {radius:.0} is a number of edges");
        notice(
            message,
            "If it is a length or a time, name the column that has those with cost => '...'.",
        );
    }
}

fn report_unused(edges: &EdgeColumns, input: &Input, cost: &Column) {
    let reverse = reverse_of(edges, cost).filter(|_| edges.flag.is_none());
    let reverse = reverse.map(|reverse| format!(", reverse_cost => {}", literal(&reverse.name)));
    let arguments = format!("cost => {}{}", literal(&cost.name), reverse.unwrap_or_default());
    let is_length = rank(&cost.name).is_some_and(|(_, place)| place < MEASURES.len() - STRENGTHS.len());
    let hint = match (input.options.cost_is_strength, is_length) {
        (true, _) => format!("To use it as the edges' strength, pass {arguments}."),
        (false, true) => format!("To use it as the edges' length, pass {arguments}."),
        (false, false) => format!(
            "To use it as the edges' length, pass {arguments}. If it says how strong a tie is, also pass {}.",
            input.options.passing("cost_is_strength", true)
        ),
    };
    notice(
        format!(
            "every edge counts 1, though {} has the column {}",
            edges.source.name(),
            quoted(&cost.name)
        ),
        &hint,
    );
}

fn check_zeros(evidence: &Evidence, cost: &Column) {
    let counts = &evidence.seen.edge_rows;
    let options = &evidence.reading.input.options;
    if counts.zero_costs > 0
        && counts.zero_costs as f64 >= SUSPECT_ZERO_SHARE * counts.whole as f64
        && !options.cost_is_strength
    {
        let message = format!(
            "the cost {} is 0 in {} of {} rows",
            quoted(&cost.name),
            counts.zero_costs,
            counts.whole
        );
        let hint = format!(
            "1 / count is 0 by integer division. Write 1.0 / count, or pass the count as cost with {}.",
            options.passing("cost_is_strength", true)
        );
        notice(message, &hint);
    }
}

/// The checks that run on the built graph, where repeated rows have been merged.
pub(in crate::input) fn check_graph(workers: &Workers, reading: &Reading, graph: &Graph, names: &Names) -> Result<()> {
    let edges = &reading.edges.columns;
    let input = reading.input;
    if edges.costs.is_empty() {
        return Ok(());
    }
    if input.options.cost_is_strength {
        // A length is 1 / strength, so the shortest row is the strongest.
        if let Some(pair) = graph.repeated_pair().filter(|_| input.options.repeated.is_none()) {
            let [a, b] = pair.map(|node| names.ids.show(names.id_of(node as usize) as u32));
            let message = format!("of several rows for one pair, such as {a} and {b}, only the strongest counts");
            let adding = input.options.passing("repeated", "sum");
            notice(
                message,
                &format!("To add them up, pass {adding}. Set to \"shortest\", that option silences this."),
            );
        }
        return Ok(());
    }
    let control = workers.control();
    let costs = workers.run(|| graph.cost_histogram(control))?;
    if let Some(least) = workers
        .run(|| costs.least_outlier(control, graph))?
        .filter(|&least| least >= LEAST_BARRIER)
    {
        let closing = |column: &Column| {
            let cost = edges
                .costs
                .iter()
                .any(|cost| cost.index == column.index)
                .then(|| as_float(column))?;
            Some(format!("CASE WHEN {cost} < {least:e} THEN {cost} ELSE 'Infinity' END"))
        };
        let message = format!("costs of {least} and more lie far above all others, and count as ordinary edges");
        notice(
            message,
            &format!("If they mean that a way is closed, pass {}.", edges.as_query(closing)),
        );
    }
    if input.doubts.may_lack_radius && costs.is_median_at_least_one() {
        let message = "the radius is 1 in the unit of cost, and most edges are at least as long";
        notice(
            message.into(),
            "The measure 'local' takes its radius from scale, as in scale => 800.",
        );
    }
    Ok(())
}
