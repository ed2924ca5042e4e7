//! Which two columns are the ends of the edges.

use super::columns::{bare, names, plain, words};
use super::id_kind::IdKind;
use super::recipes;
use super::source::Source;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::types::Storage;
use crate::postgres::{Code, Failure, Result};

const ROLES: [&str; 2] = ["source", "target"];
/// The first release knew only these names, so they beat all others.
const STEMS: [[&str; 2]; 3] = [["source", "target"], ["src", "dst"], ["from", "to"]];
const SUFFIXES: [&str; 3] = ["", "_id", "_node"];
const OTHER_PAIRS: [[&str; 2]; 3] = [["start_id", "end_id"], ["node1", "node2"], ["u", "v"]];

const SIDES: [&[&str]; 2] = [
    &[
        "source", "src", "from", "origin", "orig", "start", "begin", "sender", "follower", "caller", "citing",
        "pickup", "fnode", "payer",
    ],
    &[
        "target",
        "tgt",
        "trg",
        "dst",
        "dest",
        "destination",
        "to",
        "end",
        "receiver",
        "recipient",
        "followee",
        "followed",
        "callee",
        "cited",
        "dropoff",
        "tnode",
        "payee",
    ],
];
/// These tell the ends from other columns, but hardly their order.
const NUMBERINGS: [[&str; 3]; 2] = [["1", "2", "3"], ["a", "b", "c"]];
const NODE_WORDS: [&str; 3] = ["node", "vertex", "junction"];
/// What transport models put before "node" for the two ends. They say too little alone.
const NODE_SIDES: [[&str; 2]; 5] = [["f", "t"], ["init", "term"], ["tail", "head"], ["i", "j"], ["a", "b"]];
/// What pandas and R call the row numbers that they write into a file.
const ROW_LABELS: [&str; 5] = ["", "index", "unnamed0", "level0", "rowid"];
const ID_WORDS: [&str; 9] = ["id", "node", "nodeid", "vertex", "vid", "key", "code", "user", "userid"];
/// What else has a start and an end.
const NO_IDS: [&str; 26] = [
    "time",
    "timestamp",
    "ts",
    "date",
    "datetime",
    "at",
    "year",
    "month",
    "day",
    "hour",
    "valid",
    "lat",
    "latitude",
    "lon",
    "lng",
    "long",
    "longitude",
    "x",
    "y",
    "z",
    "km",
    "offset",
    "port",
    "type",
    "weight",
    "cost",
];

pub struct Ends<'a> {
    pub columns: [&'a Column; 2],
    /// Another pair, whose names speak of nodes while those of the chosen one do not.
    pub rival: Option<[&'a Column; 2]>,
}

type Given<'a> = [Option<&'a Column>; 2];

impl<'a> Ends<'a> {
    /// `part` is the column that splits the table, and so no end.
    pub fn find(source: Source<'a>, names: [Option<&str>; 2], part: Option<&Column>) -> Result<Self> {
        let given = [
            source.optional_column(ROLES[0], names[0])?,
            source.optional_column(ROLES[1], names[1])?,
        ];
        let ends = match given {
            [Some(source), Some(target)] => Ends {
                columns: [source, target],
                rival: None,
            },
            _ => guess(source, given, part)?,
        };
        if ends.columns[0].index == ends.columns[1].index {
            let message = format!("source and target are both {}", quoted(&ends.columns[0].name));
            return Err(Failure::invalid(message, "Name two different columns."));
        }
        recipes::check_ends(source, ends.columns).map(|()| ends)
    }

    /// Whether no two other columns could be the ends, going by their types alone.
    pub fn are_the_only_pair(&self, source: Source, used: &[&Column]) -> bool {
        let is_taken = |column: &Column| {
            self.columns
                .iter()
                .chain(used)
                .chain(&source.key())
                .any(|taken| taken.index == column.index)
        };
        let is_fraction = |column: &Column| matches!(column.of.storage, Storage::Float4 | Storage::Float8);
        let others = source
            .columns()
            .iter()
            .filter(|column| !is_taken(column) && !is_fraction(column) && bare(&column.name) != "id");
        let kinds: Vec<_> = others
            .filter(|column| may_be_id(column, &words(&column.name)))
            .map(|column| IdKind::of(column.of))
            .collect();
        (0..kinds.len()).all(|at| !kinds[..at].contains(&kinds[at]))
    }
}

fn guess<'a>(source: Source<'a>, given: Given<'a>, part: Option<&Column>) -> Result<Ends<'a>> {
    let free: Vec<_> = source
        .columns()
        .iter()
        .filter(|column| part.is_none_or(|part| part.index != column.index))
        .collect();
    let mut rival = None;
    let mut pairs = by_usual_names(source, given)?;
    if pairs.is_empty() {
        pairs = by_words(&free, given);
        let has_id_word = |column: &&Column| words(&column.name).iter().any(|word| ID_WORDS.contains(&word.as_str()));
        if let [chosen] = pairs[..]
            && !chosen.iter().any(has_id_word)
        {
            let is_other = |pair: &[&Column; 2]| pair[0].index != chosen[0].index && pair[1].index != chosen[1].index;
            rival = by_node_words(&free, given).filter(is_other);
        }
    }
    if pairs.is_empty() {
        pairs = by_order(&free, given);
    }
    if pairs.is_empty() {
        pairs =
            by_node_words(&free, given).map_or_else(|| by_order(without_row_label(&free), given), |pair| vec![pair]);
    }
    let hint = "Name them with source => '...' and target => '...'.";
    match pairs[..] {
        [columns] => Ok(Ends { columns, rival }),
        [] => {
            let message = format!("cannot tell which columns of {} are source and target", source.name());
            let hint = recipes::hint(source).map_or(hint.into(), |shape| format!("{hint} {shape}"));
            Err(Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, hint).detail(source.listing()))
        }
        _ => {
            let found: Vec<_> = pairs.iter().map(|&pair| format!("({})", names(pair))).collect();
            let message = format!(
                "{} has more than one pair that could be source and target: {}",
                source.name(),
                found.join(", ")
            );
            Err(Failure::ambiguous(message, hint))
        }
    }
}

fn by_usual_names<'a>(source: Source<'a>, given: Given<'a>) -> Result<Vec<[&'a Column; 2]>> {
    let suffixed = STEMS
        .iter()
        .flat_map(|stems| SUFFIXES.map(|suffix| stems.map(|stem| format!("{stem}{suffix}"))));
    let has = |name: &String| source.columns().iter().any(|column| bare(&column.name) == *name);
    let mut pairs = Vec::new();
    for usual in suffixed.chain(OTHER_PAIRS.map(|pair| pair.map(String::from))) {
        if (0..2).all(|end| given[end].is_some() || has(&usual[end])) {
            let end = |end: usize| given[end].map_or_else(|| source.column(ROLES[end], &usual[end]), Ok);
            let pair = [end(0)?, end(1)?];
            // With one end given, its usual partner beats any other column with a usual name.
            pairs.push((pair, (0..2).any(|end| bare(&pair[end].name) != usual[end])));
        }
    }
    Ok(best(pairs, given))
}

/// Pairs like `from_user` and `to_user`. Those that are alike, and that speak of ids, are the likelier.
fn by_words<'a>(columns: &[&'a Column], given: Given<'a>) -> Vec<[&'a Column; 2]> {
    let is_choice = columns.len() > 2;
    let on_side = |side: usize| {
        let found = columns
            .iter()
            .filter_map(|&column| Some((column, without_side(&column.name, SIDES[side])?)));
        found
            .filter(|(column, rest)| !is_choice || may_be_id(column, rest))
            .collect::<Vec<_>>()
    };
    let sources = on_side(0);
    let targets = on_side(1);
    let mut pairs = Vec::new();
    for ((source, first), (target, second)) in sources.iter().flat_map(|a| targets.iter().map(move |b| (a, b))) {
        let are_ids = speaks_of_id(first) && speaks_of_id(second);
        if first == second || are_ids || !is_choice {
            pairs.push(([*source, *target], (first != second, !are_ids)));
        }
    }
    best(pairs, given)
}

/// The only two columns, or else two that are numbered, like `user_1` and `user_2`.
fn by_order<'a>(columns: &[&'a Column], given: Given<'a>) -> Vec<[&'a Column; 2]> {
    if let [first, second] = *columns {
        return best(vec![([first, second], 0), ([second, first], 1)], given);
    }
    let mut pairs = Vec::new();
    for (&first, [one, two, three]) in columns
        .iter()
        .flat_map(|column| NUMBERINGS.map(|marks| (column, marks)))
    {
        let Some(rest) = without_side(&first.name, &[one]).filter(|rest| !rest.is_empty()) else {
            continue;
        };
        let sibling = |mark| {
            columns
                .iter()
                .find(|column| without_side(&column.name, &[mark]).as_ref() == Some(&rest))
        };
        if let (Some(&second), None) = (sibling(two), sibling(three))
            && may_be_id(first, &rest)
            && (speaks_of_id(&rest) || first.index == columns[0].index)
        {
            pairs.push(([first, second], 0));
        }
    }
    best(pairs, given)
}

/// The only two columns that are called a node and one word more, like `init_node` and `term_node`.
fn by_node_words<'a>(columns: &[&'a Column], given: Given<'a>) -> Option<[&'a Column; 2]> {
    let other_word = |column: &'a Column| {
        let mut words = words(&column.name);
        words.retain(|word| word != "id");
        let name = words.concat();
        let rest = NODE_WORDS
            .iter()
            .find_map(|node| name.strip_suffix(node).or(name.strip_prefix(node)))?;
        (!rest.is_empty() && words.len() <= 2 && may_be_id(column, &words)).then(|| (column, rest.to_owned()))
    };
    let found: Vec<_> = columns.iter().copied().filter_map(other_word).collect();
    let [(first, first_word), (second, second_word)] = &found[..] else {
        return None;
    };
    let are_integers = [first, second]
        .iter()
        .all(|column| IdKind::of(column.of) == IdKind::Integer);
    let pair = match [first_word.as_str(), second_word.as_str()] {
        [a, b] if NODE_SIDES.contains(&[b, a]) => [*second, *first],
        [a, b] if NODE_SIDES.contains(&[a, b]) || are_integers => [*first, *second],
        _ => return None,
    };
    best(vec![(pair, 0)], given).pop()
}

fn without_row_label<'a, 'b>(columns: &'b [&'a Column]) -> &'b [&'a Column] {
    match columns {
        [first, rest @ ..] if ROW_LABELS.contains(&plain(&first.name).as_str()) => rest,
        // Beside an id, two other columns may as well be a node's attributes, so they must be numbered.
        [first, second, ..] if bare(&first.name) == "id" && without_side(&second.name, &["1"]).is_some() => {
            &columns[1..]
        }
        _ => columns,
    }
}

/// The pairs of the lowest rank among those that agree with the given ends.
fn best<'a, Rank: Ord + Copy>(mut pairs: Vec<([&'a Column; 2], Rank)>, given: Given) -> Vec<[&'a Column; 2]> {
    let agrees = |pair: &[&Column; 2]| (0..2).all(|end| given[end].is_none_or(|given| given.index == pair[end].index));
    pairs.retain(|(pair, _)| pair[0].index != pair[1].index && agrees(pair));
    let lowest = pairs.iter().map(|&(_, rank)| rank).min();
    pairs
        .into_iter()
        .filter(|&(_, rank)| Some(rank) == lowest)
        .map(|(pair, _)| pair)
        .collect()
}

/// The name's other words, if one of them is a mark. An unquoted `FromNodeId` has lost its capitals.
fn without_side(name: &str, marks: &[&str]) -> Option<Vec<String>> {
    let mut words = words(name);
    let rest_of = |word: &str| {
        let rests = marks
            .iter()
            .flat_map(|mark| [word.strip_prefix(mark), word.strip_suffix(mark)])
            .flatten();
        rests
            .into_iter()
            .find(|rest| rest.is_empty() || ID_WORDS.contains(rest))
            .map(String::from)
    };
    let (place, rest) = words
        .iter()
        .enumerate()
        .find_map(|(place, word)| Some((place, rest_of(word)?)))?;
    words[place] = rest;
    words.retain(|word| !word.is_empty());
    Some(words)
}

fn speaks_of_id(words: &[String]) -> bool {
    words.is_empty() || words.iter().any(|word| ID_WORDS.contains(&word.as_str()))
}

fn may_be_id(column: &Column, words: &[String]) -> bool {
    !b"BDT".contains(&column.of.category()) && !words.iter().any(|word| NO_IDS.contains(&word.as_str()))
}
