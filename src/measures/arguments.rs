//! The arguments of the functions that take a `measure`.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Column, DEFAULT_TOLERANCE, Kind, Measure, Settings};
use crate::functions::arguments::{self, DIRECTIONS, choice};
use crate::input::{GraphArguments, Input, Options};
use crate::postgres::call::Call;
use crate::postgres::{Failure, Result};

/// The measure of a result table that holds the graph itself.
const GRAPH: &str = "graph";
const A_COLUMN: &str = "Pass the name of one column.";
const YES_OR_NO: &str = "The option allow_empty takes true or false.";
const A_COUNT: &str = "Pass the number of rows that should get a rank.";

/// Result tables store this as JSON. Its fields are a released format: new ones need a default, and none may go.
#[derive(Serialize, Deserialize)]
pub struct MeasureArguments {
    #[serde(flatten)]
    graph: GraphArguments,
    pub measure: String,
    direction: String,
    k: Option<i64>,
    method: String,
    tolerance: f64,
    scale: f64,
    seed: i64,
    options: Options,
}

impl MeasureArguments {
    pub fn of(call: &Call) -> Result<Self> {
        let word = |argument| {
            call.required(argument, Call::text)
                .map(|word| word.trim().to_ascii_lowercase())
        };
        let measure = word("measure")?;
        let scale = call.required("scale", Call::float)?;
        Ok(MeasureArguments {
            // JSON has no infinity, and no distance is longer than this.
            scale: if measure == "local" && scale == f64::INFINITY {
                f64::MAX
            } else {
                scale
            },
            graph: GraphArguments::of(call)?,
            measure,
            direction: word("direction")?,
            k: call.integer("k"),
            method: word("method")?,
            tolerance: call.required("tolerance", Call::float)?,
            seed: call.required("seed", Call::integer)?,
            options: Options::of(call)?,
        })
    }

    pub fn seed(&self) -> u64 {
        self.seed.cast_unsigned()
    }

    pub fn columns(&self) -> Result<&'static [Column]> {
        Ok(self.kind()?.columns)
    }

    pub fn partition_by(&self) -> Result<Option<String>> {
        self.options.of_method().take("partition_by", A_COLUMN)
    }

    /// The rows of each part that get a rank. It is `None` for all.
    pub fn ranked_rows(&self) -> Result<Option<u32>> {
        self.options.of_method().take("rank", A_COUNT)
    }

    /// It is `None` where the option is not given.
    pub fn allows_empty(&self) -> Result<Option<bool>> {
        self.options.get("allow_empty", YES_OR_NO)
    }

    /// The arguments of the `closeness_replace` that states this again, beside the name and the options.
    pub fn restated(&self) -> Map<String, Value> {
        let Ok(Value::Object(mut arguments)) = serde_json::to_value(self) else {
            unreachable!("the arguments are a struct of plain data")
        };
        for (name, table) in [("edges", &self.graph.edges), ("nodes", &self.graph.nodes)] {
            arguments[name] = table.as_ref().map(|table| table.name.to_string()).into();
        }
        arguments.remove("options");
        arguments
    }

    pub fn is_graph(&self) -> bool {
        self.measure == GRAPH
    }

    /// The input of a kept graph. What belongs to a call cannot be part of it.
    pub fn graph_input(&self) -> Result<Input> {
        let options = self.options.of_graph()?;
        let of_calls = [
            ("k", self.k.is_some()),
            ("method", self.method != "auto"),
            ("tolerance", self.tolerance != DEFAULT_TOLERANCE),
            ("scale", self.scale != 1.0),
            ("seed", self.seed != 0),
            ("node_weight", self.graph.node_weight.is_some()),
            ("include_self", options.has("include_self")),
            ("unknown_ids", options.has("unknown_ids")),
        ];
        if let Some((name, _)) = of_calls.into_iter().find(|&(_, is_given)| is_given) {
            return Err(Failure::invalid(
                format!("{name} is no part of a kept graph"),
                "Leave it out here, and pass it to the calls that use the graph.",
            ));
        }
        self.options.of_method().expect_only(&["allow_empty"])?;
        let reads_edge_ids = options.edge_id.is_some();
        Ok(Input {
            reads_edge_ids,
            ..Input::new(
                self.graph.clone(),
                choice("direction", &self.direction, &DIRECTIONS)?,
                options,
            )
        })
    }

    pub fn check(&self) -> Result<(Input, Box<dyn Measure>)> {
        let direction = choice("direction", &self.direction, &DIRECTIONS)?;
        let mut options = self.options.of_method();
        let partition_by = options.take("partition_by", A_COLUMN)?;
        options.take::<u32>("rank", A_COUNT)?;
        options.take::<bool>("allow_empty", YES_OR_NO)?;
        let input = Input::new(self.graph.clone(), direction, self.options.of_graph()?);
        let measure = (self.kind()?.parse)(&Settings {
            measure: &self.measure,
            method: &self.method,
            k: self.k.map(|k| arguments::count("k", k)).transpose()?,
            tolerance: self.tolerance,
            scale: self.scale,
            direction,
            options: &options,
        })?;
        if input.options.include_self == Some(true) && !measure.may_include_self() {
            let message = format!("the measure '{}' does not take the option include_self", self.measure);
            return Err(Failure::invalid(
                message,
                "Leave it out: only pairs of other nodes count.",
            ));
        }
        Ok((
            Input {
                partition_by,
                doubts: measure.doubts(),
                ..input
            },
            measure,
        ))
    }

    fn kind(&self) -> Result<Kind> {
        let kinds: Vec<_> = super::kinds().into_iter().map(|kind| (kind.name, kind)).collect();
        choice("measure", &self.measure, &kinds)
    }
}
