//! The node weights and the candidates that a call brings to a kept graph.

use super::decode::Unknown;
use super::format::Header;
use super::table::{KeptTable, TYPE_COLUMNS};
use crate::input::hints::option;
use crate::input::id_kind::{IdKind, common_type};
use crate::input::ids::Ids;
use crate::input::nodes::Listed;
use crate::input::nodes::Nodes;
use crate::input::request::Request;
use crate::input::scan::Scan;
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::session::Workers;

pub fn lock<'a>(workers: &Workers, table: &KeptTable, nodes: &Nodes<'a>) -> Result<Scan<'a>> {
    let own_ids = table
        .relation
        .column(TYPE_COLUMNS[0])
        .expect("it was found when the table was opened");
    // The listed ids may need a wider type than the graph's own.
    let common = common_type(&[own_ids, nodes.id.column])?;
    let id_type = match [common, table.id_type].map(IdKind::of) {
        [IdKind::Integer, IdKind::Integer] | [IdKind::Text, IdKind::Text] => common,
        _ => table.id_type,
    };
    nodes.lock_for_kept(workers.control(), id_type)
}

/// An id that the graph lacks is an isolated node, as it would be with the table of edges, and this returns those. The call
/// then builds a graph of its own. `largest_component` and `unknown_ids` leave such an id out.
pub fn unknown<'a>(
    workers: &Workers,
    request: &Request,
    header: &Header,
    nodes: &Nodes,
    listed: &'a mut Listed,
    graph_ids: &Ids,
) -> Result<Option<Unknown<'a>>> {
    let found = graph_ids.find_each(workers, &listed.ids)?;
    nodes.check_id_for_kept(workers, listed, &found, graph_ids)?;
    let unknown = Unknown::new(workers, &listed.ids, &found)?;
    if unknown.chosen.is_empty() || header.largest_component.is_some() || request.options.skips_unknown_ids() {
        return Ok(None);
    }
    let message = format!(
        "nodes lists the id {}, which the kept graph lacks, so this call builds a graph of its own",
        listed.ids.show(unknown.chosen[0])
    );
    let skipping = request.hints.to_do(&[option("unknown_ids", "skip")]);
    notice(
        message,
        &format!("Pass nodes when the graph is made too. To leave such ids out, {skipping}"),
    );
    Ok(Some(unknown))
}
