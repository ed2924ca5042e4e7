//! `closeness_top`.

use closeness_engine::estimate::{self, Measure, Work};
use pgrx::pg_sys::Datum;

use super::arguments::{self, choice, required_count};
use super::methods;
use super::output::{each_row, with_workers};
use super::scores::remark_on_islander;
use crate::input::Loaded;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_top, pg_finfo_closeness_top, top);

fn top(call: &Call) -> Result<Datum> {
    let (input, n, seed) = (arguments::plain_input(call)?, required_count(call, "n")?, arguments::seed(call)?);
    let measures = [("closeness", Measure::Closeness), ("harmonic", Measure::Harmonic)];
    let measure = choice("measure", &call.required("measure", Call::text)?, &measures)?;
    if measure == Measure::Harmonic {
        methods::require_one_way("decay closeness", input.direction)?;
    }
    with_workers(call, |workers, rows| {
        let Loaded { graph, names, .. } = input.load(workers, Work::Top)?;
        let ranking = workers.run(|| estimate::top(&graph, n, measure, seed))?;
        if let (Some(first), Measure::Closeness) = (ranking.first(), measure) {
            remark_on_islander(workers, &input, &graph, &names, |node| {
                if node as u64 == first.node { first.score } else { 0.0 }
            })?;
        }
        each_row(workers, ranking.len(), |row| {
            names.ids.with_cells(ranking[row].node as usize, |number, text| {
                rows.push(&[(row + 1).into(), number, text, Cell::Float(ranking[row].score)])
            })
        });
        Ok(())
    })
}
