//! What a call needs from the definition of a kept graph. A copy of the table may have none.

use closeness_engine::graph::Direction;
use pgrx::pg_sys;
use serde::Deserialize;

use super::format::Header;
use super::table::KeptTable;
use crate::input::arguments::GraphArguments;
use crate::input::checks;
use crate::input::id_kind::IdKind;
use crate::input::options::Options;
use crate::input::request::{Detected, Request, Uses};
use crate::input::source::Source;
use crate::postgres::types::Type;
use crate::postgres::{Failure, Result};
use crate::{carrier, json};

#[derive(Deserialize)]
struct Definition {
    #[serde(flatten)]
    arguments: GraphArguments,
    direction: Option<String>,
    options: Options,
    detected: Option<Detected>,
}

/// The definition as JSON. A newer one than the active snapshot's may name other columns than the graph was read from.
pub fn text(table: &KeptTable) -> Option<String> {
    carrier::read_in_snapshot(table.relation.oid).map(|entry| entry.definition)
}

fn read(table: &KeptTable) -> Option<Definition> {
    json::parse(text(table)?).ok()
}

/// Format 1 tells only whether the graph is directed. The direction is then in the definition.
pub fn own_direction(table: &KeptTable, header: &Header) -> Result<Direction> {
    let name = match &header.direction {
        _ if !header.is_directed => return Ok(Direction::Undirected),
        None => read(table).and_then(|definition| definition.direction),
        name => name.clone(),
    };
    Ok(checks::direction(name.as_deref())?.unwrap_or(Direction::Out))
}

/// The request that reads the rows which a call adds as the graph's own rows were read.
pub fn request_for_added(table: &KeptTable, added: Source) -> Result<Request> {
    let Some(Definition {
        mut arguments,
        direction,
        mut options,
        detected: Some(detected),
    }) = read(table)
    else {
        return Err(unfit(table));
    };
    (arguments.source, arguments.target) = (Some(detected.source), Some(detected.target));
    let mut request = Request::new(arguments, direction.as_deref(), &mut options)?;
    let (arguments, options) = (&request.arguments, &mut request.options);
    let needed = [
        &arguments.source,
        &arguments.target,
        &arguments.cost,
        &arguments.reverse_cost,
        &options.one_way,
        &options.two_way,
        &options.along,
    ];
    needed
        .into_iter()
        .flatten()
        .try_for_each(|name| added.added_column(name).map(drop))?;
    options.edge_id.take_if(|name| matches!(added.find(name), Ok(None)));
    // Cleaning could turn a few text ids into integers, which the graph's own are not.
    options.clean_ids.take_if(|cleans| *cleans);
    let widest = |of: Type| {
        if IdKind::of(of) == IdKind::Integer {
            Type::plain(pg_sys::INT8OID)
        } else {
            of
        }
    };
    Ok(Request {
        uses: Uses {
            rows: true,
            ..Uses::default()
        },
        adds_to: Some([table.id_type, table.edge_id_type].map(widest)),
        ..request
    })
}

pub fn unfit(table: &KeptTable) -> Failure {
    let message = format!(
        "the kept graph {} has no definition that tells the columns of added rows",
        table.relation.name
    );
    Failure::unready(message, "State it again with closeness_replace.")
}
