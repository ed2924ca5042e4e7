//! A call that names a kept graph as its edges.

use closeness_engine::graph::Direction;
use closeness_engine::load::{Costs, Counts};
use closeness_engine::plan::Needs;

use super::changed::Changed;
use super::definition::{self, own_direction, request_for_added, unfit};
use super::format::Header;
use super::table::{KeptTable, is_kept_graph};
use super::{image, weights};
use crate::input::changes::Changes;
use crate::input::graph::Loaded;
use crate::input::nodes::Nodes;
use crate::input::reading::Numbered;
use crate::input::reading::Reading;
use crate::input::request::Pairs;
use crate::input::request::{Purpose, Request};
use crate::input::scan::{Beside, Scan};
use crate::postgres::Code;
use crate::postgres::{Failure, Result};
use crate::session::{Workers, settings};

/// These options say how the input's rows are read.
const FIXED_OPTIONS: [&str; 10] = [
    "cost_is_strength",
    "largest_component",
    "repeated",
    "one_way",
    "two_way",
    "closed_at",
    "edge_id",
    "along",
    "geom",
    "snap_to",
];

/// The result is `None` unless the edges are a kept graph. `has_lists` tells whether the call reads ids of its own.
pub fn table(request: &Request, has_lists: bool) -> Result<Option<KeptTable>> {
    let arguments = &request.arguments;
    let relation = arguments.open_edges()?;
    let Some(relation) = relation.filter(is_kept_graph) else {
        return Ok(None);
    };
    let only_lists_nodes = arguments.nodes.is_some() && arguments.node_weight.is_none() && request.candidates.is_none();
    let named = [
        ("source", arguments.source.is_some()),
        ("target", arguments.target.is_some()),
        ("cost", arguments.cost.is_some()),
        ("reverse_cost", arguments.reverse_cost.is_some()),
        ("nodes without node_weight", only_lists_nodes),
        ("clean_ids", request.options.clean_ids.is_some() && !has_lists),
    ];
    let options = FIXED_OPTIONS.map(|name| (name, request.hints.has_option(name)));
    if let Some((name, _)) = named.into_iter().chain(options).find(|&(_, is_given)| is_given) {
        let message = format!(
            "{name} cannot be given here: it was fixed when the kept graph {} was made",
            relation.name
        );
        return Err(Failure::invalid(
            message,
            "Leave it out. To change it, state the graph again with closeness_replace.",
        ));
    }
    if request.partition_by.is_some() {
        let message = format!("{} is a kept graph, which has no column to split by", relation.name);
        return Err(Failure::invalid(
            message,
            "Pass the table of the edges, or keep a graph for each part.",
        ));
    }
    KeptTable::new(relation).map(Some)
}

pub fn load<T>(
    workers: &Workers,
    request: &Request,
    purpose: Purpose,
    table: &KeptTable,
    beside: Beside,
    changes: &Changes,
    go_on: impl FnOnce(Loaded) -> Result<T>,
) -> Result<T> {
    let node_table = request.arguments.open_nodes()?;
    let nodes = node_table
        .as_ref()
        .map(|relation| Nodes::find(relation, request, None))
        .transpose()?;
    let scan = nodes
        .as_ref()
        .map(|nodes| weights::lock(workers, table, nodes))
        .transpose()?;
    let for_added = changes.added.map(|added| request_for_added(table, added)).transpose()?;
    let definition = || changes.added.and_then(|_| definition::text(table));
    let first_definition = definition();
    let reading = for_added
        .as_ref()
        .zip(changes.added)
        .map(|(request, added)| Reading::lock(workers, request, added, None, None))
        .transpose()?;
    let scans: Vec<_> = scan.iter().chain(reading.iter().flat_map(Reading::scans)).collect();
    let inputs = [table.relation.oid]
        .into_iter()
        .chain(scans.iter().copied().flat_map(Scan::relations_named))
        .collect();
    beside.read(&scans, &[table.relation.oid], || {
        // A wait for a lock renews the snapshot.
        if definition() != first_definition {
            let message = format!("{} was replaced while this call waited", table.relation.name);
            return Err(Failure::new(
                Code::ERRCODE_T_R_SERIALIZATION_FAILURE,
                message,
                "Run the call again.",
            ));
        }
        let (version, header) = table.version()?;
        let direction = served_direction(request, table, &header)?;
        purpose(direction)?;
        let mut built = image::find_or_build(workers, table, &header, version, direction)?;
        let added = reading
            .as_ref()
            .map(|reading| reading.read(Default::default()))
            .transpose()?;
        let has_costs = |added: &Numbered| [&added.rows.costs, &added.rows.reverse_costs].map(Option::is_some);
        if added
            .as_ref()
            .is_some_and(|added| has_costs(added) != [header.has_costs, header.has_reverse_costs])
        {
            return Err(unfit(table));
        }
        let read = |(nodes, scan): (&Nodes, _)| nodes.read_for_kept(workers, scan, &built.names.ids);
        let mut listed = nodes.as_ref().zip(scan.as_ref()).map(read).transpose()?;
        let unknown = |(nodes, listed)| weights::unknown(workers, request, &header, nodes, listed, &built.names.ids);
        let isolated = nodes.as_ref().zip(listed.as_mut()).map(unknown).transpose()?.flatten();

        let has_changes = added.is_some() || changes.closed.is_some();
        let changed = Changed {
            workers,
            request,
            header: &header,
            added,
            closed: changes.closed.as_ref(),
        };
        // Changes can make another component the largest.
        if has_changes && request.uses.patches && nodes.is_none() && header.largest_component.is_none() {
            changed.patch(&mut built)?;
        } else if has_changes || isolated.is_some() {
            built = changed.rebuild(table, built, isolated)?;
        } else if request.uses.pairs != Pairs::None && changes.avoid.is_none() {
            built.graph = image::with_transit(
                workers,
                table,
                version,
                built.graph,
                request.uses.pairs == Pairs::Routes,
            )?;
        }
        if let Some((nodes, listed)) = nodes.as_ref().zip(listed) {
            let found = built.names.ids.find_each(workers, &listed.ids)?;
            built.values = nodes.values_for_kept(workers, listed, &found, &built.names.ids)?;
        }
        go_on(Loaded::new(workers, request, built, inputs, None)?)
    })
}

/// What a call takes that has to build the graph.
pub fn census(request: &Request, purpose: Purpose, table: &KeptTable, beside: Beside) -> Result<(Counts, Needs)> {
    let (_, header) = beside.read(&[], &[table.relation.oid], || table.version())?;
    let direction = served_direction(request, table, &header)?;
    let (nodes, rows) = (header.nodes as usize, header.rows as usize);
    let costs = match (header.has_costs, header.has_reverse_costs) {
        (false, _) => Costs::None,
        (true, false) => Costs::Forward,
        (true, true) => Costs::BothWays,
    };
    let edges = if costs == Costs::BothWays && direction.has_arcs() {
        2 * rows
    } else {
        rows
    };
    let counts = Counts {
        edge_rows: rows,
        node_rows: nodes,
        nodes,
        edges,
        id_bytes: (header.id_kilobytes as usize) << 10,
        parts: 0,
    };
    Ok((
        counts,
        purpose(direction)?.needs(counts, costs, direction, settings::threads()),
    ))
}

/// The direction of the call, if the graph can serve the call.
fn served_direction(request: &Request, table: &KeptTable, header: &Header) -> Result<Direction> {
    let name = &table.relation.name;
    let direction = request.direction.map_or_else(|| own_direction(table, header), Ok)?;
    if direction.has_arcs() && !header.is_directed {
        let hint = "Made with direction => 'out', a kept graph serves all four. State it so with closeness_replace.";
        return Err(Failure::invalid(
            format!("the kept graph {name} was made undirected, and serves only that direction"),
            hint,
        ));
    }
    if !direction.has_arcs() && header.has_unequal_mirrors {
        let hint = "State it again with closeness_replace, and set the option repeated to \"sum\" or \"shortest\".";
        return Err(Failure::repeated(
            format!(
                "the kept graph {name} has pairs with another strength each way, so an undirected call is ambiguous"
            ),
            hint,
        ));
    }
    let closes = request.options.closed.is_some();
    let naming = |option: &str| {
        format!("State it again with closeness_replace, and name their column, as in options => '{{{option}}}'.")
    };
    let lacking = [
        (
            (request.uses.edge_ids || closes) && header.edge_ids.is_none(),
            "no edge ids",
            naming(r#""edge_id": "id""#),
        ),
        (
            closes && !header.lists_edges,
            "only some of its edges by their ids",
            "Write it again with closeness_refresh.".into(),
        ),
        (
            request.uses.lines && header.lines.is_none(),
            "no lines",
            naming(r#""geom": "geom""#),
        ),
    ];
    if let Some((_, what, hint)) = lacking.into_iter().find(|(is_lacking, ..)| *is_lacking) {
        let need = if closes {
            "the call names edges"
        } else {
            "places lie on edges"
        };
        return Err(Failure::unready(
            format!("{need}, but the kept graph {name} holds {what}"),
            hint,
        ));
    }
    request.check_scale(header.has_costs).map(|()| direction)
}
