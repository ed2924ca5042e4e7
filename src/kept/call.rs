//! A call that names a kept graph as its edges.

use closeness_engine::graph::Direction;
use closeness_engine::load::{Costs, Counts};
use closeness_engine::plan::Needs;

use super::format::Header;
use super::table::{KeptTable, is_kept_graph};
use super::{image, weights};
use crate::input::checks;
use crate::input::graph::Loaded;
use crate::input::nodes::Nodes;
use crate::input::request::{Purpose, Request};
use crate::input::scan::{Beside, Scan};
use crate::postgres::{Failure, Result};
use crate::session::{Workers, settings};
use crate::{carrier, json};

/// These options say how the input's rows are read.
const FIXED_OPTIONS: [&str; 7] = [
    "cost_is_strength",
    "largest_component",
    "repeated",
    "one_way",
    "two_way",
    "closed_at",
    "edge_id",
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
    let inputs = [table.relation.oid]
        .into_iter()
        .chain(scan.iter().flat_map(Scan::relations_named))
        .collect();
    beside.read(&scan.iter().collect::<Vec<_>>(), &[table.relation.oid], || {
        let (version, header) = table.version()?;
        let direction = served_direction(request, table, &header)?;
        purpose(direction)?;
        let mut built = image::find_or_build(workers, table, &header, version, direction)?;
        if let Some(listed) = nodes.as_ref().zip(scan.as_ref()) {
            built = weights::add(workers, request, table, &header, listed, built)?;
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
    if request.reads_edge_ids && header.edge_ids.is_none() {
        let hint =
            r#"State it again with closeness_replace, and name their column, as in options => '{"edge_id": "id"}'."#;
        return Err(Failure::unready(
            format!("places lie on edges, but the kept graph {name} holds no edge ids"),
            hint,
        ));
    }
    request.check_scale(header.has_costs).map(|()| direction)
}

/// Format 1 tells only whether the graph is directed. The direction is then in the definition, if the table has one.
fn own_direction(table: &KeptTable, header: &Header) -> Result<Direction> {
    let of_definition = || {
        let entry = carrier::read(table.relation.oid)?;
        let definition = entry.and_then(|entry| json::parse::<serde_json::Value>(entry.definition).ok());
        Ok(definition.and_then(|definition| definition["direction"].as_str().map(String::from)))
    };
    if !header.is_directed {
        return Ok(Direction::Undirected);
    }
    let name = header
        .direction
        .clone()
        .map_or_else(of_definition, |name| Ok::<_, Failure>(Some(name)))?;
    Ok(checks::direction(name.as_deref())?.unwrap_or(Direction::Out))
}
