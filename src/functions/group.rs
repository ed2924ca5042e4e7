//! `closeness_group` and `closeness_nearest`.

use closeness_engine::graph::Direction;
use closeness_engine::measures::{self, Member, Nearest};
use closeness_engine::plan::Work;
use pgrx::pg_sys::Datum;

use crate::input::checks::{self, wrong_direction};
use crate::input::graph::Loaded;
use crate::input::request::{Request, Scale};
use crate::loading::load;
use crate::measures::measure::RadiusOption;
use crate::output::rows::{each_row, with_workers};
use crate::postgres::boundary::notice;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

/// Nearly every street network has a few stray nodes, which are not worth a NOTICE.
const TOLERATED_UNSERVED: f64 = 0.01;

export!(closeness_group, group);
export!(closeness_nearest, nearest);

fn group(call: &Call) -> Result<Datum> {
    let (request, mut options) = Request::of(call)?;
    let radius = RadiusOption::read(&mut options)?;
    options.finish()?;
    let request = Request {
        candidates: call.text("candidates"),
        scale: Scale::of(&[radius]),
        ..request
    };
    let fixed = call.array("fixed");
    let n = match call.required("n", Call::integer)? {
        0 if fixed.is_some() => 0,
        n => checks::count("n", n)?,
    };
    if request.candidates.is_some() && request.arguments.nodes.is_none() {
        return Err(Failure::invalid(
            "candidates is given without nodes",
            "Pass the table that has that column as nodes.",
        ));
    }
    let seed = checks::seed(call)?;
    with_workers(call, |workers, rows| {
        let loaded = load_for_members(call, workers, &request, measures::group_work())?;
        let ids = &loaded.names.ids;
        let job = loaded.job(workers, seed);
        let candidates = loaded.candidates.as_deref();
        let fixed = fixed
            .map(|fixed| ids.find_all(workers, "fixed", &fixed, &request))
            .transpose()?;
        let fixed = fixed.as_deref().unwrap_or_default();
        let total_weight = job.total_weight();
        let members = workers.run(|| measures::group(&job, n, fixed, candidates, radius))?;
        remark_on_shortfalls(&request, &members, members.len() - fixed.len(), n, total_weight);
        let mean = |members: &[Member]| {
            let served: f64 = members.iter().map(|member| member.served).sum();
            Cell::from((served > 0.0).then(|| members.iter().map(|member| member.distance_sum).sum::<f64>() / served))
        };
        let of_group = mean(&members);
        each_row(workers, members.len(), |row| {
            let Member { node, served, .. } = members[row];
            let is_fixed = Cell::Boolean(fixed.binary_search(&(node as u32)).is_ok());
            let own = mean(&members[row..=row]);
            ids.with_cells(node as usize, |number, text| {
                rows.push(&[
                    (row + 1).into(),
                    number,
                    text,
                    is_fixed,
                    Cell::Float(served),
                    own,
                    of_group,
                ])
            })
        });
        Ok(())
    })
}

fn remark_on_shortfalls(request: &Request, members: &[Member], chosen: usize, n: usize, total_weight: f64) {
    if chosen < n && total_weight > 0.0 {
        let hint = match request.candidates {
            Some(_) => "Mark more nodes as candidates, or pass a smaller n.",
            None => "Pass a smaller n.",
        };
        notice(format!("n is {n}, but only {chosen} of the nodes can be chosen"), hint);
    }
    let served: f64 = members.iter().map(|member| member.served).sum::<f64>() + 0.0;
    if served < (1.0 - TOLERATED_UNSERVED) * total_weight {
        let unit = if request.arguments.node_weight.is_some() {
            "of the nodes' weight"
        } else {
            "nodes"
        };
        let message =
            format!("the group reaches only {served} of {total_weight} {unit}, and its distances leave out the rest");
        notice(
            message,
            "closeness_nearest shows who is not reached. Check the direction and the candidates, or pass a larger n.",
        );
    }
}

fn nearest(call: &Call) -> Result<Datum> {
    let missing = || {
        let hint = "Pass their ids, as in members => ARRAY[17, 4093].";
        Failure::missing("members must not be NULL", hint)
    };
    let request = Request::plain(call)?;
    let members = call.array("members").ok_or_else(missing)?;
    with_workers(call, |workers, rows| {
        let loaded = load_for_members(call, workers, &request, measures::nearest_work())?;
        let ids = &loaded.names.ids;
        let job = loaded.job(workers, 0);
        let members = ids.find_all(workers, "members", &members, &request)?;
        let nearest = workers.run(|| measures::nearest(&job, &members))?;
        each_row(workers, nearest.len(), |node| {
            ids.with_cells(node, |number, text| match nearest[node] {
                Nearest {
                    distance: f64::INFINITY,
                    ..
                } => rows.push(&[number, text, Cell::Null, Cell::Null, Cell::Null]),
                Nearest { member, distance } => ids.with_cells(member as usize, |its_number, its_text| {
                    rows.push(&[number, text, its_number, its_text, Cell::Float(distance)])
                }),
            })
        });
        Ok(())
    })
}

fn load_for_members(call: &Call, workers: &Workers, request: &Request, work: Work) -> Result<Loaded> {
    let name = call.function_name();
    request.refuse_include_self(&name, "members always count, at distance 0")?;
    let hint = "Use 'undirected', 'out' (from the members) or 'in' (to them).";
    load(workers, request, &|direction| {
        (direction != Direction::Roundtrip)
            .then_some(work)
            .ok_or_else(|| wrong_direction(&name, direction, hint))
    })
}
