//! Checks of single arguments.

use closeness_engine::graph::Direction;

use crate::postgres::call::Call;
use crate::postgres::failure::quoted;
use crate::postgres::values::Content;
use crate::postgres::{Code, Failure, Result};
use closeness_engine::base::MAX_MAGNITUDE;

const MAX_RADII: usize = 32;

const DIRECTIONS: [(&str, Direction); 4] = [
    ("undirected", Direction::Undirected),
    ("out", Direction::Out),
    ("in", Direction::In),
    ("roundtrip", Direction::Roundtrip),
];

/// The value that `given` names, in any letter case.
pub fn choice<T: Copy>(argument: &str, given: &str, choices: &[(&str, T)]) -> Result<T> {
    choices
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(given.trim()))
        .map(|&(_, value)| value)
        .ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|(name, _)| format!("'{name}'")).collect();
            Failure::invalid(
                format!("unknown {argument} {}", quoted(given)),
                format!("Use one of {}.", names.join(", ")),
            )
        })
}

pub fn direction(name: Option<&str>) -> Result<Option<Direction>> {
    name.map(|name| choice("direction", name, &DIRECTIONS)).transpose()
}

pub fn direction_name(direction: Direction) -> &'static str {
    DIRECTIONS
        .iter()
        .find(|&&(_, known)| known == direction)
        .map_or("", |(name, _)| name)
}

/// The error for a direction that `subject` does not take.
pub fn wrong_direction(subject: &str, direction: Direction, hint: &str) -> Failure {
    Failure::invalid(
        format!("{subject} does not take the direction '{}'", direction_name(direction)),
        hint,
    )
}

pub fn count(argument: &str, value: i64) -> Result<usize> {
    usize::try_from(value).ok().filter(|&count| count > 0).ok_or_else(|| {
        Failure::invalid(
            format!("{argument} must be at least 1, but is {value}"),
            format!("Pass a positive {argument}, or leave it out."),
        )
    })
}

pub fn required_count(call: &Call, argument: &str) -> Result<usize> {
    count(argument, call.required(argument, Call::integer)?)
}

pub fn optional_count(call: &Call, argument: &str) -> Result<Option<usize>> {
    call.integer(argument).map(|value| count(argument, value)).transpose()
}

pub fn tolerance(tolerance: f64) -> Result<f64> {
    if tolerance > 0.0 && tolerance < 1.0 {
        return Ok(tolerance);
    }
    let hint = "Pass the relative error to allow, such as 0.01, or use method => 'exact'.";
    Err(Failure::invalid(
        format!("tolerance must be between 0 and 1, but is {tolerance}"),
        hint,
    ))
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

/// The argument `radii`, distinct and ascending.
pub fn required_radii(call: &Call) -> Result<Vec<f64>> {
    let array = call.required("radii", Call::array)?;
    let checked = |content| match content {
        Some(Content::Float(value)) => radius("each of radii", value),
        _ => Err(Failure::new(
            Code::ERRCODE_NULL_VALUE_NOT_ALLOWED,
            "radii holds a NULL",
            "Remove it with array_remove(..., NULL).",
        )),
    };
    let count = array.elements().count();
    if !(1..=MAX_RADII).contains(&count) {
        let message = format!("radii must hold 1 to {MAX_RADII} values, but holds {count}");
        return Err(Failure::invalid(
            message,
            "Pass at least one radius, and make a second call for more.",
        ));
    }
    let mut radii = array
        .elements()
        .map(|value| checked(value.map(|value| value.content())))
        .collect::<Result<Vec<_>>>()?;
    radii.sort_by(f64::total_cmp);
    radii.dedup();
    Ok(radii)
}

pub fn require_one_way(subject: &str, direction: Direction) -> Result<()> {
    let hint = "Use 'undirected', 'out' or 'in'. For round trips, use closeness, closeness_hybrid or closeness_exact.";
    if direction == Direction::Roundtrip {
        Err(wrong_direction(subject, direction, hint))
    } else {
        Ok(())
    }
}

/// The seed is 0 for a function that draws no sample.
pub fn seed(call: &Call) -> Result<u64> {
    if call.takes("seed") {
        call.required("seed", Call::integer).map(i64::cast_unsigned)
    } else {
        Ok(0)
    }
}

/// The largest of these that limits anything.
pub fn largest_finite(distances: &[f64]) -> Option<f64> {
    distances
        .iter()
        .copied()
        .filter(|&distance| distance < f64::MAX)
        .reduce(f64::max)
}

/// A cost for each unit of length.
pub fn rate(name: &str, rate: f64) -> Result<f64> {
    let hint = "Give the cost of one metre, in the unit of the edges' costs. Walking takes about 0.75 seconds.";
    let refusal = || Failure::invalid(format!("{name} must be a finite number, 0 or more"), hint);
    (0.0..=MAX_MAGNITUDE.sqrt())
        .contains(&rate)
        .then_some(rate)
        .ok_or_else(refusal)
}

/// The argument `radius`, which is infinite where it is left out.
pub fn optional_radius(call: &Call) -> Result<f64> {
    radius("radius", call.float("radius").unwrap_or(f64::INFINITY))
}
