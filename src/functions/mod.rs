//! The SQL functions that compute. Each checks its arguments, loads its input, runs the engine,
//! and writes rows.

pub mod arguments;
mod classic;
mod decay;
mod local;
pub mod methods;
pub mod output;
mod points;
mod progress;
mod summary;
mod top;

use closeness_engine::graph::{Direction, Graph};
use pgrx::pg_sys::Datum;

use crate::input::{GraphArguments, Ids, Loaded};
use crate::postgres::Result;
use crate::postgres::call::Call;
use crate::postgres::rows::Rows;
use crate::runtime::Workers;

/// Loads the call's graph, computes on the workers, and returns the rows that `write` makes of it.
fn on_graph<T: Send>(
    call: &Call,
    direction: Direction,
    compute: impl FnOnce(&Graph) -> closeness_engine::Result<T> + Send,
    write: impl FnOnce(&Workers, &mut Rows, &Ids, T),
) -> Result<Datum> {
    with_workers(call, |workers, rows| {
        let Loaded { graph, ids, .. } = load(call, workers, direction)?;
        let result = workers.run(move || compute(&graph))?;
        write(workers, rows, &ids, result);
        Ok(())
    })
}

fn load(call: &Call, workers: &Workers, direction: Direction) -> Result<Loaded> {
    GraphArguments::of(call)?.load(workers, direction, &arguments::graph_options(call)?)
}

fn with_workers(call: &Call, fill: impl FnOnce(&Workers, &mut Rows) -> Result<()>) -> Result<Datum> {
    call.return_rows(|rows| {
        let workers = Workers::start()?;
        fill(&workers, rows)?;
        workers.finish();
        Ok(())
    })
}
