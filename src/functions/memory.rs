//! `closeness_memory`.

use pgrx::pg_sys::Datum;

use super::measure::MeasureArguments;
use super::output::with_workers;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_memory, pg_finfo_closeness_memory, memory);

fn memory(call: &Call) -> Result<Datum> {
    let (input, recipe) = MeasureArguments::of(call)?.check()?;
    with_workers(call, |workers, rows| {
        let (counts, needs) = input.census(workers, recipe.work())?;
        workers.note(|call| (call.nodes, call.edges) = (counts.nodes, Some(counts.edges)));
        rows.push(&[counts.nodes, counts.edges, needs.least, needs.usual].map(Cell::from));
        Ok(())
    })
}
