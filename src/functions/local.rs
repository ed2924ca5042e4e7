//! `closeness_local`.

use closeness_engine::estimate::{self, Work};
use pgrx::pg_sys::Datum;

use super::output::{Measured, with_workers, write_nodes};
use super::{arguments, methods};
use crate::input::{Input, Loaded, Names};
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::postgres::values::Content;
use crate::postgres::{Code, Failure, Result};

const MAX_RADII: usize = 32;

export!(closeness_local, pg_finfo_closeness_local, local);

fn local(call: &Call) -> Result<Datum> {
    let (input, radii) = (arguments::plain_input(call)?, radii(call)?);
    let input = Input { radius: radii.iter().copied().rfind(|radius| radius.is_finite()), ..input };
    methods::require_one_way("local closeness", input.direction)?;
    with_workers(call, |workers, rows| {
        let work = Work::Local { radii: radii.len() };
        let Loaded { graph, names: Names { ids, .. }, .. } = input.load(workers, work)?;
        let nodes = call
            .array("for_nodes")
            .map(|wanted| ids.find_all(workers, "for_nodes", &wanted, &input.options))
            .transpose()?;
        let scores = workers.run(|| estimate::local(&graph, &radii, nodes.as_deref()))?;
        drop(graph);
        write_nodes(workers, rows, ids, scores.len(), move |row| {
            let (index, radius) = (row / radii.len(), Cell::Float(radii[row % radii.len()]));
            let [closeness, avg_distance, reach, harmonic] = scores[row].cells();
            let node = nodes.as_ref().map_or(index, |nodes| nodes[index] as usize);
            (node, [radius, closeness, avg_distance, reach, harmonic])
        });
        Ok(())
    })
}

/// Distinct and ascending.
fn radii(call: &Call) -> Result<Vec<f64>> {
    let hint = "Pass either radius => 800, or radii => '{400,800,2000}'.";
    let array = match (call.float("radius"), call.array("radii")) {
        (Some(radius), None) => return Ok(vec![methods::radius("radius", radius)?]),
        (None, Some(array)) => array,
        (None, None) => return Err(Failure::invalid("neither radius nor radii is given", hint)),
        (Some(_), Some(_)) => return Err(Failure::invalid("both radius and radii are given", hint)),
    };
    let radius = |content| match content {
        Some(Content::Float(radius)) => methods::radius("each of radii", radius),
        _ => Err(Failure::new(
            Code::ERRCODE_NULL_VALUE_NOT_ALLOWED,
            "radii holds a NULL",
            "Remove it with array_remove(..., NULL).",
        )),
    };
    let count = array.elements().count();
    if !(1..=MAX_RADII).contains(&count) {
        let message = format!("radii must hold 1 to {MAX_RADII} values, but holds {count}");
        return Err(Failure::invalid(message, "Pass at least one radius, and make a second call for more."));
    }
    let mut radii =
        array.elements().map(|value| radius(value.map(|value| value.content()))).collect::<Result<Vec<_>>>()?;
    radii.sort_by(f64::total_cmp);
    radii.dedup();
    Ok(radii)
}
