//! Ends that may be the wrong columns, or nodes of two kinds.

use closeness_engine::base::ABSENT;
use closeness_engine::{Buffer, Control};
use pgrx::pg_sys;

use super::evidence::Evidence;
use crate::input::columns::{names, plain};
use crate::input::edges::Edges;
use crate::input::hints::argument;
use crate::input::id_space::IdSpace;
use crate::input::scan::Selection;
use crate::input::table::{Role, Witness};
use crate::postgres::boundary::interruptible;
use crate::postgres::catalog::{Column, QualifiedName};
use crate::postgres::failure::quoted;
use crate::postgres::text::{identifier, literal};
use crate::postgres::types::Type;
use crate::postgres::{Failure, Result};

/// The kind of `source_id` is in `source_type`, or a column with another of these endings.
const KIND_ENDINGS: [&str; 4] = ["type", "kind", "vertextype", "nodetype"];

fn naming(edges: &Edges, [source, target]: [&Column; 2]) -> String {
    edges.request.hints.to_do(&[
        argument("source", source.name.as_str()),
        argument("target", target.name.as_str()),
    ])
}

/// A table has both `from_street` and `to_street`, and `f_node` and `t_node`.
pub fn rival_pair(edges: &Edges) -> Result<()> {
    let Some(rival) = edges.ends.rival else { return Ok(()) };
    let ends = edges.ends.columns;
    Err(Failure::ambiguous(
        format!(
            "{} has more than one pair that could be source and target: ({}), ({})",
            edges.source.name(),
            names(rival),
            names(ends)
        ),
        format!(
            "For the first, {} For the second, {}",
            naming(edges, rival),
            naming(edges, ends)
        ),
    ))
}

/// This happens to a file whose first column has become an index, and was not imported.
pub fn cost_as_end(edges: &Edges) -> Result<()> {
    let (ends, arguments) = (edges.ends.columns, &edges.request.arguments);
    let is_detected = [&arguments.source, &arguments.target].map(Option::is_none);
    let Some(end) = (0..2).find(|&end| is_detected[end] && [edges.cost, edges.reverse_cost].contains(&Some(ends[end])))
    else {
        return Ok(());
    };
    Err(Failure::ambiguous(
        format!("{} would be both a cost and an end", quoted(&ends[end].name)),
        format!(
            "An edge needs two ends beside its cost, so import the missing column. If it is meant as both, {}",
            naming(edges, ends)
        ),
    ))
}

fn kind_columns<'a>(edges: &Edges<'a>) -> Option<[&'a Column; 2]> {
    let [source, target] = edges.ends.columns.map(|end| {
        let name = plain(&end.name);
        edges
            .unused(&KIND_ENDINGS.map(|ending| format!("{}{ending}", name.strip_suffix("id").unwrap_or(&name))))
            .next()
    });
    Some([source?, target?])
}

pub fn add_kind_witnesses<'a>(control: &Control, edges: &Edges<'a>, selection: &mut Selection<'a>) -> Result<()> {
    let kinds = IdSpace::new(control, Type::plain(pg_sys::TEXTOID), Some(false)).into();
    for (end, column) in kind_columns(edges).into_iter().flatten().enumerate() {
        selection.ids(Role::Witness(Witness::Kind(end)), Some(column), &kinds);
    }
    Ok(())
}

/// User 7 and film 7 would be one node. Foreign keys to two tables tell that there are two kinds. So do columns of kinds,
/// if no kind is at both ends, or if the ends are called like `source_id`. Otherwise `source_type` may just be the device,
/// such as "phone", from which a person has sent a message.
pub fn two_kinds(evidence: &Evidence) -> Result<()> {
    let Evidence {
        workers,
        edges,
        rows,
        table,
        names: nodes,
    } = *evidence;
    let ends = edges.ends.columns;
    let columns = [&*rows.sources, &*rows.targets];
    let node_of_two_kinds = |kind: &dyn Fn(usize, usize) -> u32| {
        let mut kinds = Buffer::filled(workers.control(), rows.node_count(), ABSENT)?;
        let mut found = ABSENT;
        for (end, row) in (0..2).flat_map(|end| interruptible(rows.row_count()).map(move |row| (end, row))) {
            let (node, own) = (columns[end][row], kind(end, row));
            if node != ABSENT
                && own != ABSENT
                && ![ABSENT, own].contains(&std::mem::replace(&mut kinds[node as usize], own))
            {
                found = found.min(node);
            }
        }
        Ok::<_, Failure>(Some(found).filter(|&node| node != ABSENT))
    };
    let refuse = |node: Option<u32>, cause: String, kinds: [String; 2]| {
        let Some(node) = node else { return Ok(()) };
        let prefixed = |column: &Column| {
            let end = ends.iter().position(|&end| end == column)?;
            Some(format!("concat({}, ' ') || {}", kinds[end], identifier(&column.name)))
        };
        Err(Failure::invalid(
            format!("{cause}, and the id {} occurs with both", nodes.show(node)),
            format!(
                "If those are two nodes, {} If they are one, {}",
                evidence.to_do(&[edges.as_query(prefixed)]),
                evidence.without_witnesses()
            ),
        ))
    };
    let [firsts, seconds] = ends.map(|end| edges.source.referred_by(end));
    if let ([first, ..], [second, ..]) = (&firsts[..], &seconds[..]) {
        let [first, second] = [QualifiedName::of(*first)?, QualifiedName::of(*second)?];
        let are_two = !firsts.iter().any(|table| seconds.contains(table));
        let node = if are_two {
            node_of_two_kinds(&|end, _| end as u32)?
        } else {
            None
        };
        return refuse(
            node,
            format!("the ends refer to {first} and to {second}"),
            ends.map(|end| literal(&end.name)),
        );
    }
    let kinds = [0, 1].map(|end| table.ids(Role::Witness(Witness::Kind(end))));
    let (Some(columns), [Some(of_sources), Some(of_targets)]) = (kind_columns(edges), kinds) else {
        return Ok(());
    };
    let mut at_sources = Buffer::collect(workers.control(), of_sources.iter().copied())?;
    at_sources.sort_unstable();
    at_sources.dedup();
    let are_apart = !interruptible(table.len)
        .any(|row| of_targets[row] != ABSENT && at_sources.binary_search(&of_targets[row]).is_ok());
    let are_keys = ends.iter().all(|end| plain(&end.name).ends_with("id"));
    let node = if are_apart || are_keys {
        node_of_two_kinds(&|end, row| [of_sources, of_targets][end][row])?
    } else {
        None
    };
    refuse(
        node,
        format!("{} tell two kinds of node", names(columns)),
        columns.map(|column| identifier(&column.name)),
    )
}
