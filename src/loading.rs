//! Loads the graph that a request names, from a table of edges or from a kept graph.

use closeness_engine::load::Counts;
use closeness_engine::plan::Needs;

use crate::input::changes::Named;
use crate::input::graph::Loaded;
use crate::input::reading;
use crate::input::request::{Purpose, Request};
use crate::input::scan::Beside;
use crate::input::scan::Scan;
use crate::kept;
use crate::postgres::Result;
use crate::session::Workers;

pub fn load(workers: &Workers, request: &Request, purpose: Purpose) -> Result<Loaded> {
    load_beside(workers, request, purpose, Beside::nothing(), Ok)
}

/// Lets `go_on` read further input, once the graph is there.
pub fn load_beside<T>(
    workers: &Workers,
    request: &Request,
    purpose: Purpose,
    beside: Beside,
    go_on: impl FnOnce(Loaded) -> Result<T>,
) -> Result<T> {
    let named = Named::open(request)?;
    let changes = named.lock(workers.control(), request)?;
    let beside = Beside {
        scans: beside.scans.into_iter().chain(changes.scans()).collect(),
        ..beside
    };
    let go_on = |mut loaded: Loaded| {
        loaded.inputs.extend(changes.scans().flat_map(Scan::relations_named));
        if let Some(list) = &changes.avoid {
            let control = workers.control();
            let nodes = list.read(workers, request, &loaded.names.ids)?;
            let graph = &mut loaded.network.graph;
            workers.run_passes(|| graph.avoid(control, nodes))?;
        }
        go_on(loaded)
    };
    if let Some(table) = kept::call::table(request, !beside.scans.is_empty())? {
        return kept::call::load(workers, request, purpose, &table, beside, &changes, go_on);
    }
    reading::open(workers, request, beside, changes.added, |reading| {
        let mut numbered = reading.read(purpose(request.direction_of_table())?)?;
        numbered.close(workers, request, changes.closed.as_ref())?;
        go_on(Loaded::from_rows(workers, request, reading, numbered)?)
    })
}

/// Reads the input once, in little memory.
pub fn census(workers: &Workers, request: &Request, purpose: Purpose) -> Result<(Counts, Needs)> {
    let beside = Beside::nothing();
    if let Some(table) = kept::call::table(request, false)? {
        return kept::call::census(request, purpose, &table, beside);
    }
    reading::open(workers, request, beside, None, |reading| {
        reading.census(purpose(request.direction_of_table())?)
    })
}
