//! The decays.

use std::mem::offset_of;

use closeness_engine::estimate::{self, Decay, DecayMethod, DecayScore, Limited, Ranks};
use closeness_engine::graph::{Direction, Job};
use closeness_engine::memory::Work;

use super::{Column, DEFAULT_K, DEFAULT_TOLERANCE, Doubts, Kind, Measure, Settings, Values};
use crate::functions::arguments::{choice, radius, require_one_way, tolerance};
use crate::input::Options;
use crate::postgres::boundary::notice;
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

const OPTIONS: &str = "The options are radius; for the decay 'power', exponent (above 0); with method => 'auto', tolerance; and with 'rrb', t (above 0) and ranks (\"permutation\" or \"independent\").";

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
}

pub fn parse(settings: &Settings) -> Result<Box<dyn Measure>> {
    let Settings { options, .. } = *settings;
    let decay = function(settings.measure, settings.scale, options)?;
    require_one_way("decay closeness", settings.direction)?;
    let method = method(settings)?;
    options.expect_only(&["tolerance", "radius", "exponent", "t", "ranks"])?;
    let limit = radius(
        "the option radius",
        options.get("radius", OPTIONS)?.unwrap_or(f64::INFINITY),
    )?;
    Ok(Box::new(Decayed {
        decay: decay.within(limit),
        method,
    }))
}

pub fn function(name: &str, scale: f64, options: &Options) -> Result<Decay> {
    let decay = choice("decay", name, &DECAYS)?(scale);
    if !scale.is_finite() || scale < 0.0 || (scale == 0.0 && !matches!(decay, Decay::Threshold(_))) {
        let message = format!("scale must be a finite number above 0, but is {scale}");
        return Err(Failure::invalid(
            message,
            "Pass a distance in the unit of cost, or in hops.",
        ));
    }
    if decay == Decay::Harmonic && scale != 1.0 {
        return Err(Failure::invalid(
            "harmonic decay has no scale",
            "Leave scale out, or use another decay, such as 'exponential' or 'power'.",
        ));
    }
    match (decay, positive(options, "exponent")?) {
        (_, None) => Ok(decay),
        (Decay::Power { scale, .. }, Some(exponent)) => Ok(Decay::Power { scale, exponent }),
        _ => Err(Failure::invalid(
            format!("the decay '{name}' does not take the option exponent"),
            OPTIONS,
        )),
    }
}

fn positive(options: &Options, name: &str) -> Result<Option<f64>> {
    match options.get(name, OPTIONS)? {
        Some(value @ ..=0.0) => Err(Failure::invalid(
            format!("the option {name} is out of range: {value}"),
            OPTIONS,
        )),
        value => Ok(value),
    }
}

fn method(settings: &Settings) -> Result<DecayMethod> {
    let Settings {
        method: name,
        k,
        options,
        ..
    } = *settings;
    let t = positive(options, "t")?;
    let ranks: Option<String> = options.get("ranks", OPTIONS)?;
    let balls = DecayMethod::Balls {
        k: k.unwrap_or(DEFAULT_K),
        t,
        ranks: Ranks::Permutation,
    };
    let auto = DecayMethod::Tolerance(DEFAULT_TOLERANCE);
    let method = choice(
        "method",
        name,
        &[("auto", auto), ("rrb", balls), ("exact", DecayMethod::Exact)],
    )?;
    if method != balls && (t.is_some() || ranks.is_some()) {
        return Err(Failure::invalid(
            format!("method '{name}' takes neither the option t nor ranks"),
            OPTIONS,
        ));
    }
    let as_argument = Some(settings.tolerance).filter(|&tolerance| tolerance != DEFAULT_TOLERANCE);
    match (method, options.get("tolerance", OPTIONS)?.or(as_argument)) {
        (DecayMethod::Tolerance(_), Some(given)) => {
            if k.is_some_and(|k| k != DEFAULT_K) {
                notice(
                    "k has no effect beside the option tolerance".into(),
                    "Leave one of them out.",
                );
            }
            tolerance(given).map(DecayMethod::Tolerance)
        }
        (_, Some(_)) => Err(Failure::invalid(
            format!("method '{name}' does not take the option tolerance"),
            OPTIONS,
        )),
        (DecayMethod::Tolerance(_), None) => Ok(k.map_or(auto, |k| DecayMethod::Auto { k })),
        (DecayMethod::Balls { k, t, .. }, None) => {
            let names = [("permutation", Ranks::Permutation), ("independent", Ranks::Independent)];
            Ok(DecayMethod::Balls {
                k,
                t,
                ranks: choice("ranks", ranks.as_deref().unwrap_or("permutation"), &names)?,
            })
        }
        _ => Ok(method),
    }
}

impl Measure for Decayed {
    fn columns(&self) -> &'static [Column] {
        COLUMNS
    }

    fn work(&self, _: Direction) -> Work {
        self.method.work()
    }

    fn compute(&self, job: &Job) -> closeness_engine::Result<Values> {
        estimate::decay(job, self.decay, self.method).map(Values::from)
    }

    fn doubts(&self) -> Doubts {
        Doubts {
            radius: self.decay.scale(),
            expects_own_weight: self.decay.counts_own_weight(),
            ..Doubts::default()
        }
    }
}
