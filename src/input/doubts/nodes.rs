//! A `nodes` table whose ids may be in another column, or whose rows may be meant to add up.

use closeness_engine::load::Role;

use super::Evidence;
use crate::input::IdKind;
use crate::input::columns::{is_id_like, speaks_of_node};
use crate::input::flags::is_boolean;
use crate::input::nodes::Nodes;
use crate::input::numbers::as_float;
use crate::input::source::Source;
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::catalog::{Column, QualifiedName};
use crate::postgres::failure::quoted;
use crate::postgres::text::{identifier, literal};

/// With more columns than this beside those in use, the table would be too wide for the quick scan of its pages.
const MOST_SUSPECTS: usize = 4;

/// The other columns that may hold the edges' ids, the likeliest first.
pub fn suspects<'a>(nodes: &Nodes<'a>, kind: IdKind) -> Vec<&'a Column> {
    if nodes.is_id_given {
        return Vec::new();
    }
    let columns = nodes.source.columns();
    let named = nodes
        .source
        .id_like()
        .chain(columns.iter().filter(|column| speaks_of_node(&column.name)));
    // A view may take long to compute a column that nothing but its type speaks for.
    let alike = columns
        .iter()
        .filter(|column| nodes.source.is_stored() && IdKind::of(column.of) == kind);
    let mut found: Vec<&Column> = Vec::new();
    for column in named.chain(alike) {
        if !nodes
            .columns
            .iter()
            .chain(&found)
            .any(|known| known.index == column.index)
        {
            found.push(column);
        }
    }
    found.truncate(MOST_SUSPECTS);
    found
}

pub fn check(evidence: &Evidence) -> Result<()> {
    let Some((nodes, _)) = &evidence.reading.nodes else {
        return Ok(());
    };
    let control = evidence.workers.control();
    let rows = evidence.rows;
    let listed = evidence.seen.listed;
    let roles = evidence.workers.run(|| rows.roles(control, listed))?;
    let count = |test: fn(&Role) -> bool| roles.iter().filter(|role| test(role)).count();
    let listed = count(Role::is_listed);
    let ends = count(Role::has_edge);
    let both = count(|role| role.is_listed() && role.has_edge());
    let id = quoted(&nodes.id().name);
    let table = nodes.source.name();
    if let Some(rival) = better_column(evidence, nodes, &roles, both == ends) {
        let message = format!(
            "the nodes of {table} are taken from {id}, though the values of {} occur in the edges",
            quoted(&rival.name)
        );
        notice(
            message,
            &format!(
                "To use those, pass node_id => {}. Naming it silences this.",
                literal(&rival.name)
            ),
        );
    } else if both == 0 && ends > 0 && (nodes.has_weights() || !nodes.is_id_given) {
        // Without weights, a table may well list only the isolated nodes.
        let Some(example) = roles.iter().position(Role::is_listed) else {
            return Ok(());
        };
        let example = evidence.ids.show(example as u32);
        let message = format!("none of the {listed} ids in {id} of {table}, such as {example}, occurs in the edges");
        notice(
            message,
            "If another column holds the edges' ids, pass node_id => '...'.",
        );
    }
    Ok(())
}

/// A row number often matches the edges' ids by chance, so a column with a telling name wins a tie.
fn better_column<'a>(evidence: &Evidence, nodes: &Nodes<'a>, roles: &[Role], lists_all: bool) -> Option<&'a Column> {
    let sampled = |column: &Column| evidence.nodes_in(&evidence.seen.node_sample, column);
    let matches = |column: &Column| {
        sampled(column)
            .flatten()
            .filter(|&node| roles[node as usize].has_edge())
            .count()
    };
    let id = nodes.id();
    let own_matches = matches(nodes.id());
    let rows = sampled(nodes.id()).count();
    suspects(nodes, evidence.ids.kind()).into_iter().find(|&rival| {
        let its_matches = matches(rival);
        let is_named_better = speaks_of_node(&rival.name) && !speaks_of_node(&id.name);
        // A column such as `parent_node` matches as well as the ids of a table that lists every node.
        let wins_tie = is_named_better && (is_id_like(&rival.name) || !lists_all);
        let is_clearly_better = 2 * own_matches < its_matches && 2 * its_matches > rows && !lists_all;
        let is_better = is_clearly_better || (wins_tie && its_matches >= own_matches.max(1));
        is_better && !sampled(rival).eq(sampled(id))
    })
}

/// For a table that lists a node several times: the SQL that adds up its weights.
pub fn summing_hint(nodes: &Nodes) -> String {
    let Source::Relation(relation) = nodes.source else {
        unreachable!("nodes are a relation")
    };
    let view = QualifiedName {
        name: format!("{}_summed", relation.name.name),
        ..relation.name.clone()
    };
    let id = nodes.id();
    let weight = nodes.columns[1];
    // A view has no primary key, so its id column needs a name that is detected.
    let id_name = if nodes.is_id_given || is_id_like(&id.name) {
        identifier(&id.name)
    } else {
        "id".into()
    };
    let number = if is_boolean(weight.of) {
        format!("{}::int", identifier(&weight.name))
    } else {
        as_float(weight)
    };
    let mut keys = vec![format!("{} AS {id_name}", identifier(&id.name))];
    keys.extend(nodes.columns[2..].iter().map(|column| identifier(&column.name)));
    let numbers: Vec<_> = (1..=keys.len()).map(|number| number.to_string()).collect();
    format!(
        "To add them up, run CREATE VIEW {view} AS SELECT {}, sum({number}) AS {} FROM {} GROUP BY {}; and pass nodes => {}.",
        keys.join(", "),
        identifier(&weight.name),
        relation.name,
        numbers.join(", "),
        literal(&view.to_string())
    )
}
