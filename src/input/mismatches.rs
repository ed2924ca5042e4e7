//! Ids that meet where they should not, or do not where they should.

use closeness_engine::load::Rows;

use super::Ids;
use super::nodes::Nodes;
use super::reading::Reading;
use super::source::Source;
use crate::postgres::Result;
use crate::postgres::boundary::notice;
use crate::postgres::catalog::QualifiedName;
use crate::postgres::failure::quoted;
use crate::postgres::text::{identifier, literal};
use crate::runtime::Workers;

/// `listed` is how many of the listed nodes came from `nodes`.
pub fn check(workers: &Workers, reading: &Reading, rows: &Rows, ids: &Ids, listed: usize) -> Result<()> {
    let (control, source, ends) = (workers.control(), reading.edges.scan.source, reading.edges.ends.columns);
    let references = if let Source::Relation(relation) = source { &relation.references[..] } else { &[] };
    let [first, second] =
        ends.map(|end| references.iter().filter(|key| key.0 == end.index).map(|key| key.1).collect::<Vec<_>>());
    let tables = first.first().zip(second.first()).filter(|_| !first.iter().any(|table| second.contains(table)));
    if tables.is_none() && listed == 0 {
        return Ok(());
    }
    let roles = workers.run(|| rows.roles(control, listed))?;
    if let Some((&first, &second)) = tables
        && let Some(node) = roles.iter().position(|role| role[..2] == [1, 1])
    {
        let message = format!(
            "{} refers to {} and {} to {}, but an id in both, such as {}, counts as one node",
            quoted(&ends[0].name),
            QualifiedName::of(first)?,
            quoted(&ends[1].name),
            QualifiedName::of(second)?,
            ids.show(node as u32)
        );
        let [a, b] = ends.map(|end| format!("{} || {}", literal(&format!("{} ", end.name)), identifier(&end.name)));
        let query = format!("SELECT {a} AS source, {b} AS target FROM {}", source.name());
        notice(message, &format!("To keep them apart, pass query => {}.", literal(&query)));
    }
    if let Some((nodes, _)) = &reading.nodes {
        check_nodes(nodes, reading.input.arguments.node_id.is_some(), &roles, ids);
    }
    Ok(())
}

fn check_nodes(nodes: &Nodes, is_id_given: bool, roles: &[[u8; 3]], ids: &Ids) {
    let has_edge = |role: &[u8; 3]| role[0] | role[1] == 1;
    let count = |test: &dyn Fn(&[u8; 3]) -> bool| roles.iter().filter(|role| test(role)).count();
    let (listed, ends, both) =
        (count(&|role| role[2] == 1), count(&has_edge), count(&|role| role[2] == 1 && has_edge(role)));
    let other = nodes.source.id_like().find(|column| column.index != nodes.id().index && !is_id_given);
    // A table may well list only the isolated nodes; and a serial key may match a few ids by chance.
    let is_doubtful = if other.is_some() {
        2 * both < listed.min(ends)
    } else {
        both == 0 && ends > 0 && (nodes.has_weights() || !is_id_given)
    };
    let Some(example) = roles.iter().position(|role| role[2] == 1 && !has_edge(role)).filter(|_| is_doubtful) else {
        return;
    };
    let message = format!(
        "{both} of the {listed} ids in {} of {} occur in the edges; {} does not",
        quoted(&nodes.id().name),
        nodes.source.name(),
        ids.show(example as u32)
    );
    let column = other.map_or("'...'".into(), |column| literal(&column.name));
    notice(message, &format!("If another column holds the edges' ids, pass node_id => {column}."));
}
