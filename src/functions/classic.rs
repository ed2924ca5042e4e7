//! `closeness`, `closeness_hybrid`, `closeness_directed` and `closeness_exact`.

use closeness_engine::estimate::{self, Method, Threshold, Work};
use pgrx::pg_sys::Datum;

use super::arguments::{self, required_count, wrong_direction};
use super::methods;
use super::output::{Measured, with_workers, write_nodes};
use super::scores::Recipe;
use crate::input::{Loaded, Names};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};

export!(closeness, pg_finfo_closeness, any_method);
export!(closeness_hybrid, pg_finfo_closeness_hybrid, hybrid);
export!(closeness_directed, pg_finfo_closeness_directed, directed);
export!(closeness_exact, pg_finfo_closeness_exact, exact);

fn any_method(call: &Call) -> Result<Datum> {
    let (input, options) = (arguments::input(call)?, arguments::method_options(call)?);
    let k = call.integer("k").map(|k| arguments::count("k", k)).transpose()?;
    let (name, tolerance) = (call.required("method", Call::text)?, call.required("tolerance", Call::float)?);
    Recipe::Classic(methods::classic(&name, k, tolerance, input.direction, &options)?).return_rows(call, &input)
}

fn hybrid(call: &Call) -> Result<Datum> {
    let k = required_count(call, "k")?;
    fixed_method(call, Method::Hybrid(k, Threshold::default_for(k)), "Use closeness_directed for 'out' and 'in'.")
}

fn directed(call: &Call) -> Result<Datum> {
    let method = Method::Reachability(required_count(call, "k")?);
    fixed_method(call, method, "Use closeness_hybrid for 'undirected' and 'roundtrip'.")
}

fn exact(call: &Call) -> Result<Datum> {
    let Some(wanted) = call.array("for_nodes") else { return fixed_method(call, Method::Exact, "") };
    let input = arguments::plain_input(call)?;
    with_workers(call, |workers, rows| {
        let Loaded { graph, names: Names { ids, .. }, .. } = input.load(workers, Work::Closeness(Method::Exact))?;
        let nodes = ids.find_all(workers, "for_nodes", &wanted, &input.options)?;
        let scores = workers.run(|| estimate::closeness_of(&graph, &nodes))?;
        drop(graph);
        write_nodes(workers, rows, ids, nodes.len(), move |row| (nodes[row] as usize, scores[row].cells()));
        Ok(())
    })
}

fn fixed_method(call: &Call, method: Method, direction_hint: &str) -> Result<Datum> {
    let input = arguments::input(call)?;
    if !method.supports(input.direction) {
        return Err(wrong_direction(&call.function_name(), input.direction, direction_hint));
    }
    Recipe::Classic(methods::with_options(method, &arguments::method_options(call)?)?).return_rows(call, &input)
}
