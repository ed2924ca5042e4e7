//! `closeness`, `closeness_hybrid`, `closeness_directed` and `closeness_exact`.

use closeness_engine::estimate::{self, Method, Threshold};
use closeness_engine::graph::Direction;
use pgrx::pg_sys::Datum;

use super::arguments::{self, required_count, wrong_direction};
use super::output::{Measured, write_all, write_nodes};
use super::{load, methods, on_graph, with_workers};
use crate::input::Loaded;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};

export!(closeness, pg_finfo_closeness, any_method);
export!(closeness_hybrid, pg_finfo_closeness_hybrid, hybrid);
export!(closeness_directed, pg_finfo_closeness_directed, directed);
export!(closeness_exact, pg_finfo_closeness_exact, exact);

fn any_method(call: &Call) -> Result<Datum> {
    let direction = arguments::direction(call)?;
    let k = call.integer("k").map(|k| arguments::count("k", k)).transpose()?;
    let (name, tolerance) = (call.required("method", Call::text)?, call.required("tolerance", Call::float)?);
    all_nodes(call, direction, methods::classic(&name, k, tolerance, direction, &arguments::method_options(call)?)?)
}

fn hybrid(call: &Call) -> Result<Datum> {
    let k = required_count(call, "k")?;
    fixed_method(call, Method::Hybrid(k, Threshold::default_for(k)), "Use closeness_directed for 'out' and 'in'.")
}

fn directed(call: &Call) -> Result<Datum> {
    fixed_method(
        call,
        Method::Reachability(required_count(call, "k")?),
        "Use closeness_hybrid for 'undirected' and 'roundtrip'.",
    )
}

fn exact(call: &Call) -> Result<Datum> {
    let Some(wanted) = call.array("for_nodes") else { return fixed_method(call, Method::Exact, "") };
    let direction = arguments::direction(call)?;
    arguments::method_options(call)?.expect_none()?;
    with_workers(call, |workers, rows| {
        let Loaded { graph, ids, .. } = load(call, workers, direction)?;
        let nodes = ids.find_all(workers, &wanted)?;
        let scores = workers.run(|| estimate::closeness_of(&graph, &nodes))?;
        write_nodes(
            workers,
            rows,
            &ids,
            nodes.iter().zip(&*scores).map(|(&node, score)| (node as usize, score.cells())),
        );
        Ok(())
    })
}

fn fixed_method(call: &Call, method: Method, direction_hint: &str) -> Result<Datum> {
    let direction = arguments::direction(call)?;
    if !method.supports(direction) {
        return Err(wrong_direction(&call.function_name(), direction, direction_hint));
    }
    all_nodes(call, direction, methods::with_options(method, &arguments::method_options(call)?)?)
}

fn all_nodes(call: &Call, direction: Direction, method: Method) -> Result<Datum> {
    let seed = arguments::seed(call)?;
    on_graph(
        call,
        direction,
        |graph| estimate::closeness(graph, method, seed),
        |workers, rows, ids, scores| write_all(workers, rows, ids, &scores),
    )
}
