//! `closeness_memory`.

use pgrx::pg_sys::Datum;

use super::output::with_workers;
use crate::measures::MeasureArguments;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_memory, memory);

fn memory(call: &Call) -> Result<Datum> {
    let (input, measure) = MeasureArguments::of(call)?.check()?;
    with_workers(call, |workers, rows| {
        let (counts, needs) = input.census(workers, measure.work(input.direction))?;
        workers.note(|call| (call.nodes, call.edges) = (counts.nodes, Some(counts.edges)));
        rows.push(&[counts.nodes, counts.edges, needs.least, needs.usual].map(Cell::from));
        Ok(())
    })
}
