//! Checks of single arguments.

use closeness_engine::graph::Direction;
use serde::de::DeserializeOwned;

use crate::input::{GraphArguments, GraphOptions, Input};
use crate::postgres::call::Call;
use crate::postgres::failure::quoted;
use crate::postgres::{Code, Failure, Result};

pub const DIRECTIONS: [(&str, Direction); 4] = [
    ("undirected", Direction::Undirected),
    ("out", Direction::Out),
    ("in", Direction::In),
    ("roundtrip", Direction::Roundtrip),
];

/// The value that `given` names, in any letter case.
pub fn choice<T: Copy>(argument: &str, given: &str, choices: &[(&str, T)]) -> Result<T> {
    choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(given.trim())).map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| format!("'{name}'")).collect();
        Failure::invalid(format!("unknown {argument} {}", quoted(given)), format!("Use one of {}.", names.join(", ")))
    })
}

pub fn direction(call: &Call) -> Result<Direction> {
    choice("direction", &call.required("direction", Call::text)?, &DIRECTIONS)
}

/// The error for a direction that `subject` does not take.
pub fn wrong_direction(subject: &str, direction: Direction, hint: &str) -> Failure {
    let name = DIRECTIONS.iter().find(|&&(_, known)| known == direction).map_or("", |(name, _)| name);
    Failure::invalid(format!("{subject} does not take the direction '{name}'"), hint)
}

pub fn count(argument: &str, value: i64) -> Result<usize> {
    usize::try_from(value).ok().filter(|&count| count > 0).ok_or_else(|| {
        Failure::invalid(
            format!("{argument} must be at least 1, but is {value}"),
            format!("Pass a positive {argument}, or leave it out."),
        )
    })
}

pub fn required_count(call: &Call, argument: &str) -> Result<usize> {
    count(argument, call.required(argument, Call::integer)?)
}

pub fn seed(call: &Call) -> Result<u64> {
    call.required("seed", Call::integer).map(i64::cast_unsigned)
}

/// The `options` argument; NULL means none.
pub fn options(call: &Call) -> Result<Options> {
    let parsed = serde_json::from_str(call.text("options").as_deref().unwrap_or("{}"));
    parsed.map(Options).map_err(|error| {
        Failure::invalid("options must be a JSON object of plain values", "Write it like '{\"epsilon\": 0.1}'.")
            .detail(error.to_string())
    })
}

/// The graph that a call describes.
pub fn input(call: &Call) -> Result<Input> {
    let (direction, options) = (direction(call)?, options(call)?.of_graph()?);
    Ok(Input::new(GraphArguments::of(call)?, direction, options))
}

/// [`input`] for a function that has no options of its own.
pub fn plain_input(call: &Call) -> Result<Input> {
    method_options(call)?.expect_none()?;
    input(call)
}

pub fn refuse_include_self(call: &Call, input: &Input, reason: &str) -> Result<()> {
    if input.options.include_self != Some(true) {
        return Ok(());
    }
    let message = format!("{} does not take the option include_self", call.function_name());
    Err(Failure::invalid(message, format!("Leave it out: {reason}.")))
}

pub fn method_options(call: &Call) -> Result<Options> {
    options(call).map(|options| options.of_method())
}

#[derive(serde::Serialize, serde::Deserialize)]
pub struct Options(serde_json::Map<String, serde_json::Value>);

impl Options {
    pub fn of_graph(&self) -> Result<GraphOptions> {
        self.parse(&format!("The options {} are true or false.", GraphOptions::KEYS.join(", ")))
    }

    /// What is left beside those of the graph.
    pub fn of_method(&self) -> Options {
        let mut rest = self.0.clone();
        rest.retain(|key, _| !GraphOptions::KEYS.contains(&key.as_str()));
        Options(rest)
    }

    /// Removes an option that names a column.
    pub fn take_name(&mut self, key: &str) -> Result<Option<String>> {
        serde_json::from_value(self.0.remove(key).unwrap_or_default())
            .map_err(|_| Failure::invalid(format!("the option {key} is no text"), "Pass the name of one column."))
    }

    /// `known` lists the keys of `T`, for the hint.
    pub fn parse<T: DeserializeOwned>(&self, known: &str) -> Result<T> {
        serde_path_to_error::deserialize(&self.0).map_err(|error| {
            let message = format!(
                "bad option {}: {}",
                quoted(&error.path().to_string()),
                crate::postgres::failure::shortened(&error.inner().to_string())
            );
            Failure::new(Code::ERRCODE_INVALID_PARAMETER_VALUE, message, known)
        })
    }

    pub fn expect_none(&self) -> Result<()> {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Nothing {}
        let known = "This function and method have no options of their own. Graphs take include_self, clean_ids, cost_is_strength and largest_component; result tables partition_by; the hybrid epsilon and adaptive; and the decays tolerance, radius, t and ranks.";
        self.parse::<Nothing>(known).map(drop)
    }
}
