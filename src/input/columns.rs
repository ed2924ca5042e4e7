//! Finds the columns that arguments name, and guesses those that they leave out.

use super::source::Source;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::{Code, Failure, Result};

const STEMS: [[&str; 2]; 3] = [["source", "target"], ["src", "dst"], ["from", "to"]];
const SUFFIXES: [&str; 3] = ["", "_id", "_node"];
const OTHER_PAIRS: [[&str; 2]; 3] = [["start_id", "end_id"], ["node1", "node2"], ["u", "v"]];
const COST_NAMES: [&str; 4] = ["cost", "weight", "length", "distance"];
const ROLES: [&str; 2] = ["source", "target"];

/// A name without what a CSV import may add: a byte-order mark, also one read as LATIN1, and spaces.
fn bare(name: &str) -> String {
    name.trim().trim_start_matches('\u{feff}').trim_start_matches("ï»¿").trim().trim_matches('"').to_lowercase()
}

impl<'a> Source<'a> {
    /// The column that `argument` names: exactly, or else loosely where that is unambiguous.
    pub fn column(&self, argument: &str, name: &str) -> Result<&'a Column> {
        self.find(name)?.ok_or_else(|| {
            let distance = |column: &&Column| strsim::osa_distance(&bare(&column.name), &bare(name));
            let short_enough = |column: &&Column| name.len() <= 4 * column.name.len() + 8;
            let nearest = self.columns().iter().filter(short_enough).min_by_key(distance);
            let hint = match nearest.filter(|column| distance(column) <= 1 + name.len() / 2) {
                Some(column) => format!("Did you mean {}?", quoted(&column.name)),
                None => format!("Pass one of its columns as {argument}."),
            };
            let message = format!("{argument} names the column {}, which {} does not have", quoted(name), self.name());
            Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, hint).detail(self.listing())
        })
    }

    pub fn optional_column(&self, argument: &str, name: Option<&str>) -> Result<Option<&'a Column>> {
        name.map(|name| self.column(argument, name)).transpose()
    }

    /// The named column, else a primary key of one column, else `id`.
    pub fn id_column(&self, argument: &str, name: Option<&str>) -> Result<&'a Column> {
        let key = if let Source::Relation(relation) = self { relation.key } else { None };
        let found = match (name, self.columns().iter().find(|column| Some(column.index) == key)) {
            (Some(name), _) => Some(self.column(argument, name)?),
            (None, Some(key)) => Some(key),
            (None, None) => self.find("id")?,
        };
        found.ok_or_else(|| {
            let message = format!("{} has no primary key of one column, and no column \"id\"", self.name());
            Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, format!("Name its id column with {argument}."))
                .detail(self.listing())
        })
    }

    /// The source and the target.
    pub fn ends(&self, names: [Option<&str>; 2]) -> Result<[&'a Column; 2]> {
        let given = [self.optional_column(ROLES[0], names[0])?, self.optional_column(ROLES[1], names[1])?];
        let ends = match given {
            [Some(source), Some(target)] => [source, target],
            _ => self.guess_ends(given)?,
        };
        if ends[0].index == ends[1].index {
            return Err(Failure::invalid(
                format!("source and target are both {}", quoted(&ends[0].name)),
                "Name two different columns.",
            ));
        }
        Ok(ends)
    }

    /// A column that looks like a cost, other than those in use.
    pub fn likely_cost(&self, used: [&Column; 2]) -> Option<&'a Column> {
        let unused = |column: &&Column| used.iter().all(|used| used.index != column.index);
        self.columns().iter().filter(unused).find(|column| COST_NAMES.contains(&bare(&column.name).as_str()))
    }

    pub fn listing(&self) -> String {
        format!("Its columns are: {}.", names(self.columns()))
    }

    fn guess_ends(&self, given: [Option<&'a Column>; 2]) -> Result<[&'a Column; 2]> {
        let suffixed =
            STEMS.iter().flat_map(|stems| SUFFIXES.map(|suffix| stems.map(|stem| format!("{stem}{suffix}"))));
        let has = |name: &String| self.columns().iter().any(|column| bare(&column.name) == *name);
        let mut pairs = Vec::new();
        for usual in suffixed.chain(OTHER_PAIRS.map(|pair| pair.map(String::from))) {
            if (0..2).all(|end| given[end].is_some() || has(&usual[end])) {
                let end = |end: usize| given[end].map_or_else(|| self.column(ROLES[end], &usual[end]), Ok);
                let pair = [end(0)?, end(1)?];
                pairs.push((pair, (0..2).all(|end| bare(&pair[end].name) == usual[end])));
            }
        }
        // With one end given, its usual partner beats any other column with a usual name.
        pairs.retain(|([source, target], _)| source.index != target.index);
        if pairs.iter().any(|&(_, is_usual)| is_usual) {
            pairs.retain(|&(_, is_usual)| is_usual);
        }
        let hint = "Name them with source => '...' and target => '...'.";
        match (&pairs[..], self.columns()) {
            ([(pair, _)], _) => Ok(*pair),
            ([], [first, second]) => {
                let swapped = given[0].is_some_and(|source| source.index == second.index)
                    || given[1].is_some_and(|target| target.index == first.index);
                Ok(if swapped { [second, first] } else { [first, second] })
            }
            ([], _) => {
                let message = format!("cannot tell which columns of {} are source and target", self.name());
                Err(Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, hint).detail(self.listing()))
            }
            _ => {
                let found: Vec<_> =
                    pairs.iter().map(|(pair, _)| format!("({})", names(pair.iter().copied()))).collect();
                let message = format!(
                    "{} has more than one pair that could be source and target: {}",
                    self.name(),
                    found.join(", ")
                );
                Err(Failure::new(Code::ERRCODE_AMBIGUOUS_COLUMN, message, hint))
            }
        }
    }

    fn find(&self, name: &str) -> Result<Option<&'a Column>> {
        let mut matches: Vec<_> = self.columns().iter().filter(|column| column.name == name).collect();
        if matches.is_empty() {
            matches = self.columns().iter().filter(|column| bare(&column.name) == bare(name)).collect();
        }
        if matches.len() > 1 {
            let message = format!("{} could mean several columns of {}: {}", quoted(name), self.name(), names(matches));
            return Err(Failure::new(
                Code::ERRCODE_AMBIGUOUS_COLUMN,
                message,
                "Spell the name exactly, or give the columns different names.",
            ));
        }
        Ok(matches.pop())
    }
}

pub fn names<'a>(columns: impl IntoIterator<Item = &'a Column>) -> String {
    columns.into_iter().map(|column| quoted(&column.name)).collect::<Vec<_>>().join(", ")
}
