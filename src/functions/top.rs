//! `closeness_top`.

use closeness_engine::estimate::{self, Measure};
use pgrx::pg_sys::Datum;

use super::arguments::{self, choice, required_count};
use super::output::{each_row, with_workers};
use super::scores::remark_on_islander;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_top, top);

fn top(call: &Call) -> Result<Datum> {
    let input = arguments::plain_input(call)?;
    let n = required_count(call, "n")?;
    let seed = arguments::seed(call)?;
    let measures = [("closeness", Measure::Closeness), ("harmonic", Measure::Harmonic)];
    let measure = choice("measure", &call.required("measure", Call::text)?, &measures)?;
    if measure == Measure::Harmonic {
        arguments::require_one_way("decay closeness", input.direction)?;
    }
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, estimate::top_work(input.direction))?;
        let names = &loaded.names;
        let job = loaded.job(workers, seed);
        let ranking = workers.run(|| estimate::top(&job, n, measure))?;
        if let (Some(first), Measure::Closeness) = (ranking.first(), measure) {
            remark_on_islander(workers, &input, &job, names, |node| {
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
