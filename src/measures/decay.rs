//! The decays.

use std::mem::offset_of;

use closeness_engine::graph::{Direction, Job};
use closeness_engine::measures::{self, DEFAULT_TOLERANCE, Decay, DecayMethod, DecayScore, Limited, Ranks};
use closeness_engine::plan::Work;

use serde::{Deserialize, Serialize};

use super::measure::{DEFAULT_K, Kind, Measure, RadiusOption, Settings};
use super::values::{Column, Values};
use crate::input::checks::{choice, require_one_way, tolerance};
use crate::input::options::Options;
use crate::input::request::Scale;
use crate::postgres::call::Call;
use crate::postgres::{Failure, Result};

const COLUMNS: &[Column] = &[
    Column::new(
        "closeness",
        offset_of!(DecayScore, closeness),
        "The sum over the other nodes of their weight times the {measure} decay of their distance.",
    ),
    Column::rel_error(offset_of!(DecayScore, rel_error)),
];

type WithScale = fn(f64) -> Decay;

const DECAYS: [(&str, WithScale); 6] = [
    ("harmonic", |_| Decay::Harmonic),
    ("exponential", Decay::Exponential),
    ("gaussian", Decay::Gaussian),
    ("linear", Decay::Linear),
    ("power", |scale| Decay::Power { scale, exponent: 2.0 }),
    ("threshold", Decay::Threshold),
];

#[derive(Default, Serialize, Deserialize)]
struct DecayOptions {
    tolerance: Option<f64>,
}

#[derive(Default, Serialize, Deserialize)]
struct PowerOptions {
    exponent: Option<f64>,
}

/// These belong to the method `rrb`.
#[derive(Default, Serialize, Deserialize)]
struct BallOptions {
    t: Option<f64>,
    ranks: Option<String>,
}

pub fn kinds() -> [Kind; 6] {
    DECAYS.map(|(name, _)| Kind {
        name,
        columns: COLUMNS,
        parse,
    })
}

struct Decayed {
    decay: Limited,
    method: DecayMethod,
    lacks_scale: bool,
}

pub fn parse(settings: &Settings, options: &mut Options) -> Result<Box<dyn Measure>> {
    let decay = function(settings.measure, settings.scale.unwrap_or(1.0), options)?;
    let given: DecayOptions = options.read()?;
    let limit = RadiusOption::read(options)?;
    Ok(Box::new(Decayed {
        decay: decay.within(limit),
        method: method(settings, given.tolerance.or(settings.tolerance), options)?,
        lacks_scale: settings.scale.is_none() && decay.scale().is_some(),
    }))
}

pub fn function(name: &str, scale: f64, options: &mut Options) -> Result<Decay> {
    let decay = choice("decay", name, &DECAYS)?(scale);
    if !scale.is_finite() || scale < 0.0 || (scale == 0.0 && !matches!(decay, Decay::Threshold(_))) {
        let message = format!("scale must be a finite number above 0, but is {scale}");
        return Err(Failure::invalid(
            message,
            "Pass a distance in the unit of cost, or in hops.",
        ));
    }
    match decay {
        Decay::Harmonic if scale != 1.0 => Err(Failure::invalid(
            "harmonic decay has no scale",
            "Leave scale out, or use another decay, such as 'exponential' or 'power'.",
        )),
        Decay::Power { scale, exponent } => Ok(Decay::Power {
            scale,
            exponent: positive("exponent", options.read::<PowerOptions>()?.exponent)?.unwrap_or(exponent),
        }),
        _ => Ok(decay),
    }
}

fn positive(name: &str, value: Option<f64>) -> Result<Option<f64>> {
    match value {
        Some(value @ ..=0.0) => Err(Failure::invalid(
            format!("the option {name} is out of range: {value}"),
            "Pass a number above 0.",
        )),
        value => Ok(value),
    }
}

fn method(settings: &Settings, given_tolerance: Option<f64>, options: &mut Options) -> Result<DecayMethod> {
    let Settings { method: name, k, .. } = *settings;
    let given_tolerance = given_tolerance.map(tolerance).transpose()?;
    match (
        choice("method", name, &["auto", "rrb", "exact"].map(|name| (name, name)))?,
        given_tolerance,
        k,
    ) {
        ("exact", ..) => Ok(DecayMethod::Exact),
        ("auto", None, Some(k)) => Ok(DecayMethod::Auto { k }),
        ("auto", tolerance, _) => Ok(DecayMethod::Tolerance(tolerance.unwrap_or(DEFAULT_TOLERANCE))),
        (_, Some(_), _) => Err(settings.fixed_effort()),
        _ => {
            let BallOptions { t, ranks } = options.read()?;
            let names = [("permutation", Ranks::Permutation), ("independent", Ranks::Independent)];
            let ranks = ranks.map_or(Ok(Ranks::Permutation), |ranks| choice("ranks", &ranks, &names))?;
            Ok(DecayMethod::Balls {
                k: k.unwrap_or(DEFAULT_K),
                t: positive("t", t)?,
                ranks,
            })
        }
    }
}

impl Measure for Decayed {
    fn columns(&self) -> &'static [Column] {
        COLUMNS
    }

    fn work(&self, direction: Direction) -> Result<Work> {
        require_one_way("decay closeness", direction).map(|()| self.method.work())
    }

    fn compute(&self, job: &Job, _: Option<&[u32]>) -> closeness_engine::Result<Values> {
        measures::decay(job, self.decay, self.method).map(Values::from)
    }

    fn scale(&self) -> Scale {
        if self.lacks_scale {
            Scale::LeftOut
        } else {
            Scale::of(self.decay.scale().as_slice())
        }
    }
}

/// The decay of a function that may have none.
pub fn optional(call: &Call, options: &mut Options) -> Result<Option<Decay>> {
    let scale = call.float("scale");
    let Some(name) = call.text("decay") else {
        let hint = "Pass decay too, such as 'exponential'. To limit the distance, give a radius.";
        return scale.map_or(Ok(None), |_| {
            Err(Failure::invalid("scale is given without decay", hint))
        });
    };
    let decay = function(&name, scale.unwrap_or(1.0), options)?;
    if scale.is_none() && decay.scale().is_some() {
        let hint = "Pass a distance in the unit of cost, or in hops, as in scale => 400.";
        return Err(Failure::invalid(
            format!("the decay '{}' needs a scale", name.trim()),
            hint,
        ));
    }
    Ok(Some(decay))
}
