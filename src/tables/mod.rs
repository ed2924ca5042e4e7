//! Result tables: plain tables that know how to compute themselves again.

mod definition;
mod registry;
mod schedule;
mod storage;

use std::time::Instant;

use pgrx::pg_sys::Datum;

use crate::postgres::call::{Call, export};
use crate::postgres::catalog::{QualifiedName, Relation};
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
    let name = QualifiedName::for_new_table(&call.required("name", Call::text)?)?;
    if name.find().is_some() {
        let hint = "Choose another name. To recompute a result table, use closeness_refresh.";
        return Err(Failure::new(Code::ERRCODE_DUPLICATE_TABLE, format!("the relation {name} already exists"), hint));
    }
    let (definition, workers) = (Definition::of(call)?, Workers::start()?);
    let (table, nodes) = as_role(current_role(), || storage::create(&name, definition.compute(&workers)?))?;
    registry.add(&table, &definition)?;
    registry.mark_refreshed(&table, nodes, started.elapsed())?;
    workers.finish();
    Ok(table.oid.into())
}

fn refresh(call: &Call) -> Result<Datum> {
    require_writable("closeness_refresh()");
    let (registry, table) = (Registry::of(call)?, Relation::open(call.required("result", Call::relation)?)?);
    let definition = registry.lock(&table)?.definition;
    let (started, workers) = (Instant::now(), Workers::start()?);
    let nodes = as_role(table.owner, || storage::replace(&table, definition.compute(&workers)?))?;
    registry.mark_refreshed(&table, nodes, started.elapsed())?;
    workers.finish();
    Ok(nodes.into())
}
