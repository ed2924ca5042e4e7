//! The functions that return one measure's columns for each node.

use closeness_engine::graph::Direction;
use pgrx::pg_sys::Datum;

use crate::input::checks;
use crate::input::request::Request;
use crate::input::request::Uses;
use crate::loading::load;
use crate::measures::local::Local;
use crate::measures::measure::{self, Measure, Parse, Settings};
use crate::measures::network::{Betweenness, Eccentricity};
use crate::measures::{classic, decay};
use crate::output::rows::{with_workers, write_values};
use crate::postgres::call::{Call, export};
use crate::postgres::{Failure, Result};

export!(closeness, |call| classic(call, &call.required("method", Call::text)?));
export!(closeness_hybrid, |call| with_k(call, "hybrid", Direction::Undirected));
export!(closeness_directed, |call| with_k(call, "reachability", Direction::Out));
export!(closeness_exact, |call| classic(call, "exact"));
export!(closeness_decay, |call| decayed(
    call,
    &call.required("decay", Call::text)?
));
export!(closeness_harmonic, |call| decayed(call, "harmonic"));
export!(closeness_local, local);
export!(closeness_eccentricity, |call| of_paths(call, &Eccentricity));
export!(closeness_betweenness, |call| of_paths(
    call,
    &Betweenness {
        radii: checks::required_radii(call)?,
        k: checks::optional_count(call, "k")?
    }
));

fn classic(call: &Call, method: &str) -> Result<Datum> {
    parsed(call, classic::parse, classic::KIND.name, method, Direction::Undirected)
}

fn with_k(call: &Call, method: &str, usual_direction: Direction) -> Result<Datum> {
    call.required("k", Call::integer)?;
    parsed(call, classic::parse, classic::KIND.name, method, usual_direction)
}

fn decayed(call: &Call, name: &str) -> Result<Datum> {
    parsed(
        call,
        decay::parse,
        name,
        &call.required("method", Call::text)?,
        Direction::Undirected,
    )
}

/// An argument that the function does not declare counts as left out.
fn parsed(call: &Call, parse: Parse, measure: &str, method: &str, usual_direction: Direction) -> Result<Datum> {
    let (request, mut options) = Request::of(call)?;
    let float = |name: &str| call.takes(name).then(|| call.float(name)).flatten();
    let k = if call.takes("k") {
        checks::optional_count(call, "k")?
    } else {
        None
    };
    let measure = parse(
        &Settings {
            measure,
            method,
            k,
            tolerance: float("tolerance"),
            scale: float("scale"),
        },
        &mut options,
    )?;
    options.finish()?;
    return_rows(
        call,
        &*measure,
        Request {
            usual_direction,
            ..request
        },
    )
}

fn local(call: &Call) -> Result<Datum> {
    let hint = "Pass either radius => 800, or radii => '{400,800,2000}'.";
    let radii = match (call.float("radius"), call.array("radii")) {
        (Some(radius), None) => vec![checks::radius("radius", radius)?],
        (None, Some(_)) => checks::required_radii(call)?,
        (None, None) => return Err(Failure::invalid("neither radius nor radii is given", hint)),
        (Some(_), Some(_)) => return Err(Failure::invalid("both radius and radii are given", hint)),
    };
    return_rows(
        call,
        &Local {
            radii,
            lacks_scale: false,
        },
        Request::plain(call)?,
    )
}

fn of_paths(call: &Call, measure: &dyn Measure) -> Result<Datum> {
    let request = Request::plain(call)?;
    request.refuse_include_self(&call.function_name(), "only pairs of different nodes count")?;
    return_rows(call, measure, request)
}

fn return_rows(call: &Call, measure: &dyn Measure, request: Request) -> Result<Datum> {
    let seed = checks::seed(call)?;
    let wanted = call.takes("for_nodes").then(|| call.array("for_nodes")).flatten();
    let request = Request {
        scale: measure.scale(),
        // Rows for all nodes come in the order of their ids, which new nodes on a patched graph lack.
        uses: Uses {
            avoid: measure.reads_patches(),
            patches: measure.reads_patches() && wanted.is_some(),
            ..Uses::default()
        },
        ..request
    };
    with_workers(call, |workers, rows| {
        let loaded = load(workers, &request, &|direction| measure.work(direction))?;
        let nodes = wanted
            .map(|wanted| loaded.names.ids.find_all(workers, "for_nodes", &wanted, &request))
            .transpose()?;
        let values = measure::run(workers, measure, &loaded, nodes.as_deref(), seed)?;
        let radii = measure.radii().to_vec();
        write_values(
            workers,
            rows,
            loaded.into_names().ids,
            values,
            measure.columns(),
            move |row| {
                let (index, radius) = if radii.is_empty() {
                    (row, None)
                } else {
                    (row / radii.len(), Some(radii[row % radii.len()]))
                };
                (nodes.as_ref().map_or(index, |nodes| nodes[index] as usize), radius)
            },
        );
        Ok(())
    })
}
