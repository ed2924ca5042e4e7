//! `closeness_decay` and `closeness_harmonic`.

use closeness_engine::estimate::Decay;
use pgrx::pg_sys::Datum;

use super::arguments::{self, choice, required_count};
use super::methods;
use super::scores::Recipe;
use crate::input::Input;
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
    let input = arguments::input(call)?;
    let decay = methods::decay(with_scale, scale, input.direction)?;
    let (name, k) = (call.required("method", Call::text)?, required_count(call, "k")?);
    let (decay, method) = methods::decay_method(decay, &name, k, &arguments::method_options(call)?)?;
    let recipe = Recipe::Decay(decay, method);
    recipe.return_rows(call, &Input { radius: recipe.radius(), ..input })
}
