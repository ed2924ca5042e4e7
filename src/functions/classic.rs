//! `closeness`, `closeness_hybrid`, `closeness_directed` and `closeness_exact`.

use closeness_engine::estimate::{self, Method, Threshold};
use pgrx::pg_sys::Datum;

use super::arguments::{self, required_count, wrong_direction};
use super::output::{with_workers, write_values};
use super::scores;
use crate::measures::{Settings, classic};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};

export!(closeness, any_method);
export!(closeness_hybrid, hybrid);
export!(closeness_directed, directed);
export!(closeness_exact, exact);

fn any_method(call: &Call) -> Result<Datum> {
    let input = arguments::input(call)?;
    let measure = classic::parse(&Settings {
        measure: classic::KIND.name,
        method: &call.required("method", Call::text)?,
        k: arguments::optional_count(call, "k")?,
        tolerance: call.required("tolerance", Call::float)?,
        scale: 1.0,
        direction: input.direction,
        options: &arguments::method_options(call)?,
    })?;
    scores::return_rows(call, &*measure, input)
}

fn hybrid(call: &Call) -> Result<Datum> {
    let k = required_count(call, "k")?;
    fixed_method(
        call,
        Method::Hybrid(k, Threshold::default_for(k)),
        "Use closeness_directed for 'out' and 'in'.",
    )
}

fn directed(call: &Call) -> Result<Datum> {
    let method = Method::Reachability(required_count(call, "k")?);
    fixed_method(call, method, "Use closeness_hybrid for 'undirected' and 'roundtrip'.")
}

fn exact(call: &Call) -> Result<Datum> {
    let Some(wanted) = call.array("for_nodes") else {
        return fixed_method(call, Method::Exact, "");
    };
    let input = arguments::plain_input(call)?;
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, Method::Exact.work(input.direction))?;
        let nodes = loaded
            .names
            .ids
            .find_all(workers, "for_nodes", &wanted, &input.options)?;
        let job = loaded.job(workers, 0);
        let scores = workers.run(|| estimate::closeness_of(&job, &nodes))?;
        write_values(
            workers,
            rows,
            loaded.into_ids(),
            scores.into(),
            classic::COLUMNS,
            move |row| (nodes[row] as usize, None),
        );
        Ok(())
    })
}

fn fixed_method(call: &Call, method: Method, direction_hint: &str) -> Result<Datum> {
    let input = arguments::input(call)?;
    if !method.supports(input.direction) {
        return Err(wrong_direction(&call.function_name(), input.direction, direction_hint));
    }
    scores::return_rows(
        call,
        &classic::with_options(method, &arguments::method_options(call)?)?,
        input,
    )
}
