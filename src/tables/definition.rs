//! How a result table is computed.

use closeness_engine::estimate::{self, DecayMethod, Limited, Method};
use closeness_engine::graph::Direction;
use serde::{Deserialize, Serialize};

use super::computed::Computed;
use crate::functions::arguments::{self, DIRECTIONS, Options, choice};
use crate::functions::methods::{self, DECAYS, DEFAULT_K, WithScale};
use crate::input::{GraphArguments, GraphOptions, Loaded};
use crate::postgres::call::Call;
use crate::postgres::catalog::{QualifiedName, is_temporary};
use crate::postgres::session::{resolved_search_path, with_settings};
use crate::postgres::{Code, Failure, Result, snapshot};
use crate::runtime::Workers;

/// Stored as JSON. Its fields are a released format: new ones need a default, and none may go.
#[derive(Serialize, Deserialize)]
pub struct Definition {
    #[serde(flatten)]
    graph: GraphArguments,
    measure: String,
    direction: String,
    k: Option<i64>,
    method: String,
    tolerance: f64,
    scale: f64,
    seed: i64,
    options: Options,
    /// For the names in `query`, and in functions that the input calls.
    search_path: String,
}

enum Plan {
    Classic(Method),
    Decay(Limited, DecayMethod),
    Local(f64),
}

#[derive(Clone, Copy)]
enum Measure {
    Classic,
    Decay(WithScale),
    Local,
}

const CLOSENESS: (&str, &str) =
    ("closeness", "1 / avg_distance, times the share of the other nodes that the node reaches.");
const AVG_DISTANCE: (&str, &str) = ("avg_distance", "The mean distance to the nodes reached; NULL if there are none.");
const REACH: (&str, &str) = ("reach", "How many other nodes the node reaches; with node weights, their total weight.");
const HARMONIC: (&str, &str) = ("harmonic", "The sum over the nodes reached of their weight over their distance.");
const REL_ERROR: (&str, &str) =
    ("rel_error", "The estimated relative standard error of closeness; 0 where it is exact.");

impl Definition {
    pub fn of(call: &Call) -> Result<Self> {
        let word = |argument| call.required(argument, Call::text).map(|word| word.trim().to_ascii_lowercase());
        let (measure, scale) = (word("measure")?, call.required("scale", Call::float)?);
        Ok(Definition {
            // JSON has no infinity, and no distance is longer than this.
            scale: if measure == "local" && scale == f64::INFINITY { f64::MAX } else { scale },
            graph: GraphArguments::of(call)?,
            measure,
            direction: word("direction")?,
            k: call.integer("k"),
            method: word("method")?,
            tolerance: call.required("tolerance", Call::float)?,
            seed: call.required("seed", Call::integer)?,
            options: arguments::options(call)?,
            search_path: resolved_search_path(),
        })
    }

    pub fn compute(&self, workers: &Workers) -> Result<Computed> {
        let direction = choice("direction", &self.direction, &DIRECTIONS)?;
        let (plan, options) = (self.plan(direction)?, self.options.of_graph()?);
        let Loaded { graph, ids, .. } =
            with_settings(&[("search_path", &self.search_path)], || self.load(workers, direction, &options))?;
        if matches!(plan, Plan::Local(_)) || matches!(plan, Plan::Decay(decay, _) if decay.counts_own_weight()) {
            options.remind_of_own_weight(&graph);
        }
        let seed = self.seed.cast_unsigned();
        match plan {
            Plan::Classic(method) => {
                let scores = workers.run(move || estimate::closeness(&graph, method, seed))?;
                Computed::new(workers, ids, &scores, [CLOSENESS, AVG_DISTANCE, REACH, REL_ERROR])
            }
            Plan::Local(radius) => {
                let scores = workers.run(move || estimate::local(&graph, &[radius], None))?;
                Computed::new(workers, ids, &scores, [CLOSENESS, AVG_DISTANCE, REACH, HARMONIC])
            }
            Plan::Decay(decay, method) => {
                let scores = workers.run(move || estimate::decay(&graph, decay, method, seed))?;
                let sum = format!(
                    "The sum over the other nodes of their weight times the {} decay of their distance.",
                    self.measure
                );
                Computed::new(workers, ids, &scores, [("closeness", &sum), REL_ERROR])
            }
        }
    }

    /// It sees what was committed while the refresh waited for its turn.
    fn load(&self, workers: &Workers, direction: Direction, options: &GraphOptions) -> Result<Loaded> {
        let loaded = snapshot::with_latest(|| self.graph.load(workers, direction, options))?;
        if let Some(&temporary) = loaded.inputs.iter().find(|&&relation| is_temporary(relation)) {
            let name = QualifiedName::of(temporary)?.name;
            let message = format!("a result table cannot depend on the temporary table {name}");
            let hint = "Use a permanent input, or CREATE TABLE ... AS SELECT * FROM closeness(...).";
            return Err(Failure::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message, hint));
        }
        Ok(loaded)
    }

    fn plan(&self, direction: Direction) -> Result<Plan> {
        let decays = DECAYS.map(|(name, decay)| (name, Measure::Decay(decay)));
        let measures = [&[("closeness", Measure::Classic), ("local", Measure::Local)][..], &decays].concat();
        let (k, options) = (self.k.map(|k| arguments::count("k", k)).transpose()?, self.options.of_method());
        let has_tolerance = self.tolerance != methods::DEFAULT_TOLERANCE;
        match choice("measure", &self.measure, &measures)? {
            Measure::Classic if self.scale != 1.0 => Err(Failure::invalid(
                "the measure 'closeness' has no scale",
                "Leave scale out, or use 'local', 'exponential' or 'threshold'.",
            )),
            Measure::Classic => {
                methods::classic(&self.method, k, self.tolerance, direction, &options).map(Plan::Classic)
            }
            Measure::Local if has_tolerance || k.is_some() || !["auto", "exact"].contains(&&*self.method) => {
                Err(Failure::invalid("the measure 'local' is always exact", "Leave out k, method and tolerance."))
            }
            Measure::Local => {
                methods::require_one_way("local closeness", direction)?;
                options.expect_none()?;
                methods::radius("scale", self.scale).map(Plan::Local)
            }
            Measure::Decay(_) if has_tolerance => Err(Failure::invalid(
                format!("the measure '{}' has no argument tolerance", self.measure),
                "Pass it as an option: options => '{\"tolerance\": 0.01}'.",
            )),
            Measure::Decay(decay) => {
                let decay = methods::decay(decay, self.scale, direction)?;
                let (decay, method) = methods::decay_method(decay, &self.method, k.unwrap_or(DEFAULT_K), &options)?;
                Ok(Plan::Decay(decay, method))
            }
        }
    }
}
