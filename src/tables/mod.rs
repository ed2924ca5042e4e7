//! Result tables: plain tables that know how to compute themselves again.

mod changes;
mod computed;
mod constraints;
mod definition;
mod registry;
mod schedule;
mod shape;
mod storage;

use std::time::Instant;

use pgrx::pg_sys::Datum;

use crate::postgres::call::{Call, export};
use crate::postgres::catalog::{Place, Relation};
use crate::postgres::session::{as_role, current_role, require_writable};
use crate::postgres::{Code, Failure, Result};
use crate::runtime::Workers;
use definition::Definition;
use registry::Registry;

export!(closeness_create, pg_finfo_closeness_create, create);
export!(closeness_refresh, pg_finfo_closeness_refresh, refresh);

fn create(call: &Call) -> Result<Datum> {
    require_writable("closeness_create()");
    let (started, registry) = (Instant::now(), Registry::of(call)?);
    let place = Place::for_new_table(&call.required("name", Call::text)?)?;
    if place.relation().is_some() {
        let message = format!("the relation {} already exists", place.qualified_name());
        let hint = "Choose another name. To recompute a result table, use closeness_refresh.";
        return Err(Failure::new(Code::ERRCODE_DUPLICATE_TABLE, message, hint));
    }
    let (definition, workers) = (Definition::of(call)?, Workers::start()?);
    let computed = as_role(current_role(), || definition.compute(&workers))?;
    let table = shape::create(&place, &computed)?;
    storage::fill(&workers, &table, &computed)?;
    shape::finish(&table, &computed)?;
    registry.add(&table, &definition)?;
    registry.mark_refreshed(&table, computed.len(), started.elapsed())?;
    workers.finish();
    Ok(table.oid.into())
}

fn refresh(call: &Call) -> Result<Datum> {
    require_writable("closeness_refresh()");
    let (registry, table) = (Registry::of(call)?, Relation::open(call.required("result", Call::relation)?)?);
    let definition = registry.lock(&table)?.definition;
    let (started, workers) = (Instant::now(), Workers::start()?);
    let computed = as_role(table.owner, || definition.compute(&workers))?;
    storage::update(&workers, &table, &computed)?;
    registry.mark_refreshed(&table, computed.len(), started.elapsed())?;
    workers.finish();
    Ok((computed.len() as i64).into())
}
