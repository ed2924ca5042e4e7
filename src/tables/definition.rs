//! How a result table is computed.

use closeness_engine::estimate::{self, Decay, DecayMethod, Method, Ranked, sort_ranking};
use closeness_engine::graph::Direction;
use closeness_engine::{Buffer, Control};
use pgrx::pg_sys;
use serde::{Deserialize, Serialize};

use crate::functions::arguments::{self, DIRECTIONS, Options, choice};
use crate::functions::methods::{self, DECAYS, DEFAULT_K};
use crate::functions::output::{Measured, write_nodes};
use crate::input::{GraphArguments, Ids, Loaded};
use crate::postgres::call::Call;
use crate::postgres::rows::{Cell, Rows};
use crate::postgres::session::{resolved_search_path, with_fresh_snapshot, with_settings};
use crate::postgres::{Code, Failure, Result};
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

/// The new rows: `node`, `node_text`, `rank` and then `columns`.
pub struct Computed {
    pub rows: Rows,
    pub ids: Ids,
    /// The measure's columns, with their comments.
    pub columns: Vec<(&'static str, String)>,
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
        let Loaded { graph, ids } =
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
                ranked_rows(workers, ids, &scores, |score| score.closeness, columns)
            }
            Plan::Decay(decay, method) => {
                let scores = workers.run(move || estimate::decay(&graph, decay, method, seed))?;
                let sum = format!(
                    "The sum over the other nodes of their weight times the {} decay of their distance.",
                    self.measure
                );
                ranked_rows(
                    workers,
                    ids,
                    &scores,
                    |score| score.closeness,
                    [("closeness", &sum), ("rel_error", REL_ERROR)],
                )
            }
        }
    }

    /// The snapshot comes after the locks: an older one would see a truncated and reloaded table as empty.
    fn load(&self, workers: &Workers, direction: Direction) -> Result<Loaded> {
        if let Some(temporary) = self.graph.lock()?.iter().find(|relation| relation.is_temporary) {
            let message = format!("a result table cannot depend on the temporary table {}", temporary.name.name);
            let hint = "Use a permanent input, or CREATE TABLE ... AS SELECT * FROM closeness(...).";
            return Err(Failure::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message, hint));
        }
        with_fresh_snapshot(|| self.graph.load(workers, direction))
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

fn ranked_rows<const N: usize, T: Measured<N> + Sync>(
    workers: &Workers,
    ids: Ids,
    scores: &[T],
    closeness: impl Fn(&T) -> f64 + Sync,
    columns: [(&'static str, &str); N],
) -> Result<Computed> {
    let control = workers.control();
    let ranks = workers.run(|| ranks(control, scores, &closeness))?;
    let fixed = [("node", pg_sys::INT8OID), ("node_text", pg_sys::TEXTOID), ("rank", pg_sys::INT8OID)];
    let mut rows = Rows::with_columns(&[&fixed[..], &columns.map(|(name, _)| (name, pg_sys::FLOAT8OID))].concat());
    let cells = |(score, &rank): (&T, &u32)| [&[Cell::Integer(rank.into())][..], &score.cells()].concat();
    write_nodes(workers, &mut rows, &ids, scores.iter().zip(&*ranks).map(cells).enumerate());
    workers.tick();
    Ok(Computed { rows, ids, columns: columns.map(|(name, comment)| (name, comment.to_owned())).into() })
}

fn ranks<T>(control: &Control, scores: &[T], closeness: impl Fn(&T) -> f64) -> closeness_engine::Result<Buffer<u32>> {
    let mut ranking =
        Buffer::from_fn(control, scores.len(), |node| Ranked { score: closeness(&scores[node]), node: node as u64 })?;
    sort_ranking(control, &mut ranking)?;
    let mut ranks = Buffer::zeroed(control, scores.len())?;
    (1..).zip(&*ranking).for_each(|(rank, ranked)| ranks[ranked.node as usize] = rank);
    Ok(ranks)
}
