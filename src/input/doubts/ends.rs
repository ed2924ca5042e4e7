//! Ends that may be the wrong columns, the wrong way round, or nodes of two kinds.

use std::collections::{HashMap, HashSet};

use super::Evidence;
use crate::input::columns::names;
use crate::input::edges::EdgeColumns;
use crate::input::ends::{SIDES, without_side};
use crate::input::source::Source;
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::catalog::{Column, QualifiedName};
use crate::postgres::failure::quoted;
use crate::postgres::text::{identifier, literal};

const KIND_WORDS: [&str; 6] = ["type", "kind", "label", "class", "category", "table"];

/// Columns such as `start_type` and `end_type`.
pub fn kind_columns<'a>(edges: &EdgeColumns<'a>) -> Option<[&'a Column; 2]> {
    let on_side = |side: usize| {
        let marked = edges
            .unused()
            .filter_map(move |column| Some((column, without_side(&column.name, SIDES[side])?)));
        marked.filter(|(_, rest)| rest.iter().any(|word| KIND_WORDS.contains(&word.as_str())))
    };
    on_side(0).find_map(|(first, rest)| {
        on_side(1)
            .find(|(_, other)| *other == rest)
            .map(|(second, _)| [first, second])
    })
}

pub fn check(evidence: &Evidence) -> Result<()> {
    check_names(evidence);
    if !check_foreign_keys(evidence)? {
        check_kinds(evidence)?;
    }
    Ok(())
}

fn check_names(evidence: &Evidence) {
    let edges = evidence.edges();
    let table = edges.source.name();
    let ends = &edges.ends;
    let naming = |[source, target]: [&Column; 2]| {
        format!(
            "source => {}, target => {}",
            literal(&source.name),
            literal(&target.name)
        )
    };
    let [from, to] = ends.columns;
    if let Some(cost) = edges
        .costs
        .iter()
        .find(|cost| [from.index, to.index].contains(&cost.index))
    {
        let message = format!(
            "{} is read as a cost and as an end, so its values count as nodes",
            quoted(&cost.name)
        );
        let hint = "An edge needs two ends beside its cost. If a file's first column became an index, import it too.";
        notice(message, hint);
    } else if let Some(rival) = ends.rival {
        let message = format!(
            "the ends of {table} are taken to be {}, and not {}",
            names([from, to]),
            names(rival)
        );
        notice(
            message,
            &format!(
                "For the other pair, pass {}. Naming the ends silences this.",
                naming(rival)
            ),
        );
    } else if ends.is_order_guessed && !evidence.reading.input.direction.is_symmetric() {
        let message = format!(
            "the edges of {table} are taken to lead from {} to {}",
            quoted(&from.name),
            quoted(&to.name)
        );
        notice(
            message,
            &format!(
                "For the other way, pass {}. Naming the ends silences this.",
                naming([to, from])
            ),
        );
    }
}

/// Tells whether it has sent a notice.
fn check_foreign_keys(evidence: &Evidence) -> Result<bool> {
    let edges = evidence.edges();
    let Source::Relation(relation) = edges.source else {
        return Ok(false);
    };
    let ends = edges.ends.columns;
    let [firsts, seconds] = ends.map(|end| {
        let keys = relation.references.iter().filter(|&&(column, _)| column == end.index);
        keys.map(|&(_, table)| table).collect::<Vec<_>>()
    });
    let ([first, ..], [second, ..]) = (&firsts[..], &seconds[..]) else {
        return Ok(false);
    };
    if firsts.iter().any(|table| seconds.contains(table)) {
        return Ok(false);
    }
    let Some(node) = node_at_both_ends(evidence)? else {
        return Ok(false);
    };
    let cause = format!(
        "{} refers to {} and {} to {}",
        quoted(&ends[0].name),
        QualifiedName::of(*first)?,
        quoted(&ends[1].name),
        QualifiedName::of(*second)?,
    );
    report_merge(evidence, &cause, node, ends.map(|end| literal(&end.name)));
    Ok(true)
}

fn check_kinds(evidence: &Evidence) -> Result<()> {
    let Some(columns) = kind_columns(evidence.edges()) else {
        return Ok(());
    };
    let mut kind_of_node = HashMap::new();
    let mut kinds_at_end = [HashSet::new(), HashSet::new()];
    let mut merged = None;
    for (end, column) in columns.into_iter().enumerate() {
        for (nodes, kind) in evidence.sampled_ends().zip(evidence.seen.edge_sample.values(column)) {
            let (Some(nodes), Some(kind)) = (nodes, kind) else {
                continue;
            };
            kinds_at_end[end].insert(kind);
            if *kind_of_node.entry(nodes[end]).or_insert(kind) != kind {
                merged.get_or_insert(nodes[end]);
            }
        }
    }
    // Where the kind follows from the end, all rows can tell, and not only the sample.
    let [of_sources, of_targets] = &kinds_at_end;
    if merged.is_none() && of_sources.len() == 1 && of_targets.len() == 1 && of_sources != of_targets {
        merged = node_at_both_ends(evidence)?;
    }
    if let Some(node) = merged {
        let cause = format!("{} tell kinds of node", names(columns));
        report_merge(evidence, &cause, node, columns.map(|column| identifier(&column.name)));
    }
    Ok(())
}

fn node_at_both_ends(evidence: &Evidence) -> Result<Option<u32>> {
    let control = evidence.workers.control();
    let rows = evidence.rows;
    let roles = evidence.workers.run(|| rows.roles(control, 0))?;
    Ok(roles
        .iter()
        .position(|role| role.is_source() && role.is_target())
        .map(|node| node as u32))
}

/// `kinds` has SQL for the kind of each end.
fn report_merge(evidence: &Evidence, cause: &str, node: u32, kinds: [String; 2]) {
    let edges = evidence.edges();
    let prefixed = |column: &Column| {
        let end = edges.ends.columns.iter().position(|end| end.index == column.index)?;
        Some(format!("concat({}, ' ') || {}", kinds[end], identifier(&column.name)))
    };
    let message = format!(
        "{cause}, but an id of both, such as {}, counts as one node",
        evidence.ids.show(node)
    );
    notice(
        message,
        &format!("To keep them apart, pass {}.", edges.as_query(prefixed)),
    );
}
