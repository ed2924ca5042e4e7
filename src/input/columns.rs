//! Finds the columns that arguments name.

use super::source::Source;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::{Code, Failure, Result};

/// What a column of node ids may be called, without its blanks and underscores.
const ID_NAMES: [&str; 8] = ["id", "nodeid", "node", "vertexid", "vertex", "vid", "osmid", "idnode"];
pub const NODE_WORDS: [&str; 3] = ["node", "vertex", "junction"];

/// A name without what a CSV import may add: a byte-order mark, also one read as LATIN1, and spaces.
pub fn bare(name: &str) -> String {
    trimmed(name).to_lowercase()
}

fn trimmed(name: &str) -> &str {
    name.trim()
        .trim_start_matches('\u{feff}')
        .trim_start_matches("ï»¿")
        .trim()
        .trim_matches('"')
}

/// In lower case. Words end at anything but a letter or digit, between those two, and before a capital.
pub fn words(name: &str) -> Vec<String> {
    let characters: Vec<char> = trimmed(name).chars().collect();
    let are_joined = |a: &char, b: &char| {
        (a.is_numeric() && b.is_numeric())
            || (a.is_alphabetic() && b.is_alphabetic() && !(a.is_lowercase() && b.is_uppercase()))
    };
    let words = characters.chunk_by(are_joined).filter(|word| word[0].is_alphanumeric());
    words
        .map(|word| word.iter().collect::<String>().to_lowercase())
        .collect()
}

pub fn is_id_like(name: &str) -> bool {
    ID_NAMES.contains(&words(name).concat().as_str())
}

/// Whether a name says that its column holds nodes, and not just any ids.
pub fn speaks_of_node(name: &str) -> bool {
    let name = words(name).concat();
    NODE_WORDS.iter().any(|word| name.contains(word)) || (is_id_like(&name) && name != "id")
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
            let message = format!(
                "{argument} names the column {}, which {} does not have",
                quoted(name),
                self.name()
            );
            Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, hint).detail(self.listing())
        })
    }

    pub fn optional_column(&self, argument: &str, name: Option<&str>) -> Result<Option<&'a Column>> {
        name.map(|name| self.column(argument, name)).transpose()
    }

    /// The named column, else a primary key of one column, else one that is called `id` or the like.
    pub fn id_column(&self, argument: &str, name: Option<&str>) -> Result<&'a Column> {
        let found = match (name, self.key()) {
            (Some(name), _) => Some(self.column(argument, name)?),
            (None, Some(key)) => Some(key),
            (None, None) => self.find("id")?.or_else(|| self.id_like().next()),
        };
        found.ok_or_else(|| {
            let message = format!("{} has no primary key of one column, and no column \"id\"", self.name());
            Failure::new(
                Code::ERRCODE_UNDEFINED_COLUMN,
                message,
                format!("Name its id column with {argument}."),
            )
            .detail(self.listing())
        })
    }

    /// The column of a primary key that has just one.
    pub fn key(&self) -> Option<&'a Column> {
        let Source::Relation(relation) = self else { return None };
        self.columns().iter().find(|column| Some(column.index) == relation.key)
    }

    /// The likeliest first.
    pub fn id_like(&self) -> impl Iterator<Item = &'a Column> + use<'a> {
        let columns = self.columns();
        ID_NAMES.into_iter().flat_map(move |name| {
            columns
                .iter()
                .filter(move |column| words(&column.name).concat() == name)
        })
    }

    pub fn listing(&self) -> String {
        format!("Its columns are: {}.", names(self.columns()))
    }

    pub fn find(&self, name: &str) -> Result<Option<&'a Column>> {
        let mut matches: Vec<_> = self.columns().iter().filter(|column| column.name == name).collect();
        if matches.is_empty() {
            matches = self
                .columns()
                .iter()
                .filter(|column| bare(&column.name) == bare(name))
                .collect();
        }
        if matches.len() > 1 {
            let message = format!(
                "{} could mean several columns of {}: {}",
                quoted(name),
                self.name(),
                names(matches)
            );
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
    columns
        .into_iter()
        .map(|column| quoted(&column.name))
        .collect::<Vec<_>>()
        .join(", ")
}
