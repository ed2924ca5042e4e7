//! `closeness_path` and `closeness_routes`.

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;
use closeness_engine::graph::Job;
use closeness_engine::measures::places::{self, Entrance, Itinerary, Listing, Sides, Trip};
use closeness_engine::measures::routes::{RouteRow, Routes};
use pgrx::pg_sys::Datum;

use super::sides::{Asked, Asking, Names, purpose};
use crate::input::checks;
use crate::input::geometry::Geometry;
use crate::input::graph::Loaded;
use crate::input::ids::Ids;
use crate::input::request::Pairs;
use crate::input::request::{Request, Scale, Uses};
use crate::input::snapping::Snapping;
use crate::loading::load;
use crate::output::rows::with_workers;
use crate::postgres::Result;
use crate::postgres::call::{Call, export};
use crate::postgres::catalog::Column;
use crate::postgres::rows::Cell;
use crate::postgres::values::Value;
use crate::session::Workers;

export!(closeness_path, path);
export!(closeness_routes, routes);

const ENDS: [&str; 2] = ["origin", "destination"];

fn path(call: &Call) -> Result<Datum> {
    let (request, radius) = (Request::plain(call)?, checks::optional_radius(call)?);
    request.refuse_include_self("closeness_path", "a node's path to itself is one row")?;
    let ends = call.value(ENDS[0]).zip(call.value(ENDS[1])).map(<[Value; 2]>::from);
    let column = ends.map(|[origin, _]| Column {
        name: ENDS.join(" or "),
        of: origin.of(),
        index: 0,
    });
    let geometry = column.as_ref().and_then(Geometry::of);
    let uses = Uses {
        rows: true,
        edge_ids: false,
        lines: geometry.is_some(),
        avoid: true,
        patches: true,
        pairs: Pairs::Routes,
    };
    let request = Request {
        uses,
        scale: Scale::of(&[radius]),
        ..request
    };
    with_workers(call, |workers, rows| {
        let control = workers.control();
        let loaded = load(workers, &request, &purpose(call, places::work()))?;
        let Some(ends) = ends
            .map(|ends| entrances(workers, &request, &loaded, ends, geometry.as_ref()))
            .transpose()?
            .flatten()
        else {
            return Ok(());
        };
        let listing = |end: Entrance| {
            Buffer::collect(control, [Entrance { id: 0, ..end }]).map(|entrances| Listing {
                entrances,
                categories: 1,
                are_nodes: false,
            })
        };
        let trips = Some(Buffer::collect(control, [Trip::new([0, 0], 1.0)])?);
        let asked = Asked {
            trips,
            ..Asked::new(loaded, [Some(listing(ends[0])?), Some(listing(ends[1])?)])
        };
        let ask = |job: &Job, sides: Sides, trips| Routes::new(job, sides, itinerary(trips, None), radius, true);
        asked.answer(workers, rows, (radius, None), ask, |names, row: &RouteRow, rows| {
            if row.seq != ABSENT {
                with_step(names, row, |cells| rows.push(&cells));
            }
        })
    })
}

/// The result is `None` if one end is unknown, and the options say to skip it.
fn entrances(
    workers: &Workers,
    request: &Request,
    loaded: &Loaded,
    ends: [Value; 2],
    geometry: Option<&Geometry>,
) -> Result<Option<[Entrance; 2]>> {
    let Some(geometry) = geometry else {
        let find = |end: usize| loaded.names.ids.find_given(workers, ENDS[end], ends[end], request);
        return Ok(find(0)?
            .zip(find(1)?)
            .map(|nodes| <[u32; 2]>::from(nodes).map(Entrance::at)));
    };
    let mut snapping = Snapping::new(workers, loaded.edges.map.as_ref(), geometry)?;
    let base = geometry.column.of.base();
    ends.into_iter()
        .try_for_each(|end| snapping.add(Some(end.converted(&base))))?;
    Ok(snapping.finish(request, &loaded.network.graph)?.first_chunk().copied())
}

fn routes(call: &Call) -> Result<Datum> {
    let request = Request::plain(call)?;
    let radius = checks::optional_radius(call)?;
    let nearest = checks::optional_count(call, "n")?;
    let has_steps = call.required("steps", Call::boolean)?;
    let tells_rows = has_steps || request.options.along.is_some();
    let asking = Asking {
        request,
        lengths: &[radius],
        weighted: [false; 2],
        uses: Uses {
            rows: tells_rows,
            patches: true,
            pairs: Pairs::Routes,
            ..Uses::default()
        },
        work: places::work(),
    };
    with_workers(call, |workers, rows| {
        let ask =
            |job: &Job, sides: Sides, trips| Routes::new(job, sides, itinerary(trips, nearest), radius, has_steps);
        Asked::read(call, workers, asking)?.answer(
            workers,
            rows,
            (radius, nearest),
            ask,
            |names, row: &RouteRow, rows| {
                Ids::with_pair(Some(names.of(0)), row.origin, |[origin, origin_text]| {
                    Ids::with_pair(Some(names.of(1)), row.destination, |[destination, destination_text]| {
                        with_step(
                            names,
                            row,
                            |[seq, node, node_text, edge, edge_text, from, to, distance, along]| {
                                rows.push(&[
                                    origin,
                                    origin_text,
                                    destination,
                                    destination_text,
                                    seq,
                                    node,
                                    node_text,
                                    edge,
                                    edge_text,
                                    from,
                                    to,
                                    distance,
                                    along,
                                ])
                            },
                        )
                    })
                })
            },
        )
    })
}

pub fn itinerary(trips: Option<Buffer<Trip>>, nearest: Option<usize>) -> Itinerary {
    trips.map_or(Itinerary::Found { nearest }, Itinerary::Listed)
}

/// Gives `take` the cells from `seq` to `along`.
#[inline]
fn with_step(names: &Names, row: &RouteRow, take: impl FnOnce([Cell; 9])) {
    let seq = if row.seq == ABSENT {
        Cell::Null
    } else {
        Cell::Integer(row.seq.into())
    };
    let [from, to, distance, along] = [row.fractions[0], row.fractions[1], row.distance, row.along]
        .map(|number| Cell::from((!number.is_nan()).then_some(number)));
    Ids::with_pair(Some(&names.nodes), row.node, |[node, node_text]| {
        Ids::with_pair(names.edges.as_ref(), row.edge, |[edge, edge_text]| {
            take([seq, node, node_text, edge, edge_text, from, to, distance, along])
        })
    })
}
