//! How a result table is computed.

use serde::{Deserialize, Serialize};

use super::computed::Computed;
use super::graph::KeptGraph;
use super::{shape, storage};
use crate::functions::scores;
use crate::input::hints::option;
use crate::input::{Detected, Input, Loaded};
use crate::measures::MeasureArguments;
use crate::postgres::call::Call;
use crate::postgres::catalog::{Place, QualifiedName, Relation, is_temporary};
use crate::postgres::scoped::{resolved_search_path, with_settings};
use crate::postgres::snapshot::{self, Commits};
use crate::postgres::{Code, Failure, Result};
use crate::session::Workers;

/// Stored as JSON. Its fields are a released format: new ones need a default, and none may go.
#[derive(Serialize, Deserialize)]
pub struct Definition {
    #[serde(flatten)]
    pub arguments: MeasureArguments,
    /// For the names in `query`, and in functions that the input calls.
    search_path: String,
    /// Definitions of 0.1.0 and 0.2.0 get this at their next refresh.
    #[serde(default)]
    pub detected: Option<Detected>,
}

/// Why a definition is computed. The later ones name the table, whose rows are then at stake.
#[derive(Clone, Copy)]
pub enum Occasion<'a> {
    First,
    Replacement(&'a QualifiedName),
    Refresh(&'a QualifiedName),
}

impl Definition {
    pub fn of(call: &Call) -> Result<Self> {
        Ok(Definition {
            arguments: MeasureArguments::of(call)?,
            search_path: resolved_search_path(),
            detected: None,
        })
    }

    pub fn compute(&mut self, workers: &Workers, occasion: Occasion) -> Result<Content> {
        if self.arguments.is_graph() {
            let input = self.arguments.graph_input()?;
            let (_, pieces, loaded) = self.read(input, occasion, |input| input.keep(workers))?;
            return Ok(Content::Graph(Box::new(KeptGraph::new(pieces, &loaded))));
        }
        let (input, measure) = self.arguments.check()?;
        let (input, (), loaded) = self.read(input, occasion, |input| {
            Ok(((), input.load(workers, measure.work(input.direction))?))
        })?;
        let (names, values) = scores::compute(workers, &*measure, &input, loaded, self.arguments.seed())?;
        Ok(Content::Scores(Box::new(Computed::new(
            workers,
            &self.arguments,
            names,
            values,
        )?)))
    }

    /// It sees what was committed while the refresh waited for its turn. It keeps the columns that it has read.
    fn read<T>(
        &mut self,
        mut input: Input,
        occasion: Occasion,
        load: impl FnOnce(&Input) -> Result<(T, Loaded)>,
    ) -> Result<(Input, T, Loaded)> {
        let allows_empty = self.arguments.allows_empty()? == Some(true);
        input.detected = self.detected.take();
        if let Occasion::Refresh(table) = occasion {
            input.hints.stored = Some((table.to_string(), self.arguments.restated()));
        }
        let load = || snapshot::with_new(Commits::AsIsolated, || load(&input));
        let (value, loaded) = with_settings(&[("search_path", &self.search_path)], load)?;
        if let Some(&temporary) = loaded.inputs.iter().find(|&&relation| is_temporary(relation)) {
            let name = QualifiedName::of(temporary)?.name;
            let message = format!("a result table cannot depend on the temporary table {name}");
            let hint = "Use a permanent input, or CREATE TABLE ... AS SELECT * FROM closeness(...).";
            return Err(Failure::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message, hint));
        }
        if let (Occasion::Replacement(table) | Occasion::Refresh(table), false) = (occasion, allows_empty) {
            refuse_empty(table, &input, &loaded)?;
        }
        self.detected = loaded.detected.clone();
        Ok((input, value, loaded))
    }
}

/// An input that has been emptied for a reload would delete the table's rows, and with them those that refer to them.
fn refuse_empty(table: &QualifiedName, input: &Input, loaded: &Loaded) -> Result<()> {
    if loaded.network.graph.edge_count() > 0 {
        return Ok(());
    }
    let allow = input.hints.to_do(&[option("allow_empty", true)]);
    Err(Failure::unready(
        format!("the input of {table} has no edge, so the table keeps its rows"),
        format!("If the input is being loaded, refresh afterwards. If it may be empty, {allow}"),
    ))
}

/// What a result table should hold.
pub enum Content {
    Scores(Box<Computed>),
    Graph(Box<KeptGraph>),
}

impl Content {
    /// Returns the table, and the rows that were written.
    pub fn create(&self, workers: &Workers, place: &Place) -> Result<(Relation, u64)> {
        match self {
            Content::Scores(computed) => {
                let table = shape::create(place, computed)?;
                storage::fill(workers, &table, computed)?;
                shape::finish(&table, computed)?;
                Ok((table, computed.len() as u64))
            }
            Content::Graph(graph) => {
                let table = graph.create(place)?;
                graph.update(workers, &table).map(|written| (table, written))
            }
        }
    }

    /// Returns how many rows came, went or changed.
    pub fn update(&self, workers: &Workers, table: &Relation) -> Result<u64> {
        match self {
            Content::Scores(computed) => storage::update(workers, table, computed),
            Content::Graph(graph) => graph.update(workers, table),
        }
    }
}
