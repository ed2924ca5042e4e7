//! The node weights and the candidates that a call brings to a kept graph.

use closeness_engine::Buffer;
use closeness_engine::load::Costs;
use closeness_engine::runtime::ABSENT;

use super::decode::decode;
use super::format::Header;
use super::table::{KeptTable, TYPE_COLUMNS};
use crate::input::graph::{self, Built};
use crate::input::id_kind::common_type;
use crate::input::nodes::Nodes;
use crate::input::source::Scan;
use crate::input::{GraphOptions, IdKind, IdReader, Ids, Input, feed};
use crate::postgres::Result;
use crate::postgres::boundary::{check_for_interrupts, notice};
use crate::postgres::values::Row;
use crate::session::Workers;

type ByNode = (Option<Buffer<f64>>, Option<Buffer<u8>>);

/// An id that the graph lacks is an isolated node, as it would be beside the table of edges. The call then builds a
/// graph that is not cached, which replaces `built`.
pub fn read(
    workers: &Workers,
    input: &Input,
    table: &KeptTable,
    header: &Header,
    (nodes, scan): (&Nodes, &Scan),
    built: &mut Built,
) -> Result<ByNode> {
    let control = workers.control();
    let own_ids = table
        .relation
        .column(TYPE_COLUMNS[0])
        .expect("it was found when the table was opened");
    // The listed ids may need a wider type than the graph's own.
    let common = common_type(&[own_ids, nodes.id()])?;
    let id_type = match [common, table.id_type].map(IdKind::of) {
        [IdKind::Integer, IdKind::Integer] | [IdKind::Text, IdKind::Text] => common,
        _ => table.id_type,
    };
    let reader = IdReader::new(table.id_type).cleaning(&GraphOptions {
        clean_ids: header.clean_ids,
        ..input.options.clone()
    });
    let feed_all = |feed: &mut feed::Feed| scan.run(workers, |row: &Row| nodes.feed(row, [&reader; 2], feed).map(drop));
    let ([(mut rows, labels), _], _) = feed::load(workers, Costs::None, feed_all)?;
    let listed = Ids::new(workers, id_type, labels, &mut rows)?;
    let find_all = |ids: &Ids| {
        Buffer::from_fn(control, listed.len(), |id| {
            check_for_interrupts();
            ids.find_equal(&listed, id).unwrap_or(ABSENT)
        })
    };

    let mut found = find_all(&built.names.ids)?;
    let keeps_isolated_nodes = header.largest_component.is_none() && !input.options.skips_unknown_ids;
    if let Some(unknown) = found
        .iter()
        .position(|&node| node == ABSENT)
        .filter(|_| keeps_isolated_nodes)
    {
        let message = format!(
            "nodes lists the id {}, which the kept graph lacks, so this call builds a graph of its own",
            listed.show(unknown as u32)
        );
        let skipping = input.options.passing("unknown_ids", "skip");
        notice(
            message,
            &format!("Pass nodes when the graph is made too. To leave such ids out, pass {skipping}."),
        );
        *built = graph::build(
            workers,
            decode(workers, table, header, Some(&listed))?,
            input.direction,
            None,
            false,
        )?;
        found = find_all(&built.names.ids)?;
    }

    let count = built.graph.node_count();
    let weights = nodes
        .has_weights()
        .then(|| nodes.weights(workers, &rows, &|id| listed.show(id)))
        .transpose()?;
    let marks = input.candidates.is_some().then(|| rows.marked(control)).transpose()?;
    Ok((
        weights
            .map(|weights| spread(workers, &weights, &found, count))
            .transpose()?,
        marks.map(|marks| spread(workers, &marks, &found, count)).transpose()?,
    ))
}

/// Moves each listed id's value to its node, if it has one.
fn spread<T: bytemuck::Pod>(workers: &Workers, values: &[T], nodes: &[u32], count: usize) -> Result<Buffer<T>> {
    let mut by_node = Buffer::zeroed(workers.control(), count)?;
    for (&value, &node) in values.iter().zip(nodes).filter(|&(_, &node)| node != ABSENT) {
        by_node[node as usize] = value;
    }
    Ok(by_node)
}
