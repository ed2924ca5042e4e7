//! `closeness_decay` and `closeness_harmonic`.

use closeness_engine::estimate::{self, Decay};
use pgrx::pg_sys::Datum;

use super::arguments::{self, choice, required_count};
use super::output::write_all;
use super::{methods, on_graph};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};

export!(closeness_decay, pg_finfo_closeness_decay, any_decay);
export!(closeness_harmonic, pg_finfo_closeness_harmonic, |call| all_nodes(call, |_| Decay::Harmonic, 1.0));

fn any_decay(call: &Call) -> Result<Datum> {
    all_nodes(
        call,
        choice("decay", &call.required("decay", Call::text)?, &methods::DECAYS)?,
        call.required("scale", Call::float)?,
    )
}

fn all_nodes(call: &Call, with_scale: fn(f64) -> Decay, scale: f64) -> Result<Datum> {
    let (direction, seed) = (arguments::direction(call)?, arguments::seed(call)?);
    let decay = methods::decay(with_scale, scale, direction)?;
    let method = methods::decay_method(
        &call.required("method", Call::text)?,
        required_count(call, "k")?,
        &arguments::options(call)?,
    )?;
    on_graph(
        call,
        direction,
        |graph| estimate::decay(graph, decay, method, seed),
        |workers, rows, ids, scores| write_all(workers, rows, ids, &scores),
    )
}
