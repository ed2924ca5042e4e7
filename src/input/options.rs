//! The `options` argument, and those of its keys that describe the graph whatever is computed on it.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::json;
use crate::postgres::call::Call;
use crate::postgres::failure::{quoted, shortened};
use crate::postgres::{Failure, Result};

/// Each part of a call reads its options as a struct of `Option`s. What none has read is refused.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Options {
    pub given: Map<String, Value>,
    #[serde(skip)]
    known: Vec<String>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct GraphOptions {
    pub include_self: Option<bool>,
    pub clean_ids: Option<bool>,
    pub cost_is_strength: Option<bool>,
    pub largest_component: Option<OrFlag<Largest>>,
    pub repeated: Option<Repeated>,
    pub one_way: Option<String>,
    pub two_way: Option<String>,
    pub closed_at: Option<OrFlag<f64>>,
    pub edge_id: Option<String>,
    pub along: Option<String>,
    pub geom: Option<String>,
    pub snap_to: Option<String>,
    pub approach_cost: Option<f64>,
    pub added: Option<String>,
    pub closed: Option<String>,
    pub avoid: Option<String>,
    pub unknown_ids: Option<UnknownIds>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected true, false, or a value that the reference lists")]
pub enum OrFlag<T> {
    Flag(bool),
    Value(T),
}

/// Which of the components compete for being the largest. Kept graphs store these names.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Largest {
    Strong,
    Weak,
}

/// What several rows for one pair mean.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Repeated {
    Shortest,
    Sum,
    Count,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UnknownIds {
    Error,
    Skip,
}

impl Options {
    /// NULL means none.
    pub fn of(call: &Call) -> Result<Self> {
        json::parse(call.text("options").as_deref().unwrap_or("{}")).map_err(|error| {
            Failure::invalid(
                "options must be a JSON object of plain values",
                "Write it like '{\"epsilon\": 0.1}'.",
            )
            .detail(error.to_string())
        })
    }

    pub fn read<T: Default + Serialize + DeserializeOwned>(&mut self) -> Result<T> {
        let Ok(Value::Object(fields)) = serde_json::to_value(T::default()) else {
            unreachable!("options are a struct")
        };
        let mut own = Map::new();
        // The keys are added one by one, so that an error can name its option.
        for (key, value) in self.given.iter().filter(|(key, _)| fields.contains_key(*key)) {
            own.insert(key.clone(), value.clone());
            T::deserialize(&own).map_err(|error| {
                let message = format!("bad option {}: {}", quoted(key), shortened(&error.to_string()));
                Failure::invalid(message, "Give it such a value, or leave it out.")
            })?;
        }
        self.known.extend(fields.into_iter().map(|(key, _)| key));
        Ok(T::deserialize(&own).expect("each option has been read"))
    }

    /// Fails if there is an option that was not read.
    pub fn finish(self) -> Result<()> {
        let Some(unknown) = self.given.keys().find(|key| !self.known.contains(key)) else {
            return Ok(());
        };
        let distance = |known: &&String| strsim::osa_distance(known, &shortened(unknown).to_lowercase());
        let nearest = self.known.iter().min_by_key(distance);
        let hint = match nearest.filter(|known| (1..=known.len() / 3).contains(&distance(known))) {
            Some(known) => format!("Did you mean {}?", quoted(known)),
            None if self.known.is_empty() => "Leave it out. This call has no options.".into(),
            None => format!("Leave it out. The options of this call are: {}.", self.known.join(", ")),
        };
        Err(Failure::invalid(
            format!("this call does not take the option {}", quoted(unknown)),
            hint,
        ))
    }
}

impl GraphOptions {
    pub fn has_strengths(&self) -> bool {
        self.cost_is_strength == Some(true)
    }

    /// Whether the rows of a pair become one arc that none of them has.
    pub fn adds_up_rows(&self) -> bool {
        matches!(self.repeated, Some(Repeated::Sum | Repeated::Count))
    }

    pub fn skips_unknown_ids(&self) -> bool {
        self.unknown_ids == Some(UnknownIds::Skip)
    }

    pub fn largest(&self) -> Option<Largest> {
        match self.largest_component? {
            OrFlag::Flag(is_set) => is_set.then_some(Largest::Strong),
            OrFlag::Value(largest) => Some(largest),
        }
    }
}
