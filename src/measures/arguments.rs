//! The arguments of the functions that take a `measure`.

use serde::{Deserialize, Serialize};

use super::{Column, Kind, Measure, Settings};
use crate::functions::arguments::{self, DIRECTIONS, choice};
use crate::input::{GraphArguments, Input, Options};
use crate::postgres::Result;
use crate::postgres::call::Call;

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
        self.options.of_method().take_name("partition_by")
    }

    pub fn check(&self) -> Result<(Input, Box<dyn Measure>)> {
        let direction = choice("direction", &self.direction, &DIRECTIONS)?;
        let mut options = self.options.of_method();
        let partition_by = options.take_name("partition_by")?;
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
