//! Finds the columns that arguments name.

use super::source::Source;
use crate::postgres::catalog::Column;
use crate::postgres::failure::quoted;
use crate::postgres::{Code, Failure, Result};

/// A column with such a name says what it identifies, and so comes before the primary key. See [`plain`].
pub const NODE_ID_NAMES: [&str; 5] = ["nodeid", "node", "vertexid", "vertex", "idnode"];
pub const EDGE_ID_NAMES: [&str; 1] = ["edgeid"];
/// These are tried last. Shapefiles and osm2pgrouting call it `gid`.
const OTHER_ID_NAMES: [&str; 3] = ["vid", "osmid", "gid"];

/// The column of a table's ids.
#[derive(Clone, Copy)]
pub struct IdColumn<'a> {
    pub column: &'a Column,
    /// Where the primary key was taken, this is another column called `id`. Importers add a key of row numbers.
    pub rival: Option<&'a Column>,
}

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

/// A name in lower case, without its blanks and underscores.
pub fn plain(name: &str) -> String {
    words(name).concat()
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

    /// The column that the rows of the option `added` must share with the edges.
    pub fn added_column(&self, name: &str) -> Result<&'a Column> {
        self.find(name)?.ok_or_else(|| {
            let message = format!("the option added gives no column {}, which the edges use", quoted(name));
            let hint =
                "Give its columns the names that they have in the edges, as in SELECT 11 AS source, 9 AS target.";
            Failure::new(Code::ERRCODE_UNDEFINED_COLUMN, message, hint).detail(self.listing())
        })
    }

    pub fn optional_column(&self, argument: &str, name: Option<&str>) -> Result<Option<&'a Column>> {
        name.map(|name| self.column(argument, name)).transpose()
    }

    /// The named column, else one with a name of `role_names`, else a primary key of one column, else `id` or the like.
    pub fn id_column(&self, argument: &str, name: Option<&str>, role_names: &[&str]) -> Result<IdColumn<'a>> {
        if let Some(column) = self
            .optional_column(argument, name)?
            .or_else(|| self.called(role_names).next())
        {
            return Ok(IdColumn { column, rival: None });
        }
        let id = self.find("id")?;
        let column = self
            .key()
            .or(id)
            .or_else(|| self.called(&OTHER_ID_NAMES).next())
            .ok_or_else(|| {
                let message = format!("{} has no primary key of one column, and no column \"id\"", self.name());
                Failure::new(
                    Code::ERRCODE_UNDEFINED_COLUMN,
                    message,
                    format!("Name its id column with {argument}."),
                )
                .detail(self.listing())
            })?;
        Ok(IdColumn {
            column,
            rival: id.filter(|&id| id != column),
        })
    }

    /// The column of a primary key that has just one.
    pub fn key(&self) -> Option<&'a Column> {
        let Source::Relation(relation) = self else { return None };
        self.columns().iter().find(|column| Some(column.index) == relation.key)
    }

    /// The columns that have one of these [`plain`] names, in the order of the names.
    pub fn called<S: AsRef<str>>(&self, names: &[S]) -> impl Iterator<Item = &'a Column> + use<'a, S> {
        let mut found: Vec<_> = self
            .columns()
            .iter()
            .filter_map(|column| {
                let own = plain(&column.name);
                Some((names.iter().position(|name| name.as_ref() == own)?, column))
            })
            .collect();
        found.sort_by_key(|&(place, _)| place);
        found.into_iter().map(|(_, column)| column)
    }

    /// The error for a refresh that misses a column that it had detected. `to_do` has dots for the new name.
    pub fn lost_column(&self, name: &str, to_do: &str) -> Failure {
        Failure::new(
            Code::ERRCODE_UNDEFINED_COLUMN,
            format!(
                "{} no longer has the column {}, and no other is sure to have taken its place",
                self.name(),
                quoted(name)
            ),
            format!("Give the column its name back. Or write the new name in place of the dots, and {to_do}"),
        )
        .detail(self.listing())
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
            return Err(Failure::ambiguous(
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
