//! The arguments of the functions that take a `measure`.

use closeness_engine::measures::DEFAULT_TOLERANCE;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::measure::{Kind, Measure, Settings};
use super::values::Column;
use super::{classic, decay, local, network};
use crate::input::arguments::GraphArguments;
use crate::input::checks::{self, choice};
use crate::input::options::Options;
use crate::input::request::Request;
use crate::input::request::Uses;
use crate::postgres::call::Call;
use crate::postgres::{Failure, Result};

/// The measure of a result table that holds the graph itself.
const GRAPH: &str = "graph";

/// Result tables store this as JSON. Its fields are a released format: new ones need a default, and none may go.
#[derive(Serialize, Deserialize)]
pub struct MeasureArguments {
    #[serde(flatten)]
    graph: GraphArguments,
    pub measure: String,
    direction: Option<String>,
    k: Option<i64>,
    method: String,
    tolerance: Option<f64>,
    scale: Option<f64>,
    seed: i64,
    options: Options,
}

/// The options of every result table.
#[derive(Default, Serialize, Deserialize)]
pub struct RefreshOptions {
    pub allow_empty: Option<bool>,
}

/// The options of a result table that holds scores.
#[derive(Default, Serialize, Deserialize)]
pub struct ScoreOptions {
    pub partition_by: Option<String>,
    /// So many rows of each part get a rank.
    pub rank: Option<u32>,
}

pub fn kinds() -> Vec<Kind> {
    [classic::KIND, local::KIND]
        .into_iter()
        .chain(decay::kinds())
        .chain(network::KINDS)
        .collect()
}

impl MeasureArguments {
    pub fn of(call: &Call) -> Result<Self> {
        let plain = |word: String| word.trim().to_ascii_lowercase();
        let measure = plain(call.required("measure", Call::text)?);
        Ok(MeasureArguments {
            // JSON has no infinity, and no distance is longer than this.
            scale: call.float("scale").map(|scale| {
                if measure == "local" && scale == f64::INFINITY {
                    f64::MAX
                } else {
                    scale
                }
            }),
            graph: GraphArguments::of(call)?,
            measure,
            direction: call.text("direction").map(plain),
            k: call.integer("k"),
            method: plain(call.required("method", Call::text)?),
            tolerance: call.float("tolerance"),
            seed: call.required("seed", Call::integer)?,
            options: Options::of(call)?,
        })
    }

    /// Before 0.4.0, a definition held the default of `tolerance` as if it were given, and arguments without an effect.
    pub fn drop_what_had_no_effect(&mut self) {
        let has_fixed_effort = self.measure == classic::KIND.name && (self.k.is_some() || self.method != "auto");
        self.tolerance
            .take_if(|&mut tolerance| tolerance == DEFAULT_TOLERANCE || has_fixed_effort);
        if self.graph.cost.is_none() {
            self.options.given.remove("cost_is_strength");
        }
    }

    pub fn seed(&self) -> u64 {
        self.seed.cast_unsigned()
    }

    pub fn columns(&self) -> Result<&'static [Column]> {
        Ok(self.kind()?.columns)
    }

    pub fn refresh_options(&self) -> Result<RefreshOptions> {
        self.options.clone().read()
    }

    pub fn score_options(&self) -> Result<ScoreOptions> {
        self.options.clone().read()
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

    /// The request for a kept graph. What belongs to a call cannot be part of it.
    pub fn for_graph(&self) -> Result<Request> {
        let mut options = self.options.clone();
        let request = Request::new(self.graph.clone(), self.direction.as_deref(), &mut options)?;
        let of_calls = [
            ("k", self.k.is_some()),
            ("method", self.method != "auto"),
            ("tolerance", self.tolerance.is_some()),
            ("scale", self.scale.is_some_and(|scale| scale != 1.0)),
            ("seed", self.seed != 0),
            ("node_weight", self.graph.node_weight.is_some()),
            ("include_self", request.options.include_self.is_some()),
            ("unknown_ids", request.options.unknown_ids.is_some()),
            ("approach_cost", request.options.approach_cost.is_some()),
            ("added", request.options.added.is_some()),
            ("closed", request.options.closed.is_some()),
            ("avoid", request.options.avoid.is_some()),
        ];
        if let Some((name, _)) = of_calls.into_iter().find(|&(_, is_given)| is_given) {
            let hint = "Leave it out here, and pass it to the calls that use the graph.";
            return Err(Failure::invalid(format!("{name} is no part of a kept graph"), hint));
        }
        options.read::<RefreshOptions>()?;
        options.finish()?;
        Ok(Request {
            uses: Uses {
                rows: request.options.along.is_some(),
                edge_ids: request.options.edge_id.is_some(),
                lines: request.options.geom.is_some() || request.options.snap_to.is_some(),
                ..Uses::default()
            },
            ..request
        })
    }

    /// The request and the measure for a result table, or for the memory that one would take.
    pub fn for_table(&self) -> Result<(Request, Box<dyn Measure>)> {
        let mut options = self.options.clone();
        options.read::<RefreshOptions>()?;
        let ScoreOptions { partition_by, .. } = options.read()?;
        self.checked(partition_by, options)
    }

    pub fn for_parts(&self, partition_by: String) -> Result<(Request, Box<dyn Measure>)> {
        self.checked(Some(partition_by), self.options.clone())
    }

    fn checked(&self, partition_by: Option<String>, mut options: Options) -> Result<(Request, Box<dyn Measure>)> {
        let request = Request::new(self.graph.clone(), self.direction.as_deref(), &mut options)?;
        let k = self.k.map(|k| checks::count("k", k)).transpose()?;
        let settings = Settings {
            measure: &self.measure,
            method: &self.method,
            k,
            tolerance: self.tolerance,
            scale: self.scale,
        };
        let measure = (self.kind()?.parse)(&settings, &mut options)?;
        options.finish()?;
        if !measure.may_include_self() {
            request.refuse_include_self(
                &format!("the measure '{}'", self.measure),
                "only pairs of other nodes count",
            )?;
        }
        Ok((
            Request {
                uses: Uses {
                    avoid: measure.reads_patches() && partition_by.is_none(),
                    ..Uses::default()
                },
                partition_by,
                scale: measure.scale(),
                ..request
            },
            measure,
        ))
    }

    fn kind(&self) -> Result<Kind> {
        choice(
            "measure",
            &self.measure,
            &kinds().into_iter().map(|kind| (kind.name, kind)).collect::<Vec<_>>(),
        )
    }
}
