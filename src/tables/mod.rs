//! Result tables: plain tables that know how to compute themselves again.

mod changes;
mod computed;
mod constraints;
mod definition;
mod events;
mod graph;
mod jobs;
mod keys;
mod registry;
mod reshape;
mod schedule;
mod shape;
mod storage;

use pgrx::pg_sys::{Datum, Oid};

use crate::carrier::count_at_last_refresh;
use crate::kept::table::is_kept_graph;
use crate::postgres::call::{Call, export};
use crate::postgres::catalog::{Place, Relation, current_role};
use crate::postgres::scoped::{as_role, require_writable};
use crate::postgres::{Code, Failure, Result, locks};
use crate::session::Workers;
use definition::{Content, Definition, Occasion};
pub use events::leave_database;
use reshape::Reshaping;

export!(closeness_create, create);
export!(closeness_replace, replace);
export!(closeness_refresh, refresh);

fn create(call: &Call) -> Result<Datum> {
    let place = place(call)?;
    if place.relation().is_some() {
        let message = format!("the relation {} already exists", place.qualified_name());
        let hint = "Choose another name. To recompute a result table, use closeness_refresh; to redefine it, closeness_replace.";
        return Err(Failure::new(Code::ERRCODE_DUPLICATE_TABLE, message, hint));
    }
    create_at(call, &place)
}

fn replace(call: &Call) -> Result<Datum> {
    let place = place(call)?;
    match place.relation() {
        Some(table) => redefine(call, table),
        None => create_at(call, &place),
    }
}

fn refresh(call: &Call) -> Result<Datum> {
    require_writable("closeness_refresh()");
    let table = registry::open_result(call)?;
    let entry = registry::require(&table)?;
    let mut definition = Definition::stored(&entry, &table)?;
    let detected = definition.detected.clone();
    Workers::serve(call.function_name(), |workers| {
        let content = as_role(table.owner, || {
            definition.compute(workers, Occasion::Refresh(&table.name))
        })?;
        if definition.detected != detected {
            registry::store(&table, &definition)?;
        }
        let written = content.update(workers, &table)?;
        registry::note_refresh(&table, &workers.report(), written)?;
        Ok((workers.report().nodes as i64).into())
    })
}

fn place(call: &Call) -> Result<Place> {
    require_writable(&format!("{}()", call.function_name()));
    Place::for_new_table(&call.required("name", Call::text)?)
}

fn create_at(call: &Call, place: &Place) -> Result<Datum> {
    let mut definition = Definition::of(call)?;
    Workers::serve(call.function_name(), |workers| {
        let content = as_role(current_role(), || definition.compute(workers, Occasion::First))?;
        let (table, written) = content.create(workers, place)?;
        registry::store(&table, &definition)?;
        registry::note_refresh(&table, &workers.report(), written)?;
        Ok(table.oid.into())
    })
}

fn redefine(call: &Call, table: Oid) -> Result<Datum> {
    let (mut definition, table) = (Definition::of(call)?, registry::open_owned(table)?);
    let entry = registry::find(&table)?;
    let is_graph = is_kept_graph(&table);
    if entry.is_none() && !is_graph && !shape::is_ours(&table)? {
        let message = format!("{} exists, and is not a result table", table.name);
        return Err(Failure::new(
            Code::ERRCODE_WRONG_OBJECT_TYPE,
            message,
            "Choose another name, or drop it first.",
        ));
    }
    if is_graph != definition.arguments.is_graph() {
        let message = format!(
            "{} cannot change between holding a graph and holding scores",
            table.name
        );
        return Err(Failure::new(
            Code::ERRCODE_WRONG_OBJECT_TYPE,
            message,
            "Choose another name, or drop it first.",
        ));
    }
    let old = entry.and_then(|entry| Definition::stored(&entry, &table).ok());
    let reshaping = || Reshaping::new(&table, old.as_ref().map(|old| &old.arguments), &definition.arguments);
    let reshaping = (!is_graph).then(reshaping).transpose()?;
    // A migration may state a definition again before any edge has been loaded.
    let occasion = match count_at_last_refresh(table.oid, "edges") {
        Some(0) => Occasion::First,
        _ => Occasion::Replacement(&table.name),
    };
    Workers::serve(call.function_name(), |workers| {
        let content = as_role(table.owner, || definition.compute(workers, occasion))?;
        locks::for_writing(table.oid);
        if let (Some(reshaping), Content::Scores(computed)) = (&reshaping, &content) {
            constraints::as_table_owner(&table, true, || reshaping.apply(computed))?;
        }
        let table = Relation::open(table.oid)?;
        registry::store(&table, &definition)?;
        let written = content.update(workers, &table)?;
        registry::note_refresh(&table, &workers.report(), written)?;
        Ok(table.oid.into())
    })
}
