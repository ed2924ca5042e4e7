//! `closeness_decay` and `closeness_harmonic`.

use closeness_engine::estimate::{self, Decay};
use pgrx::pg_sys::Datum;

use super::arguments::{self, choice, required_count};
use super::output::write_all;
use super::{load, methods, with_workers};
use crate::input::Loaded;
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
    let (name, k) = (call.required("method", Call::text)?, required_count(call, "k")?);
    let (decay, method) = methods::decay_method(decay, &name, k, &arguments::method_options(call)?)?;
    with_workers(call, |workers, rows| {
        let Loaded { graph, ids, .. } = load(call, workers, direction)?;
        if decay.counts_own_weight() {
            arguments::graph_options(call)?.remind_of_own_weight(&graph);
        }
        write_all(workers, rows, &ids, &workers.run(move || estimate::decay(&graph, decay, method, seed))?);
        Ok(())
    })
}
