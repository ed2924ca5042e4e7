//! `closeness_points`, `closeness_points_sample` and `closeness_points_summary`.

use closeness_engine::Buffer;
use closeness_engine::measures::points;
use pgrx::pg_sys::Datum;

use crate::input::checks::{self, choice, required_count};
use crate::input::options::Options;
use crate::input::points::PointSet;
use crate::measures::classic;
use crate::measures::measure::note_errors;
use crate::measures::values::{Column, Values};
use crate::output::rows::{with_workers, write_ending_in_node, write_values};
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

export!(closeness_points, closeness);
export!(closeness_points_sample, sample);
export!(closeness_points_summary, summary);

fn closeness(call: &Call) -> Result<Datum> {
    let k = required_count(call, "k")?;
    let seed = checks::seed(call)?;
    let symmetric: Vec<_> = classic::METHODS
        .into_iter()
        .filter(|&(name, _)| name != "reachability")
        .collect();
    let method = choice("method", &call.required("method", Call::text)?, &symmetric)?(k);
    let mut options = Options::of(call)?;
    let method = classic::with_options(method, &mut options)?;
    options.finish()?;
    with_workers(call, |workers, rows| {
        let (scores, ids) =
            PointSet::load(call, workers)?.compute(workers, |space| points::closeness(space, method, seed))?;
        let values = Values::from(scores);
        note_errors(workers, &values, classic::COLUMNS);
        write_values(workers, rows, ids, values, classic::COLUMNS, |row| (row, None));
        Ok(())
    })
}

fn sample(call: &Call) -> Result<Datum> {
    let k = required_count(call, "k")?;
    let seed = checks::seed(call)?;
    Options::of(call)?.finish()?;
    with_workers(call, |workers, rows| {
        let (sample, ids) = PointSet::load(call, workers)?.compute(workers, |space| points::sample(space, k, seed))?;
        let weights = Buffer::from_fn(workers.control(), sample.len(), |row| sample[row].weight)?;
        let columns = const { &[Column::new("weight", 0, "")] };
        write_values(workers, rows, ids, weights.into(), columns, move |row| {
            (sample[row].point as usize, None)
        });
        Ok(())
    })
}

fn summary(call: &Call) -> Result<Datum> {
    let k = required_count(call, "k")?;
    let seed = checks::seed(call)?;
    Options::of(call)?.finish()?;
    with_workers(call, |workers, rows| {
        let (summary, ids) =
            PointSet::load(call, workers)?.compute(workers, |space| points::summary(space, k, seed))?;
        workers.note(|call| call.rel_error = summary.rel_error);
        let avg_distance = summary.avg_distance.into();
        let cells = [
            Cell::Integer(ids.len() as i64),
            Cell::Float(summary.distance_sum),
            avg_distance,
            Cell::Float(summary.rel_error),
        ];
        write_ending_in_node(rows, &ids, &cells, summary.median);
        Ok(())
    })
}
