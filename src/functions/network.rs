//! The figures of a network: components, eccentricity, diameter, the distribution of distances, and betweenness.

use closeness_engine::estimate::network;
use closeness_engine::runtime::{MAX_MAGNITUDE, MIN_MAGNITUDE};
use pgrx::pg_sys::Datum;

use super::output::{each_row, with_workers, write_rows, write_values};
use super::{arguments, scores};
use crate::input::Input;
use crate::measures::Measure;
use crate::measures::network::{Betweenness, Eccentricity};
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::postgres::{Failure, Result};

export!(closeness_components, components);
export!(closeness_eccentricity, eccentricity);
export!(closeness_diameter, diameter);
export!(closeness_distribution, distribution);
export!(closeness_betweenness, betweenness);

/// The input of a function that is about the paths between different nodes.
fn input_of_paths(call: &Call) -> Result<Input> {
    let input = arguments::plain_input(call)?;
    arguments::require_one_way(&call.function_name(), input.direction)?;
    arguments::refuse_include_self(call, &input, "only pairs of different nodes count")?;
    Ok(input)
}

fn components(call: &Call) -> Result<Datum> {
    let input = arguments::plain_input(call)?;
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, network::membership_work())?;
        let job = loaded.job(workers, 0);
        let members = workers.run(|| network::membership(&job))?;
        let ids = loaded.into_ids();
        write_rows(workers, rows, members.len(), ids.can_wait(), move |node, rows| {
            let [component, size] =
                [members[node].component, members[node].size].map(|number| Cell::Integer(number.into()));
            ids.with_cells(node, |number, text| rows.push(&[number, text, component, size]));
        });
        Ok(())
    })
}

fn eccentricity(call: &Call) -> Result<Datum> {
    let input = input_of_paths(call)?;
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, Eccentricity.work(input.direction))?;
        let find = |wanted| loaded.names.ids.find_all(workers, "for_nodes", &wanted, &input.options);
        let nodes = call.array("for_nodes").map(find).transpose()?;
        let job = loaded.job(workers, 0);
        let values = workers.run(|| network::eccentricity(&job, nodes.as_deref()))?;
        write_values(
            workers,
            rows,
            loaded.into_ids(),
            values.into(),
            Eccentricity.columns(),
            move |row| (nodes.as_ref().map_or(row, |nodes| nodes[row] as usize), None),
        );
        Ok(())
    })
}

fn diameter(call: &Call) -> Result<Datum> {
    let input = input_of_paths(call)?;
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, network::eccentricity_work())?;
        let job = loaded.job(workers, 0);
        let Some(found) = workers.run(|| network::extremes(&job))? else {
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
    let input = input_of_paths(call)?;
    let k = arguments::optional_count(call, "k")?;
    let seed = arguments::seed(call)?;
    let step = call.float("step");
    if let Some(step) = step.filter(|step| !(MIN_MAGNITUDE..=MAX_MAGNITUDE).contains(step)) {
        return Err(Failure::invalid(
            format!("step must be between {MIN_MAGNITUDE:e} and {MAX_MAGNITUDE:e}, but is {step:?}"),
            "Pass the width of a bin in the unit of cost, or leave it out.",
        ));
    }
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, network::distribution_work(k))?;
        let job = loaded.job(workers, seed);
        let bins = workers.run(|| network::distribution(&job, step, k))?;
        workers.note(|call| call.rel_error = bins.iter().map(|bin| bin.std_error).fold(0.0, f64::max));
        each_row(workers, bins.len(), |row| {
            let bin = bins[row];
            rows.push(&[bin.distance, bin.pairs, bin.share, bin.std_error].map(Cell::Float));
        });
        Ok(())
    })
}

fn betweenness(call: &Call) -> Result<Datum> {
    let measure = Betweenness {
        radii: arguments::required_radii(call)?,
        k: arguments::optional_count(call, "k")?,
    };
    let input = Input {
        doubts: measure.doubts(),
        ..input_of_paths(call)?
    };
    let seed = arguments::seed(call)?;
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, measure.work(input.direction))?;
        let (names, values) = scores::compute(workers, &measure, &input, loaded, seed)?;
        let (columns, radii) = (measure.columns(), measure.radii);
        write_values(workers, rows, names.ids, values, columns, move |row| {
            (row / radii.len(), Some(radii[row % radii.len()]))
        });
        Ok(())
    })
}
