//! From the arguments that choose a method to the engine's description of it.

use closeness_engine::estimate::{Decay, DecayMethod, Limited, Method, Ranks, Threshold};
use closeness_engine::graph::Direction;

use super::arguments::{choice, wrong_direction};
use crate::input::Options;
use crate::postgres::boundary::notice;
use crate::postgres::{Failure, Result};

pub const DEFAULT_K: usize = 100;
pub const DEFAULT_TOLERANCE: f64 = 0.01;

type WithK = fn(usize) -> Method;

pub const METHODS: [(&str, WithK); 9] = [
    ("auto", Method::Best),
    ("exact", |_| Method::Exact),
    ("calibrated", Method::Calibrated),
    ("hybrid", |k| Method::Hybrid(k, Threshold::default_for(k))),
    ("pps", Method::Pps),
    ("sampling", Method::Sampling),
    ("pivoting", Method::Pivoting),
    ("pivot_upper_bound", Method::PivotUpperBound),
    ("reachability", Method::Reachability),
];

pub fn classic(
    name: &str,
    k: Option<usize>,
    tolerance: f64,
    direction: Direction,
    options: &Options,
) -> Result<Method> {
    check_tolerance(tolerance)?;
    let method = match choice("method", name, &METHODS)?(k.unwrap_or(DEFAULT_K)) {
        Method::Best(_) if k.is_none() => Method::Tolerance(tolerance),
        method => method,
    };
    if !method.supports(direction) {
        let hint = match direction.is_symmetric() {
            true => "Use closeness_hybrid, or closeness with method => 'auto'.",
            false => "Use closeness_directed, or closeness with method => 'auto'.",
        };
        return Err(wrong_direction(&format!("method '{name}'"), direction, hint));
    }
    if tolerance != DEFAULT_TOLERANCE && !matches!(method, Method::Tolerance(_) | Method::Exact) {
        let message = "tolerance has no effect beside k or a method other than 'auto'";
        notice(message.into(), "To search until the tolerance is met, leave out k and method.");
    }
    with_options(method, options)
}

fn check_tolerance(tolerance: f64) -> Result<()> {
    if tolerance > 0.0 && tolerance < 1.0 {
        return Ok(());
    }
    let hint = "Pass the relative error to allow, such as 0.01, or use method => 'exact'.";
    Err(Failure::invalid(format!("tolerance must be between 0 and 1, but is {tolerance}"), hint))
}

pub fn radius(subject: &str, radius: f64) -> Result<f64> {
    if radius >= 0.0 {
        return Ok(radius.abs());
    }
    Err(Failure::invalid(
        format!("{subject} must be 0 or more, but is {radius}"),
        "Pass a distance in the unit of cost, or in hops.",
    ))
}

pub fn with_options(method: Method, options: &Options) -> Result<Method> {
    let Method::Hybrid(k, default) = method else { return options.expect_only(&[]).map(|()| method) };
    let known = "The hybrid's options are epsilon (above 0, at most 1) and adaptive (true or false).";
    options.expect_only(&["epsilon", "adaptive"])?;
    let threshold = match (options.get::<f64>("epsilon", known)?, options.get("adaptive", known)?.unwrap_or(false)) {
        (None, false) => default,
        (None, true) => Threshold::Adaptive,
        (Some(_), true) => {
            return Err(Failure::invalid(
                "the options epsilon and adaptive exclude each other",
                "Leave one out: adaptive picks an epsilon for each node.",
            ));
        }
        (Some(epsilon), _) if epsilon > 0.0 && epsilon <= 1.0 => Threshold::Epsilon(epsilon),
        (Some(epsilon), _) => {
            return Err(Failure::invalid(format!("the option epsilon is out of range: {epsilon}"), known));
        }
    };
    Ok(Method::Hybrid(k, threshold))
}

pub type WithScale = fn(f64) -> Decay;

pub const DECAYS: [(&str, WithScale); 3] =
    [("harmonic", |_| Decay::Harmonic), ("exponential", Decay::Exponential), ("threshold", Decay::Threshold)];

pub fn decay(with_scale: WithScale, scale: f64, direction: Direction) -> Result<Decay> {
    let decay = with_scale(scale);
    if !scale.is_finite() || scale < 0.0 || (scale == 0.0 && !matches!(decay, Decay::Threshold(_))) {
        return Err(Failure::invalid(
            format!("scale must be a finite number above 0, but is {scale}"),
            "Pass a distance in the unit of cost, or in hops.",
        ));
    }
    if decay == Decay::Harmonic && scale != 1.0 {
        return Err(Failure::invalid(
            "harmonic decay has no scale",
            "Leave scale out, or use the decay 'exponential' or 'threshold'.",
        ));
    }
    require_one_way("decay closeness", direction).map(|()| decay)
}

pub fn require_one_way(subject: &str, direction: Direction) -> Result<()> {
    let hint = "Use 'undirected', 'out' or 'in'. For round trips, use closeness, closeness_hybrid or closeness_exact.";
    if direction == Direction::Roundtrip { Err(wrong_direction(subject, direction, hint)) } else { Ok(()) }
}

pub fn decay_method(decay: Decay, name: &str, k: usize, options: &Options) -> Result<(Limited, DecayMethod)> {
    let balls = DecayMethod::Balls { k, t: None, ranks: Ranks::Permutation };
    let method =
        choice("method", name, &[("auto", DecayMethod::Auto { k }), ("rrb", balls), ("exact", DecayMethod::Exact)])?;
    let known = "The options are radius; with method => 'auto', tolerance; and with 'rrb', t (above 0) and ranks (\"permutation\" or \"independent\").";
    options.expect_only(&["tolerance", "radius", "t", "ranks"])?;
    let tolerance: Option<f64> = options.get("tolerance", known)?;
    let limit: Option<f64> = options.get("radius", known)?;
    let t: Option<f64> = options.get("t", known)?;
    let ranks: Option<String> = options.get("ranks", known)?;
    let decay = decay.within(radius("the option radius", limit.unwrap_or(f64::INFINITY))?);
    if method != balls && (t.is_some() || ranks.is_some()) {
        return Err(Failure::invalid(format!("method '{name}' takes neither the option t nor ranks"), known));
    }
    if let Some(t @ ..=0.0) = t {
        return Err(Failure::invalid(format!("the option t is out of range: {t}"), known));
    }
    let ranks = choice(
        "ranks",
        ranks.as_deref().unwrap_or("permutation"),
        &[("permutation", Ranks::Permutation), ("independent", Ranks::Independent)],
    )?;
    let method = match (method, tolerance) {
        (DecayMethod::Auto { .. }, Some(tolerance)) => {
            if k != DEFAULT_K {
                notice("k has no effect beside the option tolerance".into(), "Leave one of them out.");
            }
            check_tolerance(tolerance).map(|()| DecayMethod::Tolerance(tolerance))?
        }
        (_, Some(_)) => {
            return Err(Failure::invalid(format!("method '{name}' does not take the option tolerance"), known));
        }
        (DecayMethod::Balls { .. }, None) => DecayMethod::Balls { k, t, ranks },
        (method, None) => method,
    };
    Ok((decay, method))
}
