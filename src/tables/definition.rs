//! How a result table is computed.

use closeness_engine::estimate::{self, Decay, DecayMethod, Method};
use closeness_engine::graph::Direction;
use serde::{Deserialize, Serialize};

use super::computed::Computed;
use crate::functions::arguments::{self, DIRECTIONS, Options, choice};
use crate::functions::methods::{self, DECAYS, DEFAULT_K};
use crate::input::{GraphArguments, Loaded};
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
    Decay(Decay, DecayMethod),
}

const REL_ERROR: &str = "The estimated relative standard error of closeness; 0 where it is exact.";

impl Definition {
    pub fn of(call: &Call) -> Result<Self> {
        let word = |argument| call.required(argument, Call::text).map(|word| word.trim().to_ascii_lowercase());
        Ok(Definition {
            graph: GraphArguments::of(call)?,
            measure: word("measure")?,
            direction: word("direction")?,
            k: call.integer("k"),
            method: word("method")?,
            tolerance: call.required("tolerance", Call::float)?,
            scale: call.required("scale", Call::float)?,
            seed: call.required("seed", Call::integer)?,
            options: arguments::options(call)?,
            search_path: resolved_search_path(),
        })
    }

    pub fn compute(&self, workers: &Workers) -> Result<Computed> {
        let direction = choice("direction", &self.direction, &DIRECTIONS)?;
        let plan = self.plan(direction)?;
        let Loaded { graph, ids, .. } =
            with_settings(&[("search_path", &self.search_path)], || self.load(workers, direction))?;
        let seed = self.seed.cast_unsigned();
        match plan {
            Plan::Classic(method) => {
                let scores = workers.run(move || estimate::closeness(&graph, method, seed))?;
                let columns = [
                    ("closeness", "1 / avg_distance, times the share of the other nodes that the node reaches."),
                    ("avg_distance", "The mean distance to the nodes reached; NULL if there are none."),
                    ("reach", "How many other nodes the node reaches; with node weights, their total weight."),
                    ("rel_error", REL_ERROR),
                ];
                Computed::new(workers, ids, &scores, columns)
            }
            Plan::Decay(decay, method) => {
                let scores = workers.run(move || estimate::decay(&graph, decay, method, seed))?;
                let sum = format!(
                    "The sum over the other nodes of their weight times the {} decay of their distance.",
                    self.measure
                );
                Computed::new(workers, ids, &scores, [("closeness", &sum), ("rel_error", REL_ERROR)])
            }
        }
    }

    /// It sees what was committed while the refresh waited for its turn.
    fn load(&self, workers: &Workers, direction: Direction) -> Result<Loaded> {
        let loaded = snapshot::with_latest(|| self.graph.load(workers, direction))?;
        if let Some(&temporary) = loaded.inputs.iter().find(|&&relation| is_temporary(relation)) {
            let name = QualifiedName::of(temporary)?.name;
            let message = format!("a result table cannot depend on the temporary table {name}");
            let hint = "Use a permanent input, or CREATE TABLE ... AS SELECT * FROM closeness(...).";
            return Err(Failure::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message, hint));
        }
        Ok(loaded)
    }

    fn plan(&self, direction: Direction) -> Result<Plan> {
        let measures: Vec<_> =
            [("closeness", None)].into_iter().chain(DECAYS.map(|(name, decay)| (name, Some(decay)))).collect();
        let k = self.k.map(|k| arguments::count("k", k)).transpose()?;
        match choice("measure", &self.measure, &measures)? {
            None if self.scale != 1.0 => Err(Failure::invalid(
                "the measure 'closeness' has no scale",
                "Leave scale out, or use 'exponential' or 'threshold'.",
            )),
            None => methods::classic(&self.method, k, self.tolerance, direction, &self.options).map(Plan::Classic),
            Some(_) if self.tolerance != methods::DEFAULT_TOLERANCE => Err(Failure::invalid(
                format!("the measure '{}' has no tolerance", self.measure),
                "Leave tolerance out, and raise k for more accuracy.",
            )),
            Some(decay) => Ok(Plan::Decay(
                methods::decay(decay, self.scale, direction)?,
                methods::decay_method(&self.method, k.unwrap_or(DEFAULT_K), &self.options)?,
            )),
        }
    }
}
