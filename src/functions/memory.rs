//! `closeness_memory`.

use pgrx::pg_sys::Datum;

use crate::loading::census;
use crate::measures::arguments::MeasureArguments;
use crate::output::rows::with_workers;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_memory, memory);

fn memory(call: &Call) -> Result<Datum> {
    let (request, measure) = MeasureArguments::of(call)?.for_table()?;
    with_workers(call, |workers, rows| {
        let (counts, needs) = census(workers, &request, &|direction| measure.work(direction))?;
        workers.note(|call| (call.nodes, call.edges) = (counts.nodes, Some(counts.edges)));
        rows.push(&[counts.nodes, counts.edges, needs.least, needs.usual].map(Cell::from));
        Ok(())
    })
}
