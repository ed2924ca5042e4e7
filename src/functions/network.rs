//! The figures of a network: its components, its diameter, and the distribution of its distances.

use crate::input::graph::Loaded;
use crate::session::Workers;
use closeness_engine::base::{MAX_MAGNITUDE, MIN_MAGNITUDE};
use closeness_engine::measures;
use closeness_engine::plan::Work;
use pgrx::pg_sys::Datum;

use crate::input::checks;
use crate::input::request::Request;
use crate::loading::load;
use crate::output::rows::{each_row, with_workers, write_rows};
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::postgres::{Failure, Result};

export!(closeness_components, components);
export!(closeness_diameter, diameter);
export!(closeness_distribution, distribution);

/// The graph of a function that is about the paths between different nodes.
fn load_for_paths(call: &Call, workers: &Workers, work: Work) -> Result<Loaded> {
    let (request, name) = (Request::plain(call)?, call.function_name());
    request.refuse_include_self(&name, "only pairs of different nodes count")?;
    load(workers, &request, &|direction| {
        checks::require_one_way(&name, direction).map(|()| work)
    })
}

fn components(call: &Call) -> Result<Datum> {
    let request = Request::plain(call)?;
    with_workers(call, |workers, rows| {
        let loaded = load(workers, &request, &|_| Ok(measures::membership_work()))?;
        let job = loaded.job(workers, 0);
        let members = workers.run(|| measures::membership(&job))?;
        let ids = loaded.into_names().ids;
        write_rows(workers, rows, members.len(), ids.can_wait(), move |node, rows| {
            let [component, size] =
                [members[node].component, members[node].size].map(|number| Cell::Integer(number.into()));
            ids.with_cells(node, |number, text| rows.push(&[number, text, component, size]));
        });
        Ok(())
    })
}

fn diameter(call: &Call) -> Result<Datum> {
    with_workers(call, |workers, rows| {
        let loaded = load_for_paths(call, workers, measures::eccentricity_work())?;
        let job = loaded.job(workers, 0);
        let Some(found) = workers.run(|| measures::extremes(&job))? else {
            rows.push(&[Cell::Null; 8]);
            return Ok(());
        };
        let ids = &loaded.names.ids;
        let [diameter, radius] = [found.diameter, found.radius].map(Cell::Float);
        ids.with_cells(found.pair[0] as usize, |source, source_text| {
            ids.with_cells(found.pair[1] as usize, |target, target_text| {
                ids.with_cells(found.center as usize, |center, center_text| {
                    rows.push(&[
                        diameter,
                        source,
                        source_text,
                        target,
                        target_text,
                        radius,
                        center,
                        center_text,
                    ])
                })
            })
        });
        Ok(())
    })
}

fn distribution(call: &Call) -> Result<Datum> {
    let k = checks::optional_count(call, "k")?;
    let seed = checks::seed(call)?;
    let step = call.float("step");
    if let Some(step) = step.filter(|step| !(MIN_MAGNITUDE..=MAX_MAGNITUDE).contains(step)) {
        return Err(Failure::invalid(
            format!("step must be between {MIN_MAGNITUDE:e} and {MAX_MAGNITUDE:e}, but is {step:?}"),
            "Pass the width of a bin in the unit of cost, or leave it out.",
        ));
    }
    with_workers(call, |workers, rows| {
        let loaded = load_for_paths(call, workers, measures::distribution_work(k))?;
        let job = loaded.job(workers, seed);
        let bins = workers.run(|| measures::distribution(&job, step, k))?;
        workers.note(|call| call.rel_error = bins.iter().map(|bin| bin.std_error).fold(0.0, f64::max));
        each_row(workers, bins.len(), |row| {
            let bin = bins[row];
            rows.push(&[bin.distance, bin.pairs, bin.share, bin.std_error].map(Cell::Float));
        });
        Ok(())
    })
}
