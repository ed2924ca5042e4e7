//! How a result table is computed.

use serde::{Deserialize, Serialize};

use super::computed::Computed;
use super::graph::KeptGraph;
use super::{shape, storage};
use crate::carrier::Entry;
use crate::input::graph::Loaded;
use crate::input::hints::option;
use crate::input::request::{Detected, Request};
use crate::kept::encode::keep;
use crate::loading::load;
use crate::measures::arguments::MeasureArguments;
use crate::measures::measure;
use crate::postgres::call::Call;
use crate::postgres::catalog::{Place, QualifiedName, Relation, is_temporary};
use crate::postgres::scoped::{resolved_search_path, with_settings};
use crate::postgres::snapshot::{self, Commits};
use crate::postgres::{Code, Failure, Result};
use crate::session::Workers;

/// From this format on, an argument that was left out is stored as null.
const FORMAT: u32 = 1;

/// Stored as JSON. Its fields are a released format: new ones need a default, and none may go.
#[derive(Serialize, Deserialize)]
pub struct Definition {
    #[serde(flatten)]
    pub arguments: MeasureArguments,
    #[serde(default)]
    format: u32,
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
            format: FORMAT,
            search_path: resolved_search_path(),
            detected: None,
        })
    }

    pub fn stored(entry: &Entry, table: &Relation) -> Result<Self> {
        let mut definition: Definition = serde_json::from_str(&entry.definition).map_err(|error| {
            let message = format!("the definition of {} cannot be read", table.name);
            Failure::unready(message, "State it again with closeness_replace.").detail(error.to_string())
        })?;
        if std::mem::replace(&mut definition.format, FORMAT) < FORMAT {
            definition.arguments.drop_what_had_no_effect();
        }
        Ok(definition)
    }

    pub fn compute(&mut self, workers: &Workers, occasion: Occasion) -> Result<Content> {
        if self.arguments.is_graph() {
            let (pieces, loaded) =
                self.read(self.arguments.for_graph()?, occasion, |request| keep(workers, request))?;
            return Ok(Content::Graph(Box::new(KeptGraph::new(workers, pieces, &loaded)?)));
        }
        let (request, measure) = self.arguments.for_table()?;
        let ((), loaded) = self.read(request, occasion, |request| {
            Ok(((), load(workers, request, &|direction| measure.work(direction))?))
        })?;
        let values = measure::run(workers, &*measure, &loaded, None, self.arguments.seed())?;
        Ok(Content::Scores(Box::new(Computed::new(
            workers,
            &self.arguments,
            loaded.into_names(),
            values,
        )?)))
    }

    /// This sees what was committed while the refresh waited for its turn. It keeps the columns that it has read.
    fn read<T>(
        &mut self,
        mut request: Request,
        occasion: Occasion,
        load: impl FnOnce(&Request) -> Result<(T, Loaded)>,
    ) -> Result<(T, Loaded)> {
        let allows_empty = self.arguments.refresh_options()?.allow_empty == Some(true);
        request.detected = self.detected.take();
        if let Occasion::Refresh(table) = occasion {
            request.hints.stored = Some((table.to_string(), self.arguments.restated()));
        }
        let load = || snapshot::with_new(Commits::AsIsolated, || load(&request));
        let (value, loaded) = with_settings(&[("search_path", &self.search_path)], load)?;
        if let Some(&temporary) = loaded.inputs.iter().find(|&&relation| is_temporary(relation)) {
            let name = QualifiedName::of(temporary)?.name;
            let message = format!("a result table cannot depend on the temporary table {name}");
            let hint = "Use a permanent input, or CREATE TABLE ... AS SELECT * FROM closeness(...).";
            return Err(Failure::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message, hint));
        }
        if let (Occasion::Replacement(table) | Occasion::Refresh(table), false) = (occasion, allows_empty) {
            refuse_empty(table, &request, &loaded)?;
        }
        self.detected = loaded.detected.clone();
        Ok((value, loaded))
    }
}

/// An input that has been emptied for a reload would delete the table's rows, and with them those that refer to them.
fn refuse_empty(table: &QualifiedName, request: &Request, loaded: &Loaded) -> Result<()> {
    if loaded.network.graph.edge_count() > 0 {
        return Ok(());
    }
    let allow = request.hints.to_do(&[option("allow_empty", true)]);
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
