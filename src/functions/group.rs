//! `closeness_group` and `closeness_nearest`.

use closeness_engine::estimate::{self, Member, Nearest};
use closeness_engine::graph::Direction;
use pgrx::pg_sys::Datum;

use super::arguments::{self, wrong_direction};
use super::output::{each_row, with_workers};
use crate::input::{Doubts, Input};
use crate::postgres::boundary::notice;
use crate::postgres::call::{Call, export};
use crate::postgres::rows::Cell;
use crate::postgres::{Code, Failure, Result};

/// Nearly every street network has a few stray nodes, which are not worth a NOTICE.
const TOLERATED_UNSERVED: f64 = 0.01;

export!(closeness_group, group);
export!(closeness_nearest, nearest);

fn group(call: &Call) -> Result<Datum> {
    let options = arguments::method_options(call)?;
    options.expect_only(&["radius"])?;
    let radius = options.get(
        "radius",
        "The option radius takes a distance, in the unit of cost or in hops.",
    )?;
    let radius = arguments::radius("the option radius", radius.unwrap_or(f64::INFINITY))?;
    let input = Input {
        candidates: call.text("candidates"),
        doubts: Doubts::about_radii(&[radius]),
        ..input(call)?
    };
    let fixed = call.array("fixed");
    let n = match call.required("n", Call::integer)? {
        0 if fixed.is_some() => 0,
        n => arguments::count("n", n)?,
    };
    if input.candidates.is_some() && input.arguments.nodes.is_none() {
        return Err(Failure::invalid(
            "candidates is given without nodes",
            "Pass the table that has that column as nodes.",
        ));
    }
    let seed = arguments::seed(call)?;
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, estimate::group_work())?;
        let ids = &loaded.names.ids;
        let job = loaded.job(workers, seed);
        let candidates = loaded.candidates.as_deref();
        let fixed = fixed
            .map(|fixed| ids.find_all(workers, "fixed", &fixed, &input.options))
            .transpose()?;
        let fixed = fixed.as_deref().unwrap_or_default();
        let total_weight = job.total_weight();
        let members = workers.run(|| estimate::group(&job, n, fixed, candidates, radius))?;
        remark_on_shortfalls(&input, &members, members.len() - fixed.len(), n, total_weight);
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

fn remark_on_shortfalls(input: &Input, members: &[Member], chosen: usize, n: usize, total_weight: f64) {
    if chosen < n && total_weight > 0.0 {
        let hint = match input.candidates {
            Some(_) => "Mark more nodes as candidates, or pass a smaller n.",
            None => "Pass a smaller n.",
        };
        notice(format!("n is {n}, but only {chosen} of the nodes can be chosen"), hint);
    }
    let served: f64 = members.iter().map(|member| member.served).sum::<f64>() + 0.0;
    if served < (1.0 - TOLERATED_UNSERVED) * total_weight {
        let unit = if input.arguments.node_weight.is_some() {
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
        Failure::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, "members must not be NULL", hint)
    };
    arguments::method_options(call)?.expect_only(&[])?;
    let input = input(call)?;
    let members = call.array("members").ok_or_else(missing)?;
    with_workers(call, |workers, rows| {
        let loaded = input.load(workers, estimate::nearest_work())?;
        let ids = &loaded.names.ids;
        let job = loaded.job(workers, 0);
        let members = ids.find_all(workers, "members", &members, &input.options)?;
        let nearest = workers.run(|| estimate::nearest(&job, &members))?;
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

fn input(call: &Call) -> Result<Input> {
    let input = arguments::input(call)?;
    if input.direction == Direction::Roundtrip {
        let hint = "Use 'undirected', 'out' (from the members) or 'in' (to them).";
        return Err(wrong_direction(&call.function_name(), input.direction, hint));
    }
    arguments::refuse_include_self(call, &input, "members always count, at distance 0").map(|()| input)
}
