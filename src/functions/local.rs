//! `closeness_local`.

use closeness_engine::estimate;
use pgrx::pg_sys::Datum;

use super::arguments;
use super::output::{with_workers, write_values};
use crate::input::Input;
use crate::measures::Measure;
use crate::measures::local::Local;
use crate::postgres::call::{Call, export};
use crate::postgres::values::Content;
use crate::postgres::{Code, Failure, Result};

const MAX_RADII: usize = 32;

export!(closeness_local, pg_finfo_closeness_local, local);

fn local(call: &Call) -> Result<Datum> {
    let input = arguments::plain_input(call)?;
    let local = Local {
        radii: radii(call)?,
        may_lack_radius: false,
    };
    let input = Input {
        doubts: local.doubts(),
        ..input
    };
    arguments::require_one_way("local closeness", input.direction)?;
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, local.work(input.direction))?;
        let find = |wanted| loaded.names.ids.find_all(workers, "for_nodes", &wanted, &input.options);
        let nodes = call.array("for_nodes").map(find).transpose()?;
        let job = loaded.job(workers, 0);
        let columns = local.columns();
        let radii = local.radii;
        let scores = workers.run(|| estimate::local(&job, &radii, nodes.as_deref()))?;
        write_values(workers, rows, loaded.into_ids(), scores.into(), columns, move |row| {
            let index = row / radii.len();
            (
                nodes.as_ref().map_or(index, |nodes| nodes[index] as usize),
                Some(radii[row % radii.len()]),
            )
        });
        Ok(())
    })
}

/// Distinct and ascending.
fn radii(call: &Call) -> Result<Vec<f64>> {
    let hint = "Pass either radius => 800, or radii => '{400,800,2000}'.";
    let array = match (call.float("radius"), call.array("radii")) {
        (Some(radius), None) => return Ok(vec![arguments::radius("radius", radius)?]),
        (None, Some(array)) => array,
        (None, None) => return Err(Failure::invalid("neither radius nor radii is given", hint)),
        (Some(_), Some(_)) => return Err(Failure::invalid("both radius and radii are given", hint)),
    };
    let radius = |content| match content {
        Some(Content::Float(radius)) => arguments::radius("each of radii", radius),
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
        .map(|value| radius(value.map(|value| value.content())))
        .collect::<Result<Vec<_>>>()?;
    radii.sort_by(f64::total_cmp);
    radii.dedup();
    Ok(radii)
}
