//! The `options` argument, and those of its keys that describe the graph whatever is computed on it.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::postgres::call::Call;
use crate::postgres::failure::{quoted, shortened};
use crate::postgres::text::literal;
use crate::postgres::{Failure, Result};

/// Each option of a graph, with the values that it takes.
const OF_GRAPH: [(&str, &str); 9] = [
    ("include_self", "true or false"),
    ("clean_ids", "true or false"),
    ("cost_is_strength", "true or false"),
    ("largest_component", r#"true, false or "weak""#),
    ("repeated", r#""shortest", "sum" or "count""#),
    ("one_way", "the name of a column"),
    ("two_way", "the name of a column"),
    ("edge_id", "the name of a column"),
    ("unknown_ids", r#""error" or "skip""#),
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Options(pub Map<String, Value>);

#[derive(Clone)]
pub struct GraphOptions {
    pub include_self: Option<bool>,
    pub clean_ids: Option<bool>,
    pub cost_is_strength: bool,
    pub largest_component: Option<Largest>,
    pub repeated: Option<Repeated>,
    pub one_way: Option<String>,
    pub two_way: Option<String>,
    pub edge_id: Option<String>,
    pub skips_unknown_ids: bool,
    /// All options of the call, which a hint must repeat.
    pub(super) given: Options,
}

/// Which of the components compete for being the largest.
/// Kept graphs store these names.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Largest {
    Strong,
    Weak,
}

/// What several rows for one pair mean.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Repeated {
    Shortest,
    Sum,
    Count,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum UnknownIds {
    Error,
    Skip,
}

impl Options {
    /// NULL means none.
    pub fn of(call: &Call) -> Result<Self> {
        super::json::parse(call.text("options").as_deref().unwrap_or("{}")).map_err(|error| {
            Failure::invalid(
                "options must be a JSON object of plain values",
                "Write it like '{\"epsilon\": 0.1}'.",
            )
            .detail(error.to_string())
        })
    }

    pub fn of_graph(&self) -> Result<GraphOptions> {
        fn get<T: DeserializeOwned>(options: &Options, key: &str) -> Result<Option<T>> {
            let (_, values) = OF_GRAPH
                .iter()
                .find(|(name, _)| *name == key)
                .expect("an option of graphs");
            options.get(key, &format!("The option {key} takes {values}."))
        }
        let largest_component = match self.0.get("largest_component") {
            Some(value) if value == "weak" => Some(Largest::Weak),
            _ => get(self, "largest_component")?
                .unwrap_or(false)
                .then_some(Largest::Strong),
        };
        Ok(GraphOptions {
            include_self: get(self, "include_self")?,
            clean_ids: get(self, "clean_ids")?,
            cost_is_strength: get(self, "cost_is_strength")?.unwrap_or(false),
            largest_component,
            repeated: get(self, "repeated")?,
            one_way: get(self, "one_way")?,
            two_way: get(self, "two_way")?,
            edge_id: get(self, "edge_id")?,
            skips_unknown_ids: get(self, "unknown_ids")? == Some(UnknownIds::Skip),
            given: self.clone(),
        })
    }

    /// What is left beside those of the graph.
    pub fn of_method(&self) -> Options {
        let mut rest = self.0.clone();
        rest.retain(|key, _| !OF_GRAPH.iter().any(|(name, _)| name == key));
        Options(rest)
    }

    /// `None` for an option that is not given, or null. `hint` says which values it takes.
    pub fn get<T: DeserializeOwned>(&self, key: &str, hint: &str) -> Result<Option<T>> {
        Option::<T>::deserialize(self.0.get(key).unwrap_or(&Value::Null)).map_err(|error| {
            Failure::invalid(
                format!("bad option {}: {}", quoted(key), shortened(&error.to_string())),
                hint,
            )
        })
    }

    /// [`Options::get`], which also removes the option.
    pub fn take<T: DeserializeOwned>(&mut self, key: &str, hint: &str) -> Result<Option<T>> {
        let value = self.get(key, hint);
        self.0.remove(key);
        value
    }

    /// Fails if there is any option but these, once those of the graph are taken out.
    pub fn expect_only(&self, keys: &[&str]) -> Result<()> {
        self.expect(keys, &OF_GRAPH.map(|(name, _)| name))
    }

    /// The same for a function that reads no table of edges.
    pub fn expect_no_other(&self, keys: &[&str]) -> Result<()> {
        self.expect(keys, &[])
    }

    fn expect(&self, keys: &[&str], of_graph: &[&str]) -> Result<()> {
        let Some(unknown) = self.0.keys().find(|key| !keys.contains(&key.as_str())) else {
            return Ok(());
        };
        let distance = |known: &&str| strsim::osa_distance(known, &shortened(unknown).to_lowercase());
        let nearest = keys.iter().chain(of_graph).copied().min_by_key(distance);
        let hint = match nearest.filter(|known| (1..=known.len() / 3).contains(&distance(known))) {
            Some(known) => format!("Did you mean {}?", quoted(known)),
            None if of_graph.is_empty() => {
                format!("Leave it out. The options of this function are: {}.", keys.join(", "))
            }
            None => {
                let own = if keys.is_empty() {
                    "none".into()
                } else {
                    keys.join(", ")
                };
                format!(
                    "Leave it out. The options of this function and method are: {own}. Those of every graph are: {}.",
                    of_graph.join(", ")
                )
            }
        };
        Err(Failure::invalid(
            format!("this call does not take the option {}", quoted(unknown)),
            hint,
        ))
    }
}

impl GraphOptions {
    pub fn has(&self, key: &str) -> bool {
        self.given.0.get(key).is_some_and(|value| !value.is_null())
    }

    /// For hints: the argument `options` as the call has it, with this option set.
    pub fn passing(&self, key: &str, value: impl Into<Value>) -> String {
        let mut options = self.given.0.clone();
        options.insert(key.into(), value.into());
        let entries = options
            .iter()
            .map(|(key, value)| format!("{}: {value}", Value::from(key.as_str())));
        format!(
            "options => {}",
            literal(&format!("{{{}}}", entries.collect::<Vec<_>>().join(", ")))
        )
    }
}
