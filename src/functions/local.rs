//! `closeness_local`.

use closeness_engine::estimate;
use pgrx::pg_sys::Datum;

use super::arguments;
use super::output::{with_workers, write_values};
use crate::input::Input;
use crate::measures::Measure;
use crate::measures::local::Local;
use crate::postgres::call::{Call, export};
use crate::postgres::{Failure, Result};

export!(closeness_local, local);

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
    match (call.float("radius"), call.array("radii")) {
        (Some(radius), None) => Ok(vec![arguments::radius("radius", radius)?]),
        (None, Some(_)) => arguments::required_radii(call),
        (None, None) => Err(Failure::invalid("neither radius nor radii is given", hint)),
        (Some(_), Some(_)) => Err(Failure::invalid("both radius and radii are given", hint)),
    }
}
