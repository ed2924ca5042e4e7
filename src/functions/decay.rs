//! `closeness_decay` and `closeness_harmonic`.

use pgrx::pg_sys::Datum;

use super::{arguments, scores};
use crate::measures::{DEFAULT_TOLERANCE, Settings, decay};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};

export!(closeness_decay, any_decay);
export!(closeness_harmonic, |call| all_nodes(call, "harmonic", 1.0));

fn any_decay(call: &Call) -> Result<Datum> {
    all_nodes(
        call,
        &call.required("decay", Call::text)?,
        call.required("scale", Call::float)?,
    )
}

fn all_nodes(call: &Call, name: &str, scale: f64) -> Result<Datum> {
    let input = arguments::input(call)?;
    let measure = decay::parse(&Settings {
        measure: name,
        method: &call.required("method", Call::text)?,
        k: arguments::optional_count(call, "k")?,
        tolerance: DEFAULT_TOLERANCE,
        scale,
        direction: input.direction,
        options: &arguments::method_options(call)?,
    })?;
    scores::return_rows(call, &*measure, input)
}
