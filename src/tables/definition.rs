//! How a result table is computed.

use serde::{Deserialize, Serialize};

use super::computed::Computed;
use crate::functions::scores;
use crate::input::{Detected, Input};
use crate::measures::MeasureArguments;
use crate::postgres::call::Call;
use crate::postgres::catalog::{QualifiedName, is_temporary};
use crate::postgres::session::{resolved_search_path, with_settings};
use crate::postgres::snapshot::{self, Commits};
use crate::postgres::{Code, Failure, Result};
use crate::runtime::Workers;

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

impl Definition {
    pub fn of(call: &Call) -> Result<Self> {
        Ok(Definition {
            arguments: MeasureArguments::of(call)?,
            search_path: resolved_search_path(),
            detected: None,
        })
    }

    /// It sees what was committed while the refresh waited for its turn. It keeps the columns that it has read.
    pub fn compute(&mut self, workers: &Workers) -> Result<Computed> {
        let (input, measure) = self.arguments.check()?;
        let input = Input {
            detected: self.detected.take(),
            ..input
        };
        let load = || {
            snapshot::with_new(Commits::AsIsolated, || {
                input.load(workers, measure.work(input.direction))
            })
        };
        let loaded = with_settings(&[("search_path", &self.search_path)], load)?;
        if let Some(&temporary) = loaded.inputs.iter().find(|&&relation| is_temporary(relation)) {
            let name = QualifiedName::of(temporary)?.name;
            let message = format!("a result table cannot depend on the temporary table {name}");
            let hint = "Use a permanent input, or CREATE TABLE ... AS SELECT * FROM closeness(...).";
            return Err(Failure::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message, hint));
        }
        self.detected = Some(loaded.detected.clone());
        let (names, values) = scores::compute(workers, &*measure, &input, loaded, self.arguments.seed())?;
        Computed::new(workers, &self.arguments, names, values)
    }
}
