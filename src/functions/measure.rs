//! The arguments of the functions that take a `measure`.

use serde::{Deserialize, Serialize};

use super::arguments::{self, DIRECTIONS, choice};
use super::methods::{self, DECAYS, DEFAULT_K, DEFAULT_TOLERANCE, WithScale};
use super::scores::{Field, Recipe};
use crate::input::{GraphArguments, Input, Options};
use crate::postgres::call::Call;
use crate::postgres::{Failure, Result};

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

#[derive(Clone, Copy)]
enum Measure {
    Classic,
    Decay(WithScale),
    Local,
}

impl MeasureArguments {
    pub fn of(call: &Call) -> Result<Self> {
        let word = |argument| call.required(argument, Call::text).map(|word| word.trim().to_ascii_lowercase());
        let (measure, scale) = (word("measure")?, call.required("scale", Call::float)?);
        Ok(MeasureArguments {
            // JSON has no infinity, and no distance is longer than this.
            scale: if measure == "local" && scale == f64::INFINITY { f64::MAX } else { scale },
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

    pub fn fields(&self) -> Result<&'static [Field]> {
        Ok(match self.kind()? {
            Measure::Classic => &[Field::Closeness, Field::AvgDistance, Field::Reach, Field::RelError],
            Measure::Local => &[Field::Closeness, Field::AvgDistance, Field::Reach, Field::Harmonic],
            Measure::Decay(_) => &[Field::Closeness, Field::RelError],
        })
    }

    pub fn partition_by(&self) -> Result<Option<String>> {
        self.options.of_method().take_name("partition_by")
    }

    pub fn check(&self) -> Result<(Input, Recipe)> {
        let (direction, mut options) = (choice("direction", &self.direction, &DIRECTIONS)?, self.options.of_method());
        let partition_by = options.take_name("partition_by")?;
        let input = Input { partition_by, ..Input::new(self.graph.clone(), direction, self.options.of_graph()?) };
        let k = self.k.map(|k| arguments::count("k", k)).transpose()?;
        let has_tolerance = self.tolerance != DEFAULT_TOLERANCE;
        let recipe = match self.kind()? {
            Measure::Classic if self.scale != 1.0 => Err(Failure::invalid(
                "the measure 'closeness' has no scale",
                "Leave scale out, or use 'local', 'exponential' or 'threshold'.",
            )),
            Measure::Classic => {
                methods::classic(&self.method, k, self.tolerance, direction, &options).map(Recipe::Classic)
            }
            Measure::Local if has_tolerance || k.is_some() || !["auto", "exact"].contains(&&*self.method) => {
                Err(Failure::invalid("the measure 'local' is always exact", "Leave out k, method and tolerance."))
            }
            Measure::Local => {
                methods::require_one_way("local closeness", direction)?;
                options.expect_only(&[])?;
                methods::radius("scale", self.scale).map(Recipe::Local)
            }
            Measure::Decay(_) if has_tolerance => Err(Failure::invalid(
                format!("the measure '{}' has no argument tolerance", self.measure),
                "Pass it as an option: options => '{\"tolerance\": 0.01}'.",
            )),
            Measure::Decay(decay) => {
                let decay = methods::decay(decay, self.scale, direction)?;
                let (decay, method) = methods::decay_method(decay, &self.method, k.unwrap_or(DEFAULT_K), &options)?;
                Ok(Recipe::Decay(decay, method))
            }
        };
        let recipe = recipe?;
        let may_lack_radius = matches!(recipe, Recipe::Local(1.0));
        Ok((Input { radius: recipe.radius(), may_lack_radius, ..input }, recipe))
    }

    fn kind(&self) -> Result<Measure> {
        let decays = DECAYS.map(|(name, decay)| (name, Measure::Decay(decay)));
        let measures = [&[("closeness", Measure::Classic), ("local", Measure::Local)][..], &decays].concat();
        choice("measure", &self.measure, &measures)
    }
}
