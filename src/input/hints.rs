//! Spells out how to make a call again with other arguments, so that a hint can be pasted as it is.

use serde_json::{Map, Value};

use super::options::Options;
use crate::postgres::text::literal;

/// One argument or option, with its new value. Null leaves it out.
pub enum Change<'a> {
    Argument(&'a str, Value),
    Option(&'a str, Value),
    /// This query takes the place of the table.
    Query(String),
}

pub fn argument(name: &str, value: impl Into<Value>) -> Change<'_> {
    Change::Argument(name, value.into())
}

pub fn option(name: &str, value: impl Into<Value>) -> Change<'_> {
    Change::Option(name, value.into())
}

#[derive(Clone, Default)]
pub struct Hints {
    /// The call's options, which a hint must repeat beside the one that it changes.
    options: Map<String, Value>,
    /// A refresh has no arguments to change. So this holds the table's name and the other arguments of its definition.
    pub stored: Option<(String, Map<String, Value>)>,
}

impl Hints {
    pub fn new(options: &Options) -> Self {
        Hints {
            options: options.given.clone(),
            stored: None,
        }
    }

    pub fn has_option(&self, name: &str) -> bool {
        self.options.get(name).is_some_and(|value| !value.is_null())
    }

    /// The end of a sentence: "pass …" with the arguments that change, or for a refresh "run …" with a whole statement.
    pub fn to_do(&self, changes: &[Change]) -> String {
        let mut arguments = self
            .stored
            .as_ref()
            .map_or_else(Map::new, |(_, arguments)| arguments.clone());
        let mut options = self.options.clone();
        let mut shows_options = self.stored.is_some();
        for change in changes {
            match change {
                Change::Argument(name, value) => arguments.insert((*name).into(), value.clone()),
                Change::Query(text) => {
                    arguments.remove("edges");
                    arguments.insert("query".into(), text.as_str().into())
                }
                Change::Option(name, value) => {
                    shows_options = true;
                    options.insert((*name).into(), value.clone())
                }
            };
        }
        options.retain(|_, value| !value.is_null());
        arguments.retain(|_, value| self.stored.is_none() || !value.is_null());
        let options = shows_options.then(|| ("options".to_owned(), Value::Object(options)));
        let list: Vec<_> = arguments
            .into_iter()
            .chain(options)
            .map(|(name, value)| format!("{name} => {}", as_sql(&value)))
            .collect();
        match &self.stored {
            Some((table, _)) => format!("run SELECT closeness_replace({}, {});", literal(table), list.join(", ")),
            None => format!("pass {}.", list.join(", ")),
        }
    }
}

fn as_sql(value: &Value) -> String {
    match value {
        Value::Null => "NULL".into(),
        Value::String(text) => literal(text),
        Value::Object(entries) => {
            let entries: Vec<_> = entries
                .iter()
                .map(|(key, value)| format!("{}: {value}", Value::from(key.as_str())))
                .collect();
            literal(&format!("{{{}}}", entries.join(", ")))
        }
        other => other.to_string(),
    }
}
