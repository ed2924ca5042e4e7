//! `closeness_top`.

use closeness_engine::measures::{self, Measure};
use pgrx::pg_sys::Datum;

use crate::input::checks::{self, choice, required_count};
use crate::input::request::Request;
use crate::loading::load;
use crate::output::rows::{each_row, with_workers};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_top, top);

fn top(call: &Call) -> Result<Datum> {
    let request = Request::plain(call)?;
    let n = required_count(call, "n")?;
    let seed = checks::seed(call)?;
    let measures = [("closeness", Measure::Closeness), ("harmonic", Measure::Harmonic)];
    let measure = choice("measure", &call.required("measure", Call::text)?, &measures)?;
    let purpose = |direction| {
        if measure == Measure::Harmonic {
            checks::require_one_way("decay closeness", direction)?;
        }
        Ok(measures::top_work(direction))
    };
    with_workers(call, |workers, rows| {
        let loaded = load(workers, &request, &purpose)?;
        let names = &loaded.names;
        let job = loaded.job(workers, seed);
        let ranking = workers.run(|| measures::top(&job, n, measure))?;
        each_row(workers, ranking.len(), |row| {
            names.ids.with_cells(ranking[row].node as usize, |number, text| {
                rows.push(&[(row + 1).into(), number, text, Cell::Float(ranking[row].score)])
            })
        });
        Ok(())
    })
}
