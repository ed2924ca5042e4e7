//! `closeness_distances` and `closeness_access`.

use closeness_engine::graph::Job;
use closeness_engine::measures::Decay;
use closeness_engine::measures::places::{self, Access, AccessRow, DistanceRow, Distances, Pages, Sides};
use pgrx::pg_sys::Datum;

use super::sides::{Asked, Asking};
use crate::input::checks;
use crate::input::ids::Ids;
use crate::input::request::Request;
use crate::input::request::{Pairs, Uses};
use crate::measures::decay;
use crate::output::rows::with_workers;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;

const USES: Uses = Uses {
    rows: false,
    edge_ids: false,
    lines: false,
    avoid: true,
    patches: true,
    pairs: Pairs::Distances,
};

export!(closeness_distances, distances);
export!(closeness_access, access);

fn distances(call: &Call) -> Result<Datum> {
    let request = Request::plain(call)?;
    let radius = checks::optional_radius(call)?;
    let nearest = checks::optional_count(call, "n")?;
    let asking = Asking {
        request,
        lengths: &[radius],
        weighted: [false; 2],
        uses: USES,
        work: places::work(),
    };
    with_workers(call, |workers, rows| {
        let ask = |job: &Job, sides: Sides, _| {
            Ok(Distances {
                pages: Pages::new(job, sides)?,
                radius,
                nearest,
            })
        };
        Asked::read(call, workers, asking)?.answer(
            workers,
            rows,
            (radius, nearest),
            ask,
            |names, row: &DistanceRow, rows| {
                let rank = if row.rank > 0 {
                    Cell::Integer(row.rank.into())
                } else {
                    Cell::Null
                };
                names.with_origin(row.origin, row.category, |[origin, origin_text, category]| {
                    Ids::with_pair(Some(names.of(1)), row.destination, |[destination, destination_text]| {
                        rows.push(&[
                            origin,
                            origin_text,
                            destination,
                            destination_text,
                            category,
                            Cell::Float(row.distance),
                            rank,
                        ])
                    })
                })
            },
        )
    })
}

fn access(call: &Call) -> Result<Datum> {
    let (request, mut options) = Request::of(call)?;
    let (radii, decay) = (checks::required_radii(call)?, decay::optional(call, &mut options)?);
    options.finish()?;
    let lengths: Vec<f64> = radii.iter().copied().chain(decay.and_then(Decay::scale)).collect();
    let asking = Asking {
        request,
        lengths: &lengths,
        weighted: [false, true],
        uses: USES,
        work: places::work(),
    };
    with_workers(call, |workers, rows| {
        let (ask, radii) = (
            |job: &Job, sides: Sides, _| Access::new(job, sides, &radii, decay),
            radii.clone(),
        );
        let scope = (radii[radii.len() - 1], None);
        Asked::read(call, workers, asking)?.answer(workers, rows, scope, ask, move |names, row: &AccessRow, rows| {
            let if_any = |value: f64| Cell::from((row.reach > 0.0).then_some(value));
            names.with_origin(row.origin, row.category, |[origin, origin_text, category]| {
                let [radius, reach] = [radii[row.radius as usize], row.reach].map(Cell::Float);
                let gravity = decay.map(|_| row.gravity).into();
                rows.push(&[
                    origin,
                    origin_text,
                    category,
                    radius,
                    reach,
                    if_any(row.distance_sum / row.reach),
                    if_any(row.nearest),
                    gravity,
                ])
            })
        })
    })
}
