//! Runs a measure, and remarks on its result.

use closeness_engine::estimate;
use closeness_engine::graph::Job;
use pgrx::pg_sys::Datum;

use super::arguments;
use super::output::{with_workers, write_values};
use crate::input::{Input, Loaded, Names};
use crate::measures::{Column, Measure, Values};
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::call::Call;
use crate::session::Workers;

/// The body of a function that returns just the measure's columns.
pub fn return_rows(call: &Call, measure: &dyn Measure, input: Input) -> Result<Datum> {
    let seed = arguments::seed(call)?;
    let input = Input {
        doubts: measure.doubts(),
        ..input
    };
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, measure.work(input.direction))?;
        let (names, values) = compute(workers, measure, &input, loaded, seed)?;
        write_values(workers, rows, names.ids, values, measure.columns(), |row| (row, None));
        Ok(())
    })
}

pub fn compute(
    workers: &Workers,
    measure: &dyn Measure,
    input: &Input,
    loaded: Loaded,
    seed: u64,
) -> Result<(Names, Values)> {
    let job = loaded.job(workers, seed);
    let values = workers.run(|| measure.compute(&job))?;
    note_errors(workers, &values, measure.columns());
    if input.doubts.favours_islands {
        let ranked = &measure.columns()[0];
        remark_on_islander(workers, input, &job, &loaded.names, |node| values.get(node, ranked))?;
    }
    if workers.control().is_top_settled() == Some(false) {
        notice(
            "so many nodes nearly tie at the top that the first ten rows may not be the true ones".into(),
            "closeness_top finds the true ones of closeness and harmonic. For other decays, pass method => 'exact'.",
        );
    }
    Ok((loaded.names, values))
}

pub fn note_errors(workers: &Workers, values: &Values, columns: &[Column]) {
    let squares: f64 = (0..values.len())
        .map(values.rel_errors(columns))
        .map(|error| error * error)
        .sum();
    workers.note(|call| call.rel_error = (squares / values.len().max(1) as f64).sqrt());
}

pub fn remark_on_islander(
    workers: &Workers,
    input: &Input,
    job: &Job,
    names: &Names,
    score: impl Fn(usize) -> f64 + Send,
) -> Result<()> {
    let found = names.with_starts(|starts| workers.run(move || estimate::islander(job, starts, score)))?;
    let Some(found) = found else { return Ok(()) };
    let leaving_out = |value: serde_json::Value| {
        format!(
            "To leave such islands out, pass {}.",
            input.options.passing("largest_component", value)
        )
    };
    // Without a large strong component, as in an acyclic graph, the plain option would leave next to nothing.
    let (size, hint) = if 2 * found.largest_strong_component > found.largest_component {
        (found.largest_strong_component, leaving_out(true.into()))
    } else if !found.is_in_largest_component {
        (found.largest_component, leaving_out("weak".into()))
    } else {
        (
            found.largest_component,
            "To rank only nodes that reach many, filter the rows of closeness() by reach.".into(),
        )
    };
    let message = format!(
        "the node {} ranks first by its short edges, though it reaches only {} of the others, and the largest component has {size} nodes",
        names.ids.show(names.id_of(found.node as usize) as u32),
        found.reached,
    );
    notice(message, &hint);
    Ok(())
}
