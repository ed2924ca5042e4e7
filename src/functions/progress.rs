//! The function behind the view `closeness_progress`.

use pgrx::pg_sys::Datum;

use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::runtime::running_computations;

export!(closeness_internal_progress, pg_finfo_closeness_internal_progress, progress);

fn progress(call: &Call) -> Result<Datum> {
    call.return_rows(|rows| {
        for computation in running_computations() {
            let [phase, done, total] = computation.state.map_or([Cell::Null; 3], |(phase, done, total)| {
                [
                    Cell::Text(phase.name().as_bytes()),
                    Cell::Integer(done),
                    if total > 0 { Cell::Integer(total) } else { Cell::Null },
                ]
            });
            rows.push(&[Cell::Integer(computation.pid.into()), phase, done, total]);
        }
        Ok(())
    })
}
