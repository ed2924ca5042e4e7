//! `closeness_top`.

use closeness_engine::Phase;
use closeness_engine::estimate::{self, Measure};
use pgrx::pg_sys::Datum;

use super::arguments::{self, choice, required_count};
use super::{methods, on_graph};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_top, pg_finfo_closeness_top, top);

fn top(call: &Call) -> Result<Datum> {
    let (direction, n, seed) = (arguments::direction(call)?, required_count(call, "n")?, arguments::seed(call)?);
    let measures = [("closeness", Measure::Closeness), ("harmonic", Measure::Harmonic)];
    let measure = choice("measure", &call.required("measure", Call::text)?, &measures)?;
    if measure == Measure::Harmonic {
        methods::require_one_way("decay closeness", direction)?;
    }
    arguments::method_options(call)?.expect_none()?;
    on_graph(
        call,
        direction,
        |graph| estimate::top(graph, n, measure, seed),
        |workers, rows, ids, ranking| {
            workers.control().begin(Phase::Output, 0);
            for (rank, ranked) in (1..).zip(&*ranking) {
                ids.with_cells(ranked.node as usize, |number, text| {
                    rows.push(&[Cell::Integer(rank), number, text, Cell::Float(ranked.score)])
                });
            }
        },
    )
}
